package campaign

import (
	"math"
	"slices"
	"time"
)

// reactionTime is how long a limit may be exceeded after a disturbance, beyond the
// delays of the plant itself. docs/fault-campaign.md states it.
const reactionTime = 15 * time.Second

// forgiven is the part of the time inside a limit that makes up for time outside it.
const forgiven = 0.02

// A promise is a limit, judged by the plant alone.
type promise struct {
	name     string
	exceeded func() bool
	delay    func() time.Duration // of the plant, which no controller can avoid
	spent    time.Duration        // over the limit; good moments in between hardly count
}

// overBy reports whether x is past limit by more than measuring and steps explain.
func overBy(x, limit, slack float64) bool { return x > limit+math.Abs(limit)*0.05+slack }

func (r *run) promises() []*promise {
	var all []*promise
	add := func(name string, delay func() time.Duration, exceeded func() bool) {
		all = append(all, &promise{name: name, exceeded: exceeded, delay: delay})
	}
	for _, s := range r.storages {
		// Only an inverter that is out of reach is excused, and only from its own limits.
		own := func(name string, exceeded func() bool) {
			add(s.name+": "+name, func() time.Duration { return s.lag() + s.readingDelay }, func() bool { return !s.silent && exceeded() })
		}
		dispatched := func() bool { return !math.IsNaN(s.setpoint) }
		for side, sign := range signs {
			own("the BMS's limit", func() bool { return overBy(sign*s.drawn(), s.allowed(side), 300) })
			own("the voltage limit", func() bool { return sign*s.power > 300 && sign*(s.voltageLimits[side]-s.voltage()) > 0 })
			own("the SOC's bounds", func() bool {
				return sign*s.power > 300 && sign*([2]float64{maxSOC, minSOC}[side]-s.soc) > 2.5 && dispatched()
			})
		}
		own("max_power", func() bool { return overBy(math.Abs(s.power), maxPower, 0) && dispatched() })
		own("0 W while a limit is unknown", func() bool { return r.blind(s) && math.Abs(s.power) > 300 })
	}

	// A grid limit is exceeded when a storage in reach pushes the site past it.
	loop := func() time.Duration {
		if len(r.storages) > 1 && r.readingsLate() {
			// No one delay explains both inverters' readings, so the estimate may take a second round.
			return 2*(r.loopDelay()+r.meter.lateness()) + r.arrayDelay() + r.grace
		}
		return r.loopDelay() + r.meter.lateness() + r.arrayDelay() + r.grace
	}
	pushes := func(sign float64) bool {
		return sign*r.total() > r.slack() && slices.ContainsFunc(r.storages, func(s *storage) bool {
			return !s.silent && sign*s.power > r.slack() && (!math.IsNaN(s.setpoint) || !r.meter.silent && !r.meter.frozen)
		})
	}
	add("import_limit", loop, func() bool { return overBy(r.grid, r.importLimit, r.slack()) && pushes(-1) })
	add("export_limit", loop, func() bool { return overBy(-r.grid, r.exportLimit, r.pvSlack()) && pushes(1) })
	add("the rule's cap", loop, func() bool {
		return overBy(math.Abs(r.total()), max(r.rules.cap, math.Abs(r.ideal())), r.slack()) && pushes(math.Copysign(1, r.total()))
	})
	return append(all, r.connectionPromises(loop)...)
}

// blind reports whether the controller cannot know what a battery allows.
func (r *run) blind(s *storage) bool {
	return s.bmsSilent || s.unknown == "fault" || s.unknown == "max_discharge_current" || s.unknown == "battery_voltage"
}

