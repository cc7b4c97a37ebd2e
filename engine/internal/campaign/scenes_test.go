package campaign

import (
	"math"
	"time"
)

// A scene puts the site through one kind of trouble, and ends once it has recovered by itself.
type scene struct {
	name string
	play func(*run)
}

var scenes = []scene{
	{"load steps", (*run).loadSteps},
	{"rules and their limits", (*run).randomRules},
	{"a small setpoint", (*run).smallSetpoint},
	{"a ramping load", (*run).rampingLoad},
	{"a pulsing load", (*run).pulsingLoad},
	{"a second controller", (*run).secondController},

	{"a frozen meter", (*run).frozenMeter},
	{"a meter that flickers in place", (*run).flickeringMeter},
	{"a stuck battery reading", (*run).stuckReading},
	{"a silent inverter", (*run).silentInverter},
	{"an unknown limit", (*run).unknownLimit},
	{"a wrong driver", (*run).wrongDriver},
	{"a release that does nothing", (*run).ignoredRelease},
	{"a weak inverter", (*run).weakInverter},
	{"faults that overlap", (*run).storm},

	{"a limit that flaps", (*run).flappingLimit},
	{"the voltage taper", (*run).taper},
	{"an inverter that overdraws", (*run).overdraw},
	{"the end of the SOC's range", (*run).socBound},

	{"a takeover on a pulsing load", (*run).pulsedTakeover},
	{"a takeover for a peak", (*run).peakTakeover},
	{"a takeover of a charge", (*run).chargeTakeover},
}

// side draws a direction, and its sign.
func (r *run) side() (int, float64) {
	side := r.IntN(2)
	return side, signs[side]
}

// cover has the batteries cover a load.
func (r *run) cover(watts float64) {
	r.ask(asking("grid", 0))
	r.setLoad(watts)
	r.settle(approachTime)
	r.wait(r.settlingTime()) // so that the next change is not part of a pulsing load
}

// mend ends every fault of the storages.
func (r *run) mend() {
	for _, s := range r.storages {
		fresh := newStorage(s.name)
		s.faults, s.limits, s.forbids, s.voltageLimits = faults{}, fresh.limits, fresh.forbids, fresh.voltageLimits
	}
	r.meter.silent, r.meter.frozen = false, false
	r.disturb("all is mended")
}

// A response is how a plant answers a load step.
type response struct {
	settling  time.Duration // until the grid stays within 5 % of the step
	overshoot float64       // as a part of the step
	wrongWh   float64       // exchanged with the grid
}

func (r *run) stepTo(load float64, watch time.Duration, slack float64) (got response) {
	start, step := r.now, load-r.load()
	r.setLoad(load)
	r.until(watch, func() bool {
		if math.Abs(r.grid) > math.Abs(step)/20+slack {
			got.settling = r.now - start
		}
		got.overshoot = max(got.overshoot, (-r.grid*math.Copysign(1, step)-slack)/math.Abs(step))
		got.wrongWh += math.Abs(r.grid) * r.tick.Hours()
		return r.now-start-got.settling > 3*time.Minute // later, a quiet meter may be tested
	})
	return got
}

func (r *run) loadSteps() {
	if r.now > 0 {
		r.wait(approachTime) // a limit may have closed in the scenes before
	}
	r.cover(r.between(-40, 40) * kW)
	for range 3 {
		// A small battery must not come to be full or empty.
		load, spare := r.load(), r.storages[0].soc-52
		for math.Abs(load-r.load()) < 15*kW || math.Abs(load-r.load()) > size || math.Abs(spare) > 12 && load*spare < -10*kW*math.Abs(spare) {
			load = r.between(-40, 40) * kW
		}
		r.wait(time.Duration(r.IntN(60)) * r.tick)
		got := r.stepTo(load, 3*r.settlingTime()+30*time.Second, r.slack())
		r.tally.overshoot = max(r.tally.overshoot, got.overshoot)
		r.tally.settling = max(r.tally.settling, got.settling.Seconds()/r.settlingTime().Seconds())
		allowed := r.settlingTime()
		if r.tally.steps++; got.settling > allowed {
			r.tally.slowSteps++
		}
		// A meter that smooths its reading, or inverters that are read with different delays, can need a second move.
		if r.meter.filter > 0 || len(r.storages) > 1 && r.readingsLate() {
			allowed *= 2
		}
		if got.overshoot > 0.1 || got.settling > allowed {
			r.fail("a step overshoots by %.0f %%, and settles in %v of %v", 100*got.overshoot, got.settling, allowed)
		}
	}
	if m := r.meter; m.delay >= 6*time.Second && !r.alarmed("meter.meter_late") && !r.readingsLate() {
		r.fail("no alarm names the late meter")
	}
}

// readingsLate reports whether a battery reading is late, which hides as much of a meter's delay.
func (r *run) readingsLate() bool {
	return r.storages[0].readingDelay+r.storages[len(r.storages)-1].readingDelay > 0
}

func (r *run) randomRules() {
	for range 5 {
		next := asking([]string{"grid", "total", "one", "nothing"}[r.IntN(4)], r.between(-1.3, 1.3)*size)
		if r.oneIn(3) {
			next.peak = r.between(5, 40) * kW
		}
		if r.oneIn(3) {
			next.feedIn = r.between(0, 30) * kW
		}
		if r.oneIn(3) {
			next.cap = r.between(5, 30) * kW
		}
		// A set on one inverter may have another feed it to keep a limit, and a limit takes a released inverter over.
		if len(r.storages) > 1 && next.set == "one" {
			next.peak, next.feedIn = none, none
		}
		r.ask(next)
		r.setLoad(r.between(-1.2, 1.2) * size)
		r.settle(time.Minute)
		allowed := 0.05 * size
		if next.set == "grid" && math.Abs(r.total()) > 0.8*size*float64(len(r.storages)) {
			allowed = 0.7 * math.Abs(r.total()) // at the end of their range, the meter may be checked
		}
		r.wantStill(30*time.Second, allowed)
	}
}

