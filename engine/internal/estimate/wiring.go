package estimate

import (
	"math"
	"time"
)

const (
	// A meter that seems to be wired wrongly is not used for this long, and four times longer each time after.
	minDistrust, maxDistrust = 5 * time.Minute, time.Hour
	// The first run is held at this part of the assets' rating, and lossShare more to make up for losses and rounding.
	runShare, lossShare = 0.25, 0.15
	// restTime is how long the assets must be left at rest after a start for there to be no first run.
	restTime = 5 * time.Second
)

// wiring watches the first run of the assets, after a start or a doubt. A meter that is fitted
// backwards, or where it cannot see them, asks for more and more. A sound one is soon content, or
// asks for less. Until then it may drive them only so far. Later a steep ramp of the load is the
// likelier cause of such a run, and must not be held back.
type wiring struct {
	content        bool
	sees           bool    // it has accounted for many moves
	limit          float64 // of the load, if held
	held           bool
	level, peak    float64 // of the assets' power: where it holds still, and furthest from rest
	resting, still Timer

	doubtedAt, until time.Time
	reading, power   float64 // when it was doubted
	reversed         bool
	cleared          Timer
}

func (w *wiring) doubted(c Clock) bool { return c.Now.Before(w.until) }

// hold returns the load that the assets may follow. free says that nothing but the meter decides their power.
func (w *wiring) hold(c Clock, load float64, f fleet, free bool, delay time.Duration) float64 {
	if w.content || w.doubted(c) {
		return load
	}
	power, minMove := f.setpoint, MinMove(f.rating)
	if !w.held {
		w.limit = load + lossShare*power
	}
	w.held = f.regulated && math.Abs(f.power) > runShare*f.rating
	allowed := load
	if w.held && (load-w.limit)*f.power > 0 {
		allowed = w.limit
	}
	free = free && !f.saturated && math.Abs(load-allowed) < minMove
	if math.Abs(power-w.level) > minMove || !free {
		w.level, w.still = power, Timer{}
	}
	if math.Abs(power) > math.Abs(w.peak) || !free {
		w.peak = power
	}
	turned := (w.peak-power)*math.Copysign(1, w.peak) > max(3*minMove, math.Abs(w.peak)/4)
	w.content = turned || w.resting.Held(c, free && math.Abs(w.peak) < minMove, restTime) || w.still.Held(c, free, 2*delay)
	w.held = w.held && !w.content
	return allowed
}

// watch takes the reading of a meter that is doubted. The assets then stop, which is a
// further test: a meter that shows that is tried again at once.
func (w *wiring) watch(c Clock, reading float64, f fleet) {
	by := f.power - w.power
	if w.cleared.Held(c, w.doubted(c) && math.Abs(by) > 2*MinMove(f.rating) && (w.reading-reading)/by > 0.5, maxMeterDelay) {
		w.until = c.Now
	}
}

func (w *wiring) doubt(c Clock, reading, power float64, reversed bool) {
	distrust := minDistrust
	if c.Since(w.until) < maxDistrust {
		distrust = min(max(4*w.until.Sub(w.doubtedAt), minDistrust), maxDistrust)
	}
	*w = wiring{reading: reading, power: power, doubtedAt: c.Now, until: c.Now.Add(distrust), reversed: reversed, sees: w.sees && !reversed}
}

// checkWiring keeps a meter that is fitted backwards, or where it cannot see the assets, from driving them on and on.
func (n *NetLoad) checkWiring(c Clock, grid float64, f fleet) {
	if n.unjudged {
		return
	}
	w, load, minMove := &n.wiring, n.load, MinMove(f.rating)
	usual := n.MeterView().delay + 2*c.Period
	delay := max(usual, (maxRefresh+1)*time.Second+2*c.Period)
	w.sees = w.sees || n.skew.sees(minMove)
	n.load = w.hold(c, load, f, !n.check.running() && n.meter.owedAt.IsZero() && !n.pulses.holding, delay)
	held, v := math.Abs(load-n.load) > 2*minMove, undecided

	// While the meter owes an answer the estimate stands still, which does not end the hold.
	pressing := held || w.held && n.runaway.suspect && !n.meter.owedAt.IsZero()

	if n.check.running() {
		v = n.check.score(c, grid, f, n.skew.account(minMove), delay, usual)
	} else if size := n.runaway.watch(c, &n.history, f, pressing, n.skew.account(minMove), delay); size > 0 {
		n.check = newCheck(c, &n.history, f, size, n.load)
	}
	switch {
	case v == passed, v == abandoned, v == level && w.sees:
		n.runaway.end(c, v)
		n.check, w.content = check{}, w.content || v != abandoned
	case v != undecided, n.meter.stuck && n.meter.flickers && !w.content:
		w.doubt(c, grid, f.power, v == reversed)
		n.check, n.runaway = check{}, runaway{}
	case n.check.running():
		n.load = n.check.load // its first move has spoilt the estimate, if the meter is wrong
	}
	n.other, n.onTrial = n.other+n.load-load, held || n.check.running()
	w.watch(c, grid, f)
}
