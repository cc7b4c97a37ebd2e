package campaign

import (
	"math"
	"time"
)

// An array is PV behind one inverter.
type array struct {
	name                   string
	rated, gain            float64 // gain is what it makes of its limit
	deadTime, readingDelay time.Duration
	// throttlesAt, unless NaN, is the export that it keeps by itself. It then takes no limit, unless it is listed under `curtail`.
	throttlesAt float64
	listed      bool
	sun         float64 // as a part of rated

	ignoresLimit, readingStuck bool

	limit          float64
	limits, past   delayLine
	power, reading float64
}

func (p *plant) produced() (watts float64) {
	for _, a := range p.arrays {
		watts += a.power
	}
	return watts
}

func (p *plant) available() (watts float64) {
	for _, a := range p.arrays {
		watts += a.sun * a.rated
	}
	return watts
}

func (p *plant) advanceArrays() {
	for _, a := range p.arrays {
		a.limits.put(a.limit)
		most, before := a.gain*a.limits.ago(a.deadTime, p.tick), a.power
		if a.ignoresLimit {
			most = a.rated
		} else if !math.IsNaN(a.throttlesAt) {
			most = min(most, lowPass(a.power, a.power+p.grid+a.throttlesAt, p.tick, time.Second))
		}
		a.power = min(max(most, 0), a.sun*a.rated)
		p.grid -= a.power - before
		if a.past.put(a.power); !a.readingStuck {
			a.reading = math.Round(a.past.ago(a.readingDelay, p.tick))
		}
	}
}

// supply is what the connection has beside its total active power.
type supply struct {
	phaseLimit   float64 // A; 0 for none
	l1           float64 // the part of the load that is on L1 alone
	reactiveLoad float64
	onGenerator  bool

	phases, shownPhases     [3]float64
	reactive, shownReactive float64
	past                    [4]delayLine
}

type reactive struct {
	sign, setpoint, power float64
	held                  delayLine
	writes                int
}

const volts = 230

func (p *plant) advanceSupply() {
	even := p.grid - p.l1
	p.phases, p.reactive = [3]float64{p.l1}, p.reactiveLoad
	for _, s := range p.storages {
		if s.phase > 0 {
			even += p.ac(s.power)
			p.phases[s.phase-1] -= p.ac(s.power)
		}
		q := &s.reactive
		q.held.put(q.setpoint)
		q.power = q.sign * q.held.ago(s.deadTime, p.tick)
		p.reactive -= q.power
	}
	for i := range p.phases {
		p.phases[i] += even / 3
		p.past[i].put(p.phases[i])
	}
	p.past[3].put(p.reactive)
}

func (p *plant) readSupply() {
	read := func(l *delayLine) float64 {
		return math.Round(l.ago(p.meter.delay+p.meter.filter, p.tick) + p.meter.noise*p.random.NormFloat64()/2)
	}
	if p.phaseLimit > 0 {
		p.shownPhases, p.shownReactive = [3]float64{read(&p.past[0]), read(&p.past[1]), read(&p.past[2])}, read(&p.past[3])
	}
}
