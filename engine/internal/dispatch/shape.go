package dispatch

import (
	"math"
	"time"

	"example.com/ems/engine/internal/dispatch/allocate"
	"example.com/ems/engine/internal/estimate"
)

// startTime is how long a deadband or a step may keep a storage from starting.
const startTime = 30 * time.Second

// start times a setpoint that is asked for, and that the storage is far from.
type start struct {
	estimate.Timer
	direction float64
}

func (s *start) overdue(c estimate.Clock, wanted float64, waiting bool) bool {
	waiting = waiting && wanted*s.direction > 0
	if s.direction = wanted; !waiting {
		s.Timer = estimate.Timer{}
	}
	return s.Held(c, waiting, startTime)
}

// fallsTo reports whether a setpoint gives up some of the one that stands, or of
// whatever the inverter was doing by itself.
func (u *unit) fallsTo(setpoint float64) bool {
	last := u.asset.Setpoint
	return !u.asset.Dispatched || last > 0 && setpoint < last || last < 0 && setpoint > last
}

// shape applies each storage's deadband, write interval and ramp. None of them delays a
// stop, holds a setpoint outside a limit, or blocks a start for good.
func (r *Round) shape() {
	var drift float64 // of the total, from the plan
	for i := range r.units {
		u := &r.units[i]
		if !u.Dispatched {
			u.start = start{}
			continue
		}
		plan := &u.plan
		from := u.asset.Setpoint
		if !u.asset.Dispatched {
			from, _ = plan.Bounds.Clamp(u.asset.Power)
		}
		// What the limits leave it, around its plan.
		free := plan.Room.Less(drift)
		free.Min, free.Max = free.Min+plan.Setpoint, free.Max+plan.Setpoint
		free.AtLeast(min(plan.Bounds.Min, plan.Setpoint), plan.Bounds.MinBy)
		free.AtMost(max(plan.Bounds.Max, plan.Setpoint), plan.Bounds.MaxBy)

		overdue := u.start.overdue(r.clock, plan.Unrounded, from/plan.Unrounded < 0.5 || math.Abs(plan.Unrounded) < u.step)
		if first := math.Copysign(u.step, plan.Unrounded); overdue && u.shaped == 0 && r.exact(u) && free.Holds(first) {
			u.shaped = first
		}
		mustFall := u.shaped == 0 || u.LimitedBy != "" || !free.Holds(from) || u.TakenOverFor != "" && !u.asset.Dispatched
		u.Safety = mustFall && u.fallsTo(u.shaped)

		switch {
		case u.Safety || !u.asset.Dispatched || u.shaped == from || !free.Holds(from):
		case math.Abs(u.shaped-from) < u.Deadband && !overdue:
			u.shaped, u.HeldBy = from, "the deadband"
		case r.tooSoon(u):
			u.shaped, u.HeldBy = from, "the minimum time between writes"
		}
		if ramped, _ := free.Clamp(r.ramp(u, from)); math.Abs(ramped) < math.Abs(u.shaped) {
			u.shaped, u.LimitedBy = ramped, "the ramp"
		}
		drift += u.shaped - plan.Setpoint
		if r.grid.Pulsing && r.followsGrid(u) && u.LimitedBy == "" {
			u.HeldBy = "a load that pulses faster than it can follow"
		}
		if r.grid.MeterOnTrial && r.followsGrid(u) && u.LimitedBy == "" {
			u.HeldBy = "a meter that has yet to show the batteries' moves"
		}
	}
	r.probeMeter()
}

// exact reports whether a rule has named the storage's power, which does not follow the load.
func (r *Round) exact(u *unit) bool {
	return u.plan.Winner != allocate.None && r.requests[u.plan.Winner].Kind == allocate.Set && !r.requests[u.plan.Winner].AtGrid && u.LimitedBy == ""
}

// tooSoon allows a little for the cycle's jitter; the driver keeps the exact interval.
func (r *Round) tooSoon(u *unit) bool {
	return r.clock.Since(u.asset.ChangedAt) < u.Inverter.Catalog.WriteInterval-r.site.Cycle/4
}

// ramp returns the setpoint as far as it may have risen away from zero.
func (r *Round) ramp(u *unit, from float64) float64 {
	if u.Ramp == 0 {
		return u.shaped
	}
	if from*u.shaped < 0 {
		from = 0
	}
	// Credit builds up while a step or the write interval holds the setpoint, but not at rest.
	hold := max(r.clock.Elapsed, u.Inverter.Catalog.WriteInterval, time.Duration(u.step/u.Ramp*float64(time.Second))+r.site.Cycle/4)
	waited := r.clock.Elapsed
	if u.asset.Dispatched {
		waited = min(r.clock.Since(u.asset.ChangedAt), hold)
	}
	return math.Copysign(min(math.Abs(u.shaped), math.Abs(from)+u.Ramp*waited.Seconds()), u.shaped)
}

const probeCause = "a check that the meter responds"

// probeMeter moves the storages that run a little toward rest, which a meter that works must show.
func (r *Round) probeMeter() {
	var total float64
	for i := range r.units {
		u := &r.units[i]
		if r.grid.Probe == 0 || !u.Dispatched {
			u.probedFrom = u.shaped
		}
		total += u.probedFrom
	}
	if r.grid.Probe == 0 || math.Abs(total) < 0.6*r.grid.Probe {
		return
	}
	for i := range r.units {
		u := &r.units[i]
		from := math.Abs(u.probedFrom)
		probed := max(from-max(r.grid.Probe*from/math.Abs(total), 2*u.step), 0)
		if u.Dispatched && u.probedFrom*total > 0 && u.shaped*total > 0 && probed <= math.Abs(u.shaped) {
			u.shaped, u.LimitedBy, u.HeldBy = math.Copysign(probed, total), probeCause, ""
		}
	}
}
