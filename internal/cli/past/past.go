// Package past answers commands' questions about a site's history, whether or not its daemon runs.
package past

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/api/client"
	"example.com/ems/internal/history"
	"example.com/ems/internal/operator"
	"example.com/ems/internal/walltime"
	"example.com/ems/sdk"
)

// Open opens the history of the site in a file, whether or not its daemon
// runs. It also returns the time now in the site's zone.
func Open(ctx context.Context, path string) (*history.DB, time.Time, error) {
	s, err := site.Load(path, nil)
	if err != nil { // the mistake may be in the data_dir or the time zone
		return nil, time.Time{}, err
	}
	db, err := history.Open(ctx, s)
	return db, time.Now().In(s.Location), err
}

// Why explains a site's decision at a time as an operator writes it, or now if
// that is "". A control or a device, unless "", narrows the answer.
func Why(ctx context.Context, path, control, at string) (e operator.Explanation, err error) {
	if at == "" || at == "now" {
		e, err = whyNow(ctx, path)
	} else {
		e, err = whyAt(ctx, path, at)
	}
	if err != nil || control == "" {
		return e, err
	}
	names, err := namesFor(ctx, path, control)
	if e = e.Only(names...); len(e.Controls)+len(e.Suspended)+len(e.Timers) > 0 {
		return e, nil // the site file may have changed since
	}
	return e, err
}

func whyNow(ctx context.Context, path string) (operator.Explanation, error) {
	daemon, err := client.Find(path)
	if errors.Is(err, client.ErrNotRunning) {
		err = fmt.Errorf("%w, or ask about the past with --at", err)
	}
	if err != nil {
		return operator.Explanation{}, err
	}
	status, err := daemon.Status(ctx)
	if err == nil && status.Cycles == 0 {
		err = errors.New("the daemon has not decided yet, and waits for its devices; ask again in a moment")
	}
	if zone, unknown := time.LoadLocation(status.Timezone); unknown == nil {
		status.Time = status.Time.In(zone)
	}
	return status.Explain(), err
}

func whyAt(ctx context.Context, path, when string) (operator.Explanation, error) {
	db, now, err := Open(ctx, path)
	if err != nil {
		return operator.Explanation{}, err
	}
	defer db.Close()
	at, err := walltime.ParsePast(when, now)
	if err != nil {
		return operator.Explanation{}, err
	}
	if _, err := client.Find(path); err == nil && !at.After(now) {
		db.Await(ctx, at)
	}
	e, err := db.Why(ctx, at) // it may have the future, if the clock has been set back
	if errors.Is(err, history.ErrNotRecorded) && at.After(now) {
		err = fmt.Errorf("%s is in the future; it is now %s", at.Format(time.DateTime), now.Format(time.DateTime))
	}
	return e, err
}

// namesFor returns name and, for a battery, the inverters that move its power. Its
// error tells a name that is wrong from a control that nothing holds.
func namesFor(ctx context.Context, path, name string) ([]string, error) {
	names := []string{name}
	s, err := engine.Load(ctx, path)
	if err != nil || name == "site" {
		return names, err
	}
	if strings.Contains(name, ".") {
		_, point, err := s.Resolve(name)
		if err == nil && point.Class != sdk.Control {
			err = fmt.Errorf("%s is not a control, so no rule decides it; leave it out to see every control", name)
		}
		return names, err
	}
	device, err := s.Find(name)
	if _, notTime := walltime.ParsePast(name, time.Now()); err != nil && notTime == nil {
		err = fmt.Errorf("%w; for a time, write --at %s", err, name)
	}
	for _, storage := range s.Storages {
		if slices.Contains(storage.Batteries, device) {
			names = append(names, storage.Inverter.Name+".dispatch_power")
		}
	}
	return names, err
}
