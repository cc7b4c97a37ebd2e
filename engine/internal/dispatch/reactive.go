package dispatch

import (
	"math"
	"slices"
	"time"

	"example.com/ems/engine/internal/dispatch/allocate"
	"example.com/ems/engine/internal/estimate"
	"example.com/ems/engine/internal/guard"
	"example.com/ems/engine/internal/policy"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

var gridReactivePower = site.Ref{Point: "grid_reactive_power"}

// reactiveMemory is what is kept of one inverter's reactive power.
type reactiveMemory struct {
	held bool
	sent float64
	pace pace
}

// allocateReactive is the second allocation. It shares out reactive power as the first
// does active power, inside what that has left of each inverter's apparent rating.
func (r *Round) allocateReactive(intents []*policy.Intent, stopAll bool) []Control {
	intents = slices.DeleteFunc(slices.Clone(intents), func(i *policy.Intent) bool {
		v := r.view(i.Target)
		return v != reactiveAtGrid && v != reactiveOfInverter
	})
	if len(intents) == 0 && !slices.ContainsFunc(r.units, func(u unit) bool { return u.reactive.held }) {
		return nil
	}
	var sent, rating float64
	assets := make([]allocate.Asset, len(r.units))
	for i := range r.units {
		u := &r.units[i]
		assets[i] = allocate.Asset{
			Envelope: r.reactiveEnvelope(u, stopAll), Group: []int{i}, Shared: guard.Unbounded(), Delivery: new(estimate.Delivery),
			Step: u.reactiveControl.step, Last: u.reactive.sent, Energy: [2]float64{u.size(), u.size()},
			Commandable: u.reactiveControl.offered && !u.verdict.OffGrid && u.asset.Reachable, Idle: true,
		}
		if assets[i].Commandable {
			sent, rating = sent+u.reactive.sent, rating+u.size()
		}
	}
	load := &r.state.reactive
	load.Observe(r.clock, r.snap.Get(gridReactivePower), sent, rating, r.grid.MeterDelay+r.slowest())

	requests, atGrid := make([]allocate.Request, len(intents)), false
	for i, intent := range intents {
		requests[i] = r.reactiveRequest(intent)
		atGrid = atGrid || requests[i].AtGrid
	}
	if atGrid && load.Distrusted(r.clock) {
		r.raise("site", "reactive_not_following", "grid_reactive_power does not move as the inverters' reactive_power should move it; "+
			"check both signs. It is not regulated for an hour")
	}

	var controls []Control
	var total float64
	for i, plan := range new(allocate.Allocator).Allocate(assets, r.reactiveBounds(), requests) {
		u := &r.units[i]
		c, regulated := Control{Device: u.Inverter, Point: "reactive_power", LimitedBy: plan.LimitedBy}, atGrid
		if plan.Winner != allocate.None {
			c.Winner, regulated = intents[plan.Winner], requests[plan.Winner].AtGrid
		}
		for _, beaten := range plan.Beaten {
			c.Beaten = append(c.Beaten, intents[beaten])
		}
		// Rest is held while a limit may soon need the inverter again, since a release is a write too.
		if wanted := plan.Dispatched && (c.Winner != nil || plan.Setpoint != 0 || u.reactive.held && (atGrid || stopAll)); !wanted {
			u.reactive.pace.note(r.clock, u.reactiveControl.budget, u.reactive.held)
			u.reactive.held, u.reactive.sent = false, 0
			continue
		}
		r.shapeReactive(u, &c, plan, regulated)
		total, controls = total+u.reactive.sent, append(controls, c)
	}
	load.Record(r.clock, total-sent, estimate.MinMove(rating))
	return controls
}

// slowest is how long the slowest inverter may take to follow.
func (r *Round) slowest() (delay time.Duration) {
	for i := range r.units {
		delay = max(delay, r.units[i].asset.InFlight(r.clock))
	}
	return delay
}

// reactiveEnvelope is what active power leaves of the apparent rating.
func (r *Round) reactiveEnvelope(u *unit, stopAll bool) guard.Range {
	envelope := u.reactiveControl.takes
	fault, _ := r.snap.Offered(u.Inverter, "fault")
	switch {
	case stopAll:
		envelope.Stop("stop all")
	case fault == sdk.BoolValue(true):
		envelope.Stop(u.Inverter.Name + " reports a fault")
	case u.verdict.Halted != "":
		envelope.Stop(u.verdict.Halted)
	}
	pv, _ := r.snap.Offered(u.Inverter, "pv_power")
	own, _ := pv.Number() // a hybrid's passes through the same bridge
	battery := u.asset.Reach(u.asset.InFlight(r.clock)).With(estimate.SpanOf(u.expected()))
	active := max(math.Abs(battery.Low+own), math.Abs(battery.High+own))

	apparent, by := u.MaxApparentPower, "max_apparent_power"
	if apparent == 0 {
		apparent, by = u.rating, "the apparent rating, which is max_power"
	}
	if math.IsInf(apparent, 1) {
		apparent, by = u.size(), "the BMS's limit, for want of max_power"
	}
	left := math.Sqrt(max(apparent*apparent-active*active, 0))
	envelope.Narrow(guard.Range{Min: -left, Max: left, MinBy: by, MaxBy: by})
	return envelope
}

func (r *Round) reactiveRequest(intent *policy.Intent) allocate.Request {
	request := allocate.Request{Asset: allocate.All, AtGrid: intent.Target.Device == nil}
	request.Power, _ = intent.Value.Number()
	floor, ceiling := intent.Min, intent.Max
	if load := &r.state.reactive; request.AtGrid {
		unknown := ""
		if !load.Known || r.grid.MeterStuck {
			unknown = gridReactivePower.String()
		}
		request.Power, floor, ceiling = load.Load-request.Power, opposite(intent.Max, load.Load, unknown), opposite(intent.Min, load.Load, unknown)
		if unknown != "" || load.Resting(r.clock) {
			request.Power, floor.Value, ceiling.Value = 0, min(floor.Value, 0), max(ceiling.Value, 0)
		}
	} else {
		request.Asset = r.byInverter[intent.Target.Device]
	}
	if intent.Kind == policy.KindLimit {
		asLimit(&request, intent, floor, ceiling)
	}
	return request
}

// shapeReactive holds a change back while the meter has yet to show the last, or to save
// writes. A move toward zero that a limit or a rule asks for is never held back.
func (r *Round) shapeReactive(u *unit, c *Control, plan allocate.Plan, regulated bool) {
	m, control := &u.reactive, &u.reactiveControl
	setpoint, change := plan.Setpoint, math.Abs(plan.Setpoint-m.sent)
	// rest is as far as the move goes toward zero.
	rest := estimate.SpanOf(m.sent).With(estimate.Span{}).Nearest(setpoint)
	kept, _ := plan.Bounds.Clamp(m.sent)
	if kept = allocate.Round(kept, control.step); !regulated || rest == 0 && (plan.LimitedBy != "" || !r.state.reactive.Known) {
		kept = rest
	}
	switch {
	case r.ideal || setpoint == kept:
	case regulated && r.state.reactive.Waiting():
		setpoint, c.HeldBy = kept, "the meter, which has yet to show the last change"
	case regulated && change < estimate.MinMove(u.size()):
		setpoint = kept
	case !m.pace.allows(control.budget, change, u.size()):
		if c.HeldBy = "the write budget"; change < u.size()/10 {
			rest = kept
		}
		setpoint = rest
	}
	c.Safety = math.Abs(setpoint) < math.Abs(m.sent) && setpoint*m.sent >= 0 || setpoint == 0
	m.pace.note(r.clock, control.budget, setpoint != m.sent || !m.held)
	m.held, m.sent, c.Sent = true, setpoint, sdk.NumberValue(setpoint)
	c.Measured, _ = r.snap.Offered(u.Inverter, "inverter_reactive_power")
}
