package campaign

import (
	"math"
	"time"
)

func (r *run) generator() {
	r.setLoad(15 * kW)
	r.ask(asking("total", 30*kW))
	r.setSun(0.3)
	r.wait(r.settlingTime() + learningTime)
	r.onGenerator = true
	r.disturb("the generator takes over")
	r.wait(r.settlingTime() + r.arrayDelay() + learningTime)
	var grid swing
	if r.watch(time.Minute, func() { grid.add(r.grid) }); grid.low < -r.slack() || grid.top > 2*r.pvSlack()+2*kW+2*r.quietProbe() {
		r.fail("the generator gives %.0f to %.0f W", grid.low, grid.top)
	}
	r.onGenerator = false
	r.dusk()
}

func (r *run) loadedPhase() {
	r.ask(asking("total", -45*kW))
	for _, l1 := range []float64{r.between(25, 32) * kW, 45 * kW, 20 * kW} {
		r.l1 = l1
		r.setLoad(l1)
		r.wait(learningTime + 10*r.loopDelay() + time.Minute)
		var amps swing
		r.watch(time.Minute, func() { amps.add(r.phases[0] / volts) })
		bound := r.phaseLimit - 0.05*r.phaseLimit - r.slack()/volts
		if amps.low < bound && r.total() > -40*kW && r.grid < r.importLimit-2*r.slack() && r.storages[0].soc < maxSOC-2 && r.storages[0].phase == 0 {
			r.fail("L1 carries only %.0f A, with the batteries at %.0f W", amps.low, r.total())
		}
	}
	r.l1 = 0
	r.dusk()
}

func (r *run) wantReactive(want float64) {
	if r.wait(3*r.loopDelay() + 2*time.Minute); math.Abs(r.reactive-want) > 2*kW+r.slack() {
		r.fail("the grid supplies %.0f var, not %.0f", r.reactive, want)
	}
}

func (r *run) reactivePower() {
	r.cover(5 * kW)
	r.reactiveLoad, r.rules.vars = r.between(20, 50)*kW, 0
	r.wantReactive(0)
	r.reactiveLoad, r.rules.vars = -r.between(10, 30)*kW, 5*kW
	r.wantReactive(5 * kW)

	// Active power comes first.
	r.reactiveLoad = 200 * kW
	r.setLoad(45 * kW)
	r.settle(0)
	r.wait(2*r.loopDelay() + 2*time.Minute)
	r.operator.StopAll = true
	r.disturb("stop all")
	r.wait(r.loopDelay() + time.Minute)
	r.operator.StopAll = false
	r.setLoad(0)

	// A load that never rests must not use up a day's writes.
	s, start := r.storages[0], r.now
	s.reactive.writes = 0
	var missed float64
	r.watch(2*time.Hour, func() {
		r.reactiveLoad = 30*kW + 10*kW*math.Sin((r.now-start).Minutes()/5) + kW*math.Sin((r.now-start).Seconds()/3)
		missed += math.Abs(r.reactive-r.rules.vars) * r.tick.Hours() / 2
	})
	if s.step > 1 && s.reactive.writes > 270/6+270/12 || missed > 10*kW {
		r.fail("%d writes in two hours, and %.0f var off on average", s.reactive.writes, missed)
	}
	r.reactiveLoad = 0
	r.dusk()
}

func (r *run) reversedReactive() {
	r.cover(5 * kW)
	r.excuse("site.reactive_not_following", 2*time.Hour)
	setSigns := func(sign float64) {
		for _, s := range r.storages {
			s.reactive.sign = sign
		}
	}
	setSigns(-1)
	r.reactiveLoad = 20 * kW
	r.wait(r.loopDelay() + time.Minute)
	r.rules.vars = 0
	r.wantAlarm("site.reactive_not_following", 3*time.Minute)
	r.wantReactive(r.reactiveLoad)
	setSigns(1)
	r.wait(time.Hour)
	r.wantReactive(0)
	r.reactiveLoad = 0
	r.dusk()
}
