package guard

import (
	"math"
	"time"

	"example.com/ems/engine/internal/estimate"
	"example.com/ems/sdk/text"
)

const (
	// strayTime is how long power must stay away from its setpoints, and come no nearer, before the inverter is halted.
	strayTime = 3 * time.Second
	// faintTime is the same for a power so small that it could be an offset.
	faintTime = 2 * time.Minute
	// An inverter that runs at this many times its setpoint runs far too hard. Less is left to the derating.
	tooHard = 1.5
	// A halt lasts this long, and four times longer each time that it recurs within haltMemory.
	minHalt, maxHalt, haltMemory = 5 * time.Minute, time.Hour, 10 * time.Minute
)

// tracking checks that an inverter runs at its setpoint, whatever its driver says.
type tracking struct {
	own     stray
	faint   estimate.Timer // a mirror of a setpoint that is too small for the other checks
	lagging stray          // measured against the delay that it usually has
	late    bool

	setpoint, last float64 // in the decision before
	from           float64 // its reading when the setpoint last left zero or changed its sign

	pv       peak // of DC-coupled PV
	pvNow    float64
	ownLogic peak // of its power in a mode of its own

	halt  time.Duration
	until time.Time
	why   string
}

// A peak is the most that a power has lately been. An inverter may take that long to act on a change.
type peak struct {
	watts float64
	at    time.Time
}

func (p *peak) add(c estimate.Clock, watts float64) {
	if watts >= p.watts || c.Since(p.at) > estimate.MaxDelay {
		*p = peak{watts, c.Now}
	}
}

// A stray times how long a reading has been outside a span without coming nearer.
type stray struct {
	distance float64
	since    time.Time
}

func (s *stray) lasts(c estimate.Clock, distance float64, d time.Duration) bool {
	switch {
	case distance <= 0:
		*s = stray{}
		return false
	case s.since.IsZero() || distance < s.distance-max(s.distance/50, 2*estimate.Noise):
		*s = stray{distance, c.Now}
	}
	s.distance = max(s.distance, distance)
	return c.Since(s.since) >= d-c.Period/4
}

// Halt holds the inverter at 0 W for a time, and raises the alarm.
func (m *Memory) Halt(c estimate.Clock, why string) {
	t := &m.tracking
	if c.Now.Before(t.until) {
		return
	}
	if c.Since(t.until) > haltMemory {
		t.halt = 0
	}
	t.halt = min(max(4*t.halt, minHalt), maxHalt)
	t.until, t.why = c.Now.Add(t.halt), why
}

func (j *judgement) track() {
	t := &j.tracking
	var why string
	if !j.clock.Ideal {
		why = j.strays()
	}
	if j.clock.Now.Before(t.until) {
		why = t.why + "; it is held at 0 W, and tried again after " + text.FormatQuantity(t.halt.Minutes(), "min")
		j.Halted = j.Inverter.Name + " does not follow its setpoint"
	}
	if why != "" {
		j.Envelope.Stop(j.Inverter.Name + " does not follow its setpoint")
		j.raise("not_following", why)
	}
}

// strays halts an inverter whose power no recent setpoint explains. It returns why one
// is overdue, which stops it only until it follows, since it may just be slower than usual.
func (j *judgement) strays() (overdue string) {
	t, a, c := &j.tracking, j.Asset, j.clock
	pv, _ := j.number(j.Inverter, "pv_power")
	t.pvNow = max(pv, 0)
	t.pv.add(c, t.pvNow)
	if t.ownLogic.add(c, 0); !a.Dispatched {
		t.ownLogic.add(c, max(math.Abs(a.Power), math.Abs(j.Drawn)))
	}
	if a.Setpoint*t.setpoint <= 0 {
		t.from = t.last
	}
	t.setpoint, t.last = a.Setpoint, a.Reading

	if j.beyond() {
		j.Halt(c, "by the battery's reading, "+describe(j.Drawn, a.Recent(estimate.MaxDelay).Nearest(j.Drawn)))
	}
	judged := a.Dispatched && a.Fresh && a.Measured && !a.Contradicted
	wait := strayTime
	if a.Suspect {
		wait += j.grid.MeterDelay // the meter may yet show that it is the reading that is stuck
	}
	// The offset that has been learned may be wrong, so the inverter gets the benefit of the doubt.
	sent, power := a.Recent(estimate.MaxDelay), estimate.SpanOf(a.Power).With(estimate.SpanOf(a.Reading)).Nearest(0)
	// A reading that is off by a little is no runaway while the battery shows the setpoint.
	judged = judged && (!a.Vouched || math.Abs(power-sent.Nearest(power)) > estimate.MinPower(a.Rating))
	var own, lagging float64
	if judged && c.Since(j.disputedAt) >= estimate.MaxDelay && !a.Leaving(c) {
		if a.Controlled(c) {
			own = j.outside(sent, power)
		}
		// A mode of its own may run on for a while, and do anything unless it was at rest.
		if a.Controlled(c) || t.ownLogic.watts <= estimate.MaxOffset(a.Rating) {
			own = max(own, j.miscarried(sent, a.Reading))
		} else if j.mirrors(sent, a.Reading) {
			own = math.Abs(a.Reading)
		}
	}
	if judged && a.Controlled(c) {
		lagging = j.outside(a.Recent(a.Delay()+c.Period), power)
	}

	mirror := func(x float64) bool { return math.Abs(x+a.Setpoint) < math.Abs(a.Setpoint)/3 }
	faint := t.faint.Held(c, judged && math.Abs(a.Setpoint) > 2*estimate.Noise && mirror(a.Reading) && mirror(j.Drawn) && t.pv.watts == 0, faintTime)
	if t.own.lasts(c, own, wait) || faint {
		j.Halt(c, describe(a.Power, a.Setpoint))
	}
	if j.contradicts() && c.Since(j.disputedAt) >= estimate.MaxDelay {
		j.Halt(c, "by the battery's reading, "+describe(j.drawnByCurrent(), a.Setpoint))
	}
	since := t.lagging.since
	if late := t.lagging.lasts(c, lagging, wait); t.late && !late && judged && c.Now.After(t.until) && c.Since(j.disputedAt) >= estimate.MaxDelay {
		a.TookLonger(c.Since(since))
		t.late = false
	} else if t.late = late; late {
		return "it runs on at " + text.FormatQuantity(a.Power, "W") + ", though its setpoint has changed"
	}
	return ""
}

