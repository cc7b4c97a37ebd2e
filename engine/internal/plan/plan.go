// Package plan learns forecasts from a site's history, and plans its battery for
// the lowest cost. It does no I/O and reads no clock.
//
// A forecast is a set of scenarios. Working back from the horizon, dynamic
// programming finds what a stored Wh is worth in each. Their mean is set against
// each step's prices. That gives levels up to which charging pays and down to
// which discharging pays, whatever load and PV turn out to be.
package plan

import (
	"math"
	"slices"
	"time"
)

// A Battery is all of a site's storage, taken as one.
type Battery struct {
	Capacity          float64 // Wh between min_soc and max_soc
	Charge, Discharge float64 // most power, W
	Efficiency        float64 // one way, 0 to 1
}

// A Problem is what there is to plan. Its lists have one value for each step.
type Problem struct {
	Step           time.Duration
	Import, Export []float64 // prices per kWh
	Scenarios      []Scenario

	Battery                  Battery
	WearCost                 float64 // per kWh discharged
	ImportLimit, ExportLimit float64 // W; PV beyond the export limit is curtailed
	ChargeFromGrid           bool
	DischargeToGrid          bool
}

// A Plan says how to act in each step, for any state of charge, load and PV.
type Plan struct {
	problem Problem
	levels  []levels
}

// levels are stored energies in Wh, at the end of a step.
type levels struct {
	buy    float64 // up to here, charging from the grid pays
	store  float64 // up to here, PV is worth more stored than sold
	rescue float64 // up to here, PV is worth more stored than curtailed
	use    float64 // down to here, covering the load pays
	sell   float64 // down to here, discharging into the grid pays
}

// Solve plans over the whole horizon, and keeps the result for the first steps.
func Solve(p Problem, steps int) *Plan {
	plan := &Plan{problem: p, levels: make([]levels, min(steps, len(p.Import)))}
	// An import beyond the limit costs more than any price could repay.
	dearest := max(slices.Max(p.Import), -slices.Min(p.Import), slices.Max(p.Export), p.WearCost, 0.01)
	overload, tie := 5*dearest, 1e-9*dearest

	// What is left at the horizon saves no more than the cheapest import.
	last := max(0, p.delivered(slices.Min(p.Import[len(p.Import)-min(len(p.Import), int(day/p.Step)):])))
	curves := make([]curve, len(p.Scenarios))
	for i := range curves {
		curves[i] = append(make(curve, 0, 32), slice{p.Battery.Capacity, last})
	}
	mean := blend{capacity: p.Battery.Capacity}
	for t := len(p.Import) - 1; t >= 0; t-- {
		if t < len(plan.levels) {
			mean.of(curves, p.Scenarios)
			plan.levels[t] = p.levelsAt(t, &mean, tie)
		}
		m := p.marketAt(t, overload)
		for i := range p.Scenarios {
			m.stepBack(&curves[i], p.Scenarios[i].Load[t]-p.Scenarios[i].PV[t])
		}
	}
	return plan
}

// delivered is what a stored kWh earns when discharged against a price.
func (p *Problem) delivered(price float64) float64 {
	return (price - p.WearCost) * p.Battery.Efficiency
}

// levelsAt breaks every tie toward self-consumption, which needs no forecast to be right.
func (p *Problem) levelsAt(t int, worth *blend, tie float64) levels {
	l := levels{
		store:  worth.above(p.Export[t]/p.Battery.Efficiency - tie),
		rescue: worth.above(-tie),
		use:    worth.above(p.delivered(p.Import[t]) + tie),
		sell:   math.Inf(1),
	}
	if p.ChargeFromGrid {
		l.buy = worth.above(p.Import[t]/p.Battery.Efficiency + tie)
	}
	if p.DischargeToGrid {
		l.sell = worth.above(p.delivered(p.Export[t]) - tie)
	}
	return l
}

