package estimate

import (
	"math"
	"time"
)

const (
	// The pause between two trials doubles while they find nothing: by day up to maxPause, and with no PV in sight up to darkPause.
	minPause, maxPause, darkPause = 20 * time.Second, 2 * time.Minute, 5 * time.Minute
	// throttleTime is how long PV that throttles itself may take to fill new room.
	throttleTime = 6 * time.Second
	// pinnedTime is how long the grid must stay at the export limit before PV is taken to be throttled.
	pinnedTime = 10 * time.Second
	// maxReserve is the import that such PV may leave, as a part of the assets' rating. Every sixth trial begins that large.
	maxReserve = 0.03
)

// A Throttle looks for the surplus of PV that throttles itself to keep an export limit.
//
// Such PV holds the meter at the limit whatever the batteries do, even if they cover the
// whole load in full sun. So while the grid is there, a trial takes a little more surplus
// for granted. If PV fills the gap, the net load falls and the trial doubles. If not, it ends.
type Throttle struct {
	lead           float64 // the surplus that is taken for granted
	found          bool    // some trial has been filled twice
	steps          int     // that PV has filled in this trial
	misses         int     // trials in a row that found nothing
	reserve, given float64 // the import that PV has been found to leave, at most; and one that has just been given up
	mark           float64 // the net load at the start of this step, or at the end of the last trial
	markedAt       time.Time
	pause          time.Duration
	pinned, stays  Timer

	fromPV, fromAssets float64 // at the start of the trial
	answered           float64
}

// A Pin is how the site stands to the limit at which PV may throttle itself.
type Pin struct {
	Limit   float64 // of export; +Inf for none
	NetLoad float64
	// Assets is the power of those in reach, and Room how much more they would take.
	Assets, Room float64
	PV           float64 // NaN if it is not measured
	// Step is the least move that the assets can make and the meter can tell, and Rating the most.
	Step, Rating float64
	// Curtailed says that the engine can limit all of the PV, which then seldom has a limiter of its own.
	Curtailed bool
	// AssetDelay and MeterDelay are how long a move may take to show.
	AssetDelay, MeterDelay time.Duration
}

// Trying reports whether a trial is under way.
func (t *Throttle) Trying() bool { return t.lead > 0 }

// Answer returns the rise of PV that has just answered the trial. It must not pass for a meter that shows no move.
func (t *Throttle) Answer(pv, assets float64) Others {
	if math.IsNaN(pv - t.fromPV) {
		return Others{}
	}
	before := t.answered
	t.answered = max(min(pv-t.fromPV, t.fromAssets-assets), 0)
	return Others{PV: pv - t.answered, power: t.answered, moved: t.answered - before}
}

// Hidden returns the surplus to take for granted, and whether PV is known to be throttled.
func (t *Throttle) Hidden(c Clock, p Pin) (surplus float64, throttled bool) {
	if math.IsInf(p.Limit, 1) {
		*t = Throttle{found: t.found}
		return 0, false
	}
	above := p.NetLoad - p.Assets + p.Limit - t.reserve
	if c.Ideal {
		return 0, p.Room == 0 && p.Assets <= 0 && math.Abs(above) < 1 && p.PV > 0
	}
	// Such PV often leaves a little import, to be safe.
	pinned, dark := above > -p.Step-t.reserve && above < p.Step, !(p.PV > 2*Noise)
	throttled = t.pinned.Held(c, pinned && p.Room < p.Step && p.Assets < p.Step && p.PV > p.Step, pinnedTime)

	stays := t.stays.Held(c, pinned, pinnedTime) // and does not merely pass through

	soon := minPause
	if t.found = t.found || t.steps > 1; p.Curtailed && !t.found {
		soon = maxPause
	}
	settlingTime := p.AssetDelay + throttleTime + c.Period
	if math.IsNaN(p.PV) || t.steps == 0 && t.pause >= maxPause {
		settlingTime += p.MeterDelay
	}
	switch fell := t.mark - p.NetLoad; {
	case t.lead > 0 && fell > 2*t.lead+p.Step:
		t.lead, t.steps, t.mark, t.markedAt = 0, 0, p.NetLoad, c.Now // that was the sun, or the load
	case t.lead > 0 && (fell > 0.7*t.lead && (!dark || math.IsNaN(p.PV)) || t.steps == 0 && min(fell, p.PV-t.fromPV) > 0.7*p.Step):
		if t.steps == 0 && t.lead > 1.5*p.Step && p.PV-t.fromPV > 0.7*p.Step {
			t.reserve = max(t.reserve, t.lead-p.Step/2) // smaller trials have failed
		}
		t.misses = 0
		t.lead, t.steps = min(2*t.lead, max(p.Rating/5, p.Step)), t.steps+1
		t.mark, t.markedAt, t.pause = p.NetLoad, c.Now, 0
	case t.lead > 0 && (c.Since(t.markedAt) > settlingTime || p.Room < Noise):
		longest := maxPause
		if dark {
			longest = darkPause
		}
		// The reserve is given up on trial. PV that needs it falls at once.
		t.misses, t.reserve, t.given, t.fromPV = t.misses+1, 0, t.reserve, p.PV
		t.lead, t.steps, t.mark, t.markedAt = 0, 0, p.NetLoad, c.Now
		t.pause = min(max(2*t.pause, soon), longest)
	case t.lead > 0:
	case t.given > 0 && p.PV < t.fromPV-t.given-p.Step:
		t.reserve, t.given = t.given, 0
	case t.given > 0 && c.Since(t.markedAt) > 3*settlingTime:
		t.given = 0
	case t.given > 0:
	case t.markedAt.IsZero():
		t.mark, t.markedAt, t.pause = p.NetLoad, c.Now, soon
	case math.Abs(fell) > 4*p.Step:
		// The load has changed, which may have left PV throttled. The assets settle first.
		t.mark, t.markedAt, t.pause = p.NetLoad, c.Now, min(t.pause, soon)
	case stays && p.Room >= Noise && c.Since(t.markedAt) >= t.pause:
		t.lead, t.mark, t.markedAt = p.Step, p.NetLoad, c.Now
		if t.misses%6 == 1 && !math.IsNaN(p.PV) {
			t.lead = max(t.lead, maxReserve*p.Rating)
		}
		t.fromPV, t.fromAssets, t.answered = p.PV, p.Assets, 0
	}
	return t.lead + t.reserve, throttled || t.steps > 1
}
