package sdk

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

func (r *runner) enqueue(a action) {
	switch {
	case r.config.ReadOnly:
		r.finish(a, errReadOnly)
	case len(r.actions) >= maxActions:
		r.finish(a, errors.New("not run: too many actions are waiting"))
	default:
		r.actions = append(r.actions, a)
		r.kick()
	}
}

// actionDue does not ask for a successful Read: an action may be what wakes the device.
func (r *runner) actionDue() bool { return len(r.actions) > 0 && r.device != nil && r.tried }

func (r *runner) dropLateActions() {
	r.actions = slices.DeleteFunc(r.actions, func(a action) bool {
		late := r.ended.Err() != nil || time.Now().After(a.deadline)
		if late {
			r.finish(a, errors.New("not run: it could not be sent to the device in time"))
		}
		return late
	})
}

func (r *runner) runAction() {
	a := r.actions[0]
	r.actions = r.actions[1:]
	var err error
	if a.done == nil {
		err = r.checkSetpoint(a.setpoint, true)
	} else if slices.ContainsFunc(r.controls, func(c *control) bool { return c.name == a.point && (c.touched || c.want.point != "") }) {
		err = fmt.Errorf("%s is held by the engine, which would undo the write", a.point)
	}
	if err == nil {
		err = r.unlocked(a.safety, func(ctx context.Context, device Device) error {
			return r.write(ctx, readTimeout, device, Command{Point: a.point, Value: a.value})
		})
	}
	r.finish(a, err)
}

func (r *runner) finish(a action, err error) {
	if a.done != nil {
		a.done <- err
	} else {
		r.result(a.setpoint, err)
	}
}