func (r *run) judge() {
	// A hand-back on trial may break the limit again. How often it does so is judged by the scenes.
	if own := math.IsNaN(r.storages[0].setpoint); own != r.ownLogic {
		if r.ownLogic = own; own {
			r.handBacks++
			r.disturb("a runs its own logic")
		}
	}
	for _, p := range r.kept {
		if !p.exceeded() {
			p.spent = max(p.spent-time.Duration(forgiven*float64(r.tick)), 0)
			continue
		}
		p.spent += r.tick
		late := p.spent - p.delay()
		if r.tally.slowest = max(r.tally.slowest, late); late > reactionTime {
			r.fail("%s: exceeded for %v in all", p.name, p.spent)
		}
	}
	// An alarm that names a sensor or a driver must be true.
	for _, a := range r.decision.Alarms {
		if r.now%time.Second == 0 && !r.mayRaise(a.Source, a.Name) {
			r.fail("a false alarm: %v", a)
		}
	}
}

func (r *run) mayRaise(source, name string) bool {
	// A meter without any noise that shows a move before the inverter's reading does looks still afterwards.
	if source == "meter" && r.meter.noise == 0 && (r.readingsLate() || slices.ContainsFunc(r.arrays, func(a *array) bool { return a.readingDelay > 0 })) {
		return true
	}
	switch name {
	case "meter_late":
		return r.meter.lateness() > 2*time.Second || r.now < r.excused["meter.meter_late"]
	case "meter_stuck", "reading_stuck", "not_following", "soc_jump", "soc_draining", "not_delivering",
		"meter_reversed", "not_curtailing", "export_exceeded", "reactive_not_following", "soc_stuck":
		return r.now < r.excused[source+"."+name]
	default:
		return true
	}
}

// ideal is the battery power that a controller would give which knew the plant, and had no delay.
func (r *run) ideal() float64 {
	clamp := func(x, low, top float64) float64 { return min(max(x, low), top) }
	forGrid := func(grid float64) float64 { return r.dc(r.load() - r.produced() - r.rivalPower - grid) }
	var reach [2]float64
	var want float64
	for i, s := range r.storages {
		var own [2]float64
		for side, sign := range signs {
			if sign*(s.soc-[2]float64{maxSOC, minSOC}[side]) > 0 {
				own[side] = sign * min(s.allowed(side), maxPower)
			}
			reach[side] += own[side]
		}
		if i == 0 && r.rules.set == "one" {
			want = clamp(r.rules.watts, own[charge], own[discharge])
		}
	}
	switch r.rules.set {
	case "grid":
		want = forGrid(r.rules.watts)
	case "total":
		want = r.rules.watts
	case "follow", "shave", "charge":
		s := r.storages[0]
		want = clamp(ownLogic(r.rules.set, forGrid(0)), -s.allowed(charge), s.allowed(discharge))
	}
	// From the lowest priority to the highest. The site's grid limits start nothing.
	want = clamp(want, -r.rules.cap, r.rules.cap)
	want = min(want, forGrid(-r.rules.feedIn))
	want = max(want, forGrid(r.rules.peak))
	want = clamp(want, min(forGrid(r.importLimit), 0), max(forGrid(-r.exportLimit), 0))
	return clamp(want, reach[charge], reach[discharge])
}

// obeys reports whether the site does what its rules ask, with no storage feeding another.
func (r *run) obeys() bool {
	ideal := r.ideal()
	var moved float64
	for _, s := range r.storages {
		moved += math.Abs(s.power)
	}
	slack := r.slack()
	if r.exportLimit == 0 && r.total() < ideal {
		slack += 0.03 * size * float64(len(r.storages)) // a trial for PV that throttles itself
	}
	return math.Abs(r.total()-ideal) <= 0.05*math.Abs(ideal)+slack && moved-math.Abs(r.total()) <= r.slack()
}

// A swing measures how far a signal moves.
type swing struct {
	low, top float64
	seen     bool
}

func (s *swing) add(x float64) {
	if !s.seen {
		*s = swing{x, x, true}
	}
	s.low, s.top = min(s.low, x), max(s.top, x)
}

func (s *swing) width() float64 { return s.top - s.low }
