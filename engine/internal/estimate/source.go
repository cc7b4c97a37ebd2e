package estimate

import (
	"math"
	"time"

	"example.com/ems/sdk"
)

const (
	// A source that produces this much of its limit is sent more or less to make up for it.
	minSourceGain, maxSourceGain = 0.9, 1.5
	// gainRetryTime is how long no gain below 1 is tried after the sun turned out to be the cause.
	gainRetryTime = 5 * time.Minute
	// overrunTime is how long production may stay above a limit that has had its time, and come no nearer.
	overrunTime = 5 * time.Second
	// maxSurprises is how often power may appear that a reading shows nothing of, before that is called stuck.
	maxSurprises = 3
	// surpriseTime is how long those count against a reading of 0 W. Other equipment may have made the power.
	surpriseTime = 10 * time.Minute
)

// A Source is an asset that can only be turned down, such as PV. Its setpoint is a limit,
// and while it is held there, nothing tells how much more it could give.
type Source struct {
	Response
	Rating, Step float64

	Power    float64
	Measured bool
	// Counted says that Power is measured, and that its limit governs it. Otherwise it is part of the load.
	Counted bool
	// Held says that it produces all that its limit allows.
	Held bool
	// Near says that it may be, if it makes less of its limit than it is known to.
	Near bool
	// Overruns says that it produces more than its limit, and Stuck that its reading does not change.
	Overruns, Stuck bool

	moved float64
	bySun bool // and not by its limit
	gain  sourceGain

	lowest      float64 // while it is above its limit
	above       Timer
	fell        bool
	surprises   int
	surprisedAt time.Time
}

// sourceGain is what a source makes of its limit. Less than the limit may also be all
// that the sun gives, so a lower gain is only tried, and undone if no more power comes.
type sourceGain struct {
	error, before float64 // produced over sent, less 1
	trying        bool
	nextTry       time.Time
	level, from   float64 // of its power: now, and before the trial
	steadyAt      time.Time
}

// Gain is the part of its limit that it produces while it is held.
func (s *Source) Gain() float64 { return 1 + s.gain.error }

// Margin is the least difference in its power that means anything.
func (s *Source) Margin() float64 { return max(s.Rating/200, 2*Noise) }

// InFlight is how long ago a limit may have been sent that has not shown yet.
func (s *Source) InFlight(c Clock) time.Duration {
	if c.Ideal {
		return 0
	}
	return s.LikelyDelay() + c.Period
}

// Observe takes the reading of one decision.
func (s *Source) Observe(c Clock, reading sdk.Value, rating, step float64) {
	before, counted := s.Power, s.Counted
	s.Rating, s.Step = rating, step
	s.Power, s.Measured = reading.Number()
	s.advance(c, s.Measured)
	// Its safe limit may be 0 W, under which a reading of 0 W could never prove itself.
	if s.Power != before || s.Power <= 0 && c.Since(s.surprisedAt) > surpriseTime {
		s.Stuck, s.surprises = false, 0
	}
	if !c.Ideal {
		s.time(c, s.Power)
		s.watchOverrun(c)
	}
	s.Counted = s.Measured && !s.Overruns && !s.Stuck
	if s.moved = 0; s.Counted && counted {
		s.moved = s.Power - before
	}

	// At a limit of next to nothing, a dark sky looks the same. What held before holds on.
	lowest, near := s.Recent(s.InFlight(c)).Low, max(3*s.Margin(), step)
	if c.Ideal {
		near = step
	}
	sunny := s.Power > near/2 || s.Held || counted && s.moved < 0 && before > lowest+near
	wasHeld := s.Held
	s.Held = s.Counted && s.Dispatched && lowest < rating && s.Power >= lowest*s.Gain()-near && sunny
	s.Near = s.Held || !c.Ideal && s.Counted && s.Dispatched && lowest < rating && s.Power >= lowest*minSourceGain-near
	s.bySun = s.moved > 0 && !wasHeld || s.moved < 0 && !s.Near || s.Recent(s.InFlight(c)).Width() < math.Abs(s.moved)/2
	if s.Counted && !c.Ideal && s.Controlled(c) {
		s.learnGain(c)
	}
}

