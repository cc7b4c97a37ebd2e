package dispatch

import (
	"math"

	"example.com/ems/engine/internal/dispatch/allocate"
	"example.com/ems/engine/internal/estimate"
	"example.com/ems/engine/internal/guard"
)

// weight is the part of a storage's power that flows on one of the phases, counted from 0.
func (s *storage) weight(phase, phases int) float64 {
	switch {
	case s.Phase == 0 || phases == 1:
		return 1 / float64(phases)
	case s.Phase == phase+1:
		return 1
	}
	return 0
}

// guardPhases keeps the storages from pushing any phase past phase_limit. Three-phase
// inverters share one bound. Beside a single-phase one, each gets its part by its rating.
func (r *Round) guardPhases() {
	r.phaseBounds = guard.Unbounded()
	if r.site.Grid.PhaseLimit == 0 {
		return
	}
	readings, unknown := guard.ReadPhases(r.snap)
	if r.grid.MeterStuck {
		unknown = r.state.connection.Supply.String()
	}
	if unknown != "" {
		for i := range r.units {
			r.units[i].verdict.Envelope.Stop("phase_limit, with " + unknown + " unknown")
		}
		return
	}
	for phase, reading := range readings {
		var power, inReach, ratings float64
		weights := estimate.Span{Low: math.Inf(1)}
		for i := range r.units {
			u := &r.units[i]
			weight := u.weight(phase, len(readings))
			power, weights = power+weight*u.asset.Power, weights.With(estimate.SpanOf(weight))
			if u.asset.Reachable {
				inReach, ratings = inReach+weight*u.asset.Power, ratings+weight*u.size()
			}
		}
		p := &r.state.phases[phase]
		p.Update(r.clock, reading.Power, power, r.grid.Unseen.Times(weights), r.grid.LoopDelay)

		by := "phase_limit on L" + string(rune('1'+phase))
		lost := power - inReach
		room := guard.Range{Min: p.Band.High - lost - reading.Limit, Max: p.Band.Low - lost + reading.Limit, MinBy: by, MaxBy: by}.Less(0)
		if !r.singlePhase {
			r.phaseBounds.Narrow(room.Times(float64(len(readings))))
			continue
		}
		for i := range r.units {
			if u := &r.units[i]; u.asset.Reachable && u.weight(phase, len(readings)) > 0 {
				part := room.Times(u.size() / ratings)
				u.verdict.Envelope.Narrow(part)
				// An envelope does not bind a mode of the inverter's own; a limit does.
				r.guardLimits = append(r.guardLimits, allocate.Request{Kind: allocate.Limit, Asset: i, Limit: part, Closed: guard.Unbounded()})
			}
		}
	}
}

// reactiveBounds keeps the inverters' reactive power from pushing any phase past phase_limit.
func (r *Round) reactiveBounds() guard.Range {
	if r.site.Grid.PhaseLimit == 0 {
		return guard.Unbounded()
	}
	const by = "phase_limit"
	readings, unknown := guard.ReadPhases(r.snap)
	room, load := math.Inf(1), 0.0
	for _, reading := range readings {
		room = min(room, float64(len(readings))*reading.ReactiveLimit)
	}
	if unknown != "" {
		room = 0
	} else if r.state.reactive.Known {
		load = r.state.reactive.Load
	}
	return guard.Range{Min: load - room, Max: load + room, MinBy: by, MaxBy: by}.Less(0)
}

// size is a storage's rating, as far as anything states it.
func (u *unit) size() float64 {
	return max(min(u.rating, max(u.verdict.BMS.Max, -u.verdict.BMS.Min)), 1)
}
