package estimate

import (
	"math"
	"time"
)

const (
	// MaxDelay is how long a setpoint may take to begin to show: the slowest known
	// inverter takes 15 s, its reading may be 10 s late, and both wait for polls.
	MaxDelay = 30 * time.Second
	// minSettlingTime is how long even a prompt inverter is given before it is judged by its power.
	minSettlingTime = 20 * time.Second
)

// A Response remembers an asset's recent setpoints, and learns how late it follows them.
type Response struct {
	setpoints [MaxDelay/time.Second + 1]float32 // by age in seconds; 0 while it had none

	Setpoint     float64   // the one that stands; 0 without one
	Dispatched   bool      // a setpoint stands
	ChangedAt    time.Time // when either of those last changed
	DispatchedAt time.Time // from when setpoints have reached it without a break

	delay   time.Duration // until half of a move shows
	last    time.Duration // that the last move took
	learned bool
	move    move
}

// A move is a large change of setpoint that is being timed.
type move struct {
	at       time.Time
	from, by float64
}

// Recent spans the setpoints of the last d.
func (r *Response) Recent(d time.Duration) Span {
	recent := SpanOf(r.Setpoint)
	for _, x := range r.setpoints[:min(int(d/time.Second)+1, len(r.setpoints))] {
		recent = recent.With(SpanOf(float64(x)))
	}
	return recent
}

// Delay is how long the asset takes to show half of a move, or MaxDelay until that is known.
func (r *Response) Delay() time.Duration {
	if !r.learned {
		return MaxDelay
	}
	return r.delay
}

// LikelyDelay is Delay with a guess in place of the worst case.
func (r *Response) LikelyDelay() time.Duration {
	if !r.learned {
		return MaxDelay / 2
	}
	return r.delay
}

// SettlingTime is how long a setpoint must stand before the asset's power is judged by it.
func (r *Response) SettlingTime(c Clock) time.Duration {
	if c.Ideal {
		return minSettlingTime
	}
	return min(max(2*r.Delay(), minSettlingTime), MaxDelay)
}

// Controlled reports whether the asset has had setpoints for so long that its own logic cannot still be running.
func (r *Response) Controlled(c Clock) bool {
	return r.Dispatched && c.Since(r.DispatchedAt) >= r.SettlingTime(c)
}

// Leaving reports whether the asset is known to be so late that its own logic must still be running.
func (r *Response) Leaving(c Clock) bool {
	return r.learned && c.Since(r.DispatchedAt) < min(r.delay, r.last)-c.Period
}

func (r *Response) advance(c Clock, reachable bool) {
	n := min(c.Seconds, len(r.setpoints))
	copy(r.setpoints[n:], r.setpoints[:])
	for i := range n {
		r.setpoints[i] = float32(r.Setpoint)
	}
	// A lease may have ended in a gap of a few periods.
	if !r.Dispatched || !reachable || c.Elapsed > 5*c.Period && !c.Ideal {
		r.DispatchedAt, r.move = c.Now, move{}
	}
}

// record notes the setpoint of this decision. A move is timed only from rest, so that
// the answer to an earlier setpoint cannot pass for a prompt one.
func (r *Response) record(c Clock, dispatched bool, setpoint, power, rating float64) {
	by, minMove := setpoint-r.Setpoint, MinMove(rating)
	if dispatched && r.move.at.IsZero() && math.Abs(by) > 2*minMove {
		// An inverter may have rounded a small setpoint up, which can pass for the start of this move.
		recent := r.Recent(MaxDelay)
		small := recent.Width() > 0 && recent.Nearest(0) == 0 && math.Abs(by) < 2*MinPower(rating)
		if rest := math.Abs(by) / 4; !small && recent.Width() < rest && math.Abs(power-r.Setpoint) < rest+minMove {
			r.move = move{c.Now, power, by}
		}
	}
	if dispatched != r.Dispatched || by != 0 {
		r.Dispatched, r.Setpoint, r.ChangedAt = dispatched, setpoint, c.Now
	}
}

// time takes a reading. The longer of the last two moves counts.
func (r *Response) time(c Clock, power float64) {
	switch took := c.Since(r.move.at); {
	case r.move.at.IsZero():
	case (power-r.move.from)/r.move.by >= 0.5:
		r.delay, r.last, r.learned, r.move = max(took, r.last), took, true, move{}
	case took > MaxDelay:
		r.move = move{}
	}
}

// TookLonger notes that the asset did follow in the end, after more than its usual delay.
func (r *Response) TookLonger(by time.Duration) {
	r.delay = min(r.delay+by, MaxDelay)
	r.last = r.delay
}
