package guard

import (
	"math"
	"time"

	"example.com/ems/engine/internal/estimate"
)

const (
	// GraceTime is how long measured power may be outside a limit, in all, before the
	// guard raises an alarm or takes an inverter over.
	GraceTime = 5 * time.Second
	// forgiveness is how many seconds inside a limit make up for one outside it.
	forgiveness = 30
	// lingerTime keeps the alarm for an excess that comes in pulses from ending between them.
	lingerTime = time.Minute
)

// Excess adds up the time over a limit. Good readings in between hardly count.
type Excess struct {
	total  time.Duration
	overAt time.Time
	over   bool
	pulsed bool // the total comes from more than one excess
}

// Add takes a reading, and reports whether the limit is exceeded now and has been for too long.
func (e *Excess) Add(c estimate.Clock, over bool) bool {
	if over && !e.over {
		e.pulsed = e.total > 0
	}
	// The first reading stands for the period before it, in which the excess may only just have begun.
	enough := GraceTime + c.Period
	if e.over = over; over {
		e.total, e.overAt = min(e.total+c.Elapsed, enough), c.Now
	} else {
		e.total = max(e.total-c.Elapsed/forgiveness, 0)
	}
	return over && e.total > enough-c.Period/4
}

func (j *judgement) watchExcess(limits Range) {
	if !j.Blind {
		j.Over = limits.Beyond(j.Drawn, j.Asset.Step)
	}
	e := &j.excess
	switch {
	case j.clock.Interrupted():
		*e, j.exceededBy = Excess{}, ""
	case e.Add(j.clock, j.Over != ""):
		j.exceededBy = j.Over
	case !e.pulsed || j.clock.Since(e.overAt) > lingerTime || j.clock.Ideal:
		j.exceededBy = ""
	}
	if j.Exceeded = j.exceededBy; j.Exceeded != "" {
		j.raise("limit_exceeded", "measured power is outside a limit: "+j.Exceeded)
	}
}

const (
	// relaxTime is how long the batteries must draw less before setpoints are raised again.
	relaxTime = time.Minute
)

// overdraw is how much more the batteries are measured to carry than their inverters are sent, for each side.
type overdraw struct {
	beyond [2]float64
	less   estimate.Timer
}

// derate lowers the setpoints of inverters that break a BMS limit while obeying it by their own account.
func (j *judgement) derate() {
	var sent estimate.Span
	controlled := j.clock.Since(j.disputedAt) >= estimate.MaxDelay
	for _, a := range j.Bank {
		recent := a.Recent(a.SettlingTime(j.clock))
		if !a.Reachable {
			recent = estimate.SpanOf(a.Power)
		}
		sent = estimate.Span{Low: sent.Low + recent.Low, High: sent.High + recent.High}
		controlled = controlled && (a.Controlled(j.clock) || !a.Reachable && a != j.Asset)
	}
	side, o := discharge, &j.overdraw
	if j.Drawn < 0 {
		side = charge
	}
	drawn, most, least := math.Abs(j.Drawn), sent.Toward(directions[side]), -sent.Toward(-directions[side])
	// No recent setpoint explains the excess, so it is not the inverter's delay. Far more is a matter for tracking.
	if controlled && j.Over != "" && j.Exceeded != "" && most > 0 && drawn > most+Tolerance(most, 0) && (j.clock.Ideal || drawn < tooHard*most+estimate.MaxOffset(j.Asset.Rating)) {
		o.beyond[side] = max(o.beyond[side], min(drawn/most, tooHard)-1)
	}
	const meaningful = 0.03
	spare := least > estimate.MaxOffset(j.Asset.Rating) && drawn/least-1 < o.beyond[side]-meaningful
	if o.less.Held(j.clock, controlled && spare, relaxTime) {
		if o.beyond[side] = drawn/least - 1; o.beyond[side] < meaningful {
			o.beyond[side] = 0
		}
	}

	for side, direction := range directions {
		if limit, _ := j.BMS.Toward(direction); o.beyond[side] > 0 && limit >= j.Asset.Step {
			j.Shared.Cap(direction, limit/(1+o.beyond[side]), "measured power above the BMS's limit")
		}
	}
}
