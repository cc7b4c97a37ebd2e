package operator

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/ems/engine"
	"example.com/ems/sdk"
)

// How long an override lasts unless told, and at most.
const (
	DefaultOverride = 15 * time.Minute
	MaxOverride     = 7 * 24 * time.Hour
)

// An Override holds a control at a value, above the policies and under the guard.
type Override struct {
	Control string    `json:"control"`
	Value   sdk.Value `json:"value"`
	Unit    string    `json:"unit,omitempty"`
	Until   time.Time `json:"until"`
}

// A keptOverride is an override as it is stored.
type keptOverride struct {
	Control string    `json:"control"`
	Value   sdk.Value `json:"value"`
	Until   time.Time `json:"until"`
	Seconds float64   `json:"seconds"` // its whole length

	latest time.Time // its end on the monotonic clock, at the latest
}

// resume keeps a clock that starts behind from making an override last longer than was asked.
func (o *keptOverride) resume() {
	o.latest = time.Now().Add(time.Duration(min(o.Seconds, MaxOverride.Seconds()) * float64(time.Second)))
}

func (o keptOverride) ended() bool {
	return !time.Now().Before(o.Until) || !time.Now().Before(o.latest)
}

// SetOverride holds a control for a time. It goes before earlier overrides.
// A text value is read as by [Parse].
func (d *Service) SetOverride(actor, control string, value sdk.Value, length time.Duration) (o Override, err error) {
	action := Action{Actor: actor, Kind: "override", Target: control, Value: fmt.Sprintf("%s for %s", value, FormatDuration(length))}
	defer func() { d.record(action, err) }()

	ref, point, err := d.Site().Resolve(control)
	if err != nil {
		return o, notFound{err}
	}
	if value, err = Parse(point, value); err != nil {
		return o, fmt.Errorf("%s: %w", control, err)
	}
	if err := d.engine.CheckOverride(ref, value); err != nil {
		return o, err
	}
	if length <= 0 || length > MaxOverride {
		return o, fmt.Errorf("an override lasts for more than 0 s and at most 7 days, not %s; for longer, write a policy", FormatDuration(length))
	}
	until := time.Now().Add(length)
	err = d.amend(func(s *persistedState) {
		s.Overrides = slices.Insert(without(s.Overrides, control), 0, keptOverride{control, value, until, length.Seconds(), until})
	})
	return d.describe(engine.Override{Target: ref, Value: value, Until: until}), err
}

// ResetOverride gives a control back to the policies.
func (d *Service) ResetOverride(actor, control string) (err error) {
	defer func() { d.record(Action{Actor: actor, Kind: "reset_override", Target: control}, err) }()
	d.mu.Lock()
	kept := len(without(d.persisted.Overrides, control)) < len(d.persisted.Overrides)
	d.mu.Unlock()
	if kept { // even if the site no longer has the control
		return d.amend(func(s *persistedState) { s.Overrides = without(s.Overrides, control) })
	}
	ref, point, err := d.Site().Resolve(control)
	if err != nil {
		return notFound{err}
	} else if ref.Device != nil && !Held(point) {
		return fmt.Errorf("%s is not a control that is held, so it has no override to end", control)
	}
	return nil
}

// Overrides lists the overrides in force, in order of priority.
func (d *Service) Overrides() []Override {
	d.mu.Lock()
	defer d.mu.Unlock()
	all := []Override{}
	for _, override := range d.overrides {
		if time.Now().Before(override.Until) {
			all = append(all, d.describe(override))
		}
	}
	return all
}

// SetStopAll holds every storage at 0 W, or lifts that.
func (d *Service) SetStopAll(actor string, stop bool) (err error) {
	kind := map[bool]string{true: "stop", false: "resume"}[stop]
	defer func() { d.record(Action{Actor: actor, Kind: kind}, err) }()
	if stop && d.options.Shadow {
		return errors.New("nothing is written in shadow mode, so nothing can be stopped")
	}
	return d.amend(func(s *persistedState) {
		if s.StopAll = stop; stop {
			d.stopped = time.Now()
		} else {
			d.unreadable = nil
		}
	})
}

// Outcome waits for a decision that has seen every change made so far.
func (d *Service) Outcome(ctx context.Context) (engine.Decision, error) {
	for asked := time.Now(); ; {
		decision, next := d.Decision()
		if !decision.Time.Before(asked) {
			return decision, nil
		}
		d.mu.Lock()
		d.operate() // which asks for a decision at once
		d.mu.Unlock()
		select {
		case <-next:
		case <-ctx.Done():
			return engine.Decision{}, ctx.Err()
		}
	}
}

func without(overrides []keptOverride, control string) []keptOverride {
	return slices.DeleteFunc(slices.Clone(overrides), func(o keptOverride) bool { return o.Control == control })
}

func (d *Service) dropEndedOverrides() bool {
	before := len(d.persisted.Overrides)
	d.persisted.Overrides = slices.DeleteFunc(d.persisted.Overrides, keptOverride.ended)
	return len(d.persisted.Overrides) < before
}

// applyOverrides puts the kept overrides in force. One that the site no longer
// takes is left out, under an alarm, until it ends or the site takes it again.
func (d *Service) applyOverrides() {
	d.overrides = nil
	var ignored []error
	for _, o := range d.persisted.Overrides {
		if o.ended() || d.options.Shadow {
			continue
		}
		ref, _, err := d.Site().Resolve(o.Control)
		if err == nil {
			err = d.engine.CheckOverride(ref, o.Value)
		}
		if err != nil {
			ignored = append(ignored, fmt.Errorf("%w; `ems set SITE %s --reset` removes the override", err, o.Control))
			continue
		}
		d.overrides = append(d.overrides, engine.Override{Target: ref, Value: o.Value, Until: o.Until})
	}
	d.engine.SetAlarm("override_ignored", errors.Join(ignored...))
}

func (d *Service) describe(o engine.Override) Override {
	point, _ := d.Site().Point(o.Target)
	return Override{o.Target.String(), o.Value, point.Unit, o.Until.In(d.Site().Location)}
}

func (d *Service) operate() {
	d.engine.Operate(engine.Operator{StopAll: d.persisted.StopAll, Overrides: d.overrides, Params: d.params})
}

// FormatDuration writes a length of time as an operator would: "15m", not "15m0s".
func FormatDuration(d time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case d == 0 || d%time.Minute != 0:
		return d.String()
	case d%day == 0:
		return fmt.Sprintf("%dd", d/day)
	case d%time.Hour == 0:
		return strings.TrimSuffix(d.String(), "0m0s")
	}
	return strings.TrimSuffix(d.String(), "0s")
}
