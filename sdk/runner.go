package sdk

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"example.com/ems/sdk/internal/curtail"
	"example.com/ems/sdk/internal/wire"
	"example.com/ems/sdk/proto"
)

const (
	maxOpenPause = 30 * time.Second
	// offlineAfter so many failed polls, a device may come back as another one.
	offlineAfter = 3
	// A point that a poll leaves out is stale after this long, or three polls if that is longer.
	staleAfter = 5 * time.Second
)

// A runner opens and polls one device, and keeps its controls in force.
// Its server's lock guards all that changes.
type runner struct {
	server   *server
	id       uint32
	config   Config
	fallback string
	wakeUp   chan struct{}

	// As the server's, but they also end when this device alone is closed.
	ended, alive context.Context
	end, die     context.CancelFunc
	closed       chan struct{} // run has returned

	points    *pointList // nil until described
	device    Device     // nil while closed
	openAt    time.Time
	openPause time.Duration
	lastErr   error

	tried     bool // a poll has ended, well or not
	read      bool // the present Device has been read
	wasRead   bool // some Device has
	failures  int  // polls in a row
	isAwaited bool
	waiters   []chan<- error // operators who want the next poll

	values       []fastValue
	readAt       time.Time
	plausibility plausibility

	fetchState
	curtail curtail.Terms
	controlState
}

// A fastValue is the last reading of a fast point.
type fastValue struct {
	Value
	at       time.Time
	reported bool // the engine has it, and takes it for fresh at each poll
}

func (s *server) open(open *proto.Open) {
	if s.runners[open.GetDevice()] != nil {
		return
	}
	r := &runner{
		server: s, id: open.GetDevice(), config: decodeConfig(open.GetConfig()),
		fallback: open.GetFallback(), wakeUp: make(chan struct{}, 1), closed: make(chan struct{}),
	}
	r.config.FallbackValues = Sample{}
	for _, v := range open.GetFallbackValues() {
		o := decodeSetpoint(&proto.Order{Value: v, Safety: true})
		r.fallbacks, r.config.FallbackValues[o.point] = append(r.fallbacks, o), o.value
	}
	hasFallback := r.config.FallbackValues[productionLimit].Known()
	r.curtail = curtail.Terms{Listed: open.GetCurtailed() || hasFallback, HasFallback: hasFallback}
	r.ended, r.end = context.WithCancel(s.ended)
	r.alive, r.die = context.WithCancel(s.alive)
	r.config.Poll = cmp.Or(max(r.config.Poll, 0), time.Second)
	r.config.Location = cmp.Or(r.config.Location, time.Local)
	r.config.Log = s.log.With("device", r.config.Name)
	if open.GetTrace() {
		r.config.Trace = r.trace
	}
	if len(s.runners) == 0 {
		s.heartbeat.Reset(heartbeatTime)
	}
	s.runners[r.id] = r
	s.schedule(r)
	r.wake()
	s.polling.Go(func() {
		defer close(r.closed)
		memory := r.openMemory(open)
		s.locked(func() { r.config.Memory = memory })()
		r.run()
	})
}

func (r *runner) openMemory(open *proto.Open) *Memory {
	budget := int(open.GetWriteBudget())
	if open.GetStateFile() != "" && !r.config.ReadOnly {
		return openMemory(open.GetStateFile(), budget, r.config.Log)
	}
	// The engine keeps a copy, which outlives a crash of the plugin at least.
	m := &Memory{budget: budget}
	m.store = memoryStore{log: r.config.Log, write: func(data []byte) error {
		r.server.locked(func() { r.post(&proto.Reading{Memory: data}, time.Now(), true) })()
		return nil
	}}
	if saved := open.GetMemory(); len(saved) > 0 {
		if err := m.restore(saved); err != nil {
			r.config.Log.Warn("starting with an empty memory", "error", err)
		}
	}
	return m
}

func (r *runner) trace(sent bool, frame []byte, meaning string) {
	traced := &proto.Frame{Sent: sent, Data: slices.Clone(frame), Meaning: strings.ToValidUTF8(meaning, "\uFFFD")}
	r.server.locked(func() { r.post(&proto.Reading{Frames: []*proto.Frame{traced}}, time.Now(), false) })()
}

// wake asks for a poll.
func (r *runner) wake() {
	if !r.isAwaited {
		r.isAwaited = true
		r.server.awaited++
	}
	select {
	case r.wakeUp <- struct{}{}:
	default:
	}
}

func (r *runner) run() {
	var changed <-chan struct{}
	var listenedTo bool
	for {
		select {
		case <-r.wakeUp:
		case _, ok := <-changed:
			if !ok {
				changed = nil
			}
		case <-r.alive.Done():
			r.close()
			if len(r.config.Memory.Writes()) > 0 {
				r.config.Memory.save(true)
			}
			return
		}
		r.poll()
		if notifier, ok := r.device.(Notifier); !ok {
			changed, listenedTo = nil, false
		} else if !listenedTo {
			changed, listenedTo = notifier.Changed(), true
		}
	}
}

