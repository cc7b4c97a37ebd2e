package estimate

import (
	"math"
	"time"
)

// An asset that delivers this much of its setpoint is sent more or less to make up
// for it. One that delivers less is taken to have hit a ceiling.
const minGain, maxGain = 0.8, 1.1

// unmeasuredGain is what an asset may deliver while nothing measures it. Asking as if
// it did so makes a site target err toward rest.
const unmeasuredGain = 1.05

// Delivery learns what an asset makes of its setpoints. It judges only those
// that have had time to take effect, so lag is never taken for weakness.
type Delivery struct {
	gainError float64 // delivered over sent, less 1
	// rounding is what it falls short by, in W, in the direction of its last setpoint.
	// An inverter whose steps are on its AC side rounds a setpoint a second time.
	rounding float64
	// offset is what its reading shows at rest. It is taken off every reading.
	offset     float64
	unmeasured bool

	// deadZone is a small setpoint at which it has been seen to do nothing.
	deadZone float64
	idle     bool // it is doing nothing at one now

	capped    bool
	direction float64 // in which it is capped
	ceiling   float64 // magnitude

	setpoint  float64
	movedAt   time.Time // when the setpoint last changed by much
	from      float64   // what it delivered then
	off       float64   // -1 while it delivers too little, 1 while too much
	offAt     time.Time
	setpoints Span // magnitudes, since offAt

	miss     float64 // what it delivered beyond expectation at steadyAt
	steadyAt time.Time
	meanMiss float64
	averaged time.Duration
}

// Gain is the part of a setpoint that the asset delivers.
func (d *Delivery) Gain() float64 { return 1 + d.gainError }

// Capped reports whether the asset has hit a ceiling in a direction.
func (d *Delivery) Capped(direction float64) bool { return d.capped && direction*d.direction > 0 }

// DeadZone is the largest of the small setpoints at which the asset has done nothing, or 0.
func (d *Delivery) DeadZone() float64 { return d.deadZone }

// Idle reports whether the asset is doing nothing at such a setpoint.
func (d *Delivery) Idle() bool { return d.idle }

// Of returns the power that a setpoint should bring.
func (d *Delivery) Of(setpoint float64) float64 {
	power := setpoint * d.Gain()
	if setpoint*d.setpoint > 0 {
		power = math.Copysign(max(math.Abs(power)-d.rounding, 0), power)
	}
	if d.capped && power*d.direction > d.ceiling {
		return d.ceiling * d.direction
	}
	return power
}

// SetpointFor returns the setpoint that should bring a power.
func (d *Delivery) SetpointFor(power float64) float64 {
	if d.unmeasured {
		power /= unmeasuredGain
	}
	if power*d.setpoint > 0 {
		power += math.Copysign(d.rounding, power)
	}
	return power / d.Gain()
}

// ForgetWeakness is for an asset that has broken a limit: the weakness that was learned may be over.
func (d *Delivery) ForgetWeakness() { d.gainError = max(d.gainError, 0) }

func (d *Delivery) pause() { d.off, d.setpoint = 0, 0 }

// note follows the setpoint, also while the reading teaches nothing. It returns the least change of it that counts.
func (d *Delivery) note(c Clock, a *Asset, measured float64) (tolerance float64) {
	sent := math.Abs(a.Setpoint)
	tolerance = max(sent/100, a.Step/2, Noise)
	if math.Abs(a.Setpoint-d.setpoint) > tolerance {
		if a.Setpoint*d.setpoint <= 0 {
			d.off, d.rounding = 0, 0
		}
		d.setpoint, d.movedAt, d.from = a.Setpoint, c.Now, measured
	}
	d.setpoints = d.setpoints.With(SpanOf(sent))
	return tolerance
}

