package dispatch

import (
	"math"

	"example.com/ems/engine/internal/estimate"
	"example.com/ems/engine/internal/guard"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A release checks that an inverter that is handed to its own logic leaves its last setpoint.
type release struct {
	watching bool
	power    float64   // at its last setpoint
	mode     sdk.Value // as it read then
	pushing  estimate.Timer
}

// watchRelease halts an inverter that goes on at its last setpoint, and so buys or sells
// power as no mode that follows the load would. A rule that names another mode may mean just that.
func (r *Round) watchRelease(u *unit, released bool) {
	w, a := &u.takeover.release, &u.asset
	mode, _ := r.snap.Offered(u.Inverter, "mode")
	tolerance := guard.Tolerance(w.power, u.step)
	switch {
	case r.ideal || !released || !a.Fresh || !a.Measured || u.takeover.mode.Known() && !r.followsLoad(u):
		*w = release{}
	case a.Dispatched:
		*w = release{watching: math.Abs(a.Power) > 2*estimate.MaxOffset(a.Rating), power: a.Power, mode: mode}
	case !w.watching:
	case math.Abs(a.Power-w.power) > tolerance/2 || mode != w.mode && mode.Known():
		w.watching = false
	}
	// With a meter that is lost, its own logic may well be covering the same load.
	pushing, wait := r.meter.Device == nil, max(a.Delay(), 2*r.clock.Period)
	if r.grid.Metered {
		pushing, wait = r.gridPower()*math.Copysign(1, w.power) < -2*tolerance, max(wait, r.grid.MeterDelay)
	}
	if w.pushing.Held(r.clock, w.watching && pushing && !a.Contradicted, wait+2*r.clock.Period) {
		u.guard.Halt(r.clock, "it runs on at "+text.FormatQuantity(a.Power, "W")+" after it was released")
	}
}
