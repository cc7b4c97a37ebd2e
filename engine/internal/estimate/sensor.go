package estimate

import (
	"math"
	"time"
)

// A sensor watches an asset's own reading. One that stays exactly as it was while
// the setpoint moves is either stuck, or tells of an asset that does not follow.
// Only another sensor can say which.
type sensor struct {
	value    float64
	expected float64 // of the setpoint that stood when the value last changed, or was last believed
	second   float64 // the other device's reading at that time
	asked    time.Time
	metered  float64 // the meter's reading then
	echoes   int     // the moves in a row that the meter has shown at just their size
	shown    Timer
	stuck    bool
}

// check reports whether the reading is suspect: the truth may be anywhere between it and the setpoints.
// shown says that another sensor has shown the move.
func (s *sensor) check(c Clock, a *Asset, o Observation, meter MeterView) (suspect, shown bool) {
	value, known := o.Own.Number()
	second, hasSecond := o.Second.Number()
	expected, minMove := a.Of(a.Setpoint), max(MaxOffset(a.Rating), 2*a.Step)
	if !known {
		return false, false
	}
	if value != s.value || !a.Dispatched && !s.stuck {
		*s = sensor{value: value, expected: expected, second: second}
	}
	if s.stuck {
		return false, false
	}
	owed := expected - (value - a.offset)
	// It may also have jumped to a value at which it sticks, while the other device shows the setpoint.
	belied := hasSecond && math.Abs(second-expected) < minMove && math.Abs(owed) > max(minMove, MinPower(a.Rating)) && a.Controlled(c)
	if s.asked.IsZero() && (belied || math.Abs(expected-s.expected) > minMove && (math.Abs(owed) > minMove || s.echoes > 0)) {
		s.asked, s.metered = c.Now, meter.reading
	}
	if s.asked.IsZero() {
		return false, false
	}

	// The meter tells by what it shows beyond the readings, which a change of load can blur.
	// An inverter that reads 0 W is more likely full, empty or asleep, so there it takes two moves.
	shown = math.Abs(owed) > minMove && value != 0 && meter.unseen/owed > 0.5
	if hasSecond {
		shown = belied || min(math.Abs(second-s.second), math.Abs(second-value+a.offset)) > minMove/2
	}
	wait := a.SettlingTime(c)
	if !hasSecond {
		wait += meter.delay
	}
	// A reading that is only late catches up with the other sensor.
	if overdue := s.shown.Held(c, shown, maxAhead*time.Second); c.Since(s.asked) < wait || shown && !overdue {
		return shown || !hasSecond, shown
	}
	if s.echoes++; hasSecond || !(math.Abs((s.metered-meter.reading)/(expected-s.expected)-1) < 0.2) {
		s.echoes = 0
	}
	s.stuck, s.expected, s.asked = shown || s.echoes > 1, expected, time.Time{}
	return false, false
}
