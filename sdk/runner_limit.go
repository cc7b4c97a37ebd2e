package sdk

import (
	"context"
	"math"
	"strconv"

	"example.com/ems/sdk/internal/curtail"
)

// lowestKey is where Memory notes that a production_limit under the fallback may stand.
const lowestKey = "sdk.lowest." + productionLimit

// writtenKey is where Memory notes each production_limit that was ever written to a plain control.
const writtenKey = "sdk.written." + productionLimit

func (r *runner) writtenLimits() curtail.Written {
	return curtail.Written{Notes: r.config.Memory, Key: writtenKey}
}

// limitBand gives bands that are 4 % apart, since a plain control need not state a rated power.
func limitBand(limit Value) float64 {
	watts, _ := limit.Number()
	return 25 * math.Log(max(watts, 1))
}

// noteWritten takes a limit of ours, as it was written or as the device shows it.
func (r *runner) noteWritten(point string, limit Value) {
	if point == productionLimit && r.curtail.Listed {
		r.writtenLimits().Add(limitBand(limit))
	}
}

// fallbackOrder never raises a production_limit: a generator or the grid operator may be its cause.
func (c *control) fallbackOrder() setpoint {
	o := c.fallback
	if o.point != productionLimit {
		return o
	}
	last := c.sent.value
	if !last.Known() {
		last = c.lowest
	}
	most, _ := o.value.Number()
	if watts, known := last.Number(); known && watts < most {
		o.value = last
	}
	o.unattended = true
	return o
}

func (r *runner) lowestLimit() Value {
	note, _ := r.config.Memory.Get(lowestKey)
	if watts, err := strconv.ParseFloat(note, 64); err == nil {
		return NumberValue(watts)
	}
	return Value{}
}

// noteLowest keeps the next process from raising the limit with its fallback. While the
// engine regulates, only a new low is noted: noting each change would wear the disk.
func (r *runner) noteLowest(st step) {
	fallback, _ := r.config.FallbackValues[productionLimit].Number()
	lowest, noted := r.lowestLimit().Number()
	switch watts, held := st.value.Number(); {
	case !held || watts >= fallback:
		r.config.Memory.Delete(lowestKey)
	case !noted || watts < lowest || st.unattended:
		r.config.Memory.Set(lowestKey, strconv.FormatFloat(watts, 'f', -1, 64))
	}
}

// admitted returns the value to write. Under `curtail`, a production_limit never raises the one
// found, which may be the installer's. A 0 is taken for a limit that was never set.
func (r *runner) admitted(o setpoint, t takeover) Value {
	found, _ := t.Before.Number()
	if watts, _ := o.value.Number(); found > 0 && watts > found && o.point == productionLimit && r.curtail.Listed {
		return t.Before
	}
	return o.value
}

// heldDown reports whether the limit that was found keeps a plain production_limit under what is asked.
func (r *runner) heldDown(c *control) bool {
	if c.sent.point != productionLimit {
		return false
	}
	t, _ := r.takeover(productionLimit)
	return r.admitted(c.sent, t) != c.sent.value
}

// adoptLeftLimit looks for a limit that was set while no plugin ran.
func (r *runner) adoptLeftLimit(ctx context.Context, device Device, point string) {
	if t, _ := r.takeover(point); t.Left.Known() {
		shown, _, _ := r.present(ctx, device, point) // if it is unknown, nothing is adopted
		r.adoptLimit(point, shown, t.Left)
	}
}

// adoptLimit takes a production_limit that has replaced ours for the installer's, if it is under the one found.
func (r *runner) adoptLimit(point string, shown, ours Value) {
	if point != productionLimit || !r.curtail.Listed {
		return
	}
	t, taken := r.takeover(point)
	found, _ := t.Before.Number()
	watts, _ := shown.Number()
	written, _ := ours.Number()
	rounding := max(r.points.find(point).Step, max(found, written)/100) // many devices keep whole percents
	if taken && watts > 0 && (watts < found || found <= 0) && math.Abs(watts-written) > rounding {
		t.Before, t.Left = shown, Value{}
		r.noteTakeover(point, t)
	}
}