func (r *runner) poll() {
	s := r.server
	s.mu.Lock()
	waiters := r.waiters
	r.waiters = nil
	s.mu.Unlock()

	var sample Sample
	err := r.ensureOpen()
	start := time.Now()
	if err == nil {
		err = s.call(r.alive, readTimeout, "Read", func(ctx context.Context) (err error) {
			sample, err = r.device.Read(ctx)
			return err
		})
		if errors.Is(err, ErrReopen) {
			r.close()
			err = r.pauseOpening(err)
		}
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if r.isAwaited {
		r.isAwaited = false
		s.awaited--
	}
	r.tried = true
	if err == nil {
		r.accept(sample, start)
		if _, ok := r.device.(Recycler); ok && sample != nil {
			clear(sample)
			wire.Samples.Put(sample)
		}
	} else if r.alive.Err() == nil {
		r.failures++
		r.post(&proto.Reading{Error: wire.ErrorText(err), Writes: r.writeCounts()}, start, false)
	}
	for _, waiter := range waiters {
		waiter <- err
	}
	r.kick()
}

func (r *runner) ensureOpen() error {
	if r.device != nil {
		return nil
	}
	if time.Now().Before(r.openAt) {
		return r.lastErr
	}
	s := r.server
	if r.points == nil {
		_, points, err := s.describe(r.config)
		if err != nil {
			return r.pauseOpening(err)
		}
		s.locked(func() {
			r.points, r.values = points, make([]fastValue, len(points.fast))
			r.inherit()
		})()
	}
	var device Device
	err := s.call(r.alive, readTimeout, "Open", func(ctx context.Context) (err error) {
		if device, err = s.driver.Open(ctx, r.config); device == nil && err == nil {
			return errors.New("the driver's Open returned no device")
		}
		return err
	})
	if err != nil {
		return r.pauseOpening(err)
	}
	s.locked(func() { r.device, r.tried = device, false })()
	return nil
}

func (r *runner) pauseOpening(err error) error {
	r.lastErr, r.openAt = err, time.Now().Add(r.openPause)
	r.openPause = min(max(2*r.openPause, 900*time.Millisecond), maxOpenPause)
	return err
}

func (r *runner) close() {
	device := r.device
	if device == nil {
		return
	}
	r.server.locked(func() {
		r.device, r.read = nil, false
		for _, c := range r.controls {
			c.inForce = false // the next Device knows nothing of it
		}
	})()
	if err := r.server.call(context.Background(), writeTimeout, "Close", func(context.Context) error { return device.Close() }); err != nil {
		r.config.Log.Debug("closing failed", "error", err)
	}
}

// accept reports what a successful Read changed, and starts what follows a poll.
func (r *runner) accept(sample Sample, at time.Time) {
	reading, urgent := &proto.Reading{Polled: true, Writes: r.writeCounts()}, false
	sample = r.plausibility.check(sample)
	for i := range r.points.fast {
		p, last := &r.points.fast[i], &r.values[i]
		v, ok := sample[p.Name]
		if p.Name == "alarms" {
			v, ok = r.withOwnAlarms(v, ok)
		}
		if !ok {
			reading.Missed = append(reading.Missed, p.Name)
			last.reported = false
			continue
		}
		if v = p.Admit(v); v != last.Value || !last.reported {
			reading.Values = append(reading.Values, wire.Encode(p.Name, v))
			urgent = urgent || r.wasRead && TraitsOf(p.Name).Urgent(last.Value, v)
		}
		*last = fastValue{v, at, true}
	}
	if !r.read || r.failures >= offlineAfter {
		r.slowAt, r.onceDue = time.Time{}, true
	}
	r.read, r.wasRead, r.readAt, r.failures, r.openPause = true, true, at, 0, 0
	for _, c := range r.controls {
		c.renew = true
	}
	r.startFetch()
	r.post(reading, at, urgent)
}

// withOwnAlarms adds the SDK's alarms to the driver's.
func (r *runner) withOwnAlarms(alarms Value, given bool) (Value, bool) {
	own := slices.Clone(r.plausibility.alarms)
	for _, c := range r.controls {
		own = append(own, c.readback.Alarms()...)
		if r.heldDown(c) {
			own = append(own, curtail.InstallerLimit)
		}
	}
	if r.config.Memory.failing() {
		own = append(own, "memory_not_saved")
	}
	if !given && !r.points.hasAlarms {
		alarms, given = NamesValue(), true
	}
	if len(own) == 0 {
		return alarms, given
	}
	names, _ := alarms.Names()
	for _, name := range own {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return NamesValue(names...), true
}

func (r *runner) writeCounts() (counts []*proto.WriteCount) {
	for register, count := range r.config.Memory.changedWrites() {
		counts = append(counts, &proto.WriteCount{Register: strings.ToValidUTF8(register, "\uFFFD"), Count: int32(count)})
	}
	return counts
}
