package campaign

import (
	"math"
	"time"
)

// approachTime covers the slow rise after a limit has closed again and again.
const approachTime = 10 * time.Minute

// runFirst has the first storage run at a power, with a load that keeps the grid near 0 W.
func (r *run) runFirst(watts float64) *storage {
	r.setLoad(min(max(watts, -40*kW), 45*kW))
	r.ask(asking("one", watts))
	return r.storages[0]
}

// flappingLimit closes whenever the power passes a level, and reopens at rest.
func (r *run) flappingLimit() {
	side, sign := r.side()
	s, level := r.runFirst(sign*40*kW), r.between(10, 20)*kW
	var closings int
	var moved float64
	var restedAt time.Duration
	const length = 15 * time.Minute
	r.watch(length, func() {
		moved += sign * s.power * r.tick.Seconds()
		switch {
		case sign*s.power > level && s.limits[side] > 0:
			s.limits[side], closings = 0, closings+1
			r.disturb("the limit closes")
			fallthrough
		case sign*s.power > kW:
			restedAt = r.now
		case r.now-restedAt > 3*time.Second:
			s.limits[side] = 100
		}
	})
	if mean := moved / length.Seconds(); closings > 8 || mean < level/4 {
		r.fail("the limit closed %d times in %v, at %.0f W; the mean power was %.0f W", closings, length, level, mean)
	}
	r.mend()
	r.settle(approachTime)
}

// taper moves a voltage limit to where the battery reaches it below full power.
func (r *run) taper() {
	side, sign := r.side()
	s := r.runFirst(0)
	r.settle(0)
	room := r.between(0.3, 0.8) * 100 * s.resistance
	limit := func() { s.voltageLimits[side] = math.Round(10*(s.restVoltage()-sign*(room+2))) / 10 }
	limit()
	r.runFirst(sign * 45 * kW)
	r.watch(12*(s.lag()+3*time.Second)+r.settlingTime(), limit)
	var power swing
	r.watch(2*time.Minute, func() {
		limit()
		if power.add(sign * s.power); sign*(s.voltageLimits[side]-s.voltage()) > 0 {
			r.fail("the battery is at %.1f V, past its limit of %.1f V", s.voltage(), s.voltageLimits[side])
		}
	})
	if power.width() > 4*kW+s.deadband || power.low < 3*kW {
		r.fail("the taper gives %.0f to %.0f W", power.low, power.top)
	}
	r.mend()
	r.settle(0)
}

// overdraw has an inverter draw more than it shows, from a battery whose voltage wavers.
func (r *run) overdraw() {
	side, sign := r.side()
	s := r.runFirst(0)
	r.wait(approachTime) // a limit may have closed in the scenes before
	r.runFirst(sign * 10 * kW)
	r.settle(0)
	s.limits[side], s.overdraw = 50, r.between(0.15, 0.3)
	s.voltageError = func() float64 { return []float64{0.1, -0.1}[r.now/(5*time.Second)%2] }
	r.runFirst(sign * 35 * kW)
	// The excess shows once the first setpoint has taken effect, and is mended once that has had its time.
	for range 3 {
		r.wait(s.lag() + reactionTime)
		r.disturb("the derating has its time")
	}
	var power swing
	r.watch(4*time.Minute, func() { power.add(sign * s.drawn()) })
	if power.low < 0.8*s.allowed(side) {
		r.fail("the battery gives as little as %.0f W of %.0f W", power.low, s.allowed(side))
	}
	r.mend()
	r.runFirst(sign * 47 * kW)
	r.settle(3 * time.Minute)
}

// socBound has the BMS correct its SOC to near a bound. The SOC then rebounds at rest, and the battery drains.
func (r *run) socBound() {
	side, sign := r.side()
	s, bound := r.runFirst(0), [2]float64{maxSOC, minSOC}[side]
	r.settle(0)
	r.excuse("a.soc_jump", time.Hour)
	s.soc = bound + sign*2
	r.wantAlarm("a.soc_jump", 2*time.Second)

	rebound := r.between(0.6, 2)
	s.socError = func() float64 {
		if math.Abs(s.power) < kW {
			return sign * rebound
		}
		return 0
	}
	r.runFirst(sign * 30 * kW)
	var starts int
	var running bool
	r.watch(15*time.Minute, func() {
		if now := sign*s.setpoint > 0; now != running {
			if running = now; running {
				starts++
			}
		}
	})
	if starts > 3 || math.Abs(s.soc-bound) > 2.5 {
		r.fail("%d starts, and the SOC ends at %.1f %%", starts, s.soc)
	}
	if s.socError = nil; side == discharge {
		r.excuse("a.soc_draining", time.Hour)
		s.drain = s.capacity / 2
		r.wantAlarm("a.soc_draining", 10*time.Minute)
	}
	r.mend()
	r.runFirst(-sign * 40 * kW)
	r.settle(0)
	if !r.until(3*time.Hour, func() bool { return sign*(s.soc-bound) > 7 }) {
		r.fail("the battery does not come back")
	}
	r.runFirst(sign * 10 * kW)
	r.settle(0)
}
