package dispatch

import (
	"math"
	"slices"
	"time"

	"example.com/ems/engine/internal/guard"
	"example.com/ems/sdk"
)

// An inverter is handed back once all has been calm for a while. The wait
// doubles each time that it has to be taken over again soon after.
const (
	shortestCalm = 30 * time.Second
	longestCalm  = time.Hour
	soonAfter    = 15 * time.Minute
)

// takeover follows an inverter that is left to its own logic, and stands in for
// that logic while it would break a limit.
type takeover struct {
	mode    sdk.Value // that a rule asks for, if any
	outside time.Time // since when its power has been outside its range

	active bool
	by     string
	habit  habit
	power  float64 // that it ran at when it was taken over
	bound  float64 // the tightest that the BMS limit it broke has been, as a magnitude
	bms    bool    // it broke a BMS limit, and not a rule's

	calm    time.Time
	wait    time.Duration
	endedAt time.Time
}

// habit is what an inverter's own logic was doing, and the stand-in goes on with.
type habit uint8

const (
	followsLoad habit = iota
	chargesFromGrid
	holdsPower // at most; PV that is left over still charges
)

func (t *takeover) end(now time.Time) {
	if t.active {
		t.active, t.endedAt = false, now
	}
	t.outside = time.Time{}
}

// leaveToItself claims a storage for its own logic, under the limits so far.
func (r *round) leaveToItself(u *unit) {
	u.total = r.total
	var mode sdk.Value
	if u.Winner != nil {
		mode = u.Winner.Value
	}
	if mode != u.takeover.mode && !u.blind() || !u.commandable() {
		u.takeover.end(r.now)
	}
	u.takeover.mode, u.expected = mode, u.measured
	if u.takeover.active {
		u.expected, _ = u.box.Clamp(r.wish(u))
	}
	u.claimed = true
}

// blind reports whether a BMS that the inverter may not hear has gone unknown.
func (u *unit) blind() bool { return u.verdict.Blind && !slices.Contains(u.Batteries, u.Inverter) }

// selfConsumption is the power at which a storage brings the grid to zero. With
// no meter it is the inverter's own PV, which must be able to charge.
func (r *round) selfConsumption(u *unit) float64 {
	if !r.metered {
		pv, _ := r.snap.Offered(u.Inverter, "pv_power")
		watts, _ := pv.Number()
		return -max(watts, 0)
	}
	discharge, charge := r.committed(u)
	return remainder(r.demand, discharge, charge)
}

// wish is what the inverter's own logic would probably do now.
func (r *round) wish(u *unit) float64 {
	natural := r.selfConsumption(u)
	switch u.takeover.habit {
	case chargesFromGrid:
		return min(u.takeover.power, natural)
	case holdsPower:
		if natural < 0 {
			return natural
		}
		return min(max(u.takeover.power, 0), natural)
	default:
		return natural
	}
}

func (r *round) watchOwnModes() {
	for i := range r.units {
		if u := &r.units[i]; !u.Ordered && u.commandable() {
			r.watch(u)
		}
	}
}

func (r *round) watch(u *unit) {
	t := &u.takeover
	bms := guard.Unbounded()
	if !u.verdict.Blind || u.blind() {
		bms = r.bankRange(u, planned)
	}
	rules := u.own
	rules.Narrow(r.partOf(u.total, u))
	// A limit asks for no more than an order could get.
	rules.Min, rules.Max = min(rules.Min, u.verdict.Order.Max), max(rules.Max, u.verdict.Order.Min)

	if !t.active {
		r.considerTakeover(u, bms, rules)
	}
	if !t.active {
		return
	}
	if t.habit == chargesFromGrid && u.verdict.Order.Min == 0 {
		t.habit = followsLoad // it is full, and the other direction must stay usable
	}
	wish := r.wish(u)
	if t.settled(r.now, !u.blind() && bms.Holds(wish) && rules.Holds(wish), bms, u.step) {
		t.end(r.now)
		u.expected = u.measured
		return
	}
	allowed := r.orderRange(u)
	allowed.Narrow(rules)
	power, by := allowed.Clamp(wish)
	if by == "" {
		power = u.steady(power, allowed)
	}
	u.TakenOverFor = t.by
	u.order(power, by)
}

func (r *round) considerTakeover(u *unit, bms, rules guard.Range) {
	t := &u.takeover
	// A step excuses nothing toward the BMS: a battery that forbids a direction allows no kilowatt.
	brokeBMS, brokeRule := beyond(bms, u.measured, 0), beyond(rules, u.measured, u.step)
	switch {
	case u.blind():
		t.begin(r.now, u.verdict.BMS.MaxBy, followsLoad, 0)
		return
	case u.Exceeded != "" && brokeBMS == "" && (len(u.bank) == 1 || !u.Measured.Known()):
		// The BMS shows what the inverter's own readings do not.
		t.beginForBMS(r.now, u.Exceeded, followsLoad, u.drawn)
		return
	case !u.Measured.Known() || brokeBMS == "" && brokeRule == "":
		t.outside = time.Time{}
		return
	case t.outside.IsZero():
		t.outside = r.now
	}
	// A pause says nothing of how long it has been outside, but it is not a moment.
	if r.now.Sub(t.outside) < graceTime && r.elapsed < patience {
		return
	}

	natural := r.selfConsumption(u)
	margin := 2 * tolerance(natural, u.step)
	was := followsLoad
	switch {
	case r.metered && u.measured < min(natural, 0)-margin:
		was = chargesFromGrid
	case brokeBMS == "" && u.measured < natural-margin:
		was = holdsPower
	}
	if brokeBMS == "" {
		t.begin(r.now, brokeRule, was, u.measured)
		return
	}
	t.beginForBMS(r.now, brokeBMS, was, u.measured)
}

func (t *takeover) beginForBMS(now time.Time, by string, was habit, power float64) {
	t.begin(now, by, was, power)
	t.bms, t.bound = true, math.Inf(1)
}

func (t *takeover) begin(now time.Time, by string, was habit, power float64) {
	wait := shortestCalm
	if !t.endedAt.IsZero() && now.Sub(t.endedAt) < soonAfter {
		wait = min(2*t.wait, longestCalm)
	}
	*t = takeover{mode: t.mode, active: true, by: by, habit: was, power: power, wait: wait}
}

// settled reports whether the inverter can be handed back. One that broke a BMS
// limit would only break it again, unless that limit has since widened.
func (t *takeover) settled(now time.Time, calm bool, bms guard.Range, step float64) bool {
	if t.bms {
		bound := bms.Max
		if t.power < 0 {
			bound = -bms.Min
		}
		t.bound = min(t.bound, bound)
		calm = calm && bound > t.bound+tolerance(t.bound, step)
	}
	if !calm {
		t.calm = time.Time{}
		return false
	}
	if t.calm.IsZero() {
		t.calm = now
	}
	return now.Sub(t.calm) >= t.wait
}
