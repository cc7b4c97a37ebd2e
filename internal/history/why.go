package history

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/ems/engine"
	"example.com/ems/internal/operate"
)

// An Explanation says why each control was what it was at one time.
type Explanation struct {
	Time      time.Time           `json:"time"`
	Shadow    bool                `json:"shadow"`
	Controls  []Reason            `json:"controls"`
	Suspended []engine.Suspension `json:"suspended"`
	Alarms    []operate.Alarm     `json:"alarms"`
}

// A Reason is the command for one control.
type Reason struct {
	Control string         `json:"control"`
	Since   time.Time      `json:"since,omitzero"` // when it came to be held for this reason, if that is known
	Sampled time.Time      `json:"sampled"`        // the time of the command's amounts
	Command engine.Command `json:"command"`
}

// Present explains what a running daemon has decided.
func Present(status operate.Status) Explanation {
	e := Explanation{status.Time, status.Shadow, []Reason{}, status.Suspended, status.Alarms}
	for _, c := range status.Commands {
		e.Controls = append(e.Controls, Reason{Control: c.Control(), Sampled: status.Time, Command: c})
	}
	return e
}

// Only keeps what concerns a control or a device. A `site.` control concerns every storage.
func (e Explanation) Only(name string) Explanation {
	device, point, _ := strings.Cut(name, ".")
	e.Controls = slices.DeleteFunc(slices.Clone(e.Controls), func(r Reason) bool {
		if device == "site" && !slices.Contains([]string{"", "grid_power", "dispatch_power", "battery_power"}, point) {
			return true
		}
		return (point != "" || r.Command.Device != device) && !concerns(engine.Suspension{Target: name}, r.Command)
	})
	e.Suspended = slices.DeleteFunc(slices.Clone(e.Suspended), func(s engine.Suspension) bool {
		return s.Target != name && !strings.HasPrefix(s.Target, name+".") &&
			!slices.ContainsFunc(e.Controls, func(r Reason) bool { return concerns(s, r.Command) })
	})
	return e
}

// seen returns the time of the last decision that is recorded.
func (db *DB) seen(ctx context.Context) (time.Time, error) {
	var seen int64
	err := db.get(ctx, &seen, "SELECT seen FROM recording")
	return db.time(seen), err
}

// Await gives a running daemon the time that it needs to commit the second that at is in.
func (db *DB) Await(ctx context.Context, at time.Time) {
	for time.Since(at) < commitGap+3*time.Second {
		if seen, err := db.seen(ctx); err != nil || seen.Sub(at) >= time.Second {
			return
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// Why explains a past time, with the actions that rules ran in the minute before it.
func (db *DB) Why(ctx context.Context, at time.Time) (Explanation, error) {
	e := Explanation{at.In(db.zone), false, []Reason{}, []engine.Suspension{}, []operate.Alarm{}}
	seen, err := db.seen(ctx)
	if err != nil {
		return e, err
	}
	// "03:10" means that whole second, in which the cycle came a little after its start.
	moment := at
	if at.Nanosecond() == 0 {
		moment = at.Add(time.Second - time.Millisecond)
	}
	if seen.After(at) && seen.Before(moment) {
		moment = seen
	}
	entries, err := db.Decisions(ctx, Span{moment.Add(-time.Minute), moment.Add(time.Millisecond)}, "", NoLimit)
	if err != nil {
		return e, err
	}
	sample, err := db.verdictBefore(ctx, moment)
	if err != nil {
		return e, err
	}
	e.Suspended = append(e.Suspended, sample.Suspended...)
	// What a killed daemon left lasting has not lasted to this day.
	alive := moment.Before(seen.Add(commitGap + 2*time.Second))
	running := alive && sample.Time != 0 && len(sample.Commands) == 0 // a site with nothing to control
	for _, d := range slices.Backward(entries.Past) {
		if held := d.Until == nil && alive || d.Until != nil && (d.Until.After(moment) || d.Until.Equal(moment) && moment.Equal(seen)); held || d.Command.Action {
			running = running || held
			e.add(d, sample)
		}
	}
	if !running {
		return e, db.nothingAt(ctx, e.Time, seen)
	}
	slices.SortStableFunc(e.Controls, func(a, b Reason) int {
		return cmp.Compare(sample.place(a.Control), sample.place(b.Control))
	})
	alarms, err := db.Alarms(ctx, Span{moment.Add(-time.Millisecond), moment.Add(time.Millisecond)}, NoLimit)
	for _, a := range slices.Backward(alarms.Past) {
		e.Alarms = append(e.Alarms, a.Alarm)
	}
	return e, err
}

// add takes the newer of an entry and a sample of the whole decision.
func (e *Explanation) add(d Decision, sample verdict) {
	r := Reason{d.Control, d.Since, d.Since, d.Command}
	switch i := sample.place(d.Control); {
	case d.Command.Action:
	case !sample.time().After(d.Since):
		e.Suspended = append(slices.DeleteFunc(e.Suspended, func(s engine.Suspension) bool { return concerns(s, d.Command) }), d.Suspended...)
	case i == len(sample.Commands):
		return // it was flapping, and released just then
	default:
		r.Sampled, r.Command = sample.time().In(d.Since.Location()), sample.Commands[i]
		if d.Folded > 0 || !r.Command.SameReason(d.Command) {
			r.Since = time.Time{}
		}
	}
	e.Shadow = d.Shadow
	e.Controls = append(slices.DeleteFunc(e.Controls, func(earlier Reason) bool { return earlier.Control == r.Control }), r)
}

// place returns the index of a control's command, or their number if it has none.
func (v verdict) place(control string) int {
	if i := slices.IndexFunc(v.Commands, func(c engine.Command) bool { return c.Control() == control }); i >= 0 {
		return i
	}
	return len(v.Commands)
}

// verdictBefore returns the latest sample of the whole decision, if there is one of the last two steps.
func (db *DB) verdictBefore(ctx context.Context, at time.Time) (latest verdict, err error) {
	for _, t := range tiers {
		start := floor(at.Unix(), t.step)
		err = db.query(ctx, func(rows *sql.Rows) error {
			var v verdict
			err := rows.Scan(&v)
			if v.Time <= at.UnixMilli() && v.Time > latest.Time {
				latest = v
			}
			return err
		}, "SELECT data FROM samples WHERE step = ? AND time IN (?, ?) AND block = ?", t.step, start-t.step, start, verdictBlock)
		if err != nil {
			break
		}
	}
	return latest, err
}

func (db *DB) nothingAt(ctx context.Context, at, seen time.Time) error {
	var next sql.NullInt64
	if err := db.get(ctx, &next, "SELECT min(since) FROM decisions WHERE until > ?1 AND since > ?1", at.UnixMilli()); err != nil {
		return err
	}
	hint := ": the daemon was not running, or that time is no longer kept"
	if next.Valid {
		hint += "; the next decision is at " + db.time(next.Int64).Format(time.DateTime)
	} else if at.After(seen) && seen.UnixMilli() > 0 {
		hint = "; the last decision is at " + seen.Format(time.DateTime)
	}
	return fmt.Errorf("%w for %s%s", ErrNotRecorded, at.Format(time.DateTime), hint)
}
