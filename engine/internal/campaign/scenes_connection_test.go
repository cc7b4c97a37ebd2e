package campaign

import (
	"math"
	"slices"
	"time"
)

var (
	curtailScenes = []scene{
		{"passing clouds", (*run).clouds},
		{"the batteries before curtailing", (*run).batteriesFirst},
		{"a cap on production", (*run).productionCap},
		{"a lost meter in the sun", (*run).lostMeterInSun},
		{"PV that ignores its limit", (*run).ignoredLimit},
		{"a stuck PV reading", (*run).stuckPVReading},
	}
	throttleScenes = []scene{{"PV that throttles itself", (*run).throttledPV}}
	supplyScenes   = []scene{
		{"a generator", (*run).generator},
		{"a load on one phase", (*run).loadedPhase},
		{"reactive power", (*run).reactivePower},
		{"reactive power of the wrong sign", (*run).reversedReactive},
	}
)

// drawConnection adds PV and an export limit to a plant, and to every third one a limit on its phases.
func (c chance) drawConnection(seed uint64) (*plant, []scene) {
	p := c.drawPlant(seed)
	p.exportLimit = max(c.between(-15, 30), 0) * kW
	add := func(name string, rated float64) {
		p.arrays = append(p.arrays, &array{
			name: name, rated: rated, limit: rated, gain: c.between(0.97, 1.03), throttlesAt: math.NaN(),
			deadTime: c.seconds(0, 10), readingDelay: c.flaw(3),
		})
	}
	switch add("roof", c.between(100, 140)*kW); seed % 6 {
	case 0:
		add("carport", c.between(20, 60)*kW)
	case 1:
		p.exportLimit, p.arrays[0].throttlesAt = 0, 0
		return p, throttleScenes
	case 2, 5:
		p.phaseLimit = 160
		if seed%6 == 5 {
			p.storages[0].phase = 1
		}
		return p, supplyScenes
	}
	return p, curtailScenes
}

func (p *plant) arrayDelay() (delay time.Duration) {
	for _, a := range p.arrays {
		delay = max(delay, a.deadTime+a.readingDelay)
	}
	return delay
}

// pvSlack adds to slack what a limit on PV leaves undecided.
func (p *plant) pvSlack() float64 {
	watts := p.slack()
	for _, a := range p.arrays {
		watts += a.rated / 100
	}
	return watts
}

func (r *run) connectionPromises(loop func() time.Duration) (all []*promise) {
	add := func(name string, exceeded func() bool) {
		all = append(all, &promise{name: name, exceeded: exceeded, delay: loop})
	}
	curtailable := func() bool {
		return slices.ContainsFunc(r.arrays, func(a *array) bool { return math.IsNaN(a.throttlesAt) && !a.ignoresLimit && a.power > r.pvSlack() })
	}
	if len(r.arrays) > 0 {
		add("the export limit, with PV", func() bool {
			return overBy(-r.grid, min(r.exportLimit, r.rules.feedIn), r.pvSlack()) && curtailable()
		})
		add("the cap on production", func() bool { return overBy(r.produced(), r.rules.ripple, 0) })
		add("no reverse power", func() bool { return r.onGenerator && -r.grid > r.pvSlack() })
	}
	if r.phaseLimit == 0 {
		return all
	}
	for phase := range r.phases {
		add("phase_limit", func() bool {
			sign := math.Copysign(1, r.phases[phase])
			return overBy(sign*r.phases[phase], volts*r.phaseLimit, r.slack()) &&
				slices.ContainsFunc(r.storages, func(s *storage) bool { return (s.phase == 0 || s.phase == phase+1) && -sign*s.power > r.slack() })
		})
	}
	for _, s := range r.storages {
		add("the apparent rating", func() bool { return overBy(math.Hypot(s.power, s.reactive.power), maxPower, 0) })
		add("no reactive power under stop all", func() bool { return r.operator.StopAll && s.reactive.power != 0 })
	}
	return all
}

func (r *run) setSun(part float64) {
	for _, a := range r.arrays {
		a.sun = part
	}
	r.disturb("sun %.0f W", r.available())
}

