package http

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ems/sdk"
)

const (
	// restKey, and a relay's name, is where Memory keeps the state that a release leaves.
	restKey = "rest."
	// renewals within one revert time leave room for two of them to fail.
	renewals = 3
)

// A relay holds one output. While that differs from its state at rest, the
// device's own timer runs, so that it switches back if the controller is gone.
type relay struct {
	row
	options  options
	client   *client
	memory   *sdk.Memory
	readback sdk.Readback
	wroteAt  time.Time
	open     atomic.Bool // it has tripped, so no renewal may close it

	mu      sync.Mutex // guards what a poll hands over
	shown   sdk.Value
	shownAt time.Time
}

func (r *relay) observe(v sdk.Value, at time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if at.After(r.shownAt) {
		r.shown, r.shownAt = v, at
	}
}

func (r *relay) last() (sdk.Value, time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.shown, r.shownAt
}

// rest returns the state that a release leaves, and notes it before the first write.
func (r *relay) rest() (on bool, err error) {
	if note, noted := r.memory.Get(restKey + r.Name); noted && r.options.release == "found" {
		return note == "true", nil
	}
	on, known := r.options.release == "on", true
	if r.options.release == "found" {
		shown, _ := r.last()
		on, known = shown.Bool()
	}
	if !known {
		return false, errors.New("the relay's state is not known, so it could not be restored later; or set `release: off`")
	}
	r.memory.Set(restKey+r.Name, strconv.FormatBool(on))
	return on, nil
}

func (r *relay) hold(ctx context.Context, cmd sdk.Command) error {
	rest, err := r.rest()
	if err != nil {
		return err
	}
	on, _ := cmd.Value.Bool()
	if on && cmd.Cause == sdk.Renew && r.open.Load() {
		return nil
	}
	timed := on != rest && r.timer != "" && r.options.revertAfter > 0
	shown, at := r.last()
	lost := cmd.Cause == sdk.Renew && shown.Known() && r.readback.Rewrite(shown == cmd.Value, at)
	if due := timed && time.Since(r.wroteAt) >= r.options.revertAfter/renewals; cmd.Cause == sdk.Renew && !lost && !due {
		return nil
	}
	if err := r.write(ctx, on, timed); err != nil {
		return err
	}
	if cmd.Cause == sdk.Set {
		r.readback.Wrote()
	}
	return nil
}

func (r *relay) release(ctx context.Context) error {
	if _, held := r.memory.Get(restKey + r.Name); !held {
		return nil
	}
	rest, err := r.rest()
	if err == nil {
		err = r.write(ctx, rest, false)
	}
	if err != nil {
		return err
	}
	// Nothing may follow that would notice a write that had no effect.
	reply, err := r.client.getJSON(ctx, r.path)
	if shown, _ := r.value(reply, 0); err == nil && shown == sdk.BoolValue(!rest) && !r.hasTripped(reply) {
		return errors.New("the device accepted the request, but the relay has not switched back")
	}
	// A poll from before this write must not pass for the state that the next rule finds.
	r.observe(sdk.BoolValue(rest), time.Now())
	r.readback.Reset()
	r.memory.Delete(restKey + r.Name)
	return nil
}

func (r *relay) write(ctx context.Context, on, timed bool) error {
	path := r.off
	if on {
		path = r.on
	}
	if timed {
		path += r.timer + strconv.Itoa(int(r.options.revertAfter.Seconds()))
	}
	r.memory.Count(r.Name)
	err := r.client.command(ctx, path)
	if err == nil {
		r.wroteAt = time.Now()
	}
	return err
}
