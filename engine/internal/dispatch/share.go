package dispatch

import (
	"math"
	"slices"

	"example.com/ems/engine/internal/guard"
)

// A portion is one storage's part of a shared total, in delivered power.
type portion struct {
	*unit
	power  float64
	room   float64 // how much further it can go, in the total's direction
	weight float64
	needed bool   // the total is not reached without running some storage
	fullBy string // what stops it at the end of its room
}

// share adds power to what the storages run at when resting, in proportion to the energy
// that each has left to give or take, so that they come to be empty or full together.
func (r *round) share(units []*unit, power float64, limitedBy string) {
	portions := make([]portion, len(units))
	for i, u := range units {
		rest, by := r.orderRange(u).Clamp(0)
		portions[i] = portion{unit: u, power: rest}
		if by != "" {
			u.LimitedBy = by
		}
	}
	direction := math.Copysign(1, power)
	for i := range portions {
		portions[i].needed = power != 0
		r.measureRoom(&portions[i], direction, len(units) > 1)
	}
	r.splitBankRoom(portions, direction)

	// The coarsest steps are settled first, and the finer make up for their rounding.
	slices.SortStableFunc(portions, func(a, b portion) int { return int(b.step - a.step) })
	left := math.Abs(power)
	for len(portions) > 0 {
		alike := 1
		for alike < len(portions) && portions[alike].step == portions[0].step {
			alike++
		}
		given := fill(portions, left)
		var carry float64
		for i, p := range portions[:alike] {
			wanted := min(max(given[i]+carry, 0), p.room)
			r.settle(p, direction, wanted, limitedBy)
			delivered := (p.expected - p.power) * direction
			carry, left = carry+given[i]-delivered, left-delivered
		}
		portions = portions[alike:]
	}
}

func (r *round) measureRoom(p *portion, direction float64, othersCanHelp bool) {
	allowed := r.orderRange(p.unit)
	end, by, socEnd := allowed.Max, allowed.MaxBy, p.MinSOC
	if direction < 0 {
		end, by, socEnd = allowed.Min, allowed.MinBy, p.MaxSOC
	}
	reach := end * p.delivery.gain()
	if othersCanHelp && p.delivery.capped && p.delivery.of(end) != reach {
		reach, by = p.delivery.of(end), "what it delivers"
	}
	p.room, p.fullBy = max((reach-p.power)*direction, 0), by

	capacity, known := r.snap.Battery(p.Storage, "capacity").Number()
	if !known {
		const typicalHours = 2
		capacity = typicalHours * max(p.verdict.BMS.Max, -p.verdict.BMS.Min)
	}
	soc, _ := r.snap.Battery(p.Storage, "soc").Number()
	p.weight = max(capacity/float64(len(p.bank))*(soc-socEnd)*direction, 1)
}

// fill pours amount into the portions by weight. What one has no room for goes to the others.
func fill(portions []portion, amount float64) []float64 {
	given := make([]float64, len(portions))
	for overflowed := true; overflowed && amount > 0; {
		var weights float64
		for i, p := range portions {
			if given[i] < p.room {
				weights += p.weight
			}
		}
		poured := amount
		overflowed = false
		for i, p := range portions {
			if given[i] >= p.room {
				continue
			}
			next := given[i] + poured*p.weight/weights
			if next >= p.room {
				next, overflowed = p.room, true
			}
			amount, given[i] = amount-(next-given[i]), next
		}
	}
	return given
}

// settle orders a storage so that it delivers extra beyond its resting power.
func (r *round) settle(p portion, direction, extra float64, limitedBy string) {
	order := p.delivery.orderFor(p.power + direction*extra)
	if extra >= p.room && p.needed {
		limitedBy = p.fullBy
		order += direction * p.delivery.probe(direction, p.unit)
	}
	allowed := r.orderRange(p.unit)
	order, _ = allowed.Clamp(order)
	if limitedBy == "" {
		order = p.steady(order, allowed)
	}
	p.order(order, limitedBy)
}

// steady keeps a demand that hovers at the edge of a step from flipping the order to and fro.
func (u *unit) steady(order float64, allowed guard.Range) float64 {
	if last := u.last.power; math.Abs(order-last) < u.step/2 && allowed.Holds(last) {
		return last
	}
	return order
}
