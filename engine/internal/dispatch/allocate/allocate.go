// Package allocate is the third stage of the control core. It turns requests, in
// order of priority, into a planned setpoint for each asset inside its envelope.
//
// It knows assets and power, and no battery, point or snapshot. It keeps no state.
package allocate

import (
	"math"

	"example.com/ems/engine/internal/estimate"
	"example.com/ems/engine/internal/guard"
)

// An Asset is anything whose power the engine sets.
type Asset struct {
	Envelope guard.Range
	// Group lists the assets whose setpoints together must keep to Shared, this one included.
	Group  []int
	Shared guard.Range

	Step float64
	// Hysteresis is the least change of its share that moves the setpoint.
	Hysteresis float64
	Delivery   *estimate.Delivery
	Power      float64 // that it is believed to run at
	Last       float64 // the setpoint that stands
	// Energy is how much it has left to take, and to give. Shares go by it.
	Energy [2]float64

	Commandable bool // it takes a setpoint now
	// OutOfReach says that it runs on at Power whatever it is sent. Requests for the total leave it out.
	OutOfReach bool
	Idle       bool // with no request it rests, instead of running its own logic
	// StandIn, unless nil, runs the asset in place of its own logic.
	StandIn *StandIn
}

// A StandIn does about what an asset's own logic would.
type StandIn struct {
	Total float64       // the power of all assets that it aims at
	Span  estimate.Span // that it keeps the asset in
}

// All is the asset of a request for the total of all assets.
const All = -1

// Kind is what a Request asks for.
type Kind uint8

// The kinds of request.
const (
	Set     Kind = iota // run at Power
	Limit               // keep within Limit
	Release             // run its own logic
)

// A Request is one thing that a rule asks of an asset, or of all together.
type Request struct {
	Kind  Kind
	Asset int
	// AtGrid says that it stems from the grid's power, and so changes with the load.
	AtGrid bool

	Power float64

	Limit guard.Range
	Acts  bool // the limit may start an asset; otherwise it only restrains
	// Closed shuts the directions in which the limit is unknown.
	Closed guard.Range
}

// A Plan is what one asset is given.
type Plan struct {
	Winner int   // the request that has the asset, or None
	Beaten []int // later requests that wanted it

	// Dispatched says that it gets Setpoint. Otherwise it runs its own logic.
	Dispatched bool
	Setpoint   float64
	LimitedBy  string

	// Asked is what was asked of it, or of all that share with it, before its own bounds.
	Asked float64
	// Unrounded is Setpoint before it was rounded to a step.
	Unrounded float64
	// Bounds holds the setpoints that its envelope and the rules above allow.
	Bounds guard.Range
	// Room is how far the total of all assets may move from the plan, by the limits above.
	Room guard.Range

	// For an asset that is left to its own logic, Rules bounds its power by the limits
	// above, and Shared by what the others in its group leave.
	Rules, Shared guard.Range
}

// None is the winner of an asset that has its fallback.
const None = -1

// An allocation is the plans in the making.
type allocation struct {
	units []unit
	total bounds // on the sum over all assets, from what has been applied so far
}

// A unit is one asset during an allocation.
type unit struct {
	*Asset
	*Plan
	// The limits above the request that claims the asset narrow box, which bounds a
	// setpoint, and own, which bounds its own logic.
	box, own guard.Range
	total    bounds // as they stood when it was claimed
	claimed  bool
	expected float64 // the power that it should come to
}

// An Allocator only holds memory, to use it again. The zero Allocator is ready.
type Allocator struct {
	plans []Plan
	units []unit
}

// Allocate plans every asset. grid bounds their total before any request does. The plans are good until the next call.
func (m *Allocator) Allocate(assets []Asset, grid guard.Range, requests []Request) []Plan {
	if len(m.plans) != len(assets) {
		m.plans, m.units = make([]Plan, len(assets)), make([]unit, len(assets))
	}
	plans := m.plans
	clear(plans)
	a := &allocation{units: m.units, total: bounds{all: grid, acts: guard.Unbounded()}}
	for i := range assets {
		u := &a.units[i]
		*u = unit{Asset: &assets[i], Plan: &plans[i], box: assets[i].Envelope, own: guard.Unbounded()}
		if u.Winner = None; !u.Commandable {
			u.expected = u.running()
		}
	}
	for i := range requests {
		if request := &requests[i]; request.Kind == Limit {
			a.limit(request)
		} else {
			a.set(i, request)
		}
	}
	a.fallBack()
	a.standIn()
	a.finish()
	return plans
}

// running is the asset's part in the total, if it is sent nothing.
func (a *Asset) running() float64 {
	if a.OutOfReach {
		return 0
	}
	return a.Power
}

// free reports whether a request for the total may still use the asset.
func (u *unit) free() bool { return !u.claimed && u.Commandable }

// plan settles on a setpoint, rounded toward zero to the asset's step.
func (a *allocation) plan(u *unit, setpoint float64, limitedBy string) {
	a.claim(u)
	u.Dispatched, u.Unrounded, u.Setpoint = true, setpoint, Round(setpoint, u.Step)
	u.expected = u.Delivery.Of(u.Setpoint)
	if limitedBy != "" {
		u.LimitedBy = limitedBy
	}
}

func (a *allocation) claim(u *unit) {
	if !u.claimed {
		u.claimed, u.total = true, a.total
	}
}

// Round rounds a setpoint toward zero to a whole number of steps.
func Round(setpoint, step float64) float64 {
	// The allowance keeps 2999.9999999999995, which arithmetic made of 3000, from becoming 2000.
	const allowance = 1e-9
	return math.Trunc(setpoint/step+math.Copysign(allowance, setpoint)) * step
}

// finish rounds away from zero where rounding toward it has broken a limit, and says what room is left.
func (a *allocation) finish() {
	discharge, charge := a.committed(nil)
	total := discharge + charge
	for i := range a.units {
		u := &a.units[i]
		if !u.Dispatched {
			continue
		}
		u.Bounds = a.setpointRange(u)
		direction := math.Copysign(1, u.Unrounded)
		next := u.Setpoint + direction*u.Step
		gained := u.Delivery.Of(next) - u.expected
		need, _ := u.total.acts.Clamp(total)
		short := !u.Bounds.Holds(u.Setpoint) || u.LimitedBy != "" && (need-total)*direction > 1
		if most, _ := u.total.all.Toward(direction); short && u.Step > 1 && u.Unrounded != u.Setpoint && u.Bounds.Holds(next) && (total+gained)*direction <= most {
			a.plan(u, next, "")
			total += gained
		}
	}
	for i := range a.units {
		a.units[i].Room = a.units[i].total.all.Less(total)
	}
}
