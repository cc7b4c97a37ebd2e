package estimate

import (
	"math"
	"time"
)

const (
	// A run counts as fast if it takes less than runTime. After one test of a trusted meter, the next waits for retestTime.
	runTime, retestTime = 4 * time.Minute, 10 * time.Minute
	// A run is tested if it goes this part of the assets' rating.
	runShare = 0.25
	// lossShare is how much further a meter may ask them to go without a test, to make up for losses and rounding.
	lossShare = 0.15
	// A test ends once the meter has missed maxMisses moves, or has shown enough. A change of load may pass for either.
	maxMisses, enoughIfTrusted, enoughIfNot = 2, 2, 4
)

// A runaway is a fast run of the assets, away from rest, that the meter has not answered.
// A steep ramp of the load looks just the same. So the assets take a third of it back and
// return, which a meter that sees them must show. With a trusted meter the test waits for the
// end of their range. One that has yet to account for their moves does not get to drive them that far.
type runaway struct {
	at          time.Time
	power, load float64 // at the start of the run
	extreme     float64 // the reading furthest in its direction since
	held        bool    // the load is believed only as far as limit
	limit       float64
	pressing    Timer

	testedAt time.Time // when the last leg began
	leg      int       // of the test, from 1. The odd ones go back, and the even ones return
	size     float64   // of each
	from     float64   // the reading when the last began

	misses, mirrored int // legs that the meter has not shown; and those of them that it has shown backwards
}

// A verdict is the outcome of a test.
type verdict uint8

const (
	undecided verdict = iota
	passed
	blind
	reversed
)

// probe is how far the assets should be taken back now.
func (r *runaway) probe() float64 { return r.size * float64(r.leg%2) }

// watch returns the load that the assets may follow, and the outcome of a test that has just ended.
// delay is how long the meter may take to show a move that the assets have made.
func (r *runaway) watch(c Clock, h *history, load float64, f fleet, delay time.Duration, trusted bool) (allowed float64, v verdict) {
	if r.leg > 0 {
		v = r.test(c, h[0].grid, load, f, delay, trusted)
	} else {
		r.follow(c, h, load, f, delay, trusted)
	}
	// A test must not lose its return to an estimate that its first move has spoilt.
	if r.leg > 0 || r.held && (load-r.limit)*f.power > 0 {
		load = r.limit
	}
	return load, v
}

func (r *runaway) restart(c Clock, reading, load float64, f fleet) {
	*r = runaway{at: c.Now, power: f.power, load: load, extreme: reading, testedAt: r.testedAt}
}

func (r *runaway) follow(c Clock, h *history, load float64, f fleet, delay time.Duration, trusted bool) {
	reading, by, minMove := h[0].grid, f.power-r.power, MinMove(f.rating)
	direction := math.Copysign(1, by)
	if (reading-r.extreme)*direction > 0 {
		r.extreme = reading
	}
	if !r.held {
		r.limit = load + lossShare*(f.power+f.ahead.Low+f.ahead.High)
	}
	// A late reading of the assets also moves after the meter's last change, but leaves the load where it was.
	run := min(math.Abs(by), f.power*direction)
	pressing := f.saturated && run > runShare*f.rating && (load-r.load)/by > runShare && c.Since(r.testedAt) > retestTime
	if r.held = false; !trusted {
		run = math.Abs(f.power)
		r.held = f.regulated && (run > runShare*f.rating || f.saturated && run > 5*minMove)
		pressing = r.held && (f.saturated || (load-r.limit)*math.Copysign(1, f.power) > 2*minMove)
	}
	switch {
	case r.pressing.Held(c, pressing && f.sent.Width() < f.rating/20, delay): // a late meter gets its time to answer
		// A move must stand out from what the load does by itself.
		r.size = min(max(run/3, 3*minMove, 3*h.readings(int(delay.Seconds())).Width()), math.Abs(f.power))
		if r.nextLeg(c, reading, f); !r.held || (r.limit-load)*f.power > 0 {
			r.limit = load
		}
	case r.held:
	case math.Abs(by) < minMove:
		r.at, r.extreme, r.load = c.Now, reading, load
	case !f.regulated || (r.extreme-reading)/by > 1.0/3 || !pressing && c.Since(r.at) > runTime:
		r.restart(c, reading, load, f)
	}
}

func (r *runaway) nextLeg(c Clock, reading float64, f fleet) {
	r.leg, r.testedAt, r.power, r.extreme, r.from = r.leg+1, c.Now, f.power, reading, reading
}

func (r *runaway) test(c Clock, reading, load float64, f fleet, delay time.Duration, trusted bool) (v verdict) {
	by, enough := f.power-r.power, enoughIfNot
	if trusted {
		enough = enoughIfTrusted
	}
	shown, moved, made := (r.extreme-reading)/by, math.Abs(by) > r.size/2, math.Abs(by) > 0.8*r.size
	overdue, mirror := c.Since(r.testedAt) > f.delay+delay, (reading-r.from)/by
	switch {
	case !f.regulated || overdue && !moved:
		r.restart(c, reading, load, f)
	case !moved:
		// The meter may still be showing the leg before.
		if direction := math.Copysign(1, f.power) * float64(1-2*(r.leg%2)); (reading-r.extreme)*direction > 0 {
			r.extreme = reading
		}
	case (made || overdue) && shown > 2.0/3:
		r.nextLeg(c, reading, f)
	case overdue || made && math.Abs(mirror-1) < 0.1: // an exact mirror need not be waited out
		if r.misses++; mirror > 0.5 {
			r.mirrored++
		}
		r.nextLeg(c, reading, f)
	}
	switch {
	case r.mirrored == maxMisses:
		v = reversed
	case r.misses == maxMisses:
		v = blind
	case r.leg-r.misses > enough:
		v = passed
	default:
		return undecided
	}
	r.restart(c, reading, load, f)
	return v
}
