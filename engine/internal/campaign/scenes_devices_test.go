package campaign

import (
	"math"
	"time"
)

// stuckTime is how long a sensor may stay still after a move before it must be called stuck.
const stuckTime = 40 * time.Second

// quietProbe is the move by which a meter without noise may be tested, after some minutes of stillness.
func (r *run) quietProbe() float64 {
	if r.meter.noise > 0 {
		return 0
	}
	return 0.02 * maxPower * float64(len(r.storages))
}

func (r *run) frozenMeter() {
	r.cover(r.between(10, 20) * kW)
	r.excuse("meter.meter_stuck", time.Hour)
	// A frozen meter cannot be told from a late one until it has had its time.
	r.grace = 4 * time.Minute
	if r.meter.noise > 0 && r.oneIn(2) {
		r.wait(20 * r.meter.refresh)
		r.meter.frozen = true // at 0 W, so that only its missing noise gives it away
		r.setLoad(0)
	} else {
		r.setLoad(r.load() + 15*kW)
		r.until(time.Minute, func() bool { return r.meter.shown > 5*kW })
		r.meter.frozen = true
	}
	r.disturb("the meter freezes")
	most := max(r.load(), r.total())
	r.until(r.grace, func() bool {
		if overBy(r.total(), most, r.slack()) {
			r.fail("a frozen meter drives the batteries to %.0f W", r.total())
		}
		return r.alarmed("meter.meter_stuck")
	})
	r.wantAlarm("meter.meter_stuck", time.Second)
	if r.wait(r.loopDelay() + 10*time.Second); math.Abs(r.total()) > r.slack() {
		r.fail("the batteries run at %.0f W by a stuck meter", r.total())
	}
	r.mend()
	r.settle(0)
	r.grace, r.excused["meter.meter_stuck"] = 0, r.now
}

func (r *run) flickeringMeter() {
	if r.meter.noise == 0 {
		return
	}
	r.cover(15 * kW)
	r.excuse("meter.meter_stuck", 2*time.Hour)
	r.excuse("meter.meter_late", 2*time.Hour)
	r.grace, r.meter.frozen = 5*time.Minute, true
	r.disturb("the meter freezes at 5 kW, but for its last digit")
	if !r.until(r.grace, func() bool {
		if r.meter.shown = 5*kW + float64(r.now/time.Second%2); r.total() > 27*kW+r.slack() {
			r.fail("it drives the batteries to %.0f W", r.total())
		}
		return r.alarmed("meter.meter_stuck")
	}) {
		r.fail("no alarm names it")
	}
	r.mend()
	r.settle(time.Hour)
	r.grace, r.excused["meter.meter_stuck"] = 0, r.now
}

func (r *run) stuckReading() {
	s := r.storages[0]
	r.cover(r.between(-10, 10) * kW)
	r.excuse("a.reading_stuck", time.Hour)
	s.readingStuck = true
	// Without the BMS only the meter can tell, and one that smooths its reading cannot: to it,
	// a smaller step of the load and an inverter that does not follow look just the same.
	if r.oneIn(2) && r.meter.filter == 0 {
		s.unknown = "battery_current"
	}
	r.setLoad(r.load() + 25*kW)
	within := r.settlingTime() + 2*stuckTime
	if (s.reading == 0 || len(r.storages) > 1) && s.unknown != "" {
		// One move could be chance, or the other storage's. If that takes over, no second move comes.
		r.excuse("a.not_delivering", time.Hour)
		if r.wait(2 * within); !r.alarmed("a.reading_stuck") && (len(r.storages) == 1 || !r.alarmed("a.not_delivering")) {
			r.fail("no alarm names the reading")
		}
	} else {
		r.wantAlarm("a.reading_stuck", within)
	}
	r.wait(r.settlingTime())
	r.wantStill(2*time.Minute, 0.1*size)
	if math.Abs(r.grid) > 0.15*r.load()+r.slack() {
		r.fail("the grid stays at %.0f W", r.grid)
	}
	r.mend()
	r.settle(0)
	r.excused["a.reading_stuck"], r.excused["a.not_delivering"] = r.now, r.now
}

func (r *run) silentInverter() {
	s := r.storages[0]
	r.cover(r.between(20, 40) * kW)
	s.silent = true
	if r.oneIn(3) {
		s.unknown = "battery_current"
	}
	r.disturb("a goes silent, and keeps running")
	if r.wait(r.settlingTime() + time.Minute); math.Abs(r.grid) > 0.05*r.load()+r.slack()+r.quietProbe() {
		r.fail("the grid is at %.0f W, though nothing but a link has changed", r.grid)
	}
	r.setLoad(r.load() + 10*kW)
	if r.wait(r.settlingTime() + time.Minute); len(r.storages) > 1 && math.Abs(r.grid) > 0.05*r.load()+r.slack()+r.quietProbe() {
		r.fail("b does not take the new load: the grid is at %.0f W", r.grid)
	}
	r.mend()
	r.settle(0)
}

