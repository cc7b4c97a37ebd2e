package series

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"example.com/ems/internal/walltime"
)

// A reading is one row's value, on its way from a stamp to an instant.
type reading struct {
	stamp  stamp // once setWalls has run, with the month in its place
	at     time.Time
	value  float64       // NaN if missing
	length time.Duration // where the file says when the interval ends, else 0
	line   int32
	group  int32 // which of the cells under `rows` its row has
}

// wall returns the clock's reading, as if it were UTC.
func (r *reading) wall() time.Time {
	wall, _ := r.stamp.wall(false)
	return wall
}

// Zone reads the name of a time zone, or a fixed offset such as "+10:00" or "UTC+10".
func Zone(name string) (*time.Location, error) {
	if offset, ok := parseOffset(strings.ToLower(name)); ok && strings.ContainsAny(name, "+-") {
		return time.FixedZone(name, int(offset.Seconds())), nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf("%q is not a time zone; write one such as Europe/Berlin or UTC+10", name)
	}
	return zone, nil
}

// zoneOf takes the zone from the option, the heading or the site, in that order.
func (t *Table) zoneOf(column int, option string, site *time.Location) (*time.Location, error) {
	switch title := t.title(column); {
	case option != "":
		return Zone(option)
	case hasWord(title, []string{"cest", "mesz"}):
		return Zone("Europe/Brussels")
	case hasWord(title, utcWords):
		if m := bracketed().FindStringSubmatch(title); m != nil && strings.ContainsAny(m[1], "+-") {
			return Zone(m[1])
		}
		return time.UTC, nil
	}
	return cmp.Or(t.zone, site), nil
}

// setWalls settles the order of day and month, and puts the readings oldest first.
func (t *Table) setWalls(readings []reading, order string) error {
	monthFirst := order == "mdy"
	if order == "" && slices.ContainsFunc(readings, func(r reading) bool { return r.stamp.either && r.stamp.day != r.stamp.month }) {
		// Read the wrong way, a date is impossible, or the next day is a month away.
		dmy, mdy := travel(readings, false), travel(readings, true)
		if dmy == mdy && !math.IsInf(dmy, 1) {
			s := readings[0].stamp
			return t.errorAt(int(readings[0].line), "%02d/%02d/%d may have the day or the month first; set the option `date_order` to dmy or mdy", s.day, s.month, s.year)
		}
		monthFirst = mdy < dmy
	}
	forward := 0
	for i := range readings {
		r := &readings[i]
		var ok bool
		if r.at, ok = r.stamp.wall(monthFirst); !ok {
			return t.errorAt(int(r.line), "there is no such date; correct it, or set the option `date_order` to dmy or mdy")
		}
		if r.stamp.either && monthFirst {
			r.stamp.day, r.stamp.month = r.stamp.month, r.stamp.day
		}
		if i > 0 {
			forward += r.at.Compare(readings[i-1].at)
		}
	}
	if forward < 0 {
		slices.Reverse(readings)
	}
	return nil
}

// travel adds up the hours from row to row, and is infinite if a date is impossible.
func travel(readings []reading, monthFirst bool) float64 {
	hours := 0.0
	var previous time.Time
	for i, r := range readings {
		wall, ok := r.stamp.wall(monthFirst)
		if !ok {
			return math.Inf(1)
		} else if i > 0 {
			hours += wall.Sub(previous).Abs().Hours()
		}
		previous = wall
	}
	return hours
}

// A placement is one way to turn the readings' clocks into instants.
type placement struct {
	impossible *reading // the first with a value at a time that the clocks skipped
	faults     int      // times that the clocks skipped, and neighbours that are not one step apart
}