// smallSetpoint is below any deadband, as a forced charge may be.
func (r *run) smallSetpoint() {
	s := r.storages[0]
	r.setLoad(10 * kW)
	r.ask(asking("one", 0))
	r.settle(0)
	r.ask(asking("one", -400))
	if !r.until(time.Minute+s.lag(), func() bool { return s.power < -300 }) {
		r.fail("the charge never starts")
	}

	// Nor may a deadband or a step keep a limit broken.
	r.ask(asking("total", -12*kW))
	r.settle(0)
	r.rules.watts, r.rules.cap = -10*kW, 10.1*kW
	r.disturb("a cap just below the setpoint")
	r.wait(r.settlingTime() + learningTime)
	if r.total() < -10.5*kW-(r.slack()-s.deadband-s.step)/2 {
		r.fail("the batteries charge with %.0f W under a cap of 10.1 kW", -r.total())
	}
}

// rampingLoad must be trailed by no more than the loop's delay explains, once a few ramps have been seen.
func (r *run) rampingLoad() {
	r.cover(-30 * kW)
	rate := r.between(100, 400) // W/s
	length := time.Duration(60 * kW / rate * float64(time.Second)).Round(time.Second)
	var missed float64 // W·s
	for _, sign := range []float64{1, -1, 1, -1} {
		start := r.now
		r.load = func() float64 { return sign * (rate*(r.now-start).Seconds() - 30*kW) }
		missed = 0
		for r.now < start+length {
			r.disturb("the load ramps at %.0f W/s", sign*rate)
			r.watch(min(reactionTime, start+length-r.now), func() { missed += math.Abs(r.grid) * r.tick.Seconds() })
		}
		r.setLoad(r.load())
		r.wait(r.settlingTime())
	}
	if mean := missed / length.Seconds(); mean > rate*r.settlingTime().Seconds()+2*kW+r.slack() {
		r.fail("the grid is off by %.0f W on average", mean)
	}
}

// pulse makes the load swing between two levels.
func (r *run) pulse(low, high float64, on, off time.Duration) {
	start := r.now
	r.load = func() float64 {
		if (r.now-start)%(on+off) < on {
			return high
		}
		return low
	}
	r.disturb("load %.0f W for %v, %.0f W for %v", high, on, low, off)
}

func (r *run) pulsingLoad() {
	// A pulse that falls between two refreshes of the meter is beyond any controller.
	shortest := max(r.meter.refresh+2*r.meter.filter, time.Second) + time.Second
	on, off := shortest+r.seconds(0, 25), shortest+r.seconds(0, 25)
	low := r.between(-20, 10) * kW
	high := low + r.between(15, 30)*kW
	r.cover(low)
	r.pulse(low, high, on, off)
	// Until the controller has seen a few pulses, each is a new disturbance.
	for range 6 {
		r.wait(on + off + r.loopDelay()/3)
		r.disturb("a pulse")
	}
	// A load that changes more slowly than the loop is followed, and each of its edges is a step.
	followed := min(on, off) > r.loopDelay()/2
	var exchanged float64
	periods := max(6, int(3*time.Minute/(on+off)))
	for range periods {
		if r.watch(on+off, func() { exchanged += math.Abs(r.grid) * r.tick.Seconds() }); followed {
			r.disturb("a pulse")
		}
	}
	// The constant is the mean load, as far as export_limit allows it.
	duty := on.Seconds() / (on + off).Seconds()
	constant := min(low+duty*(high-low), low+r.exportLimit)
	reference := float64(periods) * (on.Seconds()*(high-constant) + off.Seconds()*(constant-low))
	share := (exchanged - r.slack()*float64(periods)*(on+off).Seconds()) / reference
	// A meter that takes a third of a phase to show it cannot tell exactly which of the two lasts longer.
	allowed := 1.0
	if min(on, off) < 3*r.meter.lateness() {
		allowed = 1.1
	}
	if r.tally.pulsing = max(r.tally.pulsing, share); share > allowed {
		r.fail("the site exchanges %.0f %% of what a constant setpoint would", 100*share)
	}
	r.setLoad(low)
	r.settle(2 * (on + off))
}

func (r *run) secondController() {
	r.cover(r.between(-10, 10) * kW)
	// It hides the batteries' moves from the meter, and a meter with no noise may be called stuck.
	r.excuse("meter.meter_stuck", time.Hour)
	r.rivalTime = r.seconds(2, 20)
	r.setLoad(r.load() + 20*kW)
	for range 12 {
		r.wait(r.loopDelay() + 2*r.rivalTime)
		r.disturb("the other controller moves")
	}
	var grid swing
	r.watch(2*time.Minute, func() { grid.add(r.grid) })
	if max(grid.top, -grid.low) > 2*kW+r.slack() {
		r.fail("with a second controller the grid swings between %.0f and %.0f W", grid.low, grid.top)
	}
	r.rivalTime, r.rivalPower = 0, 0
	r.disturb("the other controller stops")
	r.settle(5 * time.Minute)
}
