package estimate

import (
	"math"
	"time"

	"example.com/ems/sdk"
)

// An Observation is what the devices say of one asset.
type Observation struct {
	Reachable bool
	HeardAt   time.Time
	// Own is the asset's own reading of its power. Second is another device's, if there is one.
	Own, Second sdk.Value
	Step        float64 // the smallest change of setpoint, in W
	Rating      float64 // W; +Inf if nothing states it
}

// An Asset is anything whose power the engine sets, as far as it is known. The
// zero Asset knows nothing.
type Asset struct {
	Response
	Delivery
	Step, Rating float64

	// Power is what the asset is believed to run at: its measured power, or else its last setpoint.
	Power float64
	// Reading is Power as the sensor gave it, if Measured.
	Reading   float64
	Measured  bool
	Reachable bool
	// Fresh says that it has just been heard, and so has had the last setpoint.
	Fresh bool
	// Stuck says that its own reading does not show moves that others show.
	Stuck bool
	// Suspect says that it may be stuck, and Contradicted that another sensor has shown the move.
	Suspect, Contradicted bool

	// Regulated says that its last setpoint followed from the meter's reading.
	Regulated bool
	// Saturated says that it was at an end of its envelope, with much more asked.
	Saturated bool
	// Vouched says that another device shows it at its setpoint, whatever its own reading says.
	Vouched bool

	switched  bool // Stuck has just changed
	confirmed bool // another device is nearer to its reading than to its setpoint
	disputed  bool // it is nearer to its setpoint
	agreed    bool // it shows just the same
	source    source
	reached   float64 // the power expected of the last setpoint that can have reached it
	own       sensor

	// For the net load: by how much Power has changed in this decision, and why.
	moved, corrected float64
	doubt            Span      // how far the truth may be from Power
	made             float64   // how far another device shows it to be
	stirredAt        time.Time // when its own logic last moved it
}

// A source is where an asset's believed power comes from.
type source uint8

const (
	fromNothing source = iota
	fromOwn
	fromSecond
	fromSetpoint
	fromLast // what the other device showed of it after it was lost
)

// Observe takes the readings of one decision.
func (a *Asset) Observe(c Clock, o Observation, meter MeterView) {
	a.Step, a.Reachable, a.Fresh = o.Step, o.Reachable, o.Reachable && c.Since(o.HeardAt) < 2*c.Period
	if math.IsInf(o.Rating, 1) {
		o.Rating = max(a.Rating, math.Abs(a.Setpoint))
	}
	a.Rating = o.Rating
	if c.Interrupted() && c.Ideal {
		a.Delivery = Delivery{}
	}
	a.advance(c, o.Reachable)
	if a.Fresh || c.Ideal {
		a.reached = a.Of(a.Setpoint)
	}
	if !c.Ideal {
		a.Suspect, a.Contradicted = a.own.check(c, a, o, meter)
	}
	a.switched, a.Stuck = a.Stuck != a.own.stuck, a.own.stuck
	second, hasSecond := o.Second.Number()
	a.Vouched = hasSecond && o.Own.Known() && a.Dispatched && math.Abs(second-a.sent(a.InFlight(c)).Nearest(second)) < MinMove(a.Rating)
	own, _ := o.Own.Number()
	a.confirmed = hasSecond && o.Own.Known() && math.Abs(second-own) < math.Abs(second-a.Of(a.Setpoint))/2

	a.agreed = hasSecond && o.Own.Known() && math.Abs(second-own) < 2*Noise
	a.disputed = a.Vouched && !a.confirmed && math.Abs(second-own) > 4*Noise && math.Abs(a.Setpoint) < a.Rating/3

	before, from, offset := a.Power, a.source, a.offset
	a.choose(o)
	if a.unmeasured = !a.Measured; a.source != from {
		a.move = move{} // the other sensor has long shown it
	}
	if a.switched && a.Stuck {
		a.capped, a.idle, a.deadZone = false, false, 0 // it was the reading that fell short
	}
	if a.Measured && a.Dispatched && o.Reachable && !a.Suspect {
		a.time(c, a.Reading-a.offset)
		a.learn(c, a, a.Reading-a.offset)
	} else if a.Suspect {
		a.note(c, a, a.Reading-a.offset)
	} else {
		a.pause()
	}
	if a.Measured {
		a.Power = a.Reading - a.offset
	}

	a.moved, a.corrected, a.doubt, a.made = 0, 0, Span{}, 0
	if !a.Dispatched && from != fromNothing && math.Abs(a.Power-before) > 2*MinMove(a.Rating) {
		a.stirredAt = c.Now
	}
	switch {
	case !a.Dispatched || !o.Reachable || from == fromNothing:
		return // what it does by itself is part of the load
	case a.source != from:
		a.corrected = a.Power - before
	case a.Measured:
		a.moved, a.corrected = a.Power-before+a.offset-offset, offset-a.offset
	default:
		a.moved = a.Power - before
	}
	if a.Suspect || !a.Measured {
		a.doubt = a.Reach(MaxDelay).plus(-a.Power)
	}
	if a.Contradicted && hasSecond {
		a.made = a.doubt.Nearest(second - a.Power)
	}
}

// restless reports whether a logic of its own, which has lately moved it, may still be running.
func (a *Asset) restless(c Clock) bool {
	return a.Dispatched && c.Since(a.DispatchedAt) < a.LikelyDelay() && a.DispatchedAt.Sub(a.stirredAt) < MaxDelay/2
}

// choose picks the best source of the asset's power.
func (a *Asset) choose(o Observation) {
	own, hasOwn := o.Own.Number()
	second, hasSecond := o.Second.Number()
	from := a.source
	switch {
	case hasOwn && !a.Stuck:
		a.source, a.Reading = fromOwn, own
	case hasSecond:
		a.source, a.Reading = fromSecond, second
	case !o.Reachable && (from == fromSecond || from == fromLast):
		a.source = fromLast
	case a.Dispatched && (o.Reachable || a.reached != 0 || from != fromOwn):
		a.source, a.Power = fromSetpoint, a.reached
	default:
		a.source = fromSetpoint // it goes on as it was last seen
	}
	a.Measured = a.source == fromOwn || a.source == fromSecond
	if a.Measured && a.source != from {
		a.offset = 0 // it was another sensor's
	}
}

// Reach spans the power that the asset has, and what the setpoints of the last d may yet bring.
func (a *Asset) Reach(d time.Duration) Span { return a.sent(d).With(SpanOf(a.Power)) }

func (a *Asset) sent(d time.Duration) Span {
	if !a.Dispatched || !a.Reachable {
		return SpanOf(a.Power)
	}
	recent := a.Recent(d)
	return Span{a.Of(recent.Low), a.Of(recent.High)}
}

// InFlight is how long ago a setpoint may have been sent that has not shown yet.
func (a *Asset) InFlight(c Clock) time.Duration {
	if c.Ideal {
		return 0
	}
	return a.Delay() + c.Period
}

// Record notes what the asset is sent in this decision.
func (a *Asset) Record(c Clock, dispatched, regulated bool, setpoint float64) {
	a.Regulated = dispatched && regulated
	a.record(c, dispatched, setpoint, a.Power, a.Rating)
}
