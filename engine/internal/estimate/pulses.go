package estimate

import (
	"math"
	"time"
)

// A load pulses while no phase lasts longer than maxPhase, and no swing is maxUnevenness times another.
const maxPhase, maxUnevenness = 5 * time.Minute, 3

// Pulses are rare if the load rests this many times as long as they last.
const rarePulses = 20

// pulses notices a load that swings faster than the assets can follow. Chasing it
// would put the assets out of step with it, and exchange up to twice the energy that a
// constant setpoint does. A second controller on the same meter looks the same, and
// comes to rest once this one holds still.
type pulses struct {
	phases  [4]phase // the last that have ended, newest first
	current phase
	up      bool // the current phase began with a rise
	bySun   Span // how far the sun has moved PV in this phase, each way

	votes   int // for holding, in a row
	holding bool
	heldFor time.Duration
	level   float64
}

// A phase lasts from one turn of the load to the next.
type phase struct {
	length  time.Duration
	energy  float64 // in W·s
	extreme float64
}

// watch returns the level to regulate to, and the band that the load swings in.
func (p *pulses) watch(c Clock, load, bySun float64, loopDelay time.Duration, minSwing float64) (float64, Span) {
	p.bySun = Span{p.bySun.Low + min(bySun, 0), p.bySun.High + max(bySun, 0)}
	direction := -1.0
	if p.up {
		direction = 1
	}
	if (load-p.current.extreme)*direction > 0 || p.current.length == 0 {
		p.current.extreme = load
	}
	// A turn is a good part of the last swing, unless that is long past.
	turn := minSwing
	if p.current.length < 4*loopDelay || p.holding {
		turn = max(turn, 0.4*math.Abs(p.current.extreme-p.phases[0].extreme))
	}
	if by := (p.current.extreme - load) * direction; by > turn {
		// PV that is read before or after the meter makes each cloud look like a pulse.
		if !p.holding && p.bySun.Toward(-direction) > by/2 {
			p.current.length = 0
		}
		p.bySun = Span{}
		copy(p.phases[1:], p.phases[:])
		p.phases[0], p.current, p.up = p.current, phase{extreme: load}, !p.up
		// Just after a hold has begun, the assets' last moves still distort the phases.
		if !p.holding || p.heldFor > MaxDelay+loopDelay {
			p.weigh(loopDelay)
		}
	}
	if p.heldFor += c.Elapsed; !p.holding {
		p.heldFor = 0
	}
	p.current.length += c.Elapsed
	p.current.energy += load * c.Elapsed.Seconds()

	band := SpanOf(p.phases[0].extreme).With(SpanOf(p.phases[1].extreme))
	overdue := p.current.length > max(p.phases[1].length, p.phases[3].length)*3/2+loopDelay
	if left := math.Abs(load-band.Nearest(load)) > max(band.Width()/2, minSwing); p.holding && (overdue || left) {
		p.holding, p.phases = false, [len(p.phases)]phase{0: p.phases[0]}
	}
	if !p.holding {
		return load, SpanOf(load)
	}
	// A phase that lasts this long is worth following, such as the load between pulses that are far apart.
	if p.current.length > 2*loopDelay+c.Period {
		p.level = load
	}
	// No limit is worth keeping all the time for pulses that are so rare.
	if p.current.length > 2*loopDelay+c.Period+rarePulses*p.phases[0].length {
		band = SpanOf(load)
	}
	return p.level, band.With(SpanOf(load))
}

// weigh compares following with holding, over the last two periods.
func (p *pulses) weigh(loopDelay time.Duration) {
	var length, energy [2]float64 // of the phases like the newest, and of the others
	var outOfStep float64
	swings := Span{Low: math.Inf(1)}
	for i := range len(p.phases) - 1 {
		swings = swings.With(SpanOf(math.Abs(p.phases[i].extreme - p.phases[i+1].extreme)))
	}
	for i, ph := range p.phases {
		if ph.length == 0 || ph.length > maxPhase || swings.High > maxUnevenness*swings.Low {
			p.holding, p.votes = false, 0
			return
		}
		length[i%2], energy[i%2] = length[i%2]+ph.length.Seconds(), energy[i%2]+ph.energy
		outOfStep += min(ph.length, loopDelay).Seconds()
	}
	// Following is wrong for a loop's delay after each turn; holding, for the shorter phases.
	// A few changes of load may pass for pulses by chance, so a narrow case must be made several times.
	held, worse := p.holding, outOfStep/min(length[0], length[1])
	if p.votes++; worse < 0.9 {
		p.votes = 0
	}
	if p.holding = p.votes > 3 || worse > 1.7; !p.holding {
		return
	}
	// The level that lasts longer exchanges least. Between 40 and 60 % it gives way to the other gradually.
	one, other := energy[0]/length[0], energy[1]/length[1]
	share := min(max((length[0]/(length[0]+length[1])-0.4)/0.2, 0), 1)
	if level := other + share*(one-other); !held || math.Abs(level-p.level) > math.Abs(one-other)/20 {
		p.level = level
	}
}
