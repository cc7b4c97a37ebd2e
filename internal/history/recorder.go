package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/operator"
	"example.com/ems/internal/version"
)

const (
	// commitGap leaves two of the ten seconds that a kill may lose for the commit itself.
	commitGap = 8 * time.Second
	pruneGap  = 5 * time.Minute
	// slowDisk is how long a commit may take before there is an alarm.
	slowDisk = 15 * time.Second
	// lastCommit is how long a daemon that is ending waits for the disk.
	lastCommit = 5 * time.Second
)

// Options say how a Recorder works.
type Options struct {
	Shadow bool
	// Alarm, unless nil, is told why history is in trouble, or nil while it is not.
	Alarm func(error)
	// LastRun, unless nil, is told of the run before this one, once the file is open.
	// With it, this run's start and stop are recorded.
	LastRun func(LastRun)
}

// A Recorder records a running site. What the control loop calls touches only
// memory, of which it takes a bounded amount. A nil Recorder records nothing.
type Recorder struct {
	site    atomic.Pointer[site.Site] // that of the last snapshot
	options Options
	wake    chan struct{} // asks for a commit now
	tried   chan struct{} // closed after the first attempt to open the file

	mu      sync.Mutex // never held during I/O
	intake  intake
	writer  *writer // nil while the file is not open
	failure error   // of the last round
	damage  error   // stands until the daemon ends

	// These belong to the goroutine that writes.
	pruned     time.Time
	replaced   bool
	lookedBack bool
}

// NewRecorder returns nil for a site without a data_dir. It touches no file.
func NewRecorder(s *site.Site, options Options) *Recorder {
	if s.DataDir == "" {
		return nil
	}
	if options.Alarm == nil {
		options.Alarm = func(error) {}
	}
	r := &Recorder{options: options, intake: newIntake(s, options.Shadow), wake: make(chan struct{}, 1), tried: make(chan struct{})}
	r.site.Store(s)
	if options.LastRun != nil {
		r.intake.eventLog.act(hostAction(started, version.String(), time.Now()))
	}
	return r
}

// Observe takes each decision from the control loop. It never waits for the disk.
func (r *Recorder) Observe(snap *site.Snapshot, decision engine.Decision, changes operator.Changes) {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.observe(snap, decision, changes, snap.Time.Sub(r.intake.seen))
}

// observe is told how much time has truly passed, whatever the wall clock says.
func (r *Recorder) observe(snap *site.Snapshot, decision engine.Decision, changes operator.Changes, passed time.Duration) {
	if s := snap.Site(); r.site.Swap(s) != s { // a reload
		r.intake.sampler.follow(s)
	}
	if last := r.intake.seen; last.IsZero() {
		passed = r.site.Load().Cycle
		r.commitSoon()
	} else if step := snap.Time.Round(0).Sub(last) - passed; step.Abs() > 2*time.Second {
		r.intake.clockStepped(snap.Time, step)
	} else if passed > r.site.Load().Lease { // the loop stood still, and its setpoints ended
		r.intake.eventLog.interrupt(last.Add(r.site.Load().Lease))
		passed = r.site.Load().Cycle
	}
	r.intake.observe(snap, decision, changes, passed)
}

// Act records an operator's action. It never waits for the disk.
func (r *Recorder) Act(action operator.Action) {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.intake.eventLog.act(action)
	r.commitSoon()
}

