package operator

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"example.com/ems/engine"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A Param is a policy's parameter, with the value in force.
type Param struct {
	engine.Param
	Default sdk.Value `json:"default"` // what the files give it
	Changed bool      `json:"changed"` // by an operator
}

// Params lists the parameters of the policies in force.
func (d *Service) Params() []Param {
	d.mu.Lock()
	defer d.mu.Unlock()
	all := []Param{}
	for _, p := range d.engine.Policies().Params {
		param := Param{Param: p, Default: p.Value}
		if value, ok := d.params[p.Name]; ok {
			param.Value, param.Changed = value, true
		}
		all = append(all, param)
	}
	return all
}

// Param returns one parameter, or an error with the nearest name.
func (d *Service) Param(name string) (Param, error) {
	var names []string
	for _, p := range d.Params() {
		if p.Name == name {
			return p, nil
		}
		names = append(names, p.Name)
	}
	return Param{}, notFound{fmt.Errorf("no policy has a parameter %q%s", name, text.Suggest(name, names))}
}

// SetParam gives a parameter a value, such as "40kW", until it is reset.
func (d *Service) SetParam(actor, name, value string) (err error) {
	defer func() { d.record(Action{Actor: actor, Kind: "param", Target: name, Value: value}, err) }()
	if _, err := d.Param(name); err != nil {
		return err
	}
	if _, err := d.engine.ParseParam(name, value); err != nil {
		return err
	}
	return d.amend(func(s *persistedState) { s.Params[name] = value })
}

// ResetParam returns a parameter to the value that the files give it.
func (d *Service) ResetParam(actor, name string) (err error) {
	defer func() { d.record(Action{Actor: actor, Kind: "reset_param", Target: name}, err) }()
	_, unknown := d.Param(name)
	d.mu.Lock()
	_, kept := d.persisted.Params[name]
	d.mu.Unlock()
	if !kept {
		return unknown
	}
	return d.amend(func(s *persistedState) { delete(s.Params, name) })
}

// Reload has replace give the engine the site as its files now have it. After an
// error the old site goes on, under an alarm.
func (d *Service) Reload(actor string, replace func() error) (err error) {
	defer func() { d.record(Action{Actor: actor, Kind: "reload", Value: d.engine.Policies().Checksum}, err) }()
	err = replace()
	d.engine.SetAlarm("policies_not_reloaded", err)
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.apply(); err == nil {
		d.reloaded = time.Now()
	}
	return err
}

// applyParams puts the kept parameters in force. One that the policies no longer
// take is left out, under an alarm, until it is reset or they take it again.
func (d *Service) applyParams() {
	d.params = map[string]sdk.Value{}
	var ignored []error
	for _, name := range slices.Sorted(maps.Keys(d.persisted.Params)) {
		value, err := d.engine.ParseParam(name, d.persisted.Params[name])
		var earlier interface{ Tolerated() sdk.Value } // it was entered before the parameter had its range
		if errors.As(err, &earlier) {
			value = earlier.Tolerated()
		} else if err != nil {
			ignored = append(ignored, fmt.Errorf("%w; `ems param SITE %s --reset` removes the operator's value", err, name))
			continue
		}
		d.params[name] = value
	}
	d.engine.SetAlarm("param_ignored", errors.Join(ignored...))
}
