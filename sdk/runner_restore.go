package sdk

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"time"

	"example.com/ems/sdk/internal/curtail"
	"example.com/ems/sdk/internal/wire"
)

const heldKey = wire.HeldKey

// A takeover is what is noted of a control that is not Managed.
type takeover struct {
	Before Value `json:"before"`
	// Wrote is unknown once the value has changed: noting each change would wear the disk.
	Wrote Value `json:"wrote"`
	// Left is the fallback of production_limit, while that stands.
	Left Value `json:"left,omitzero"`
}

// writeControl makes one step, without the lock. previous is the value of the Set before it.
func (r *runner) writeControl(ctx context.Context, device Device, c *control, st step, previous Value) (err error) {
	p, memory, key := r.points.find(st.point), r.config.Memory, heldKey+st.point
	releasing := st.cause == Release || st.cause == Expire
	cmd := Command{Point: st.point, Value: st.value, Cause: st.cause, Reassert: st.reassert}
	if st.point == productionLimit {
		terms := r.curtail
		terms.Unattended = st.unattended
		ctx = curtail.With(ctx, terms)
		defer r.noteLowest(st) // after the write, which must not wait for a disk
	}
	switch {
	case c.name == dispatchPower:
		// Its fallback is applied at every start, so it needs no note.
		return r.write(ctx, writeTimeout, device, cmd)
	case p.Managed:
		if st.cause == Set {
			memory.Set(key, "")
		}
		err = r.write(ctx, writeTimeout, device, cmd)
	case releasing:
		err = r.restore(ctx, device, st.point, previous)
	case st.cause == Set:
		if !previous.Known() {
			r.adoptLeftLimit(ctx, device, st.point)
		}
		c.shown = Value{}
		if err = r.takeOver(ctx, device, st.setpoint); err == nil {
			c.readback.Wrote()
		}
	default:
		err = r.keep(ctx, device, c, st.setpoint)
	}
	if releasing && err == nil {
		c.readback.Reset()
		memory.Delete(key)
	}
	return err
}

func (r *runner) takeover(point string) (t takeover, ok bool) {
	note, ok := r.config.Memory.Get(heldKey + point)
	return t, ok && json.Unmarshal([]byte(note), &t) == nil
}

// takeOver notes the value that it finds, before it changes it.
func (r *runner) takeOver(ctx context.Context, device Device, o setpoint) error {
	t, taken := r.takeover(o.point)
	if !taken {
		before, _, err := r.present(ctx, device, o.point)
		if err != nil {
			return fmt.Errorf("reading the value to restore later: %w", err)
		}
		t.Before = before
	}
	if o.value = r.admitted(o, t); !taken {
		t.Wrote = o.value
	} else if t.Wrote != o.value {
		t.Wrote = Value{}
	}
	t.Left = Value{}
	r.noteTakeover(o.point, t)
	err := r.write(ctx, writeTimeout, device, Command{Point: o.point, Value: o.value})
	r.noteWritten(o.point, o.value)
	if t.Left = o.value; err == nil && o.unattended {
		r.noteTakeover(o.point, t)
	}
	return err
}

func (r *runner) noteTakeover(point string, t takeover) {
	note, _ := json.Marshal(t) // a Value always has a JSON form
	r.config.Memory.Set(heldKey+point, string(note))
}

// keep writes again what the device forgot.
func (r *runner) keep(ctx context.Context, device Device, c *control, o setpoint) error {
	v, at, err := r.present(ctx, device, o.point)
	if err != nil || !v.Known() {
		return err
	}
	if c.shown.Known() && !r.writtenLimits().Has(limitBand(v)) {
		r.adoptLimit(o.point, v, c.shown)
	}
	t, _ := r.takeover(o.point)
	o.value = r.admitted(o, t)
	matches := r.points.find(o.point).shows(v, o.value)
	if matches && c.readback.settled(at) {
		c.shown = o.value
		r.noteWritten(o.point, v)
	}
	if !c.readback.Rewrite(matches, at) {
		return nil
	}
	return r.write(ctx, writeTimeout, device, Command{Point: o.point, Value: o.value})
}

// restore writes the value found before, unless someone else has changed the point since.
func (r *runner) restore(ctx context.Context, device Device, point string, wrote Value) error {
	t, taken := r.takeover(point)
	if !taken || !t.Before.Known() {
		return nil
	}
	if !wrote.Known() {
		wrote = t.Wrote
	}
	p := r.points.find(point)
	v, at, err := r.present(ctx, device, point)
	// A reading from before our last write took effect says nothing of anyone else.
	settled := err == nil && v.Known() && r.settled(point, at)
	if settled && (p.shows(v, t.Before) || wrote.Known() && !p.shows(v, wrote)) {
		return nil
	}
	return r.write(ctx, writeTimeout, device, Command{Point: point, Value: t.Before})
}

func (r *runner) settled(point string, readAt time.Time) bool {
	r.server.mu.Lock()
	defer r.server.mu.Unlock()
	c := r.control(point)
	return c.failures == 0 && c.readback.settled(readAt)
}

// present returns what the device shows for a point, and when it was read.
func (r *runner) present(ctx context.Context, device Device, point string) (v Value, at time.Time, err error) {
	if i, fast := r.points.fastIndex[point]; fast {
		r.server.mu.Lock()
		defer r.server.mu.Unlock()
		if last := r.values[i]; r.read && r.readAt.Sub(last.at) <= max(staleAfter, 3*r.config.Poll) {
			return last.Value, last.at, nil
		}
		return Value{}, at, fmt.Errorf("%s has not been read", point)
	}
	if !r.points.find(point).fetched() {
		return Value{}, at, nil
	}
	at = time.Now()
	sample, err := r.fetch(ctx, writeTimeout, device, []string{point})
	return sample[point], at, err
}

// shows reports whether a reading is the written value, as nearly as the device can hold it.
func (p *Point) shows(read, written Value) bool {
	x, isNumber := read.Number()
	y, wasNumber := written.Number()
	if !isNumber || !wasNumber {
		return read == written
	}
	const float32Error = 1e-7
	return math.Abs(x-y) <= max(0.999*p.Step, float32Error*math.Abs(y))
}
