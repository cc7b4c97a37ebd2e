package dispatch

import (
	"math"
	"slices"

	"example.com/ems/engine/internal/dispatch/allocate"
	"example.com/ems/engine/internal/estimate"
	"example.com/ems/engine/internal/guard"
	"example.com/ems/engine/internal/policy"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// A Round is one decision in the making.
type Round struct {
	*Dispatcher
	state       State
	clock       estimate.Clock
	snap        *site.Snapshot
	meter       site.Ref // that measures the supply
	grid        estimate.Site
	units       []unit
	phaseBounds guard.Range

	// With curtailable PV, load is grid again, by the estimate that knows the PV's moves.
	load                 estimate.Site
	pvs                  []pv
	pvClock              estimate.Clock
	pv                   float64 // all of the site's, or NaN
	produced             estimate.Others
	rising               float64 // what PV that has been given room may yet add
	curtailing, exceeded bool

	guardLimits []allocate.Request // of the guard's, which come before the rules'
	requests    []allocate.Request
	intents     []*policy.Intent // behind each request; nil for the engine's own
	acting      bool             // a limit on export may start a storage
	alarms      []Alarm
}

// A unit is one storage during a round.
type unit struct {
	*storage
	*memory
	guarded guard.Storage
	verdict guard.Verdict
	plan    allocate.Plan
	shaped  float64 // the setpoint as the stages before the clamp have left it
	Outcome
}

// commandable reports whether the inverter takes a setpoint now.
func (u *unit) commandable() bool { return u.dispatchable && !u.verdict.OffGrid }

// Begin runs the stages that need no rule: estimate and guard. It does not modify prev,
// unless that is [State.Disposable].
func (d *Dispatcher) Begin(snap *site.Snapshot, prev State) *Round {
	r := &Round{Dispatcher: d, state: d.inherit(prev), snap: snap, units: d.scratch.units, pvs: make([]pv, len(d.sources))}
	r.requests, r.intents = d.scratch.requests[:0], d.scratch.intents[:0]
	clear(r.units)
	r.clock = prev.clock.Advance(snap.Time, d.period, d.ideal)
	r.state.clock = r.clock
	for i := range r.units {
		r.units[i].storage, r.units[i].memory = &d.storages[i], &r.state.storages[i]
	}
	r.estimate()
	r.guard()
	r.snap = r.snap.WithCurtailing(prev.curtailing && (len(r.pvs) == 0 || !r.ideal) || r.pvHeld())
	return r
}

// Snapshot is the snapshot that the rules should read, in which a stuck meter is unknown.
func (r *Round) Snapshot() *site.Snapshot { return r.snap }

// Unknown names the reading for want of which a target cannot be set, or is "".
func (r *Round) Unknown(target site.Ref) string {
	if target == gridPower {
		target = r.state.connection.Supply
	} else if target != gridReactivePower {
		return ""
	}
	if r.snap.Get(target).Known() {
		return ""
	}
	return target.String()
}

// Finish decides for every asset. The intents are in order of priority; each is for
// a target that the dispatcher takes, and none is a suspended set.
func (r *Round) Finish(intents []*policy.Intent, stopAll bool) (Result, State) {
	r.curtail(intents)
	r.findSurplus()
	if r.plan(intents); r.watchOwnModes() {
		r.allocate()
	}
	r.shape()
	r.clamp()
	r.reassert()
	r.raiseAlarms()

	result := Result{Storages: make([]Outcome, len(r.units)), Curtailing: r.curtailing}
	for i := range r.pvs {
		result.Controls = append(result.Controls, r.pvs[i].Control)
	}
	result.Controls = append(result.Controls, r.allocateReactive(intents, stopAll)...)
	r.record()
	for i := range r.units {
		result.Storages[i] = r.units[i].Outcome
	}
	result.Alarms = r.alarms
	r.scratch.requests, r.scratch.intents = r.requests, r.intents
	return result, r.state
}

// record notes what was sent, and whether the meter decided it, for the next round's estimate.
func (r *Round) record() {
	r.state.curtailing = r.curtailing
	throttleLimit := r.throttleLimit()
	if r.state.room = 0; !math.IsInf(throttleLimit, 1) {
		r.state.room = r.roomForSurplus()
	}
	// PV that throttles itself at an export limit answers each move in the meter's place.
	reading, _ := r.snap.Get(r.state.connection.Supply).Number()
	pinned := r.state.pinned.Held(r.clock, !r.grid.MeterOnTrial && reading < -4*estimate.Noise && math.Abs(1+throttleLimit/reading) < 0.1, guard.GraceTime)
	meterAnswers, atLimit := !pinned && !r.state.throttle.Trying(), !r.ideal && r.atGridLimit()

	var total float64
	for i := range r.units {
		total += r.units[i].plan.Setpoint
	}
	saturated, direction := total != 0, math.Copysign(1, total)
	r.state.roomToRest = r.roomToRest(direction)
	for i := range r.units {
		if u := &r.units[i]; u.Dispatched && u.asset.Reachable {
			most, _ := u.plan.Bounds.Toward(direction)
			saturated = saturated && most-u.plan.Setpoint*direction <= u.step
		}
	}
	for i := range r.units {
		u := &r.units[i]
		u.asset.Saturated = saturated && (u.plan.Asked-total)*direction > max(estimate.MinMove(u.size())/2, u.step, math.Abs(total)/25)
		u.asset.Record(r.clock, u.Dispatched, meterAnswers && (atLimit || r.followsGrid(u)), u.Setpoint)
	}
}

// roomToRest is how far the storages, which run in a direction, can be taken back before the site passes a limit at the grid.
func (r *Round) roomToRest(direction float64) float64 {
	c := &r.state.connection
	limits := guard.Range{Min: r.grid.Band.High - c.Import, Max: r.grid.Band.Low + c.Export}
	for _, q := range r.requests {
		if q.Kind == allocate.Limit && q.AtGrid {
			limits.Min, limits.Max = max(limits.Min, q.Limit.Min), min(limits.Max, q.Limit.Max)
		}
	}
	room, _ := limits.Toward(-direction)
	return room + (r.grid.NetLoad-r.gridPower())*direction
}

// followsGrid reports whether a storage's setpoint is worked out from the meter's reading.
func (r *Round) followsGrid(u *unit) bool {
	return u.plan.Winner != allocate.None && r.requests[u.plan.Winner].AtGrid || u.takeover.active
}

// atGridLimit reports whether a limit at the grid decides the storages' total.
func (r *Round) atGridLimit() bool {
	var total, tolerance float64
	for i := range r.units {
		if u := &r.units[i]; u.asset.Reachable {
			total, tolerance = total+u.expected(), tolerance+u.step+estimate.Noise
		}
	}
	binds := func(limit guard.Range) bool {
		return total != 0 && min(math.Abs(total-limit.Min), math.Abs(total-limit.Max)) < tolerance
	}
	return binds(r.state.connection.Bounds(r.grid)) ||
		slices.ContainsFunc(r.requests, func(q allocate.Request) bool { return q.Kind == allocate.Limit && q.AtGrid && binds(q.Limit) })
}

// plan allocates by the estimate as it stands.
func (r *Round) plan(intents []*policy.Intent) {
	r.requests, r.intents = r.requests[:0], r.intents[:0]
	for _, request := range r.guardLimits {
		r.add(request, nil)
	}
	for _, intent := range intents {
		r.request(intent)
	}
	r.absorbExport()
	r.allocate()
}

var gridPower = site.Ref{Point: "grid_power"}

func (r *Round) estimate() {
	assets, meter := make([]*estimate.Asset, len(r.units)), r.state.netLoad.MeterView()
	for i := range r.units {
		u := &r.units[i]
		own, _ := r.snap.Offered(u.Inverter, "battery_power")
		u.asset.Observe(r.clock, estimate.Observation{
			Reachable: r.snap.Online(u.Inverter), HeardAt: r.snap.Heard(u.Inverter), Own: own, Second: r.batteryReading(u), Step: u.step, Rating: u.rating,
		}, meter)
		if assets[i] = &u.asset; u.asset.Measured {
			u.Measured = sdk.NumberValue(u.asset.Reading)
		}
	}
	r.observePV()
	r.estimateLoad(assets)
}

func (r *Round) estimateLoad(assets []*estimate.Asset) {
	state := &r.state
	var power, rating float64
	for _, a := range assets {
		power, rating = power+a.Power, rating+a.Rating
	}
	margin := estimate.MinMove(rating + r.installed)
	if r.ideal {
		margin = 0
	}
	state.connection.Update(r.snap, margin)
	measured := site.Ref{Device: r.site.Grid.Meter, Point: gridPower.Point}
	if state.connection.OnGenerator && r.site.GeneratorMeter() != nil {
		measured = site.Ref{Device: r.site.GeneratorMeter(), Point: "generator_power"}
	}
	if r.meter = measured; measured.Device != nil {
		// What was learned of one meter says nothing of another, or of the same one inverted.
		if id := (meterID{measured.Device.Name, measured.Point, slices.Contains(measured.Device.Invert, measured.Point)}); id != state.meter {
			state.meter, state.netLoad, state.load = id, nil, nil
		}
	}

	reading := r.snap.Get(state.connection.Supply)
	r.pv = r.measuredPV()
	answer := estimate.Others{PV: r.pv}
	if state.throttle.Trying() {
		answer = state.throttle.Answer(r.pv, power)
	}
	answer.OffGrid = r.snap.Get(site.Ref{Point: "off_grid"}) == sdk.BoolValue(true)
	r.produced.OffGrid = answer.OffGrid
	answer.Room = state.roomToRest
	answer.Steered = r.clock.Since(state.heldAt) < heldMemory
	r.grid, state.netLoad = state.netLoad.Update(r.clock, reading, assets, answer)
	if len(r.pvs) > 0 {
		r.load, state.load = state.load.Update(r.pvClock, reading, assets, r.produced)
		if r.grid.MeterDoubted {
			r.load = r.grid
		} else if r.load.MeterStuck || r.grid.MeterStuck {
			r.grid = r.load // PV may have made up for the storages' move
		}
	}
	if r.grid.MeterStuck {
		r.snap = r.snap.Without(measured)
	}
}

// batteryReading is an inverter's power by its batteries' readings, if they are other devices and can tell.
func (r *Round) batteryReading(u *unit) sdk.Value {
	if len(u.Batteries) == 1 && u.Batteries[0] == u.Inverter && u.Inverter.Offers("battery_power") {
		return sdk.Value{}
	}
	total := r.snap.Battery(u.Storage, "battery_power")
	watts, known := total.Number()
	if !known || len(u.bank) == 1 {
		return total
	}
	if _, offered := r.snap.Offered(u.Inverter, "battery_power"); !offered {
		return sdk.NumberValue(r.partOfBank(u, watts))
	}
	// The others' readings come at other moments, so they can be taken off only while they rest or hold still.
	for _, j := range u.bank {
		if other := &r.units[j]; other != u {
			v, _ := r.snap.Offered(other.Inverter, "battery_power")
			power, known := v.Number()
			if a := &other.asset; !known || (a.Dispatched || r.snap.Online(u.Inverter)) && a.Reach(a.InFlight(r.clock)).With(estimate.SpanOf(power)).Width() > 2*estimate.MaxOffset(a.Rating) {
				return sdk.Value{}
			}
			watts -= power
		}
	}
	return sdk.NumberValue(watts)
}

// partOfBank shares out the power of a battery among inverters that do not measure theirs. What their
// setpoints do not explain goes to those that run their own logic, or else to those that were sent most.
func (r *Round) partOfBank(u *unit, watts float64) float64 {
	weight := func(a *estimate.Asset) float64 {
		if !a.Dispatched {
			return math.MaxInt32
		}
		recent := a.Recent(estimate.MaxDelay)
		return max(recent.High, -recent.Low, 1)
	}
	var weights float64
	for _, j := range u.bank {
		a := &r.units[j].asset
		watts, weights = watts-a.Setpoint, weights+weight(a)
	}
	return u.asset.Setpoint + watts*weight(&u.asset)/weights
}

func (r *Round) guard() {
	for i := range r.units {
		u := &r.units[i]
		u.guarded = guard.Storage{Storage: u.Storage, Asset: &u.asset, Bank: make([]*estimate.Asset, len(u.bank))}
		for n, j := range u.bank {
			u.guarded.Bank[n] = &r.units[j].asset
		}
		u.verdict = u.guard.Judge(r.clock, r.snap, r.grid, u.guarded)
		u.verdict.Envelope.Narrow(u.takes)
		u.verdict.Envelope.Narrow(r.state.connection.Closed(r.grid))
	}
	r.guardPhases()
	// Inverters whose batteries overlap are held to the tightest limits among them.
	for i := range r.units {
		r.units[i].Envelope = r.units[i].verdict.Envelope
		for _, j := range r.units[i].bank {
			r.units[i].verdict.Shared.Narrow(r.units[j].verdict.Shared)
		}
	}
}

// gridLimits bounds the total of the storages in reach.
func (r *Round) gridLimits() guard.Range {
	limits := r.state.connection.Bounds(r.grid)
	limits.Narrow(r.phaseBounds)
	return limits
}

func (r *Round) allocate() {
	assets, noise := r.scratch.assets, float64(estimate.Noise)
	if r.ideal {
		noise = 0
	}
	for i := range r.units {
		u := &r.units[i]
		assets[i] = allocate.Asset{
			Envelope: u.Envelope, Group: u.bank, Shared: u.verdict.Shared,
			Step: u.step, Hysteresis: max(u.step, noise) / 2, Delivery: &u.asset.Delivery, Power: u.asset.Power, Last: u.asset.Setpoint, Energy: r.energy(u),
			Commandable: u.commandable(), OutOfReach: !u.asset.Reachable, Idle: u.Fallback == site.Idle, StandIn: r.standIn(u),
		}
	}
	for i, plan := range r.scratch.allocator.Allocate(assets, r.gridLimits(), r.requests) {
		u := &r.units[i]
		u.plan, u.shaped, u.Dispatched, u.LimitedBy = plan, plan.Setpoint, plan.Dispatched, plan.LimitedBy
		if u.Winner, u.Beaten = nil, nil; plan.Winner != allocate.None {
			u.Winner = r.intents[plan.Winner]
		}
		for _, beaten := range plan.Beaten {
			u.Beaten = append(u.Beaten, r.intents[beaten])
		}
	}
}

// energy is how much a storage has left to take, and to give, in proportion to the others.
func (r *Round) energy(u *unit) [2]float64 {
	if len(r.units) == 1 {
		return [2]float64{}
	}
	capacity, known := r.snap.Battery(u.Storage, "capacity").Number()
	if !known {
		const typicalHours = 2
		capacity = typicalHours * max(u.verdict.BMS.Max, -u.verdict.BMS.Min)
	}
	soc, _ := r.snap.Battery(u.Storage, "soc").Number()
	capacity /= float64(len(u.bank))
	return [2]float64{capacity * (u.MaxSOC - soc), capacity * (soc - u.MinSOC)}
}
