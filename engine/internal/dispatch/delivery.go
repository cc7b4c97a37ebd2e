package dispatch

import (
	"math"
	"time"
)

// An inverter that delivers this much of its order is ordered more or less to
// make up for it. One that delivers less is taken to have hit a ceiling.
const leastGain, mostGain = 0.8, 1.1

// delivery learns what an inverter makes of its orders. It judges only orders
// that have had time to take effect, so lag is never taken for weakness.
type delivery struct {
	gainError float64 // delivered over ordered, less 1
	// rounding is what it falls short by, in W, in the direction of its last order.
	// An inverter whose steps are on its AC side rounds an order a second time.
	rounding float64

	overran bool // it has broken a limit, so a weakness that was learned may be over

	capped    bool
	direction float64 // in which it is capped
	ceiling   float64 // magnitude

	order   float64
	movedAt time.Time // when the order last changed by much
	from    float64   // what it delivered then
	off     float64   // -1 while it delivers too little, 1 while too much
	offAt   time.Time
	orders  span // magnitudes, since offAt
}

func (d *delivery) gain() float64 { return 1 + d.gainError }

// of returns the power that an order should bring.
func (d *delivery) of(order float64) float64 {
	power := order * d.gain()
	if order*d.order > 0 {
		power = math.Copysign(max(math.Abs(power)-d.rounding, 0), power)
	}
	if d.capped && power*d.direction > d.ceiling {
		return d.ceiling * d.direction
	}
	return power
}

// orderFor returns the order that should bring a power.
func (d *delivery) orderFor(power float64) float64 {
	if power*d.order > 0 {
		power += math.Copysign(d.rounding, power)
	}
	return power / d.gain()
}

// probe is how far a capped storage is ordered beyond its ceiling, so that its
// recovery shows without jolting the site.
func (d *delivery) probe(direction float64, u *unit) float64 {
	if !d.capped || direction != d.direction {
		return 0
	}
	return max(max(u.Allowed.Max, -u.Allowed.Min)/10, 2*u.step, 4*noise)
}

// noise is the least difference in power that means anything, in W.
const noise = 50

func (d *delivery) pause() { d.off, d.order = 0, 0 }

func (d *delivery) learn(now time.Time, period time.Duration, order, measured, step float64) {
	if d.overran {
		d.gainError, d.overran = max(d.gainError, 0), false
	}
	direction, ordered := math.Copysign(1, order), math.Abs(order)
	got := measured * direction
	tolerance := max(ordered/100, step/2, noise)
	if math.Abs(order-d.order) > tolerance {
		if order*d.order <= 0 {
			d.off, d.rounding = 0, 0
		}
		d.order, d.movedAt, d.from = order, now, measured
	}
	if order == 0 {
		return
	}
	if d.capped && (direction != d.direction || got > d.ceiling+2*tolerance) {
		d.capped, d.off = false, 0
	}

	// Less than a step is put down to rounding, as soon as the order has shown.
	short, shown := ordered*d.gain()-got, math.Abs(measured-d.from) > step/2 || now.Sub(d.movedAt) >= patience
	if shown && short >= -noise && short <= step {
		d.rounding = max(short, 0)
	}

	var off float64
	if miss := got - math.Abs(d.of(order)); math.Abs(miss) > tolerance {
		off = math.Copysign(1, miss)
	}
	if off != d.off {
		d.off, d.offAt, d.orders = off, now, spanOf(ordered)
	}
	d.orders = d.orders.with(spanOf(ordered))
	lasted := now.Sub(d.offAt)
	if off == 0 || lasted < 3*period || lasted < patience && now.Sub(d.movedAt) < patience {
		return
	}

	d.off = 0
	// Rounding has the benefit of the doubt: at a small order it would pass for a large loss.
	switch ratio := (got + step) / d.orders.low; {
	case off > 0:
		d.gainError, d.rounding = min(max(got/d.orders.high, d.gain()), mostGain)-1, 0
	case ratio >= leastGain && !d.capped:
		d.gainError, d.rounding = min(ratio, d.gain())-1, step
	case got < d.orders.low-2*tolerance:
		d.gainError, d.capped, d.direction, d.ceiling = 0, true, direction, max(got, 0)
	}
}
