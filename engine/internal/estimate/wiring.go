package estimate

import (
	"math"
	"time"
)

const (
	// A meter that seems to be wired wrongly is not used for this long, and four times longer each time after.
	minDistrust, maxDistrust = 5 * time.Minute, time.Hour
	// proofTime is how long a meter must behave as one that sees the assets does, to be proven.
	proofTime = time.Minute
)

// wiring remembers whether a meter has proven that it sees the assets, in the right direction.
// One that is fitted backwards, or where it cannot see them, would drive them to full power.
type wiring struct {
	proven bool
	proof  Timer
	level  float64 // at which the assets hold still

	doubtedAt, until time.Time
	reading, power   float64 // when it was doubted
	reversed         bool
	cleared          Timer
}

func (w *wiring) doubted(c Clock) bool { return c.Now.Before(w.until) }

// watch takes the meter's reading. content says that it asks for no more than the assets do, and explained
// that it accounts for their moves. One that cannot see them is never content while they run and hold still.
// Once it is doubted the assets stop, which is a further test: a meter that shows that is tried again at once.
func (w *wiring) watch(c Clock, reading float64, f fleet, content, explained bool) {
	by := f.power - w.power
	if w.cleared.Held(c, w.doubted(c) && math.Abs(by) > 2*MinMove(f.rating) && (w.reading-reading)/by > 0.5, maxMeterDelay) {
		w.until = c.Now
	}
	still := math.Abs(f.power-w.level) < 2*MinMove(f.rating)
	if !still {
		w.level = f.power
	}
	runs := f.regulated && still && math.Abs(f.power) > 5*MinMove(f.rating)
	if w.proof.Held(c, content && (explained || runs) && !w.doubted(c), proofTime) {
		*w = wiring{proven: true}
	}
}

func (w *wiring) doubt(c Clock, reading, power float64, reversed bool) {
	distrust := min(max(4*w.until.Sub(w.doubtedAt), minDistrust), maxDistrust)
	*w = wiring{reading: reading, power: power, doubtedAt: c.Now, until: c.Now.Add(distrust), reversed: reversed}
}
