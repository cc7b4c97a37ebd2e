package dispatch

import (
	"math"
	"slices"
	"time"

	"example.com/ems/engine/internal/guard"
	"example.com/ems/sdk"
)

const (
	// graceTime is how long measured power may stay outside a limit before the
	// guard raises an alarm or takes an inverter over.
	graceTime = 5 * time.Second
	// derateTime is the least that an order stays lowered after it drew too much.
	derateTime = 10 * time.Minute
)

// beyond returns the cause of the limit that power is outside of by more than
// measurement can explain, or "".
func beyond(allowed guard.Range, power, step float64) string {
	bound, by := allowed.Clamp(power)
	if math.Abs(power-bound) <= tolerance(bound, step) {
		return ""
	}
	return by
}

func tolerance(bound, step float64) float64 { return max(math.Abs(bound)/20, step, 4*noise) }

// excess watches the power that the BMS itself measures against its limits.
type excess struct {
	since time.Time
	// disputedAt is when the inverter last held another order than ours, which
	// says nothing about what ours would draw.
	disputedAt time.Time

	cut       float64 // the part of the limit that orders stay clear of
	direction float64
	cutAt     time.Time
}

// watch returns the limit that has been exceeded for too long, or "". If an
// order inside the limit goes on drawing more than it, the order is lowered.
func (e *excess) watch(now time.Time, verdict guard.Verdict, measured sdk.Value, last lastOrder, step float64) string {
	power, known := measured.Number()
	if known && e.cut > 0 && now.Sub(e.cutAt) >= derateTime {
		e.relax(now, verdict.BMS, power, last.power, step)
	}
	limit := beyond(verdict.BMS, power, step)
	if !known || verdict.Blind || limit == "" {
		e.since = time.Time{}
		return ""
	}
	if e.since.IsZero() {
		e.since = now
	}
	if now.Sub(e.since) < graceTime {
		return ""
	}
	bound, _ := verdict.BMS.Clamp(power)
	if last.power*bound > 0 && now.Sub(last.fellAt) >= patience && now.Sub(e.cutAt) >= patience && now.Sub(e.disputedAt) >= patience {
		if direction := math.Copysign(1, power); direction != e.direction {
			e.cut, e.direction = 0, direction
		}
		// Taking the excess off the order mends an offset, and a gain too.
		e.cut, e.cutAt = min(max(e.cut, 1-last.power/bound)+(power-bound)/bound, 1), now
	}
	return limit
}

// disputes reports whether a device's alarms say that it does not hold its order.
func disputes(alarms sdk.Value) bool {
	names, _ := alarms.Names()
	return slices.Contains(names, "write_not_applied") || slices.Contains(names, "setpoint_overwritten")
}

// relax gives back as much of the cut as the battery is measured to have to spare.
func (e *excess) relax(now time.Time, bms guard.Range, power, order, step float64) {
	bound, _ := bms.Clamp(math.Inf(int(e.direction)))
	if bound == 0 || (order+e.direction*step)/bound < 1-e.cut {
		return // the cut is not what holds the order
	}
	if spare := 0.95 - power/bound; spare > 0 {
		e.cut, e.cutAt = max(e.cut-spare, 0), now
	}
}

func (e *excess) derate(box *guard.Range, bms guard.Range) {
	const by = "measured power above the BMS's limit"
	switch {
	case e.cut > 0 && e.direction > 0:
		box.AtMost(bms.Max*(1-e.cut), by)
	case e.cut > 0:
		box.AtLeast(bms.Min*(1-e.cut), by)
	}
}
