package dispatch

import (
	"math"
	"time"
)

// lastOrder is the order that stands.
type lastOrder struct {
	held      bool
	power     float64 // 0 unless held
	changedAt time.Time
	fellAt    time.Time
}

func (l *lastOrder) record(now time.Time, held bool, power float64) {
	if held && l.fallsTo(power) {
		l.fellAt = now
	}
	if held != l.held || power != l.power {
		l.held, l.power, l.changedAt = held, power, now
	}
}

// fallsTo reports whether power gives up some of the standing order, or of
// whatever the inverter was doing by itself.
func (l lastOrder) fallsTo(power float64) bool {
	return !l.held || l.power > 0 && power < l.power || l.power < 0 && power > l.power
}

// smooth applies each storage's deadband, write interval and ramp. None of them
// delays a stop, or a fall that a limit asks for.
func (r *round) smooth() {
	for i := range r.units {
		u := &r.units[i]
		if !u.Ordered {
			continue
		}
		from := u.last.power
		if !u.last.held {
			from, _ = u.box.Clamp(u.measured)
		}
		mustFall := u.Power == 0 || u.LimitedBy != "" || !u.box.Less(0).Holds(u.last.power) || u.TakenOverFor != "" && !u.last.held
		u.Safety = mustFall && u.last.fallsTo(u.Power)

		switch {
		case u.Safety || !u.last.held || u.Power == from:
		case math.Abs(u.Power-from) < u.Deadband:
			u.order(from, "")
			u.HeldBy = "the deadband"
		case r.tooSoon(u):
			u.order(from, "")
			u.HeldBy = "the least interval between writes"
		}
		r.ramp(u, from)
	}
}

// tooSoon allows a little for the cycle's jitter; the driver keeps the exact interval.
func (r *round) tooSoon(u *unit) bool {
	return r.now.Sub(u.last.changedAt) < u.Inverter.Catalog.WriteInterval-r.site.Cycle/4
}

// ramp limits how fast power rises away from zero.
func (r *round) ramp(u *unit, from float64) {
	if u.Ramp == 0 {
		return
	}
	if from*u.Power < 0 {
		from = 0
	}
	// Credit builds up while a step or the write interval holds the order, but not at rest.
	hold := max(r.elapsed, u.Inverter.Catalog.WriteInterval, time.Duration(u.step/u.Ramp*float64(time.Second))+r.site.Cycle/4)
	waited := r.elapsed
	if u.last.held {
		waited = min(r.now.Sub(u.last.changedAt), hold)
	}
	if most := math.Abs(from) + u.Ramp*waited.Seconds(); math.Abs(u.Power) > most {
		u.order(math.Copysign(most, u.Power), "the ramp")
	}
}
