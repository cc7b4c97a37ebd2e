package policy

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/ems/internal/walltime"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

var weekdays = []string{"sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday"}

// calendar lists the numbers under `now.`.
var calendar = map[string]func(time.Time) int{
	"second":      time.Time.Second,
	"minute":      time.Time.Minute,
	"hour":        time.Time.Hour,
	"day":         time.Time.Day,
	"day_of_year": time.Time.YearDay,
	"month":       func(t time.Time) int { return int(t.Month()) },
	"year":        time.Time.Year,
}

func (c *scope) now(field string, at place) term {
	read, s := Read{Name: "now." + field}, c.site
	_, listed := s.Holiday(time.Time{})
	t := term{at: at, live: true}
	switch of := calendar[field]; {
	case of != nil:
		t.kind, t.eval = sdk.Number, func(r *run) sdk.Value { return r.saw(read, sdk.NumberValue(float64(of(r.local)))) }
	case field == "weekday":
		t.kind, t.point = sdk.Text, &sdk.Point{Name: read.Name, Members: weekdays}
		t.eval = func(r *run) sdk.Value { return r.saw(read, sdk.TextValue(weekdays[r.local.Weekday()])) }
	case field == "holiday" && !listed:
		return at.fail("now.holiday needs the site file to say which days those are, as in site: {holidays: DE} or site: {holidays: [2026-12-24]}")
	case field == "holiday":
		t.kind, t.eval = sdk.Bool, func(r *run) sdk.Value {
			holiday, _ := s.Holiday(r.local)
			return r.saw(read, sdk.BoolValue(holiday))
		}
	default:
		fields := append(slices.Sorted(maps.Keys(calendar)), "weekday", "holiday")
		hint := text.Suggest(field, fields)
		if hint == "" {
			hint = "; it has " + strings.Join(fields, ", ")
		}
		return at.fail("now has no point %q%s", field, hint)
	}
	return t
}

// between goes by the clock on the wall, so it needs no care for the days on
// which that clock changes: an hour that is skipped never matches, and one that
// comes twice matches twice.
func between(c *scope, name string, args []term) term {
	dated := hasDate(args[0]) || hasDate(args[1])
	check := checkTimeOfDay
	if dated {
		check = checkDate
	}
	for i, t := range args {
		args[i] = c.timeText(t, name, check)
	}
	if dated && args[0].isLiteral() && args[1].isLiteral() {
		start, _ := parseDate(args[0].constant().String())
		if end, _ := parseDate(args[1].constant().String()); !end.After(start) {
			return args[1].at.fail(`the end must be after the start; a date alone is its 00:00, so end a whole day with "%s 24:00"`, start.Format(time.DateOnly))
		}
	}
	from, to := args[0].eval, args[1].eval
	eval := func(r *run) sdk.Value { return r.betweenTimes(from(r), to) }
	if dated {
		eval = func(r *run) sdk.Value { return r.betweenDates(from(r), to) }
	}
	t := derive(sdk.Bool, "", args, eval)
	t.live = true
	return t
}

func (r *run) betweenTimes(from sdk.Value, to evaluator) sdk.Value {
	start, known := r.timeOfDay(from)
	if !known {
		return sdk.Value{}
	}
	end, known := r.timeOfDay(to(r))
	if !known {
		return sdk.Value{}
	}
	hour, minute, second := r.local.Clock()
	present := time.Duration(hour*3600+minute*60+second) * time.Second
	if start <= end {
		return sdk.BoolValue(start <= present && present < end)
	}
	return sdk.BoolValue(present >= start || present < end)
}

func (r *run) betweenDates(from sdk.Value, to evaluator) sdk.Value {
	start, known := r.date(from)
	if !known {
		return sdk.Value{}
	}
	end, known := r.date(to(r))
	if !known {
		return sdk.Value{}
	}
	present := walltime.Shown(r.local)
	return sdk.BoolValue(!present.Before(start) && present.Before(end))
}

// timeUntil is the time to the next such time of day, or to a date; after that date it is 0.
func timeUntil(c *scope, call call) term {
	end, check := c.compile(call.args[0]), checkTimeOfDay
	dated := hasDate(end)
	if dated {
		check = checkDate
	}
	end = c.timeText(end, call.name, check)
	read := Read{Name: call.text(), Unit: "s"}
	c.timed = true
	t := derive(sdk.Number, "s", []term{end}, func(r *run) sdk.Value {
		var at time.Time
		var known bool
		if !dated {
			_, at, known = r.dayEndingAt(end.eval(r))
		} else if at, known = r.date(end.eval(r)); known {
			at = walltime.Reached(at, r.local.Location())
		}
		if !known {
			return sdk.Value{}
		}
		return r.saw(read, sdk.NumberValue(max(at.Sub(r.local), 0).Seconds()))
	})
	t.live = true
	return t
}

// dayEndingAt returns the last time that a time of day came, now included, and
// the next. It comes once a day: in the first pass of a repeated hour, and at
// the end of a skipped one.
func (r *run) dayEndingAt(v sdk.Value) (from, to time.Time, known bool) {
	timeOfDay, known := r.timeOfDay(v)
	if !known {
		return from, to, false
	}
	shown, zone := walltime.Shown(r.local).Truncate(day).Add(timeOfDay%day), r.local.Location()
	today := walltime.Reached(shown, zone)
	if today.After(r.local) {
		return walltime.Reached(shown.Add(-day), zone), today, true
	}
	return today, walltime.Reached(shown.Add(day), zone), true
}

// timeText checks that t is a text, and that its fixed values and an operator's pass a check.
func (c *scope) timeText(t term, user string, check func(string) error) term {
	t = c.among(c.want(t, sdk.Text, "", user), nil)
	for _, w := range t.words {
		if err := check(w.text); err != nil {
			t = w.at.fail("%v", err)
		} else if w.param != nil {
			w.param.checks[user] = check
		}
	}
	return t
}

func (r *run) timeOfDay(v sdk.Value) (timeOfDay time.Duration, known bool) {
	s, known := v.Text()
	if !known {
		return 0, false
	}
	if timeOfDay, known = walltime.ParseTimeOfDay(s); !known {
		r.unknown = fmt.Sprintf("the time of day %q", s)
	}
	return timeOfDay, known
}

func checkTimeOfDay(s string) error {
	if _, ok := walltime.ParseTimeOfDay(s); !ok {
		return fmt.Errorf(`%q is not a time of day from "00:00" to "24:00"`, s)
	}
	return nil
}

func hasDate(t term) bool {
	return slices.ContainsFunc(t.words, func(w word) bool { return datePattern().MatchString(w.text) })
}

func (r *run) date(v sdk.Value) (shown time.Time, known bool) {
	s, known := v.Text()
	if !known {
		return shown, false
	}
	if shown, known = parseDate(s); !known {
		r.unknown = fmt.Sprintf("the date %q", s)
	}
	return shown, known
}

func checkDate(s string) error {
	if _, ok := parseDate(s); !ok {
		return fmt.Errorf(`%q is not a date in the site's time, such as "2026-01-20" or "2026-01-20 17:00"`, s)
	}
	return nil
}

// parseDate returns what the site's clocks show at a date. It takes no offset.
func parseDate(s string) (shown time.Time, ok bool) {
	shown, err := walltime.Parse(s, time.UTC)
	return shown, err == nil && !strings.ContainsAny(strings.TrimSpace(s)[len(time.DateOnly):], "Z+-")
}
