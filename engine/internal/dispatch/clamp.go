package dispatch

import (
	"example.com/ems/engine/internal/dispatch/allocate"
	"example.com/ems/engine/internal/estimate"
	"example.com/ems/engine/internal/guard"
)

// clamp makes each setpoint final: a whole number of steps inside its envelope and
// the limits that it shares. It trusts no stage before it, and only ever brings a
// setpoint nearer to zero. The last storages give way first.
func (r *Round) clamp() {
	var pushing estimate.Span // the total at worst, toward import and toward export
	for i := range r.units {
		u := &r.units[i]
		u.shaped = allocate.Round(u.shaped, u.step)
		worst := u.atWorst()
		pushing.Low, pushing.High = pushing.Low+worst.Low, pushing.High+worst.High
	}
	grid := r.gridLimits()
	for i := len(r.units) - 1; i >= 0; i-- {
		u := &r.units[i]
		if !u.Dispatched {
			continue
		}
		own := u.atWorst()
		allowed := u.Envelope
		allowed.Narrow(r.bankRoom(u))
		allowed.Narrow(u.gridRoom(grid, estimate.Span{Low: pushing.Low - own.Low, High: pushing.High - own.High}))

		setpoint, by := allowed.Clamp(u.shaped)
		if u.Setpoint = allocate.Round(setpoint, u.step); u.Setpoint != u.shaped {
			u.shaped, u.LimitedBy, u.HeldBy, u.Safety = u.Setpoint, by, "", u.fallsTo(u.Setpoint)
		}
		now := u.atWorst()
		pushing.Low, pushing.High = pushing.Low+now.Low-own.Low, pushing.High+now.High-own.High
	}
}

// expected is the power that a storage should come to.
func (u *unit) expected() float64 {
	if u.Dispatched && u.asset.Reachable {
		return u.asset.Of(u.shaped)
	}
	return u.asset.Power
}

// atWorst is a storage's part in pushing the grid each way. In the direction that it
// works against, it earns credit only for what it is measured to do.
func (u *unit) atWorst() estimate.Span {
	if !u.asset.Reachable {
		return estimate.Span{} // it is part of the net load
	}
	expected := u.expected()
	return estimate.SpanOf(expected).With(estimate.SpanOf(estimate.SpanOf(expected).With(estimate.Span{}).Nearest(u.asset.Power)))
}

// gridRoom bounds a setpoint by what the other storages leave of the grid limits.
func (u *unit) gridRoom(grid guard.Range, others estimate.Span) guard.Range {
	grid.Min, grid.Max = min(grid.Min-others.Low, 0), max(grid.Max-others.High, 0)
	const arithmetic = 1e-6 // W
	if expected := u.expected(); expected >= grid.Min-arithmetic && expected <= grid.Max+arithmetic {
		return guard.Unbounded()
	}
	grid.Min, grid.Max = grid.Min/u.asset.Gain(), grid.Max/u.asset.Gain()
	return grid
}

// bankRoom lets an inverter rise only into power that the others on its batteries
// have been measured to give up.
func (r *Round) bankRoom(u *unit) guard.Range {
	planned, freed := u.verdict.Shared, u.verdict.Shared
	for _, j := range u.bank {
		if other := &r.units[j]; other != u {
			plan := other.asset.Power
			if other.Dispatched && other.asset.Reachable {
				plan = other.shaped
			}
			reach := other.asset.Reach(other.asset.InFlight(r.clock)).With(estimate.SpanOf(plan))
			// One that does not follow, or has let the batteries pass a limit, counts with what it really does.
			counted := estimate.SpanOf(plan)
			if other.verdict.Halted != "" || u.verdict.Exceeded != "" && !r.ideal {
				counted = counted.With(estimate.SpanOf(other.asset.Power))
			}
			planned.Min, planned.Max = planned.Min-min(counted.Low, 0), planned.Max-max(counted.High, 0)
			freed.Min, freed.Max = freed.Min-min(reach.Low, 0), freed.Max-max(reach.High, 0)
		}
	}
	freed.Min, freed.Max = min(freed.Min, u.asset.Setpoint, 0), max(freed.Max, u.asset.Setpoint, 0)
	freed.Narrow(planned.Less(0))
	return freed
}
