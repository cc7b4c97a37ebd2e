package series

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/ems/internal/lazy"
)

// minSlots is how many columns make a day: its hours, less the one that spring skips.
const minSlots = 23

var numberedSlot = lazy.Regexp(`^(?:h|he|hour|hora|ora|stunde|interval|period)? ?(\d{1,3})$`)

// unfoldDays turns a table with a day to a row into one with an interval to a
// row: the time, the value, and then the other columns. It reports whether the table was such.
func (t *Table) unfoldDays() bool {
	for i, heading := range t.rows[:min(len(t.rows), headRows)] {
		columns, starts := slotsOf(heading)
		if columns == nil {
			continue
		}
		var others []int
		for column := range heading.cells {
			if column != t.time && !slices.Contains(columns, column) && len(others) < 10 {
				others = append(others, column)
			}
		}
		unfold := func(r row, first ...string) row {
			for _, column := range others {
				if cell := r.cell(column); isNumeral(cell) {
					first = append(first, "") // a day's total, which is no value of an interval
				} else {
					first = append(first, cell)
				}
			}
			return row{r.line, first}
		}
		days := t.rows[i+1:]
		t.preamble, t.heading, t.rows = t.rows[:i+1], []row{unfold(heading, "start", "value")}, nil
		for _, r := range days {
			if _, _, ok := parseStamp(r.cell(t.time)); !ok && !startsWithDigit(r.cell(t.time)) {
				continue
			}
			date := strings.TrimSuffix(strings.TrimSuffix(r.cell(t.time), " 00:00:00"), " 00:00")
			for slot, column := range columns {
				t.rows = append(t.rows, unfold(r, date+" "+clockText(starts[slot]), r.cell(column)))
			}
		}
		t.time, t.serial, t.unheaded, t.unfolded = 0, false, true, true
		t.note("each row is a day, with %d intervals in its columns", len(columns))
		return true
	}
	return false
}

func clockText(d time.Duration) string {
	return fmt.Sprintf("%02d:%02d", int(d.Hours()), int(d.Minutes())%60)
}

// slotsOf returns the columns of a heading that divides a day, and when each starts.
func slotsOf(heading row) (columns []int, starts []time.Duration) {
	var numbered []int
	for column, cell := range heading.cells {
		var s stamp
		cell = strings.ToLower(cell)
		if at := strings.IndexAny(cell, "0123456789"); at >= 0 && strings.Contains(cell, ":") && s.parseClock(startOfRange(unitSuffix().ReplaceAllString(bracketed().ReplaceAllString(cell[at:], ""), ""))) {
			columns, starts = append(columns, column), append(starts, s.clock)
		} else if m := numberedSlot().FindStringSubmatch(cell); m != nil && whole(m[1]) == len(numbered)+1 {
			numbered = append(numbered, column)
		}
	}
	if len(columns) >= minSlots {
		// A day that does not begin at midnight is stamped at the ends of its intervals.
		first := starts[0]
		if slices.Contains(starts, day) {
			first = slices.Min(starts)
		}
		for i := 0; i < len(starts) && first > 0 && first <= time.Hour; i++ {
			starts[i] = (starts[i] - first + day) % day
		}
		return columns, starts
	}
	if !slices.Contains([]int{24, 48, 96}, len(numbered)) || slices.ContainsFunc(heading.cells, isTime) {
		return nil, nil
	}
	starts = nil
	for i := range numbered {
		starts = append(starts, time.Duration(i)*day/time.Duration(len(numbered)))
	}
	return numbered, starts
}