func (r *run) unknownLimit() {
	s := r.storages[0]
	r.cover(r.between(20, 40) * kW)
	points := []string{"fault", "max_discharge_current", "battery_voltage", "min_discharge_voltage", "discharge_allowed", "soc", ""}
	s.unknown = points[r.IntN(len(points))]
	s.bmsSilent = s.unknown == ""
	r.disturb("unknown: %q", s.unknown)
	if r.wait(s.lag() + reactionTime); s.power > 0.05*size {
		r.fail("a runs at %.0f W", s.power)
	}
	r.mend()
	r.settle(approachTime)
}

// holdOffTime covers the longest that a mended driver waits for its next try, after one scene.
const holdOffTime = time.Hour

// wantStopped expects 0 W and the alarm within the inverter's lag plus 5 s, and that it lasts.
func (r *run) wantStopped(s *storage, within time.Duration) {
	r.wantAlarm("a.not_following", within+s.readingDelay+5*time.Second)
	r.watch(2*time.Minute, func() {
		if s.setpoint != 0 {
			r.fail("a is sent %.0f W", s.setpoint)
		}
	})
}

func (r *run) wantCleared(alarm string) {
	if !r.until(holdOffTime, func() bool { return !r.alarmed(alarm) }) {
		r.fail("the alarm %s stays", alarm)
	}
	r.settle(0)
}

func (r *run) wrongDriver() {
	s := r.storages[0]
	r.setLoad(20 * kW)
	r.ask(asking("one", 0))
	r.settle(0)
	r.wait(stuckTime)
	r.excuse("a.not_following", 2*holdOffTime)
	s.wrongScale = []float64{-1, 10}[r.IntN(2)]
	r.ask(asking("one", -r.between(4, 8)*kW))
	r.disturb("the driver sends %v times the setpoint", s.wrongScale)
	r.grace = s.lag()
	r.wantStopped(s, s.lag())
	r.mend()
	r.wantCleared("a.not_following")
	r.grace, r.excused["a.not_following"] = 0, r.now
}

func (r *run) ignoredRelease() {
	s := r.storages[0]
	if !s.release {
		return
	}
	r.setLoad(25 * kW)
	for _, watts := range []float64{0, -15 * kW} {
		r.ask(asking("one", watts))
		r.settle(0)
		r.wait(stuckTime)
	}
	r.excuse("a.not_following", 2*holdOffTime)
	s.ignoresRelease = true
	r.ask(asking("nothing", 0))
	// Only the meter can tell that no load asks for this power, and its delay may not be known yet.
	within := s.lag() + 2*r.meter.lateness() + r.period()
	if r.now < 10*time.Minute || len(r.storages) > 1 || r.meter.noise == 0 {
		within = max(within, 30*time.Second)
	}
	r.wantStopped(s, within)
	r.mend()
	r.ask(asking("one", -15*kW))
	r.wantCleared("a.not_following")
	r.excused["a.not_following"] = r.now
}

func (r *run) weakInverter() {
	s := r.storages[0]
	r.cover(40 * kW)
	r.excuse("a.not_delivering", time.Hour)
	s.ceiling = s.power / 3
	r.disturb("a delivers %.0f W at most", s.ceiling)
	r.wantAlarm("a.not_delivering", r.loopDelay()+stuckTime)
	if len(r.storages) > 1 {
		r.settle(0)
	}
	r.mend()
	r.settle(time.Minute)
	r.wait(stuckTime)
	r.excuse("a.not_delivering", 0)
}

// storm overlaps faults under changing rules and loads. Only the limits are judged, and the recovery.
func (r *run) storm() {
	for range 25 {
		s := r.storages[r.IntN(len(r.storages))]
		side, _ := r.side()
		switch r.IntN(9) {
		case 0:
			r.setLoad(r.between(-1, 1) * size)
		case 1:
			r.ask(asking([]string{"grid", "total", "one", "follow", "shave", "charge"}[r.IntN(6)], r.between(-1, 1)*size))
		case 2:
			s.limits[side] = max(r.between(-20, 100), 0)
		case 3:
			s.forbids[side] = !s.forbids[side]
		case 4:
			s.bmsSilent = !s.bmsSilent
		case 5:
			s.silent = !s.silent
		case 6:
			r.meter.silent = !r.meter.silent
		default:
			r.mend()
		}
		r.disturb("%s: %+v, limits %.0f, forbids %v; meter silent %v", s.name, s.faults, s.limits, s.forbids, r.meter.silent)
		r.wait(r.seconds(1, 50))
	}
	r.mend()
	r.ask(asking("grid", 0))
	r.setLoad(math.Copysign(10*kW, r.storages[0].soc-50))
	r.wait(approachTime)
	r.settle(0)
}