// A market is what a battery can buy and sell in one step.
type market struct {
	tiers             [4]tier
	floor, ceiling    float64 // the grid power to which the battery may go
	charge, discharge float64
	in, out           float64 // Wh stored by a W of charge, and drawn by a W of discharge
}

// A tier is a range of grid power with one price, given per kWh in the battery.
type tier struct{ from, to, buy, sell float64 }

func (p *Problem) marketAt(t int, overload float64) market {
	b, hours := p.Battery, p.Step.Hours()
	m := market{charge: b.Charge, discharge: b.Discharge, in: hours * b.Efficiency, out: hours / b.Efficiency}
	if p.DischargeToGrid {
		m.floor = -p.ExportLimit
	}
	if p.ChargeFromGrid {
		m.ceiling = p.ImportLimit
	}
	edges := [...]float64{math.Inf(-1), -p.ExportLimit, 0, p.ImportLimit, math.Inf(1)}
	for i, price := range [...]float64{0, p.Export[t], p.Import[t], p.Import[t] + overload} {
		m.tiers[i] = tier{edges[i], edges[i+1], price / b.Efficiency, p.delivered(price)}
	}
	return m
}

// stepBack turns the worth of stored energy at the end of the step into that at its start.
func (m *market) stepBack(c *curve, net float64) {
	// The battery can move grid power from lowest to highest.
	lowest, highest := min(net, max(net-m.discharge, m.floor)), max(net, min(net+m.charge, m.ceiling))
	for i := range m.tiers {
		t := &m.tiers[i]
		if t.from < net && t.to > lowest {
			c.add((min(t.to, net)-max(t.from, lowest))*m.out, t.sell)
		}
		if t.to > net && t.from < highest {
			c.add((min(t.to, highest)-max(t.from, net))*m.in, t.buy)
		}
	}
	c.trim((highest-net)*m.in, (net-lowest)*m.out)
}

// Steps is the number of steps that the plan covers.
func (p *Plan) Steps() int { return len(p.levels) }

// Band returns the least and the most battery power for the time that is left
// of a step, positive on discharge. Within it the battery should follow net, the
// load less PV. Stored is the energy above min_soc.
func (p *Plan) Band(step int, stored, net float64, left time.Duration) (least, most float64) {
	l, b := p.levels[step], p.problem.Battery
	powerTo := func(level float64) float64 {
		if level > stored {
			return max((stored-level)/b.Efficiency/left.Hours(), -b.Charge)
		}
		return min((stored-level)*b.Efficiency/left.Hours(), b.Discharge)
	}
	// Where the plan would fill or empty the battery, the guard ends it, not a rounded state of charge.
	least, most = min(0, powerTo(l.store)), max(0, powerTo(l.use))
	if l.store >= b.Capacity-crumb {
		least = -b.Charge
	}
	if l.use <= crumb {
		most = b.Discharge
	}
	if l.sell < stored-crumb && l.sell < b.Capacity-crumb {
		least = powerTo(l.sell)
	}
	if l.buy > stored+crumb {
		most = powerTo(l.buy)
	}
	least = min(least, max(net+p.problem.ExportLimit, min(0, powerTo(l.rescue))))
	most = max(most, min(net-p.problem.ImportLimit, b.Discharge))
	return min(least, most), most
}

// Follow returns the battery's power in a step in which it keeps to its band, and the energy stored after it.
func (p *Plan) Follow(step int, stored, net float64, left time.Duration) (power, after float64) {
	b, hours := p.problem.Battery, left.Hours()
	least, most := p.Band(step, stored, net, left)
	power = min(max(net, least), most)
	if power > 0 {
		power = min(power, stored*b.Efficiency/hours)
		return power, max(0, stored-power*hours/b.Efficiency)
	}
	power = max(power, min(0, stored-b.Capacity)/b.Efficiency/hours)
	return power, stored - power*hours*b.Efficiency
}
