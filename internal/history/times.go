package history

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/ems/sdk/text"
)

// steps are the lengths that history can be asked in. Each divides the next.
var steps = []time.Duration{10 * time.Second, time.Minute, 5 * time.Minute, 15 * time.Minute, 30 * time.Minute, time.Hour, day}

// ParseStep reads a step such as "15m". It gives 0 for "", which leaves the choice open.
func ParseStep(s string) (time.Duration, error) {
	if s == "" {
		return 0, nil
	}
	step, err := text.ParseDuration(s)
	if err != nil || !slices.Contains(steps, step) {
		return 0, fmt.Errorf("%.40q is not a step; use 10s, 1m, 5m, 15m, 30m, 1h or 1d", s)
	}
	return step, nil
}

// A grid divides time into steps that follow the site's clock.
type grid struct {
	step time.Duration
	zone *time.Location
}

// floor returns the start of the step that t is in.
func (g grid) floor(t time.Time) time.Time {
	t = t.In(g.zone)
	if g.step == day {
		return midnight(t)
	}
	_, offset := t.Zone()
	return time.Unix(floor(t.Unix()+int64(offset), int64(g.step/time.Second))-int64(offset), 0).In(g.zone)
}

// next returns the start of the step after the one that starts at t.
func (g grid) next(t time.Time) time.Time {
	return g.floor(t.Add(g.step + g.step/2))
}

// midnight returns the start of t's day, also where the clocks skip 00:00.
func midnight(t time.Time) time.Time {
	start := time.Date(t.Year(), t.Month(), t.Day(), 0, 0, 0, 0, t.Location())
	if start.Day() != t.Day() {
		_, start = start.ZoneBounds()
	}
	return start
}

// ParseTime reads a time as an operator writes it: with an offset; in now's zone,
// as a date, a date and a time, or the last time that the clock showed; or as a time ago.
func ParseTime(s string, now time.Time) (time.Time, error) {
	if s == "now" {
		return now, nil
	}
	if ago, ok := strings.CutPrefix(s, "-"); ok {
		if length, err := text.ParseDuration(ago); err == nil {
			return now.Add(-length), nil
		}
	}
	full := strings.Replace(s, " ", "T", 1)
	for _, clock := range []string{"15:04", "15:04:05"} {
		if t, err := time.Parse("2006-01-02T"+clock+"Z07:00", full); err == nil {
			return t.In(now.Location()), nil
		}
		if t, err := time.Parse("2006-01-02T"+clock, full); err == nil {
			return local(t, now.Location())
		}
		if t, err := time.Parse(clock, s); err == nil {
			shown := relabel(now, time.UTC)
			if t = t.AddDate(shown.Year(), int(shown.Month())-1, shown.Day()-1); t.After(shown) {
				t = t.AddDate(0, 0, -1)
			}
			return local(t, now.Location())
		}
	}
	if t, err := time.Parse(time.DateOnly, s); err == nil {
		return midnight(relabel(t.Add(12*time.Hour), now.Location())), nil
	}
	return time.Time{}, fmt.Errorf("%.40q is not a time, such as 03:10, 2026-06-01, 2026-06-01T03:10, 2026-06-01T03:10+02:00 or -2h", s)
}

// relabel returns the time at which zone's clocks show what t's do.
func relabel(t time.Time, zone *time.Location) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone)
}

// local is relabel, but refuses a time that the clocks skipped or showed twice.
func local(shown time.Time, zone *time.Location) (time.Time, error) {
	var found []time.Time
	for _, near := range []time.Duration{-day, day} {
		_, offset := shown.Add(near).In(zone).Zone()
		t := shown.Add(-time.Duration(offset) * time.Second).In(zone)
		if relabel(t, time.UTC).Equal(shown) && !slices.ContainsFunc(found, t.Equal) {
			found = append(found, t)
		}
	}
	switch name := shown.Format(time.DateTime); len(found) {
	case 0:
		return time.Time{}, fmt.Errorf("the clocks in %s skipped %s; give a time before or after the change", zone, name)
	case 2:
		return time.Time{}, fmt.Errorf("the clocks in %s showed %s twice; write %s or %s", zone, name, found[0].Format(time.RFC3339), found[1].Format(time.RFC3339))
	}
	return found[0], nil
}

// A Span is the time from From up to To.
type Span struct{ From, To time.Time }

// ParseSpan reads two times like [ParseTime]. An empty to is now, and an empty
// from is the given length before to.
func ParseSpan(from, to string, now time.Time, length time.Duration) (span Span, err error) {
	if span.To = now; to != "" {
		if span.To, err = ParseTime(to, now); err != nil {
			return Span{}, fmt.Errorf("to: %w", err)
		}
	}
	if span.From = span.To.Add(-length); from != "" {
		if span.From, err = ParseTime(from, now); err != nil {
			return Span{}, fmt.Errorf("from: %w", err)
		}
	}
	if !span.From.Before(span.To) {
		return Span{}, fmt.Errorf("from (%s) must be before to (%s)", span.From.Format(time.DateTime), span.To.Format(time.DateTime))
	}
	return span, nil
}