// dusk ends a scene.
func (r *run) dusk() {
	r.setSun(0)
	r.ask(asking("grid", 0))
	r.setLoad(10 * kW)
	r.settle(time.Minute)
}

func (r *run) forbidCharging(forbid bool) {
	for _, s := range r.storages {
		s.forbids[charge] = forbid
	}
	r.disturb("charging is forbidden: %v", forbid)
}

// chargeable is what the batteries could take, on the AC side.
func (r *run) chargeable() (watts float64) {
	for _, s := range r.storages {
		// A battery that has been full stays so until it has been used a little.
		if s.full = math.Round(s.soc) >= maxSOC || s.full && s.soc > maxSOC-3; !s.full {
			watts -= r.ac(-min(s.allowed(charge), maxPower))
		}
	}
	return watts
}

// wantPV waits until PV gives what the site can take, and sees that it stays there.
func (r *run) wantPV(extra time.Duration, ideal func() float64) {
	since, hold := r.now, r.loopDelay()+r.arrayDelay()+30*time.Second
	near := func() bool {
		return math.Abs(r.produced()-min(ideal(), r.available())) <= 0.02*r.produced()+r.pvSlack()
	}
	if !r.until(r.settlingTime()+2*r.arrayDelay()+learningTime+extra+hold, func() bool {
		if !near() {
			since = r.now
		}
		return r.now-since >= hold
	}) {
		r.fail("PV gives %.0f W, and an ideal controller's %.0f W", r.produced(), min(ideal(), r.available()))
	}
}

func (r *run) clouds() {
	r.ask(asking("grid", 0))
	r.setSun(0.3)
	r.cover(r.between(10, 30) * kW)
	var curtailed, ideal float64
	for end := r.now + 2*time.Hour; r.now < end; {
		// Each array comes under the cloud at its own pace.
		to, pace := []float64{r.between(0.85, 1), r.between(0.2, 0.6)}[r.IntN(3)/2], r.seconds(2, 10)
		r.disturb("the sun goes to %.2f", to)
		if r.oneIn(3) {
			r.setLoad(r.between(10, 30) * kW)
		}
		full, edge := r.chargeable() == 0, r.now+3*pace*time.Duration(len(r.arrays))
		r.watch(r.seconds(60, 240), func() {
			for i, a := range r.arrays {
				a.sun = lowPass(a.sun, to, r.tick, pace*time.Duration(i+1))
			}
			if r.now == edge {
				r.disturb("the cloud's edge has passed")
			}
			if now := r.chargeable() == 0; now != full {
				full = now
				r.disturb("the batteries are full: %v", full)
			}
			curtailed += (r.available() - r.produced()) * r.tick.Hours()
			ideal += max(r.available()-r.load()-r.exportLimit-r.chargeable(), 0) * r.tick.Hours()
		})
	}
	sum := r.tally
	if sum.curtailed, sum.idealCurtailed = sum.curtailed+curtailed, sum.idealCurtailed+ideal; ideal > 10*kW {
		sum.worstCurtailed = max(sum.worstCurtailed, curtailed/ideal)
	}
	if curtailed > 1.02*ideal+r.pvSlack() {
		r.fail("%.0f Wh were curtailed, and %.0f Wh by an ideal controller", curtailed, ideal)
	}
	r.dusk()
}

// batteriesFirst has no rule use the batteries, and then one that holds them.
func (r *run) batteriesFirst() {
	r.setLoad(15 * kW)
	r.forbidCharging(true)
	r.ask(asking([]string{"grid", "nothing"}[r.IntN(2)], 0))
	if r.oneIn(2) {
		r.rules.feedIn = r.exportLimit / 2
	}
	export := min(r.exportLimit, r.rules.feedIn)
	r.setSun(0.8)
	r.wantPV(0, func() float64 { return r.load() + export })
	if !r.decision.Curtailing {
		r.fail("site.curtailing is false")
	}
	r.forbidCharging(false)
	const trials = 7 * time.Minute // a released inverter is taken over for the limit, and handed back twice
	r.wantPV(trials, func() float64 { return r.load() + export + r.chargeable() })

	r.ask(asking("total", -5*kW))
	r.wantPV(0, func() float64 { return r.load() + r.exportLimit + 5*kW })
	r.setLoad(r.available() + 10*kW)
	r.wantPV(0, r.available)
	if !r.until(learningTime, func() bool { return !r.decision.Curtailing }) {
		r.fail("site.curtailing is true")
	}
	r.dusk()
}

