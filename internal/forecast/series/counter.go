package series

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// counted returns the sum of the groups' running totals as power, or nil if the values are not such.
func (t *Table) counted(readings []reading, groups int, c columns, layout Layout) (sum Series, err error) {
	if !c.unit.energy && layout.Values != "counter" {
		return nil, nil
	}
	// A tariff's register may stand still, so the one that moves most speaks for all.
	known := make([][]reading, max(groups, 1))
	for group := range known {
		known[group] = readings
		if other := func(r reading) bool { return math.IsNaN(r.value) || int(r.group) != group }; slices.ContainsFunc(readings, other) {
			known[group] = slices.DeleteFunc(slices.Clone(readings), other)
		}
	}
	busiest := slices.MaxFunc(known, func(a, b []reading) int { return movesOf(a).count() - movesOf(b).count() })
	if counter, err := t.isCounter(busiest, c, layout); err != nil || !counter {
		return nil, err
	}
	for _, readings := range known {
		sum = sum.Union(t.differences(readings))
	}
	return sum, nil
}

func (t *Table) isCounter(known []reading, c columns, layout Layout) (bool, error) {
	switch {
	case layout.Values == "counter" && !c.unit.energy:
		return false, fmt.Errorf("%s: a counter needs a unit of energy, such as kWh; set the option `unit`", t.name)
	case layout.Values != "":
		return layout.Values == "counter", nil
	}
	m := movesOf(known)
	counter, certain := m.looksLikeCounter()
	if m.falls == 0 && m.last > 0 && (!counter || !certain) && t.hasCounter(c, layout) {
		counter, certain = true, true
	}
	switch {
	case !certain && c.stamp == "start":
		t.note("column %q mostly rises, but is read as energy per interval; if it is a running total, set the option `values` to counter", t.title(c.value))
		return false, nil
	case !certain:
		return false, fmt.Errorf("%s: column %q may be a running total or energy per interval; set the option `values` to counter or interval", t.name, t.title(c.value))
	case counter:
		t.note("column %q is a running total", t.title(c.value))
	case m.falls == 0 && m.first > 0 && len(known) > 2:
		t.note("column %q hardly changes, and is read as energy per interval; if it is a running total, set the option `values` to counter", t.title(c.value))
	}
	return counter, nil
}

// hasCounter reports whether another column of energy is clearly a running total.
func (t *Table) hasCounter(c columns, layout Layout) bool {
	return slices.ContainsFunc(t.valueColumns(), func(column int) bool {
		u, err := t.unitOf(column, t.rows[0], Load, layout.Unit)
		if err != nil || !u.energy || column == c.value {
			return false
		}
		var downward, upward moves // the newest row may be the first
		for i, r := range t.rows {
			x, _ := t.number(r, column, c.mark, u)
			y, _ := t.number(t.rows[len(t.rows)-1-i], column, c.mark, u)
			downward.add(x)
			upward.add(y)
		}
		return slices.ContainsFunc([]moves{downward, upward}, func(m moves) bool {
			counter, certain := m.looksLikeCounter()
			return counter && certain
		})
	})
}

// moves is how values change from one to the next.
type moves struct {
	rises, falls int
	restarts     int // the falls to nearly nothing
	first, last  float64
	begun        bool
}

func movesOf(readings []reading) (m moves) {
	for i := range readings {
		m.add(readings[i].value)
	}
	return m
}

func (m *moves) add(x float64) {
	switch {
	case math.IsNaN(x):
		return
	case !m.begun:
		m.first, m.begun = x, true
	case x > m.last:
		m.rises++
	case x < m.last:
		if m.falls++; x < m.last/10 {
			m.restarts++
		}
	}
	m.last = x
}

func (m moves) count() int { return m.rises + m.falls }

// looksLikeCounter reports whether energies are a meter's running total, and whether that is certain.
func (m moves) looksLikeCounter() (counter, certain bool) {
	switch {
	case m.rises >= 24 && m.falls*8 <= m.rises: // energy per interval falls about as often as it rises
		return true, m.falls*50 <= m.rises
	case m.rises >= 2 && m.falls == 0:
		return true, m.first > 100*(m.last-m.first)/float64(m.rises)
	case m.rises >= 6 && m.rises >= 4*m.falls && m.restarts == m.falls: // as "yield today" does
		return true, false
	}
	return false, true
}

// differences turns a running total into power.
func (t *Table) differences(readings []reading) Series {
	var s Series
	var dropped, spread int
	from := 0
	for i := 1; i < len(readings); i++ {
		before, r := readings[from], readings[i]
		switch {
		case isSpike(before.value, readings[i:]), r.value < before.value && !isReset(before.value, readings[i:]):
			dropped++
			continue
		case r.value < before.value:
			t.note("the counter starts again at line %d; the interval before it is unknown", r.line)
		default:
			length := r.at.Sub(before.at)
			if length > 3*time.Hour && r.value > before.value {
				spread++
			}
			s = append(s, Interval{before.at, r.at, (r.value - before.value) / length.Hours()})
		}
		from = i
	}
	if dropped > 0 {
		t.note("%d counter readings are left out, because later readings are lower", dropped)
	}
	if spread > 0 {
		t.note("%d times the counter was not read for over 3 hours; that energy is spread evenly", spread)
	}
	return s
}

// isSpike reports whether the next reading stands above the three that follow it, which carry on from before.
func isSpike(before float64, next []reading) bool {
	return len(next) > 3 && next[1].value >= before && next[1].value > 0 &&
		!slices.ContainsFunc(next[1:4], func(r reading) bool { return r.value >= next[0].value })
}

// isReset tells a counter that counts up from a new start from one that dips and jumps back.
func isReset(high float64, next []reading) bool {
	const maxLookAhead = 1000
	low := next[0].value
	for _, r := range next[:min(len(next), maxLookAhead)] {
		if r.value != low {
			return r.value < high && low < 0.9*high
		}
	}
	return low < 0.9*high
}
