package sdk

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"example.com/ems/sdk/internal/wire"
	"example.com/ems/sdk/proto"
)

const (
	readBackTries = 4
	readBackPause = 400 * time.Millisecond
	progressPause = 100 * time.Millisecond
)

// forOperator returns a device's runner, and a context that also ends with the plugin.
func (s *server) forOperator(ctx context.Context, device uint32) (*runner, context.Context, func(), error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.runners[device]
	if r == nil {
		return nil, nil, nil, fmt.Errorf("device %d is not open", device)
	}
	ctx, cancel := context.WithCancel(WithPriority(ctx, Background))
	stop := context.AfterFunc(r.ended, cancel)
	return r, ctx, func() { stop(); cancel() }, nil
}

func (s *server) Fetch(ctx context.Context, request *proto.FetchRequest) (*proto.FetchResponse, error) {
	r, ctx, done, err := s.forOperator(ctx, request.GetDevice())
	if err != nil {
		return nil, err
	}
	defer done()
	sample, err := r.readNow(ctx, request.GetPoints())
	return &proto.FetchResponse{Values: encodeSample(sample), Error: wire.ErrorText(err)}, nil
}

func (s *server) Write(request *proto.WriteRequest, stream proto.Plugin_WriteServer) error {
	r, ctx, done, err := s.forOperator(stream.Context(), request.GetDevice())
	if err != nil {
		return err
	}
	defer done()
	var mu sync.Mutex
	var finished bool
	var told time.Time
	point := request.GetValue().GetPoint()
	v, err := r.writeNow(ctx, Command{
		Point: point, Value: decodeValue(request.GetValue()), Data: request.GetData(),
		Progress: func(done, total int) {
			mu.Lock()
			defer mu.Unlock()
			if !finished && (done == total || time.Since(told) >= progressPause) {
				told = time.Now()
				_ = stream.Send(&proto.WriteResponse{Done: int64(done), Total: int64(total)}) // ctx tells of a failure
			}
		},
	})
	mu.Lock()
	defer mu.Unlock()
	finished = true
	return stream.Send(&proto.WriteResponse{Finished: true, ReadBack: wire.Encode(point, v), Error: wire.ErrorText(err)})
}

// pollNow waits for a poll that begins after the call.
func (r *runner) pollNow(ctx context.Context) error {
	polled := make(chan error, 1)
	r.server.locked(func() { r.waiters = append(r.waiters, polled); r.wake() })()
	return await(ctx, polled)
}

func await(ctx context.Context, result <-chan error) error {
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// opened returns the device, or why it cannot be opened.
func (r *runner) opened(ctx context.Context) (device Device, err error) {
	look := r.server.locked(func() { device = r.device })
	if look(); device == nil {
		err = r.pollNow(ctx)
		look()
	}
	if device != nil {
		return device, nil
	}
	return nil, errors.Join(errors.New("the device is not open"), err)
}

// readNow reads points of any rate afresh.
func (r *runner) readNow(ctx context.Context, names []string) (Sample, error) {
	device, err := r.opened(ctx)
	if err != nil {
		return nil, err
	}
	var fast, others []string
	for _, name := range names {
		switch p := r.points.find(name); {
		case p == nil:
			return nil, fmt.Errorf("there is no point %q", name)
		case p.fetched():
			others = append(others, name)
		case p.Poll == Fast && p.Name == name:
			p.eachMember(nil, func(member Point) bool { fast = append(fast, member.Name); return true })
		case p.Poll == Fast:
			fast = append(fast, name)
		}
	}
	sample := Sample{}
	if len(fast) > 0 {
		if err := r.pollNow(ctx); err != nil {
			return nil, err
		}
		for _, name := range fast {
			sample[name], _, _ = r.present(ctx, device, name) // a stale point is unknown
		}
	}
	if len(others) > 0 {
		var fetched Sample
		fetched, err = r.fetch(ctx, 0, device, others)
		for name, v := range fetched {
			sample[name] = v
		}
	}
	return sample, err
}

// writeNow carries out an operator's command, and returns the value read back.
func (r *runner) writeNow(ctx context.Context, cmd Command) (Value, error) {
	if r.config.ReadOnly {
		return Value{}, errReadOnly
	}
	device, err := r.opened(ctx)
	if err != nil {
		return Value{}, err
	}
	p := r.points.find(cmd.Point)
	if p == nil || p.Name == cmd.Point && len(p.Counts) > 0 {
		return Value{}, fmt.Errorf("there is no point %q", cmd.Point)
	}
	if err := p.Check(cmd.Value); err != nil {
		return Value{}, err
	}
	switch {
	case p.Class != Control || p.Type == File:
		err = r.write(ctx, 0, device, cmd)
	case p.NeedsLease():
		// Nothing would take it back.
		err = fmt.Errorf("%s is a control, which only the running engine may hold", cmd.Point)
	default:
		// It queues with the engine's writes, since writes to controls never overlap.
		done := make(chan error, 1)
		a := action{setpoint: setpoint{point: cmd.Point, value: cmd.Value}, deadline: time.Now().Add(readTimeout), done: done}
		r.server.locked(func() { r.enqueue(a) })()
		err = await(ctx, done)
		// What an operator has given up on must not run later.
		r.server.locked(func() { r.actions = slices.DeleteFunc(r.actions, func(a action) bool { return a.done == done }) })()
	}
	if err != nil || p.IsAction() || p.Poll == Never {
		return Value{}, err
	}
	return r.readBack(ctx, p, cmd)
}

func (r *runner) readBack(ctx context.Context, p *Point, cmd Command) (Value, error) {
	for try := 1; ; try++ {
		sample, err := r.readNow(ctx, []string{cmd.Point})
		v := sample[cmd.Point]
		switch {
		case err == nil && (p.shows(v, cmd.Value) || p.Name == "clock" && r.clockShows(v, cmd.Value)):
			// The engine hears of it now, rather than at the next slow poll.
			if p.fetched() {
				r.server.locked(func() { r.post(&proto.Reading{Values: encodeSample(sample)}, time.Now(), false) })()
			}
			return v, nil
		case try < readBackTries && ctx.Err() == nil:
			time.Sleep(readBackPause)
		case err != nil:
			return Value{}, fmt.Errorf("%s was written, but cannot be read back: %w", cmd.Point, err)
		default:
			return v, fmt.Errorf("the device acknowledged %s = %s, but reads back %s", cmd.Point, cmd.Value, v)
		}
	}
}

// clockShows allows for a clock running on, and for one that has no seconds.
func (r *runner) clockShows(read, written Value) bool {
	shown, err := time.ParseInLocation(time.DateTime, read.String(), r.config.Location)
	if err != nil {
		return false
	}
	// By way of text, since the hour that autumn repeats has two meanings.
	text := written.String()
	if text == "now" {
		text = time.Now().In(r.config.Location).Format(time.DateTime)
	}
	set, err := time.ParseInLocation(time.DateTime, text, r.config.Location)
	return err == nil && shown.Sub(set).Abs() <= 90*time.Second
}