func (r *Recorder) commitSoon() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// DB returns the history for questions. A later call may return another, so ask each time.
func (r *Recorder) DB(ctx context.Context) (*DB, error) {
	if r == nil {
		return nil, errNoDataDir
	}
	select {
	case <-r.tried:
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: %w", ErrUnreadable, ctx.Err())
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.writer == nil {
		return nil, fmt.Errorf("%w: %w", ErrUnreadable, cmp.Or(r.failure, r.damage, os.ErrClosed))
	}
	db := *r.writer.DB
	db.zone = r.site.Load().Location
	return &db, nil
}

// Run writes until ctx ends, and then once more. A disk that hangs delays its
// return by a few seconds at most.
func (r *Recorder) Run(ctx context.Context) {
	if r == nil {
		return
	}
	finished := make(chan struct{})
	go func() {
		defer close(finished)
		r.write(ctx)
	}()
	<-ctx.Done()
	select {
	case <-finished:
	case <-time.After(lastCommit):
	}
}

func (r *Recorder) write(ctx context.Context) {
	ticker := time.NewTicker(commitGap)
	defer ticker.Stop()
	r.round(ctx)
	close(r.tried)
	for ctx.Err() == nil {
		select {
		case <-ticker.C:
		case <-r.wake:
		case <-ctx.Done():
			continue
		}
		r.round(ctx)
		select { // a flood of actions shares its commits
		case <-time.After(100 * time.Millisecond):
		case <-ctx.Done():
		}
	}
	r.mu.Lock()
	r.intake.eventLog.interrupt(r.intake.seen)
	if r.options.LastRun != nil {
		r.intake.eventLog.act(hostAction(stopped, "", time.Now()))
	}
	r.mu.Unlock()
	r.round(ctx)
	r.closeFile()
}

// round commits what waits, and says how that went.
func (r *Recorder) round(ctx context.Context) {
	path := filepath.Join(r.site.Load().DataDir, fileName)
	slow := time.AfterFunc(slowDisk, func() {
		r.options.Alarm(fmt.Errorf("writing to %s is taking over %s; check the disk. Control continues", path, slowDisk))
	})
	err := r.commit(context.WithoutCancel(ctx))
	if err == nil && ctx.Err() == nil {
		err = r.prune(context.WithoutCancel(ctx))
	}
	if isDamage(err) && !r.replaced { // a disk that damages file after file is not filled with them
		if err = r.setAside(path, err); err == nil {
			err = r.commit(context.WithoutCancel(ctx))
		}
	}
	slow.Stop()
	if err != nil {
		err = fmt.Errorf("cannot record in %s: %w. Control continues", path, err)
	}
	r.mu.Lock()
	r.failure = err
	err = cmp.Or(err, r.damage)
	r.mu.Unlock()
	r.options.Alarm(err)
}

func (r *Recorder) commit(ctx context.Context) error {
	if r.writer == nil {
		w, err := newWriter(ctx, r.site.Load(), r.site.Load().Cycle)
		if err != nil {
			return err
		}
		w.damaged = r.noteDamage
		r.mu.Lock()
		r.writer = w
		r.mu.Unlock()
	}
	if r.options.LastRun != nil && !r.lookedBack {
		if err := r.noteLastRun(ctx, r.writer.DB); err != nil {
			return err
		}
		r.lookedBack = true
	}
	r.writer.limits = r.site.Load().History
	r.mu.Lock()
	b := r.intake.batch()
	r.mu.Unlock()
	if err := r.writer.commit(ctx, b); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.intake.done(b)
	return nil
}

func (r *Recorder) prune(ctx context.Context) error {
	if time.Since(r.pruned) < pruneGap {
		return nil
	}
	for range 8 { // what remains is for the next round
		if more, err := r.writer.prune(ctx, time.Now()); err != nil {
			return err
		} else if !more {
			r.pruned = time.Now()
			break
		}
	}
	return nil
}

// setAside keeps a damaged file for repair, and makes way for a new one.
func (r *Recorder) setAside(path string, cause error) error {
	r.closeFile()
	aside := path + ".damaged-" + time.Now().UTC().Format("20060102T150405")
	for _, suffix := range []string{"-shm", "-wal", ""} {
		if err := os.Rename(path+suffix, aside+suffix); err != nil && !errors.Is(err, os.ErrNotExist) {
			return errors.Join(cause, err)
		}
	}
	r.replaced = true
	r.noteDamage(fmt.Errorf("%w; the file is kept as %s, and a new history has begun. This alarm ends at the next restart", cause, aside))
	r.mu.Lock()
	defer r.mu.Unlock()
	r.intake.eventLog.interrupt(r.intake.seen)
	return nil
}

func (r *Recorder) noteDamage(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.damage = err
}

func (r *Recorder) closeFile() {
	r.mu.Lock()
	w := r.writer
	r.writer = nil
	r.mu.Unlock()
	if w != nil {
		_ = w.Close() // what was committed is in the log
	}
}
