package estimate

import (
	"math"
	"time"
)

const (
	// After a check that the meter has passed, the next waits for minRecheck, and four times longer each time after.
	minRecheck, maxRecheck = 10 * time.Minute, 12 * time.Hour
	// Assets that stay at the end of their range show nothing of the meter. So it is checked after stayTime, and ever more rarely.
	stayTime = 5 * time.Minute
	// minShare is the part of their rating below which a run does too little harm to be worth a check.
	minShare = 0.15
	// A run is suspect if the meter accounts for less than poorAccount of it, until it accounts for more than
	// goodAccount. Below graveAccount, a meter that cannot see the assets explains the readings clearly better.
	graveAccount, poorAccount, goodAccount = -1.0 / 3, 0.05, 0.5
)

// A runaway is a run of the assets to the end of their range that the meter has not accounted for.
// A steep ramp of the load may look just the same, so only a check can tell. This decides when to make one.
type runaway struct {
	suspect, grave bool
	pressing, past Timer

	// A stay at the end of the range began at since, and was last seen at seenAt.
	since, seenAt time.Time
	level         bool // the meter has stayed level through a check, in this stay

	passedAt time.Time
	recheck  time.Duration
}

// watch returns the size of the check that is due, or 0. held says that the assets may not follow the meter any
// further, account is how much of their last moves it has accounted for, and delay how long it may take to show one.
func (r *runaway) watch(c Clock, h *history, f fleet, held bool, account float64, delay time.Duration) (size float64) {
	power, minMove := math.Abs(f.power), MinMove(f.rating)
	pressed := f.regulated && (held || f.saturated && power > minShare*f.rating)
	r.suspect = pressed && (held || account < poorAccount || r.suspect && !(account > goodAccount))
	r.grave = r.suspect && (held || account < graveAccount || r.grave)
	if r.grave {
		r.recheck = min(r.recheck, minRecheck)
	}
	if c.Since(r.seenAt) > 2*MaxDelay+4*delay {
		r.since, r.level = c.Now, false
	}
	if pressed {
		r.seenAt = c.Now
	}
	stayed := c.Since(r.since) > stayTime+3*max(r.passedAt.Sub(r.since), 0) && c.Since(r.passedAt) > 3*minRecheck
	due := stayed || r.suspect && c.Since(r.passedAt) > r.recheck

	// A check must not push the site past a limit, unless there is good reason to doubt the reading. A meter
	// that is wrong also has the site far past a limit, for as long as the assets run.
	most := power * 2 / 3
	if past := r.past.Held(c, pressed && f.room < -power/10, stayTime/2); !r.grave && (!stayed || !past) {
		most = min(most, f.room)
	}
	// A late meter gets its time to answer, and a move must stand out from what the load does by itself.
	stands := r.pressing.Held(c, pressed && f.sent.Width() < f.rating/20, delay)
	if !due || !stands || most < max(1.5*h.unrest(int(delay.Seconds())), 2*minMove) {
		return 0
	}
	r.pressing = Timer{}
	return min(max(power/4, 3*minMove, 3*h.unrest(depth)), most)
}

// end takes the end of a check after which the meter is still used.
func (r *runaway) end(c Clock, v verdict) {
	if r.seenAt = c.Now; v != abandoned {
		r.passedAt, r.recheck, r.level = c.Now, min(max(4*r.recheck, minRecheck), maxRecheck), v == level
	}
}
