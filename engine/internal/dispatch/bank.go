package dispatch

import (
	"math"

	"example.com/ems/engine/internal/guard"
)

// shareBankLimits holds inverters whose batteries overlap to the tightest
// limits among them.
func (r *round) shareBankLimits() {
	for i := range r.units {
		u := &r.units[i]
		for _, j := range u.bank {
			u.verdict.BMS.Narrow(r.units[j].verdict.BMS)
		}
	}
}

// bankRange is what the other inverters on a storage's batteries leave it, if
// each draws what use says. One that runs the other way earns it no credit,
// since it may stop at any time.
func (r *round) bankRange(u *unit, use func(*unit) (discharge, charge float64)) guard.Range {
	left := u.verdict.BMS
	for _, j := range u.bank {
		if other := &r.units[j]; other != u {
			discharge, charge := use(other)
			left.Min, left.Max = min(left.Min-charge, 0), max(left.Max-discharge, 0)
		}
	}
	return left
}

// planned is what a storage has been given so far in this round.
func planned(u *unit) (discharge, charge float64) {
	power := u.expected
	if u.Ordered {
		power = u.Power
	}
	return max(power, 0), min(power, 0)
}

// orderRange bounds an order to a storage.
func (r *round) orderRange(u *unit) guard.Range {
	allowed := r.bankRange(u, planned)
	allowed.Narrow(u.box)
	return allowed
}

// splitBankRoom divides a battery's limit among the inverters about to share it.
func (r *round) splitBankRoom(portions []portion, direction float64) {
	for i, p := range portions {
		if len(p.bank) == 1 {
			continue
		}
		var wanted float64
		sameBank := func(other portion) bool { return other.bank[0] == p.bank[0] }
		for _, other := range portions {
			if sameBank(other) {
				wanted += other.room / other.delivery.gain()
			}
		}
		left := r.bankRange(portions[i].unit, planned)
		limit, by := left.Clamp(direction * wanted)
		for j := range portions {
			if by != "" && sameBank(portions[j]) {
				portions[j].room *= math.Abs(limit) / wanted
				portions[j].fullBy = by
			}
		}
	}
}

// keepBankLimits lets an inverter rise only into power that the others on its
// batteries have been measured to give up.
func (r *round) keepBankLimits() {
	drawn := func(u *unit) (discharge, charge float64) {
		discharge, charge = planned(u)
		return max(discharge, u.measured), min(charge, u.measured)
	}
	for i := len(r.units) - 1; i >= 0; i-- {
		u := &r.units[i]
		if len(u.bank) == 1 || !u.Ordered {
			continue
		}
		room := r.bankRange(u, drawn)
		room.Min, room.Max = min(room.Min, u.last.power), max(room.Max, u.last.power)
		room.Narrow(r.bankRange(u, planned))
		u.cut(room.Clamp(u.Power))
	}
}

// keepGridLimits has the last word on the grid limits, after ramps, deadbands
// and rounding. It only ever brings orders nearer to zero.
func (r *round) keepGridLimits() {
	if !r.metered {
		return
	}
	allowed := guard.Grid(r.site.Grid, r.demand)
	for _, direction := range [...]float64{1, -1} {
		var total float64
		for i := range r.units {
			total += r.units[i].atWorst(direction)
		}
		for i := len(r.units) - 1; i >= 0 && total*direction > 0 && !allowed.Holds(total); i-- {
			if u := &r.units[i]; u.Ordered && u.expected*direction > 0 {
				total -= u.expected
				if power, by := allowed.Less(total).Clamp(u.expected); by != "" {
					u.cut(power/u.delivery.gain(), by)
				}
				total += u.expected
			}
		}
	}
}

// atWorst is a storage's part in pushing the grid one way. One that runs the
// other way earns credit only for what it is measured to do.
func (u *unit) atWorst(direction float64) float64 {
	if u.expected*direction >= 0 {
		return u.expected
	}
	return span{min(u.expected, 0), max(u.expected, 0)}.nearest(u.measured)
}

// cut lowers an order that has been settled, unless nothing limits it.
func (u *unit) cut(power float64, by string) {
	if by != "" {
		u.order(power, by)
		u.Safety, u.HeldBy = u.last.fallsTo(u.Power), ""
	}
}
