package campaign

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

// ordinaryPlant has the small delays and the noise of most real sites.
func ordinaryPlant() *plant {
	p := perfectPlant(1)
	p.loss, p.meter = loss, meter{delay: time.Second, noise: 40}
	p.storages[0].deadTime, p.storages[0].timeConstant = 2*time.Second, time.Second
	return p
}

func (p *plant) addPV(deadTime time.Duration, throttlesAt float64) *array {
	a := &array{name: "roof", rated: 100 * kW, limit: 100 * kW, gain: 1, deadTime: deadTime, throttlesAt: throttlesAt}
	p.arrays = append(p.arrays, a)
	return a
}

// wantGrid watches the grid for a time.
func (r *run) wantGrid(d time.Duration, low, top float64) {
	r.watch(d, func() {
		if r.grid < low || r.grid > top {
			r.fail("the grid is at %.0f W, not between %.0f and %.0f W", r.grid, low, top)
		}
	})
}

// wantStored expects PV that limits itself to come to charge the battery.
func (r *run) wantStored() {
	r.setLoad(20 * kW)
	r.setSun(0.9)
	if r.wait(20 * time.Minute); r.total() > -45*kW {
		r.fail("the battery runs at %.0f W in full sun", r.total())
	}
}

// Each of these sites is ordinary, and meets something that the random scenes do not bring about.
var ordinarySites = []struct {
	name  string
	build func(*plant)
	play  func(*run)
}{
	{"a steep ramp of the sun is not taken for a wrong meter", func(p *plant) { p.exportLimit = 40 * kW }, func(r *run) {
		r.wait(10 * time.Second)
		start := r.now
		r.load = func() float64 { return -min(2*kW*(r.now-start).Seconds(), 85*kW) }
		r.wantGrid(30*time.Minute, -45*kW, 10*kW)
	}},
	{"the first peak after a start is kept", func(*plant) {}, func(r *run) {
		r.ask(asking("nothing", 0))
		r.rules.peak = 100 * kW
		r.load = func() float64 { return min(max(kW*(r.now.Seconds()-200), 60*kW), 145*kW) }
		r.wantGrid(10*time.Minute, 0, 118*kW)
	}},
	{"a released inverter may cover a load that a late meter has yet to show", func(p *plant) { p.meter.delay = 8 * time.Second }, func(r *run) {
		r.setLoad(5 * kW)
		r.ask(asking("one", 20*kW))
		r.wait(2 * time.Minute)
		r.setLoad(r.ac(20 * kW))
		r.wait(2 * time.Second)
		r.ask(asking("follow", 0))
		r.wait(5 * time.Second)
		r.wantGrid(2*time.Minute, -kW, kW)
	}},
	{"a late reading does not take a step back", func(p *plant) {
		s := p.storages[0]
		p.meter.delay, s.deadTime, s.timeConstant, s.readingDelay = 0, 0, 2*time.Second, 8*time.Second
	}, func(r *run) {
		for _, load := range []float64{20 * kW, -10 * kW, 45 * kW, -30 * kW} {
			r.cover(load)
		}
		// The second step comes as the first has just been read.
		for _, pause := range []time.Duration{20 * time.Second, 26 * time.Second, 32 * time.Second, 38 * time.Second} {
			r.cover(10 * kW)
			r.setLoad(48 * kW)
			r.wait(pause)
			r.setLoad(0)
			r.wait(8 * time.Second)
			r.wantGrid(time.Minute, -5*kW, 5*kW)
		}
	}},
	{"a meter that loses sight of the battery is found", func(*plant) {}, func(r *run) {
		r.cover(20 * kW)
		r.excuse("meter.meter_stuck", time.Hour)
		r.excuse("meter.meter_late", time.Hour)
		r.meter.blind = true
		r.load = func() float64 { return 20*kW + 5*kW*float64(r.now/(70*time.Second)%2) }
		r.wantAlarm("meter.meter_stuck", 10*time.Minute)
	}},
	{"PV that limits itself above 0 W", func(p *plant) { p.exportLimit = 10 * kW; p.addPV(0, 10*kW) }, (*run).wantStored},
	{"PV that limits itself, and leaves some import", func(p *plant) { p.exportLimit = 0; p.addPV(0, -800) }, (*run).wantStored},
	{"PV under curtail that also limits itself", func(p *plant) { p.exportLimit = 0; p.addPV(0, 0).listed = true }, (*run).wantStored},
	{"a surplus at night does not keep PV off by day", func(p *plant) { p.exportLimit = 0; p.addPV(time.Second, math.NaN()) }, func(r *run) {
		r.ask(asking("total", 0))
		for range 5 {
			r.setLoad(-10 * kW)
			r.wait(20 * time.Second)
			r.setLoad(30 * kW)
			r.wait(20 * time.Second)
		}
		r.excuse("roof.reading_stuck", time.Hour)
		r.wait(time.Hour)
		r.setSun(0.9)
		r.wantPV(0, r.load)
	}},
	{"a weak inverter is not sent more than a rule's cap", func(p *plant) { p.addPV(time.Second, math.NaN()).gain = 0.93 }, func(r *run) {
		r.rules.ripple = 60 * kW
		r.setSun(0.9)
		r.wait(5 * time.Second)
		r.watch(10*time.Minute, func() {
			if limit := r.arrays[0].limit; limit > 60*kW {
				r.fail("it is sent %.0f W", limit)
			}
		})
	}},
	{"a generator is not fed when the load rises, or the battery fills", func(p *plant) { p.addPV(4*time.Second, math.NaN()); p.storages[0].soc = 83 }, func(r *run) {
		r.onGenerator = true
		r.setLoad(15 * kW)
		r.wait(time.Minute)
		r.kept = nil // at first the sun is ahead of any limit
		r.setSun(0.9)
		r.wait(3 * time.Minute)
		r.setLoad(35 * kW)
		r.wantGrid(40*time.Minute, -2*kW, 40*kW)
		if soc := r.storages[0].soc; soc < maxSOC-2 {
			r.fail("the battery is at %.0f %%", soc)
		}
	}},
	{"reactive power keeps phase_limit", func(p *plant) { p.phaseLimit = 60 }, func(r *run) {
		r.ask(asking("total", 0))
		r.setLoad(33 * kW)
		r.rules.vars = 45 * kW
		r.wait(5 * time.Minute)
		if amps := math.Hypot(r.grid, r.reactive) / 3 / volts; math.Abs(amps-60) > 2 {
			r.fail("each phase carries %.0f A", amps)
		}
	}},
}

func TestOrdinarySites(t *testing.T) {
	t.Parallel()
	for _, site := range ordinarySites {
		t.Run(site.name, func(t *testing.T) {
			p := ordinaryPlant()
			site.build(p)
			r := newRun(t, p, chance{rand.New(rand.NewPCG(1, 1))}, new(tally))
			r.scene = site.name
			site.play(r)
		})
	}
}
