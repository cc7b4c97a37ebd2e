package estimate

import (
	"math"
	"time"

	"example.com/ems/sdk"
)

// distrustTime is how long reactive power is not regulated after the meter has twice failed to confirm a move.
const distrustTime = time.Hour

// Reactive estimates the reactive power that the grid would supply if the inverters gave none.
//
// Few inverters measure theirs with a sign that is documented. So it goes by their
// setpoints, and after each move it waits until the meter has confirmed it.
type Reactive struct {
	Known bool
	Load  float64

	reading             float64
	from, by            float64 // the reading before the move that is awaited, and the move
	movedAt, observedAt time.Time
	changedAt           time.Time
	refresh             time.Duration // between the last two changes of the reading
	unconfirmed         int           // moves in a row
	distrusted          time.Time
	// took is the longest that a large move has taken to be confirmed, or 0 if none has been.
	took time.Duration
}

// Observe takes the meter's reading, the sums of the setpoints that stand and of the
// inverters' ratings, and how long a move may take to show.
func (q *Reactive) Observe(c Clock, reading sdk.Value, sent, rating float64, delay time.Duration) {
	before := q.reading
	if q.reading, q.Known = reading.Number(); !q.Known || c.Ideal {
		q.by = 0
	}
	if q.reading != before {
		q.refresh, q.changedAt = min(c.Since(q.changedAt), maxRefresh*time.Second), c.Now
	}
	if q.by == 0 && sent == 0 || c.Since(q.observedAt) > 5*c.Period {
		q.by, q.unconfirmed = 0, 0 // there is nothing to take back
	}
	if q.observedAt = c.Now; q.by != 0 {
		shown, large, proven := (q.from-q.reading)/q.by, math.Abs(q.by) > rating/10, q.took > 0
		if proven {
			delay = min(delay, 2*q.took+q.refresh)
		}
		// Once the sign is proven, a load that moves against a small move is the likelier cause.
		wrong := shown < -0.5 && (!proven || q.unconfirmed > 0 || large && math.Abs(shown+1) < 0.3)
		switch {
		case math.Abs(shown-1) < 0.1:
			if q.unconfirmed = 0; large {
				q.took = max(q.took, c.Since(q.movedAt))
			}
		case c.Since(q.movedAt) < delay+2*c.Period:
			return
		case wrong || shown == 0:
			if q.unconfirmed++; q.unconfirmed > 1 {
				q.unconfirmed, q.distrusted = 0, c.Now
			}
		default:
			q.unconfirmed = 0
		}
	}
	q.Load, q.by = q.reading+sent, 0
}

// Record notes by how much the setpoints have changed in this decision.
func (q *Reactive) Record(c Clock, by, minMove float64) {
	switch {
	case q.by != 0 && by != 0:
		q.by, q.movedAt = q.by+by, c.Now
	case math.Abs(by) >= minMove/2 && q.Known:
		q.from, q.by, q.movedAt = q.reading, by, c.Now
	}
}

// Waiting reports whether the meter has yet to show the last move.
func (q *Reactive) Waiting() bool { return q.by != 0 }

// Resting reports whether the inverters should give nothing. After one move that the meter
// has not confirmed, the way back to rest is the second test.
func (q *Reactive) Resting(c Clock) bool { return q.unconfirmed > 0 || q.Distrusted(c) }

// Distrusted reports whether the meter has lately moved the wrong way, or not at all, twice in a row.
func (q *Reactive) Distrusted(c Clock) bool { return c.Since(q.distrusted) < distrustTime }
