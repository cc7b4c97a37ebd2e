package dispatch

import (
	"math"
	"strconv"

	"example.com/ems/engine/internal/guard"
	"example.com/ems/engine/internal/policy"
	"example.com/ems/engine/site"
)

// set gives a rule the storages that it asks for and that no earlier rule has.
func (r *round) set(intent *policy.Intent) {
	if intent.Target.Device == nil {
		r.setSite(intent)
		return
	}
	i, ok := r.byInverter[intent.Target.Device]
	if !ok {
		return
	}
	u := &r.units[i]
	switch {
	case u.claimed:
		u.Beaten = append(u.Beaten, intent)
	case intent.Target.Point == "mode":
		u.Winner = intent
		r.leaveToItself(u)
	case u.commandable():
		u.Winner = intent
		power, _ := intent.Value.Number()
		allowed := r.orderRange(u)
		allowed.Narrow(r.partOf(r.total, u))
		u.order(allowed.Clamp(power))
	}
}

func (r *round) setSite(intent *policy.Intent) {
	target, _ := intent.Value.Number()
	if intent.Target.Point == "grid_power" {
		target = r.demand - target
	}
	var free []*unit
	for i := range r.units {
		switch u := &r.units[i]; {
		case u.free():
			u.Winner, free = intent, append(free, u)
		case u.claimed:
			u.Beaten = append(u.Beaten, intent)
		}
	}
	discharge, charge := r.committed(nil)
	allowed := r.total.less(discharge + charge)
	power, limitedBy := allowed.Clamp(remainder(target, discharge, charge))
	r.share(free, power, limitedBy)
}

// remainder is what the free storages add to reach a total. They make up for
// no storage that runs the other way, since that would be feeding it.
func remainder(total, discharge, charge float64) float64 {
	if total > discharge+charge {
		return max(total-discharge, 0)
	}
	return min(total-charge, 0)
}

// partOf turns bounds on the site's total into bounds on one storage. It must
// start only for the part of a limit that the free storages cannot keep.
func (r *round) partOf(total bounds, u *unit) guard.Range {
	if math.IsInf(total.all.Min, -1) && math.IsInf(total.all.Max, 1) {
		return guard.Unbounded()
	}
	discharge, charge := r.committed(u)
	for i := range r.units {
		if other := &r.units[i]; other != u && other.free() {
			resting := r.resting(other)
			total.acts.Min -= max(other.box.Max-resting, 0)
			total.acts.Max -= min(other.box.Min-resting, 0)
		}
	}
	return total.less(discharge + charge)
}

// limit narrows what is left to the rules below.
func (r *round) limit(intent *policy.Intent) {
	by := "the limit " + strconv.Quote(intent.Rule.Name)
	floor, ceiling := intent.Min, intent.Max
	if intent.Target.Point == "grid_power" {
		floor, ceiling = r.asBatteryPower(intent.Max), r.asBatteryPower(intent.Min)
	}

	limit, closed := guard.Unbounded(), guard.Unbounded()
	limit.MinBy, limit.MaxBy = by, by
	if floor.Unknown != "" {
		closed.AtLeast(0, by+", with "+floor.Unknown+" unknown")
	} else if floor.Given {
		limit.Min = floor.Value
	}
	if ceiling.Unknown != "" {
		closed.AtMost(0, by+", with "+ceiling.Unknown+" unknown")
	} else if ceiling.Given {
		limit.Max = ceiling.Value
	}
	acts := intent.Unknown == ""
	if !acts {
		limit = limit.Less(0)
	}

	if intent.Target.Device != nil {
		if i, ok := r.byInverter[intent.Target.Device]; ok && !r.units[i].claimed {
			r.narrow(&r.units[i], closed)
			r.narrow(&r.units[i], limit)
		}
		return
	}
	for i := range r.units {
		if u := &r.units[i]; !u.claimed {
			r.narrow(u, closed)
		}
	}
	r.total.all.Narrow(limit)
	if !acts {
		return
	}
	if intent.Target.Point != "grid_power" {
		// The grid gains from one storage feeding another that an earlier rule runs; their sum does not.
		discharge, charge := r.committed(nil)
		limit.Min, limit.Max = min(limit.Min, max(limit.Min, 0)+charge), max(limit.Max, min(limit.Max, 0)+discharge)
	}
	r.total.acts.AtLeast(min(limit.Min, r.total.all.Min), by)
	r.total.acts.AtMost(max(limit.Max, r.total.all.Max), by)
}

// narrow applies a limit to one storage. The limits on the site's total came
// first, so it yields to them.
func (r *round) narrow(u *unit, limit guard.Range) {
	if math.IsInf(limit.Min, -1) && math.IsInf(limit.Max, 1) {
		return
	}
	above := r.partOf(r.total, u)
	limit.Min, limit.Max = min(limit.Min, above.Max), max(limit.Max, above.Min)
	u.box.Narrow(limit)
	u.own.Narrow(limit)
}

// asBatteryPower turns a bound on grid power into the opposite bound on the storages' total.
func (r *round) asBatteryPower(b policy.Bound) policy.Bound {
	if b.Given && b.Unknown == "" && !r.metered {
		b.Unknown = site.Ref{Point: "grid_power"}.String()
	}
	b.Value = r.demand - b.Value
	return b
}

// fallBack settles the storages that no rule has set. The idle ones run only
// as far as a limit needs them.
func (r *round) fallBack() {
	var idle []*unit
	for i := range r.units {
		switch u := &r.units[i]; {
		case u.claimed:
		case u.Fallback == site.Idle && u.commandable():
			idle = append(idle, u)
		default:
			r.leaveToItself(u)
		}
	}
	// An own mode that works against a limit is taken over, not made up for.
	need := r.total.acts
	for i := range r.units {
		u := &r.units[i]
		bound := !u.Ordered && u.commandable() && u.total.acts == r.total.acts
		if !bound || u.expected > 0 {
			need.Min -= u.expected
		}
		if !bound || u.expected < 0 {
			need.Max -= u.expected
		}
	}
	for _, u := range idle {
		resting := r.resting(u)
		need.Min, need.Max = need.Min-resting, need.Max-resting
	}
	power, limitedBy := need.Clamp(0)
	r.share(idle, power, limitedBy)
}
