package campaign

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

const (
	size           = 50 * kW // about what a battery allows
	maxPower       = 70 * kW
	minSOC, maxSOC = 15, 90
)

// chance draws from a seed.
type chance struct{ *rand.Rand }

func (c chance) oneIn(n int) bool                 { return c.IntN(n) == 0 }
func (c chance) between(low, top float64) float64 { return low + (top-low)*c.Float64() }

func (c chance) seconds(low, top int) time.Duration {
	return time.Duration(low+c.IntN(top-low+1)) * time.Second
}

// flaw is 0 half of the time, and otherwise up to top seconds. The worst is drawn often.
func (c chance) flaw(top int) time.Duration {
	if c.oneIn(2) {
		return 0
	}
	return min(c.seconds(1, top*5/4), time.Duration(top)*time.Second)
}

func newStorage(name string) *storage {
	return &storage{
		name: name, gain: 1, step: 1, capacity: 200 * kW, soc: 50, reactive: reactive{sign: 1},
		limits: [2]float64{100, 100}, voltageLimits: [2]float64{600, 400},
	}
}

// perfectPlant has one storage, no flaw and no grid limit.
func perfectPlant(seed uint64) *plant {
	return &plant{
		tick: 250 * time.Millisecond, random: rand.New(rand.NewPCG(seed, 2)), load: func() float64 { return 0 },
		storages: []*storage{newStorage("a")}, importLimit: math.Inf(1), exportLimit: math.Inf(1),
	}
}

// drawPlant draws from the ranges that docs/fault-campaign.md states.
func (c chance) drawPlant(seed uint64) *plant {
	p := perfectPlant(seed)
	p.loss = loss
	p.meter = meter{delay: c.flaw(10), refresh: c.flaw(15), filter: c.flaw(4), phase: c.seconds(0, 14)}
	if !c.oneIn(3) {
		p.meter.noise = c.between(10, 200)
	}
	if c.oneIn(2) {
		p.importLimit, p.exportLimit = c.between(65, 80)*kW, c.between(45, 55)*kW
		if c.oneIn(2) {
			p.exportLimit = c.between(5, 20) * kW
		}
	}
	if c.oneIn(3) {
		p.storages = append(p.storages, newStorage("b"))
	}
	for _, s := range p.storages {
		c.drawStorage(s)
	}
	return p
}

func (c chance) drawStorage(s *storage) {
	s.deadTime, s.gain, s.release = c.flaw(15), c.between(0.97, 1.03), c.oneIn(3)
	switch c.IntN(3) {
	case 0:
		s.timeConstant = c.seconds(1, 4)
	case 1:
		s.ramp = c.between(5, 25) * kW
	}
	if c.oneIn(2) {
		s.step = kW
	}
	if c.oneIn(5) {
		s.deadband = c.between(0.5, 3) * kW
	}
	if c.oneIn(6) {
		s.siteRamp = c.between(2, 10) * kW
	}
	if c.oneIn(2) {
		s.readingDelay = c.flaw(10)
	}
	if c.oneIn(4) {
		s.readingOffset = c.between(-1, 1) * kW
	}
	s.capacity = c.between(60, 200) * kW
	s.resistance = c.between(0.005, 0.05) * 500 * 500 / s.capacity // up to 5 % at 1 C
}

func (p *plant) String() string {
	m := &p.meter
	line := fmt.Sprintf("meter: delay %v, refresh %v, filter %v, noise %.0f W; import %.0f W, export %.0f W",
		m.delay, m.refresh, m.filter, m.noise, p.importLimit, p.exportLimit)
	for _, s := range p.storages {
		line += fmt.Sprintf("\n%s: dead time %v, time constant %v, ramp %.0f W/s, gain %.2f, step %.0f W; reading %v late, off by %.0f W; "+
			"%.0f kWh, %.3f ohm; deadband %.0f W, site ramp %.0f W/s, release %v", s.name, s.deadTime, s.timeConstant, s.ramp, s.gain, s.step,
			s.readingDelay, s.readingOffset, s.capacity/kW, s.resistance, s.deadband, s.siteRamp, s.release)
	}
	for _, a := range p.arrays {
		line += fmt.Sprintf("\n%s: %.0f W, dead time %v, gain %.2f, reading %v late, throttles itself at %.0f W", a.name, a.rated, a.deadTime, a.gain, a.readingDelay, a.throttlesAt)
	}
	return line
}
