package dispatch

import (
	"math"
	"slices"
	"time"

	"example.com/ems/engine/internal/dispatch/allocate"
	"example.com/ems/engine/internal/estimate"
	"example.com/ems/engine/internal/guard"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

const (
	// An inverter is handed back on trial once its own logic would have kept the limits for
	// minHoldOff, or after blindTrials times that if the stand-in cannot tell. The hold-off
	// doubles each time that it must be taken over again within retakeTime.
	minHoldOff, maxHoldOff = 30 * time.Second, time.Hour
	blindTrials            = 4
	retakeTime             = 15 * time.Minute
	// lastingTakeover is when a takeover raises an alarm. Failed trials do not interrupt it.
	lastingTakeover = 5 * time.Minute
)

// takeover follows an inverter that is left to its own logic, and stands in for
// that logic while it would break a limit.
type takeover struct {
	mode   sdk.Value // that a rule asks for, if any
	excess guard.Excess

	active  bool
	by      string
	began   time.Time
	firstAt time.Time // of the takeovers that have followed each other closely
	endedAt time.Time
	holdOff time.Duration
	keeps   estimate.Timer // the limits, by the stand-in's account

	// What its own logic was doing when it was taken over.
	followsLoad bool
	power, grid float64
	buys        bool // it charged from the grid
	buying      estimate.Timer

	release release
}

// standIn says how to run a storage in place of its own logic, or nil.
//
// A mode that is declared to follow the load goes on doing so. Of any other, all that is
// known is one moment: it ran at some power, with the grid at some power. The stand-in
// holds the grid there, between rest and that power, which fits peak shaving, a forced
// charge and a charge from surplus alike. It never reverses the battery.
func (r *Round) standIn(u *unit) *allocate.StandIn {
	t := &u.takeover
	if !t.active {
		return nil
	}
	s := &allocate.StandIn{Total: r.grid.NetLoad - t.grid, Span: estimate.SpanOf(t.power).With(estimate.Span{})}
	switch {
	case t.followsLoad:
		s.Total, s.Span = r.grid.NetLoad, estimate.Span{Low: math.Inf(-1), High: math.Inf(1)}
	case t.buys:
		s.Span = estimate.SpanOf(t.power)
	case r.ideal && r.grid.NetLoad < 0:
		s.Total, s.Span.Low = r.grid.NetLoad, math.Inf(-1) // on the ideal site, every mode stores a surplus
	}
	if !r.grid.Metered && (t.followsLoad || !t.buys) {
		// Without a meter, only the inverter's own PV is known to need the battery.
		pv, _ := r.snap.Offered(u.Inverter, "pv_power")
		watts, _ := pv.Number()
		s.Span = estimate.SpanOf(s.Span.Nearest(-max(watts, 0)))
	}
	return s
}

// watchOwnModes begins and ends takeovers, and reports whether it did.
func (r *Round) watchOwnModes() (changed bool) {
	for i := range r.units {
		u := &r.units[i]
		t, was := &u.takeover, u.takeover.active
		var mode sdk.Value
		own := u.Winner == nil && u.Fallback == site.Release
		if u.Winner != nil && r.requests[u.plan.Winner].Kind == allocate.Release {
			own, mode = true, u.Winner.Value
		}
		if own = own && u.commandable(); !own || mode != t.mode && !u.blind() {
			*t = takeover{mode: mode, release: t.release}
		}
		if t.mode = mode; own {
			r.watch(u, was && !t.active)
		}
		r.watchRelease(u, own && !t.active && !was)
		if t.active {
			u.TakenOverFor = t.by
		}
		changed = changed || t.active != was
	}
	return changed
}

// blind reports whether a BMS that the inverter may not hear has gone unknown.
func (u *unit) blind() bool { return u.verdict.Blind && !slices.Contains(u.Batteries, u.Inverter) }

func (r *Round) watch(u *unit, justEnded bool) {
	t, bms := &u.takeover, guard.Unbounded()
	if !u.verdict.Blind || u.blind() {
		bms = u.plan.Shared
	}
	switch {
	case t.active && r.mayHandBack(u, bms):
		t.active, t.endedAt = false, r.clock.Now
	case t.active:
		// A late meter shows only now where the inverter had the grid. Of the readings,
		// the highest gives the stand-in the least reason to discharge.
		if r.grid.Metered && r.clock.Since(t.began) < r.grid.MeterDelay && t.power > 0 {
			t.grid = max(t.grid, r.gridPower()+u.asset.Power-t.power)
		}
	case u.verdict.Halted != "":
		r.takeOver(u, u.verdict.Halted)
	case u.blind():
		// Its own logic has broken no limit, so there is nothing to back off from.
		r.takeOver(u, u.verdict.BMS.MaxBy)
		t.holdOff, t.firstAt = minHoldOff, r.clock.Now
	case !justEnded:
		// A mode that stores a surplus also imports for a moment, when a cloud comes.
		t.buys = t.buying.Held(r.clock, r.imports(u), guard.GraceTime)
		if by := r.broken(u, bms); t.excess.Add(r.clock, by != "") {
			r.takeOver(u, by)
		}
	}
}

// imports reports whether a storage charges while the site draws from the grid.
func (r *Round) imports(u *unit) bool {
	return u.asset.Power < 0 && r.grid.Metered && r.gridPower() > 2*guard.Tolerance(u.asset.Power, u.step)
}

// broken returns the limit that the inverter's own logic breaks now, or "".
func (r *Round) broken(u *unit, bms guard.Range) string {
	a := &u.asset
	// For a while after a release it still runs at its last setpoint.
	if last := a.Recent(a.InFlight(r.clock)); a.Power != 0 && last.Width() > 0 &&
		math.Abs(a.Power-last.Nearest(a.Power)) < guard.Tolerance(a.Power, u.step) && bms.Beyond(a.Power, 0) == "" {
		return ""
	}
	// A step excuses nothing toward the BMS: a battery that forbids a direction allows no kilowatt.
	// The offset that has been learned of its reading may be wrong, so both must be past the limit.
	if by := bms.Beyond(a.Power, 0); by != "" && a.Measured && bms.Beyond(a.Reading, 0) != "" {
		return by
	}
	if u.verdict.Over != "" && (len(u.bank) == 1 || !a.Measured || !a.Reachable) {
		return u.verdict.Over // the BMS shows what the inverter's own readings do not
	}
	if !a.Measured || !a.Reachable {
		return ""
	}
	return u.plan.Rules.Beyond(a.Power, u.step)
}

// gridPower is what the meter would show now.
func (r *Round) gridPower() float64 {
	grid := r.grid.NetLoad
	for i := range r.units {
		if a := &r.units[i].asset; a.Reachable {
			grid -= a.Power
		}
	}
	return grid
}

func (r *Round) takeOver(u *unit, by string) {
	t := &u.takeover
	if t.holdOff = min(2*t.holdOff, maxHoldOff); r.clock.Since(t.endedAt) >= retakeTime {
		t.holdOff, t.firstAt = minHoldOff, r.clock.Now
	}
	t.active, t.by, t.began, t.keeps = true, by, r.clock.Now, estimate.Timer{}
	t.power, t.grid = u.asset.Power, 0
	if u.verdict.Over != "" && len(u.bank) == 1 && math.Abs(u.verdict.Drawn) > math.Abs(t.power) {
		t.power = u.verdict.Drawn
	}
	if r.grid.Metered {
		t.grid = r.gridPower()
	}
	t.followsLoad = r.followsLoad(u)
	if t.buys = t.power < 0 && (!r.grid.Metered || t.buys || r.ideal && t.grid > 2*guard.Tolerance(t.power, u.step)); t.power < 0 && !t.buys {
		t.grid = min(t.grid, 0)
	}
}

// followsLoad reports whether the inverter's own logic is known to hold the grid at 0 W.
func (r *Round) followsLoad(u *unit) bool {
	t := &u.takeover
	if r.ideal {
		// Every mode of the ideal site does, unless a test shows that it leaves load uncovered.
		return t.grid < 2*guard.Tolerance(r.grid.NetLoad, u.step) || t.power > 0 && u.verdict.Over != "" || u.blind()
	}
	mode := t.mode
	if !mode.Known() {
		mode, _ = r.snap.Offered(u.Inverter, "mode")
	}
	name, _ := mode.Text()
	return slices.Contains(u.Inverter.Catalog.LoadFollowingModes, name)
}

// mayHandBack reports whether it is time for a trial.
func (r *Round) mayHandBack(u *unit, bms guard.Range) bool {
	t, asked := &u.takeover, u.plan.Asked
	swing := estimate.SpanOf(asked)
	if t.followsLoad && r.grid.Metered {
		swing = estimate.Span{Low: asked + r.grid.Band.Low - r.grid.NetLoad, High: asked + r.grid.Band.High - r.grid.NetLoad}
		swing = swing.With(estimate.SpanOf(asked + r.grid.Raw - r.grid.NetLoad)) // a short pulse may never reach the estimate
	}
	holds := func(allowed guard.Range) bool { return allowed.Holds(swing.Low) && allowed.Holds(swing.High) }
	// An inverter that runs at its setpoint may read a little more than the limit.
	followed := r.broken(u, bms) == "" || !r.ideal && u.asset.Controlled(r.clock) && u.verdict.Over == ""
	possible := !u.blind() && u.verdict.Halted == "" && (bms.Min < 0 || bms.Max > 0) && followed
	if t.keeps.Held(r.clock, possible && holds(bms) && holds(u.plan.Rules), t.holdOff) {
		return true
	}
	// A stand-in that knows the mode, or a site on which all is known, needs no trial to see it fail.
	return possible && !t.followsLoad && !r.ideal && r.clock.Since(t.began) >= min(blindTrials*t.holdOff, maxHoldOff)
}

// lasting reports whether a takeover has gone on for long, and keeps doing so through a trial.
func (t *takeover) lasting(c estimate.Clock) bool {
	return t.active && c.Since(t.firstAt) >= lastingTakeover || !t.active && c.Since(t.endedAt) < time.Minute && t.endedAt.Sub(t.firstAt) >= lastingTakeover
}