func (d *Delivery) learn(c Clock, a *Asset, measured float64) {
	setpoint, step, settlingTime := a.Setpoint, a.Step, a.SettlingTime(c)
	direction, sent := math.Copysign(1, setpoint), math.Abs(setpoint)
	got, tolerance := measured*direction, d.note(c, a, measured)
	// An asset that is still on its way is not judged, however long that takes.
	miss := measured - d.Of(setpoint)
	if math.Abs(miss-d.miss) > max(math.Abs(miss)/20, Noise) {
		d.miss, d.steadyAt = miss, c.Now
	}
	steady, stood := c.Since(d.steadyAt) >= 3*c.Period, c.Since(d.movedAt) >= settlingTime && a.Controlled(c)
	d.idle = d.idle && setpoint != 0 && got < sent/2
	if stood && got > sent/2 && sent > 6*Noise {
		d.deadZone = min(d.deadZone, 0.9*sent)
	}
	if d.learnOffset(c, a, miss); setpoint == 0 {
		return
	}
	if d.capped && (direction != d.direction || got > d.ceiling+2*tolerance) {
		d.capped, d.off = false, 0
	}

	// Less than a step is put down to rounding, as soon as the setpoint has shown.
	short, shown := sent*d.Gain()-got, math.Abs(measured-d.from) > step/2 || stood
	if shown && short >= -Noise && short <= step {
		d.rounding = max(short, 0)
	}

	var off float64
	if miss := got - math.Abs(d.Of(setpoint)); math.Abs(miss) > tolerance {
		off = math.Copysign(1, miss)
	}
	if off != d.off {
		d.off, d.offAt, d.setpoints = off, c.Now, SpanOf(sent)
	}
	lasted := c.Since(d.offAt)
	if off == 0 || lasted < 3*c.Period || lasted < settlingTime && !stood || lasted < 2*settlingTime && !steady {
		return
	}

	d.off = 0
	// Rounding has the benefit of the doubt: at a small setpoint it would pass for a large loss.
	switch ratio := (got + step) / d.setpoints.Low; {
	case !c.Ideal && d.setpoints.High < MinPower(a.Rating) && d.setpoints.Low > 6*Noise && math.Abs(got) < min(d.setpoints.Low/4, MinMove(a.Rating)):
		d.deadZone, d.idle, d.capped = max(d.deadZone, d.setpoints.High), true, false
	case (d.setpoints.Low < 2*MaxOffset(a.Rating) || a.disputed && math.Abs(miss) < MaxOffset(a.Rating)) && !c.Ideal && (off > 0 || ratio >= minGain):
		// It is too small to tell a gain by.
	case off > 0:
		d.gainError, d.rounding = min(max(got/d.setpoints.High, d.Gain()), maxGain)-1, 0
	case ratio >= minGain && !d.capped:
		d.gainError, d.rounding = min(ratio, d.Gain())-1, step
	case got < d.setpoints.Low-2*tolerance && (c.Ideal || a.Reading == 0 && stood && sent > 6*Noise || got < d.setpoints.Low-MaxOffset(a.Rating)):
		d.gainError, d.capped, d.direction, d.ceiling = 0, true, direction, max(got, 0)
	}
}

// offsetTime is how long a miss is averaged before it is put down to the reading.
const offsetTime = 20 * time.Second

// learnOffset averages what the asset is off by at a small setpoint that hardly moves. There an
// offset explains a miss better than a gain does. A reading of exactly 0 W has none.
func (d *Delivery) learnOffset(c Clock, a *Asset, miss float64) {
	minMove, maxOffset := MinMove(a.Rating), MaxOffset(a.Rating)
	quiet := a.Controlled(c) && a.Recent(MaxDelay).Width() < 2*minMove && (math.Abs(a.Setpoint) < 2*maxOffset || a.disputed || a.agreed)
	if a.agreed {
		miss = -d.offset
	}
	if a.Vouched {
		maxOffset = MinPower(a.Rating)
	}
	if c.Ideal || !quiet || a.confirmed && !a.agreed && math.Abs(miss) > minMove || d.capped || a.Reading == 0 && a.Setpoint != 0 || d.averaged > 0 && math.Abs(miss-d.meanMiss) > minMove {
		d.averaged = 0
		return
	}
	d.averaged += c.Elapsed
	if d.averaged > 0 {
		d.meanMiss += (miss - d.meanMiss) * c.Elapsed.Seconds() / d.averaged.Seconds()
	}
	if d.averaged >= offsetTime {
		if d.averaged = 0; math.Abs(d.meanMiss) > Noise && math.Abs(d.offset+d.meanMiss) <= max(maxOffset, math.Abs(d.offset)) {
			d.offset += d.meanMiss
		}
	}
}
