package policy

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

var weekdays = []string{"sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday"}

// calendar lists the numbers under `now.`.
var calendar = map[string]func(time.Time) int{
	"minute":      time.Time.Minute,
	"hour":        time.Time.Hour,
	"day":         time.Time.Day,
	"day_of_year": time.Time.YearDay,
	"month":       func(t time.Time) int { return int(t.Month()) },
	"year":        time.Time.Year,
}

func now(field string, at place) term {
	read := Read{Name: "now." + field}
	if field == "weekday" {
		return term{
			eval: func(r *run) sdk.Value { return r.saw(read, sdk.TextValue(weekdays[r.local.Weekday()])) },
			kind: sdk.Text, at: at, live: true, point: &sdk.Point{Name: read.Name, Members: weekdays},
		}
	}
	of, ok := calendar[field]
	if !ok {
		fields := append(slices.Sorted(maps.Keys(calendar)), "weekday")
		hint := text.Suggest(field, fields)
		if hint == "" {
			hint = "; it has " + strings.Join(fields, ", ")
		}
		return at.fail("now has no point %q%s", field, hint)
	}
	return term{
		eval: func(r *run) sdk.Value { return r.saw(read, sdk.NumberValue(float64(of(r.local)))) },
		kind: sdk.Number, at: at, live: true,
	}
}

// between goes by the clock on the wall, so it needs no care for the days on
// which that clock changes: an hour that is skipped never matches, and one that
// comes twice matches twice.
func between(c *scope, name string, args []term) term {
	for i, t := range args {
		args[i] = c.among(c.want(t, sdk.Text, "", name), nil)
		for _, w := range args[i].words {
			if err := checkTimeOfDay(w.text); err != nil {
				args[i] = w.at.fail("%v", err)
			} else if w.param != nil {
				w.param.checks[name] = checkTimeOfDay
			}
		}
	}
	from, to := args[0].eval, args[1].eval
	t := derive(sdk.Bool, "", args, func(r *run) sdk.Value {
		start, known := r.timeOfDay(from(r))
		if !known {
			return sdk.Value{}
		}
		end, known := r.timeOfDay(to(r))
		if !known {
			return sdk.Value{}
		}
		hour, minute, second := r.local.Clock()
		present := hour*3600 + minute*60 + second
		if start <= end {
			return sdk.BoolValue(start <= present && present < end)
		}
		return sdk.BoolValue(present >= start || present < end)
	})
	t.live = true
	return t
}

func (r *run) timeOfDay(v sdk.Value) (seconds int, known bool) {
	s, known := v.Text()
	if !known {
		return 0, false
	}
	if seconds, known = parseTimeOfDay(s); !known {
		r.unknown = fmt.Sprintf("the time of day %q", s)
	}
	return seconds, known
}

func checkTimeOfDay(s string) error {
	if _, ok := parseTimeOfDay(s); !ok {
		return fmt.Errorf(`%q is not a time of day from "00:00" to "24:00"`, s)
	}
	return nil
}

// parseTimeOfDay reads "6:30", "06:30" or "06:30:15". It runs in every decision,
// where time.Parse would cost more than the rest of the rule.
func parseTimeOfDay(s string) (seconds int, ok bool) {
	var fields [3]int
	field, digits := 0, 0
	for _, r := range s {
		switch {
		case r == ':' && field < 2 && (digits == 2 || digits == 1 && field == 0):
			field, digits = field+1, 0
		case r >= '0' && r <= '9' && digits < 2:
			fields[field], digits = fields[field]*10+int(r-'0'), digits+1
		default:
			return 0, false
		}
	}
	seconds = fields[0]*3600 + fields[1]*60 + fields[2]
	return seconds, field > 0 && digits == 2 && fields[1] < 60 && fields[2] < 60 && seconds <= 24*3600
}
