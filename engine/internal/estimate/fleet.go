package estimate

import (
	"math"
	"time"
)

// A fleet is the sum of all assets.
type fleet struct {
	power, inReach   float64
	pv               float64 // that the engine does not control; NaN if it is not measured
	moved, corrected float64
	doubt            Span
	sent             Span    // how far its recent setpoints are from it
	unasked          float64 // the part of moved that the sun has caused
	made             float64 // the moves that other devices show, and its own readings do not yet
	ahead            Span    // how far setpoints on their way may take it
	stirred          float64 // how far its setpoints have lately moved
	several          bool
	regulated        bool   // its setpoints follow the meter
	saturated        bool   // and one of them would go further if it could
	switched         bool   // one has just changed to another sensor, or back
	movers           uint64 // a bit for each whose setpoint has lately moved
	guessed          bool   // some of its moves are only those of setpoints, or may be an answer to the load
	rating, room     float64
	setpoint         float64       // the power that its setpoints ask for
	delay, minDelay  time.Duration // of the slowest asset, and of the quickest that has lately moved
}

func sum(c Clock, assets []*Asset, others Others) fleet {
	f := fleet{
		power: others.power, moved: others.moved, unasked: others.unasked, rating: others.rating, sent: others.ahead, ahead: others.ahead,
		minDelay: MaxDelay, room: others.Room, pv: others.PV, stirred: others.rating, regulated: others.regulated, several: len(assets) > 1 || len(assets) > 0 && others.rating > 0,
	}
	for i, a := range assets {
		f.switched = f.switched || a.switched
		if a.Recent(MaxDelay).Width() > 2*MinMove(a.Rating) {
			f.movers, f.minDelay = f.movers|1<<(i%64), min(f.minDelay, a.Delay())
		}
		f.power, f.rating = f.power+a.Power, f.rating+a.Rating
		if !a.Reachable {
			continue
		}
		if a.Dispatched && c.Since(a.DispatchedAt) < MaxDelay {
			f.stirred = math.Inf(1) // it has just left its own logic
		}
		f.saturated = f.saturated || a.Regulated && a.Saturated
		f.regulated, f.stirred = f.regulated || a.Regulated, f.stirred+a.Recent(MaxDelay).Width()
		f.inReach, f.moved, f.corrected = f.inReach+a.Power, f.moved+a.moved, f.corrected+a.corrected
		sent := a.sent(a.InFlight(c)).plus(-a.Power)
		f.made, f.setpoint = f.made+a.made, f.setpoint+a.Of(a.Setpoint)
		f.doubt, f.sent, f.ahead = f.doubt.Sum(a.doubt), f.sent.Sum(sent), f.ahead.Sum(sent.With(Span{}))
		f.delay, f.guessed = max(f.delay, a.LikelyDelay()), f.guessed || !a.Measured && a.doubt != Span{} || a.restless(c)
	}
	return f
}
