package campaign

import (
	"math"
	"time"
)

// installations are plants that are odd from the first second, before the controller has learned anything.
var installations = []scene{
	{"a meter that is fitted backwards", func(r *run) { r.meter.reversed = true; r.wrongMeter("meter.meter_reversed") }},
	{"a meter that cannot see the batteries", func(r *run) { r.meter.blind = true; r.wrongMeter("meter.meter_stuck") }},
	{"a driver that is wrong both ways", (*run).selfConsistentDriver},
	{"a meter that reports on change", func(r *run) { r.meter.onChange = kW; r.ordinaryHour(2 * kW) }},
	{"inverters with a dead zone", func(r *run) {
		for _, s := range r.storages {
			s.deadZone = 3 * kW
			r.excuse(s.name+".not_delivering", 2*time.Hour)
		}
		r.ordinaryHour(3 * kW)
	}},
	{"inverters with a minimum power", func(r *run) {
		for _, s := range r.storages {
			s.minPower = 3 * kW
		}
		r.ordinaryHour(3 * kW * float64(len(r.storages)))
	}},
	{"a charger on the battery", func(r *run) { r.storages[0].other = -5 * kW; r.ordinaryHour(0) }},
}

func (c chance) drawInstallation(seed uint64) (*plant, []scene) {
	return c.drawPlant(seed), installations[seed%uint64(len(installations)):][:1]
}

// wrongMeter expects the batteries to stop, and to stay at rest but for a rare new try.
func (r *run) wrongMeter(alarm string) {
	for _, name := range []string{"meter.meter_stuck", "meter.meter_reversed", "meter.meter_late"} {
		r.excuse(name, 3*time.Hour)
	}
	r.kept = nil                           // no limit at the grid can be kept by such a meter
	r.meter.noise = max(r.meter.noise, 10) // or it may pass for frozen, beside a late reading
	r.setLoad(15 * kW)
	if r.meter.blind {
		r.wanderingLoad()
	}
	r.control = func() {} // the meter runs before the engine does
	r.wait(time.Minute)
	r.control = nil
	r.wantAlarm(alarm, 5*time.Minute+15*r.loopDelay())
	var running time.Duration
	r.watch(time.Hour, func() {
		if math.Abs(r.total()) > r.slack() {
			running += r.tick
		}
	})
	if running > 20*time.Minute { // two more tries, on the slowest plants
		r.fail("the batteries run for %v of an hour", running)
	}
}

// wanderingLoad keeps the reading of a meter that cannot see the batteries on the move. That must not drive them to full power.
func (r *run) wanderingLoad() {
	fast, slow := r.between(3, 6), r.between(10, 30)
	r.load = func() float64 { return 8*kW + kW*math.Sin(r.now.Seconds()/fast) + kW*math.Sin(r.now.Seconds()/slow) }
	r.kept = []*promise{{name: "a part of the rating", delay: r.loopDelay, exceeded: func() bool { return r.total() > 0.9*size*float64(len(r.storages)) }}}
}

func (r *run) selfConsistentDriver() {
	s := r.storages[0]
	r.excuse("a.not_following", time.Hour)
	r.excuse("meter.meter_late", time.Hour) // the meter and the reading cannot agree
	r.setLoad(20 * kW)
	r.ask(asking("one", 0))
	r.wait(stuckTime)
	s.wrongScale, s.misreads, r.grace = []float64{-1, 10}[r.IntN(2)], true, s.lag()+s.readingDelay
	r.ask(asking("one", -r.between(4, 8)*kW))
	r.wantStopped(s, s.lag())
}

// ordinaryHour expects no false alarm and no oscillation, and each load to be covered but for some watts.
func (r *run) ordinaryHour(watts float64) {
	r.excuse("meter.meter_late", 2*time.Hour)
	const probe = 3 * kW // of a quiet meter
	r.kept = nil         // such a plant cannot keep a limit that is finer than it
	for _, load := range []float64{20 * kW, 5 * kW, -15 * kW, 1.5 * kW, -5 * kW, 12 * kW} {
		r.setLoad(load)
		r.wait(2*r.settlingTime() + 4*time.Minute)
		r.watch(4*time.Minute, func() {
			if math.Abs(r.grid) > max(watts, probe)+0.05*math.Abs(load)+2*r.slack() {
				r.fail("the grid is at %.0f W", r.grid)
			}
		})
	}
}
