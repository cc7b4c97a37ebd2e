package dispatch

import (
	"math"
	"slices"

	"example.com/ems/engine/internal/dispatch/allocate"
	"example.com/ems/engine/internal/estimate"
	"example.com/ems/engine/internal/guard"
	"example.com/ems/engine/site"
)

// heldMemory is how long the moves that follow the end of curtailing may take to show everywhere.
const heldMemory = 2 * estimate.MaxDelay

// findSurplus adds to the net load what the meter cannot show: PV that has just been
// given room, and PV that throttles itself.
func (r *Round) findSurplus() {
	hidden := r.rising
	if slices.ContainsFunc(r.units, func(u unit) bool { return r.cautious(&u) }) {
		// There PV's limit follows their charge, so that must not follow the limit. But both must not cover the same new load.
		hidden = min(hidden, max(r.grid.NetLoad-r.state.followed, 0))
	}
	r.curtailing = slices.ContainsFunc(r.pvs, func(p pv) bool { return p.Held && p.limit < p.MaxPower })
	if r.pvHeld() {
		r.state.heldAt = r.clock.Now
	}
	// PV that is held moves with the storages, and only one estimate can tell their moves from the
	// load's. But that one is slower to see the load change. So the one counts that moves the storages less.
	nearer := r.clock.Since(r.state.heldAt) < heldMemory && math.Abs(r.load.NetLoad-hidden-r.state.followed) < math.Abs(r.grid.NetLoad-hidden-r.state.followed)
	if r.load.Metered && nearer {
		r.grid.NetLoad, r.grid.Band, r.grid.Pulsing = r.load.NetLoad, r.load.Band, r.load.Pulsing
	}
	r.state.followed = r.grid.NetLoad - hidden
	for i := range r.units {
		// A storage that falls short is sent a little more, so that it can show that it takes it.
		if u := &r.units[i]; r.pvHeld() && u.fellShort && u.asset.Setpoint-u.Envelope.Min > u.step {
			hidden += max(2*guard.Tolerance(u.asset.Power, u.step), u.size()/25)
		}
	}

	pin := estimate.Pin{
		Limit: math.Inf(1), NetLoad: r.grid.NetLoad, Room: r.state.room, PV: r.pv, MeterDelay: r.grid.MeterDelay,
		Curtailed: len(r.sources) > 0 && len(r.uncurtailed) == 0,
	}
	if r.grid.Metered {
		pin.Limit = r.throttleLimit()
	}
	if r.grid.MeterOnTrial {
		pin.Room = 0 // a trial would blur the test of the meter
	}
	for i := range r.units {
		if u := &r.units[i]; u.asset.Reachable {
			pin.Assets, pin.Rating, pin.Step = pin.Assets+u.asset.Power, pin.Rating+u.size(), max(pin.Step, u.step+u.Deadband)
			pin.AssetDelay = max(pin.AssetDelay, u.asset.LikelyDelay())
		}
	}
	// The margin beyond a step outlasts the rounding toward zero.
	pin.Step = max(1.2*pin.Step, estimate.MinMove(pin.Rating), 4*r.grid.Noise)
	trial, throttled := r.state.throttle.Hidden(r.clock, pin)
	r.curtailing = r.curtailing || throttled
	r.grid.NetLoad, r.grid.Band.Low = r.grid.NetLoad-hidden-trial, r.grid.Band.Low-hidden-trial
}

func (r *Round) pvHeld() bool { return slices.ContainsFunc(r.pvs, func(p pv) bool { return p.Held }) }

// throttleLimit is the export at which PV may throttle itself. PV under `curtail` may have a limiter of its own too.
func (r *Round) throttleLimit() float64 {
	if r.pvHeld() {
		return math.Inf(1)
	}
	limit := r.site.Grid.ExportLimit
	for _, d := range r.throttlers {
		if watts, known := r.snap.Get(site.Ref{Device: d, Point: "max_export_power"}).Number(); known {
			limit = min(limit, watts)
		}
	}
	return limit
}

// measuredPV is the power of the site's PV, or NaN if any that the engine does not control is not measured.
func (r *Round) measuredPV() (total float64) {
	if len(r.site.PV) == 0 {
		return math.NaN()
	}
	for _, d := range r.site.PV {
		if watts, known := r.snap.Get(site.Ref{Device: d, Point: "pv_power"}).Number(); known {
			total += watts
		} else if slices.Contains(r.uncurtailed, d) {
			return math.NaN()
		}
	}
	return total
}

// roomForSurplus is how much more the storages would charge, or less discharge, if there were more surplus.
func (r *Round) roomForSurplus() (room float64) {
	for i := range r.units {
		u := &r.units[i]
		atLimit := u.plan.Room.Max < u.step+estimate.MinMove(u.size()) && u.plan.Winner == allocate.None && r.acting
		if !u.Dispatched && u.asset.Reachable {
			room += max(u.asset.Power-u.Envelope.Min-guard.Tolerance(u.Envelope.Min, u.step), 0)
		} else if u.Dispatched && (r.followsGrid(u) || atLimit) {
			room += max(u.Setpoint-allocate.Round(u.plan.Bounds.Min, u.step), 0)
		}
	}
	return room
}

// absorbExport lets the export limit start the storages, where the alternative is to turn
// PV down or to feed a generator. It comes before each request that leaves them free to.
func (r *Round) absorbExport() {
	c := &r.state.connection
	if (len(r.pvs) > 0 || c.OnGenerator) && r.grid.Metered && !math.IsInf(c.Export, 1) {
		limit := guard.Unbounded()
		limit.AtMost(r.grid.Band.Low+c.Export, c.ExportBy)
		r.add(allocate.Request{Kind: allocate.Limit, Asset: allocate.All, AtGrid: true, Limit: limit, Closed: guard.Unbounded(), Acts: true}, nil)
	}
}