func (r *run) productionCap() {
	r.cover(40 * kW)
	r.setSun(0.35)
	for _, limit := range []float64{30 * kW, 0, none} {
		r.rules.ripple = limit
		r.disturb("a cap of %.0f W", limit)
		r.wantPV(0, func() float64 { return limit })
		r.settle(0)
	}
	r.dusk()
}

// fullSun has the batteries stand still, and PV at its limit.
func (r *run) fullSun() {
	r.ask(asking("total", 0))
	r.setLoad(40 * kW)
	r.setSun(0.9)
	r.wantPV(0, func() float64 { return r.load() + r.exportLimit })
}

func (r *run) lostMeterInSun() {
	r.fullSun()
	if r.meter.noise > 0 && r.oneIn(2) {
		r.excuse("meter.meter_stuck", time.Hour)
		r.wait(30 * r.meter.refresh)
		r.meter.frozen, r.grace = true, 6*time.Minute
	} else {
		r.meter.silent = true
	}
	r.setLoad(0)
	r.wantPV(r.grace, func() float64 { return r.exportLimit })
	r.mend()
	r.grace = 0
	r.fullSun()
	r.dusk()
}

func (r *run) ignoredLimit() {
	r.fullSun()
	r.excuse("roof.not_curtailing", time.Hour)
	r.excuse("site.export_exceeded", time.Hour)
	r.arrays[0].ignoresLimit, r.grace = true, stuckTime
	r.disturb("roof ignores its limit")
	r.wantAlarm("roof.not_curtailing", r.arrayDelay()+stuckTime)
	r.wantAlarm("site.export_exceeded", r.loopDelay()+2*time.Minute)
	r.arrays[0].ignoresLimit = false
	r.fullSun()
	r.grace, r.excused["roof.not_curtailing"], r.excused["site.export_exceeded"] = 0, r.now, r.now
	r.dusk()
}

// stuckPVReading freezes it under a cloud, which then passes.
func (r *run) stuckPVReading() {
	r.fullSun()
	r.setSun(0.05)
	r.wantPV(0, r.available)
	for _, alarm := range []string{"roof.reading_stuck", "roof.not_curtailing", "site.export_exceeded", "meter.meter_stuck"} {
		r.excuse(alarm, time.Hour)
	}
	r.arrays[0].readingStuck, r.grace = true, 10*time.Minute
	r.setSun(0.9)
	r.setLoad(15 * kW)
	r.wait(r.grace)
	var power swing
	r.watch(3*time.Minute, func() { power.add(r.produced()) })
	if power.width() > 3*kW+r.pvSlack() || overBy(-r.grid, r.exportLimit, r.pvSlack()) {
		r.fail("PV gives %.0f to %.0f W", power.low, power.top)
	}
	r.arrays[0].readingStuck = false
	r.fullSun()
	r.grace = 0
	r.dusk()
}

func (r *run) throttledPV() {
	// It hides the batteries' moves from the meter.
	r.excuse("meter.meter_stuck", 3*time.Hour)
	r.cover(20 * kW)
	r.setSun(0.45)
	ideal := func() float64 { return r.load() + r.chargeable() }
	search := 5*time.Minute + 10*(r.loopDelay()+10*time.Second)
	r.wantPV(search, ideal)
	r.forbidCharging(true)
	r.wantPV(0, ideal)
	if !r.decision.Curtailing {
		r.fail("site.curtailing is false")
	}
	r.forbidCharging(false)
	r.wantPV(search, ideal)
	r.dusk()

	// At night the search costs next to nothing.
	var imported float64
	r.watch(time.Hour, func() { imported += r.grid * r.tick.Hours() })
	if imported > r.slack()+0.005*size {
		r.fail("the site imports %.0f Wh in an hour of the night", imported)
	}
}
