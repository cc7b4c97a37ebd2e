package dispatch

import (
	"math"
	"slices"
	"time"

	"example.com/ems/engine/internal/guard"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// A round is one decision in the making.
type round struct {
	*Dispatcher
	snap    *site.Snapshot
	now     time.Time
	elapsed time.Duration // since the decision before
	state   State
	units   []unit

	demand  float64 // what the grid would supply if no storage ran
	metered bool    // demand is known
	total   bounds  // on the sum over all storages, from what has been applied so far
}

// bounds are the limits on a sum of power.
type bounds struct {
	all  guard.Range
	acts guard.Range // those among them that may start a battery
}

// less is the range left to the rest once some storages have given used.
func (b bounds) less(used float64) guard.Range {
	rest := b.all.Less(used)
	if need := b.acts.Min - used; need > 0 {
		rest.AtLeast(need, b.acts.MinBy)
	}
	if need := b.acts.Max - used; need < 0 {
		rest.AtMost(need, b.acts.MaxBy)
	}
	return rest
}

// A unit is one storage during a round.
type unit struct {
	*plant
	*memory
	Outcome

	verdict  guard.Verdict
	measured float64 // 0 if unknown
	drawn    float64 // from its batteries, by their own readings
	// The guard, then the limits above the rule that claims the storage, narrow
	// box, which bounds an order, and own, which bounds its own logic.
	box, own guard.Range
	total    bounds // as they stood when it was claimed for its own logic
	claimed  bool
	expected float64 // the power that it should come to
}

func (d *Dispatcher) newRound(snap *site.Snapshot, prev State) *round {
	r := &round{
		Dispatcher: d, snap: snap, now: snap.Time, elapsed: snap.Time.Sub(prev.time), state: prev,
		units: make([]unit, len(d.plants)),
		total: bounds{all: guard.Unbounded(), acts: guard.Unbounded()},
	}
	r.state.time = r.now
	if r.state.storages = slices.Clone(prev.storages); len(prev.storages) != len(d.plants) {
		r.state.storages, r.elapsed = make([]memory, len(d.plants)), d.site.Cycle
	}
	// After a pause, as between the steps of a backtest, what was in motion has settled.
	paused := r.elapsed > max(patience, 5*d.period)
	if paused {
		r.state.demand = demand{}
	}

	var measured float64
	var seen int
	for i := range r.units {
		u := &r.units[i]
		u.plant, u.memory = &d.plants[i], &r.state.storages[i]
		if paused {
			u.delivery, u.excess = delivery{}, excess{}
		}
		r.observe(u)
		if measured += u.measured; u.Measured.Known() {
			seen++
		}
	}
	r.shareBankLimits()

	grid, metered := snap.Get(site.Ref{Point: "grid_power"}).Number()
	if !metered || seen != r.state.demand.storages {
		r.state.demand = demand{storages: seen}
	}
	if r.metered = metered; metered {
		r.demand = r.state.demand.update(r.now, d.period, snap.Heard(d.site.Grid.Meter), grid, measured)
		r.total.all = guard.Grid(d.site.Grid, r.demand)
	}
	return r
}

// observe fills in what the guard allows a storage, and how it is doing.
func (r *round) observe(u *unit) {
	u.verdict = r.Judge(r.snap, u.Storage)
	u.OffGrid = u.verdict.OffGrid
	if len(u.Batteries) > 1 {
		u.uneven.watch(r.snap, u.Storage, u.verdict.BMS, r.period)
		u.uneven.derate(&u.verdict)
	}

	atBattery := r.snap.Battery(u.Storage, "battery_power")
	var offered bool
	if u.Measured, offered = r.snap.Offered(u.Inverter, "battery_power"); !offered || !u.Measured.Known() && len(u.bank) == 1 {
		if watts, known := atBattery.Number(); known {
			u.Measured = sdk.NumberValue(watts / float64(len(u.bank)))
		}
	}
	u.measured, _ = u.Measured.Number()

	if u.last.held && u.Measured.Known() {
		u.delivery.learn(r.now, r.period, u.last.power, u.measured, u.step)
	} else {
		u.delivery.pause()
	}
	u.Short = u.delivery.capped && u.last.power != 0
	if !atBattery.Known() {
		atBattery = u.Measured
	}
	u.drawn, _ = atBattery.Number()
	if alarms, _ := r.snap.Offered(u.Inverter, "alarms"); disputes(alarms) {
		u.excess.disputedAt = r.now
	}
	u.Exceeded = u.excess.watch(r.now, u.verdict, atBattery, u.last, u.step)

	u.box, u.own = u.verdict.Order, guard.Unbounded()
	u.excess.derate(&u.box, u.verdict.BMS)
	u.Allowed = u.box
	if !u.dispatchable || u.OffGrid {
		u.expected = u.measured
	}
}

// commandable reports whether the inverter takes a power order now.
func (u *unit) commandable() bool { return u.dispatchable && !u.OffGrid }

// free reports whether a site target may still use the storage.
func (u *unit) free() bool { return !u.claimed && u.commandable() }

// order settles on a power, rounded toward zero to the inverter's step.
func (u *unit) order(power float64, limitedBy string) {
	u.claimed, u.Ordered = true, true
	u.Power = u.rounded(power)
	u.expected = u.delivery.of(u.Power)
	if limitedBy != "" {
		u.LimitedBy = limitedBy
	}
}

func (p *plant) rounded(power float64) float64 {
	// The allowance keeps 2999.9999999999995, which arithmetic made of 3000, from becoming 2000.
	const allowance = 1e-9
	return math.Trunc(power/p.step+math.Copysign(allowance, power)) * p.step
}

// resting is the least that a free storage will run at, since a limit may keep it from zero.
func (r *round) resting(u *unit) float64 {
	power, _ := r.orderRange(u).Clamp(0)
	return power
}

// committed sums the discharge and the charge that are spoken for, apart from except's.
func (r *round) committed(except *unit) (discharge, charge float64) {
	for i := range r.units {
		u := &r.units[i]
		if u == except {
			continue
		}
		power := u.expected
		if u.free() {
			power = r.resting(u)
		}
		discharge, charge = discharge+max(power, 0), charge+min(power, 0)
	}
	return discharge, charge
}

func (r *round) finish() ([]Outcome, State) {
	outcomes := make([]Outcome, len(r.units))
	var expected float64
	for i := range r.units {
		u := &r.units[i]
		u.last.record(r.now, u.Ordered, u.Power)
		if u.Ordered && u.TakenOverFor == "" {
			u.takeover.end(r.now)
		}
		if u.Measured.Known() {
			expected += u.expected
		}
		outcomes[i] = u.Outcome
	}
	if r.metered {
		r.state.demand.expect(r.now, expected)
	}
	return outcomes, r.state
}