// place sets each reading's instant, in the offset that held lead before it. One that has none gets the zero time.
func (t *Table) place(readings []reading, zone *time.Location, step, lead time.Duration) (p placement) {
	type pass struct {
		wall  time.Time
		group int32
	}
	seen, wentBack := map[pass]bool{}, map[int32]time.Time{}
	instants := make([]int64, 0, len(readings))
	for i := range readings {
		r := &readings[i]
		wall := r.wall()
		if r.at = wall.Add(-r.stamp.offset); r.stamp.zoned {
			instants = append(instants, r.at.UnixMilli())
			continue
		}
		first, last, exists := walltime.Instants(wall.Add(-lead), zone)
		switch r.at = first.Add(lead).UTC(); {
		case !exists && (math.IsNaN(r.value) || t.unfolded && r.value == 0):
			r.at = time.Time{}
			continue
		case !exists:
			// Some meters write the instant of the change by the old clock, and go on by the new.
			p.faults++
			r.at = walltime.Reached(wall, zone).UTC()
			next := slices.IndexFunc(readings[i:min(i+headRows, len(readings))], func(other reading) bool { return other.stamp != r.stamp })
			if r.stamp.timed && (next < 0 || !readings[i+next].wall().After(walltime.Shown(r.at.In(zone))) || !walltime.Shown(r.at.Add(-time.Second).In(zone)).Add(time.Second).Equal(wall)) {
				r.at, p.impossible = time.Time{}, cmp.Or(p.impossible, r)
				continue
			}
		case !first.Equal(last):
			if i > 0 && readings[i-1].group == r.group && wall.Before(readings[i-1].wall()) && readings[i-1].wall().Sub(wall) <= time.Hour {
				wentBack[r.group] = wall
			}
			if seen[pass{wall, r.group}] || wall.Sub(wentBack[r.group]).Abs() < day {
				r.at = last.Add(lead).UTC()
			}
			seen[pass{wall, r.group}] = true
		}
		instants = append(instants, r.at.UnixMilli())
	}
	slices.Sort(instants)
	for i := 1; i < len(instants); i++ {
		if instants[i]-instants[i-1] != step.Milliseconds() {
			p.faults++
		}
	}
	return p
}

func distances(readings []reading) []time.Duration {
	all := make([]time.Duration, 0, len(readings))
	for i := 1; i < len(readings); i++ {
		all = append(all, readings[i].at.Sub(readings[i-1].at))
	}
	return all
}

// setInstants returns the readings in order of time. It reports whether the
// clock changes prove that the stamps are at the end of their intervals: some
// meters write the end in the offset in which the interval began.
func (t *Table) setInstants(readings []reading, zone *time.Location, mayEnd bool) (placed []reading, ends bool, err error) {
	step := commonest(distances(readings))
	p := t.place(readings, zone, step, 0)
	if p.faults > 0 && mayEnd {
		if other := t.place(readings, zone, step, step); other.impossible == nil && other.faults < p.faults {
			p, ends = other, true
		} else {
			t.place(readings, zone, step, 0)
		}
	}
	if r := p.impossible; r != nil {
		_, offset := r.wall().Add(-day).In(zone).Zone()
		return nil, false, t.errorAt(int(r.line), "clocks in %s skipped %s; if the file ignores summer time, set the option `timezone` to a fixed offset such as UTC%s",
			zone, r.wall().Format("2006-01-02 15:04"), r.wall().In(time.FixedZone("", offset)).Format("-07:00"))
	}
	readings = slices.DeleteFunc(readings, func(r reading) bool { return r.at.IsZero() })
	slices.SortStableFunc(readings, func(a, b reading) int { return cmp.Or(a.at.Compare(b.at), cmp.Compare(a.group, b.group)) })
	placed, err = t.dropRepeats(readings, zone)
	return placed, ends, err
}

func (t *Table) dropRepeats(readings []reading, zone *time.Location) ([]reading, error) {
	kept := readings[:0]
	for _, r := range readings {
		last := len(kept) - 1
		switch {
		case last < 0 || !kept[last].at.Equal(r.at) || kept[last].group != r.group:
			kept = append(kept, r)
		case math.IsNaN(kept[last].value):
			kept[last] = r
		case !math.IsNaN(r.value) && r.value != kept[last].value:
			return nil, t.errorAt(int(r.line), "line %d has another value for the same time in %s; remove one, or set the option `timezone` if the clocks changed here, or `rows` if the file mixes meters", kept[last].line, zone)
		}
	}
	return kept, nil
}