func (s *Source) watchOverrun(c Clock) {
	most := maxSourceGain*s.Recent(s.SettlingTime(c)).High + max(s.Rating/20, 4*Noise)
	above := s.Measured && s.Controlled(c) && s.Setpoint < s.Rating && s.Power > most
	if !above || s.Power < s.lowest-s.Margin() && !s.Overruns {
		s.lowest, s.above = s.Power, Timer{}
	}
	if s.Overruns = s.above.Held(c, above, overrunTime); s.Overruns {
		s.gain = sourceGain{}
	}
}

func (s *Source) learnGain(c Clock) {
	g, settlingTime := &s.gain, s.SettlingTime(c)
	if math.Abs(s.Power-g.level) > s.Margin() {
		g.level, g.steadyAt = s.Power, c.Now
	}
	sent := s.Recent(settlingTime)
	if c.Since(g.steadyAt) < 3*c.Period || sent.High < s.Rating/10 {
		return
	}
	short := sent.Low*s.Gain() - s.Power
	switch settled := sent.Width() < 2*s.Margin(); {
	case s.Power > sent.High*s.Gain()+s.Margin():
		g.error, g.trying = min(s.Power/sent.High, maxSourceGain)-1, false
	case c.Now.Before(g.nextTry):
	case g.trying:
		if g.trying = false; short > s.Margin()+s.Step || s.Power < g.from+s.Margin() || sent.Low >= s.Rating {
			g.error, g.nextTry = g.before, c.Now.Add(gainRetryTime)
			s.fell = true // the limit now falls by itself, which is no surprise
		}
	case !settled || sent.Low >= s.Rating:
	case short > max(2.5*s.Margin(), s.Step) && s.Power >= minSourceGain*sent.Low*min(s.Gain(), 1):
		g.before, g.error, g.trying = g.error, max(s.Power/sent.Low, minSourceGain)-1, true
		g.from, g.nextTry = s.Power, c.Now.Add(settlingTime+2*c.Period)
	}
}

// NoteRoom takes how much more power the site has room for. If that falls each time that the limit
// has been raised, and the reading shows nothing of it, the reading is stuck. At night it is
// rightly still, so then only a surplus counts.
func (s *Source) NoteRoom(c Clock, room float64) {
	enough := 4 * s.Margin()
	fell := s.Power+room < s.Setpoint*s.Gain()-enough && (s.Power > 0 || room < -enough)
	if fell && !s.fell && s.Counted && s.Recent(MaxDelay).Low < s.Setpoint-enough && s.Setpoint > s.Power+enough {
		s.surprises, s.surprisedAt = s.surprises+1, c.Now
		s.Stuck = s.surprises >= maxSurprises
	}
	s.fell = fell
}

// Rising is how much more a source that was held will produce under a limit, if the sun allows.
func (s *Source) Rising(c Clock, limit float64) float64 {
	if !s.Held || c.Ideal {
		return 0
	}
	return max(min(limit*s.Gain()-s.Power, (limit-s.Recent(s.InFlight(c)).Low)*s.Gain()), 0)
}

// Record notes the limit of this decision. The rating stands for none.
func (s *Source) Record(c Clock, limit float64) {
	if !s.Dispatched {
		for i := range s.setpoints {
			s.setpoints[i] = float32(s.Rating)
		}
		s.Setpoint = s.Rating
	}
	s.record(c, true, min(limit, s.Rating), s.Power, s.Rating)
}

// Others is power beside the assets' whose moves the meter shows, and which are no change of the load.
type Others struct {
	// PV is the power of PV beside them, which may throttle itself. It is NaN if that is not measured.
	PV float64
	// Room is how far the assets can be taken back toward rest before the site passes a limit.
	Room float64
	// Steered says that the engine moves some other power, which must not pass for a load that pulses.
	Steered bool
	// OffGrid says that the meter is cut off from the site, so its readings teach nothing.
	OffGrid bool

	power, moved, rating float64
	unasked              float64
	ahead                Span
	regulated            bool
}

// Add counts a source.
func (o *Others) Add(c Clock, s *Source) {
	if !s.Counted {
		return
	}
	o.power, o.moved, o.rating = o.power+s.Power, o.moved+s.moved, o.rating+s.Rating
	if s.bySun {
		o.unasked += s.moved
	}
	if o.regulated = o.regulated || s.Held; s.Dispatched {
		sent := s.Recent(s.Delay() + c.Period)
		o.ahead.Low += min(sent.Low*s.Gain()-s.Power, 0)
		o.ahead.High += s.Rising(c, s.Setpoint)
	}
}

// Power is the sum of what has been counted.
func (o *Others) Power() float64 { return o.power }