// beyond reports whether the battery is past its limit with far more than any recent setpoint, while the
// inverter's own reading has yet to move. A grid limit may end such a setpoint before that reading shows it.
func (j *judgement) beyond() bool {
	a := j.Asset
	if !a.Contradicted || len(j.Bank) > 1 || !a.Controlled(j.clock) || j.clock.Since(j.disputedAt) < estimate.MaxDelay {
		return false
	}
	reach := a.Reach(estimate.MaxDelay).Toward(math.Copysign(1, j.Drawn))
	return j.Over != "" && reach > 0 && math.Abs(j.Drawn) > 3*reach+estimate.MinPower(a.Rating)+j.byPV(j.Drawn)
}

func describe(power, setpoint float64) string {
	how := "far too hard"
	if power*setpoint < 0 {
		how = "the wrong way"
	} else if setpoint == 0 {
		how = "on"
	}
	return "it runs " + how + ": " + text.FormatQuantity(power, "W") + " for a setpoint of " + text.FormatQuantity(setpoint, "W")
}

// outside returns how far power is beyond what the setpoints can explain.
func (j *judgement) outside(sent estimate.Span, power float64) float64 {
	direction, a := math.Copysign(1, power), j.Asset
	explained := tooHard*max(sent.Toward(direction), 0) + max(estimate.MaxOffset(a.Rating), 1.5*a.Step)
	if sent.Toward(direction) > 0 {
		explained = max(explained, estimate.MinPower(a.Rating))
	}
	return math.Abs(power) - explained - j.byPV(direction)
}

// byPV is the battery power that DC-coupled PV can explain. All of it may go into the
// battery, and the battery makes up for what has just gone.
func (j *judgement) byPV(direction float64) float64 {
	if direction < 0 {
		return j.tracking.pv.watts
	}
	return j.tracking.pv.watts - j.tracking.pvNow
}

// mirrors reports whether power has moved to the very opposite of the setpoint, which no mode of the inverter's own is likely to do.
func (j *judgement) mirrors(sent estimate.Span, power float64) bool {
	setpoint, t := j.Asset.Setpoint, &j.tracking
	near := func(x float64) bool { return math.Abs(power-x) < math.Abs(setpoint)/10 }
	return sent.Toward(-math.Copysign(1, setpoint)) <= 0 && (t.from-power)/setpoint > 0.5 && !j.Asset.Regulated &&
		math.Abs(setpoint) > estimate.MaxOffset(j.Asset.Rating) && (near(-setpoint) || near(-setpoint-t.pvNow))
}

// miscarried returns how far power has gone from where it was in a way that marks a wrong
// sign or scale: against the setpoint and about as large, or along with it and several times
// as large. That holds at powers too small for outside, and from the first setpoint on.
func (j *judgement) miscarried(sent estimate.Span, power float64) float64 {
	setpoint, from := j.Asset.Setpoint, j.tracking.from
	direction := math.Copysign(1, setpoint)
	most := sent.Toward(direction)
	least := max(min(math.Abs(setpoint)/2, estimate.MinPower(j.Asset.Rating)), 6*estimate.Noise, j.Asset.Step/2) + j.byPV(power)
	moved := power - from
	switch {
	case setpoint == 0 || math.Abs(moved) < least:
		return 0
	case power*direction > 0 && moved*direction > 0 && power*direction > 3*most:
		return j.outside(sent, power)
	case power*direction > 0 || sent.Toward(-direction) > 0 || math.Abs(power) < least:
		return 0
	case j.outside(sent, power) <= 0 && (moved*direction > 0 || math.Abs(from) > estimate.MaxOffset(j.Asset.Rating)):
		return 0 // it may be at rest, with an offset
	case j.Asset.Controlled(j.clock) || math.Abs(power) < tooHard*most:
		return math.Abs(power)
	}
	return 0
}
