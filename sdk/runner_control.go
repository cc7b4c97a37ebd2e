package sdk

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"example.com/ems/sdk/internal/wire"
	"example.com/ems/sdk/proto"
)

const (
	dispatchPower   = "dispatch_power"
	productionLimit = "production_limit"
	// yieldTime is how long a write may go on while one toward safety waits for it.
	yieldTime     = 250 * time.Millisecond
	maxRetryPause = 2 * time.Second
	lastTries     = 5 // for a fallback, when the plugin is ending
	maxActions    = 64
)

var errReadOnly = errors.New("nothing is written in shadow mode")

type setpoint struct {
	point  string
	value  Value
	safety bool

	unattended bool // the fallback of production_limit
}

type action struct {
	setpoint
	deadline time.Time
	done     chan<- error // an operator's; nil for the engine's
}

type controlState struct {
	unchecked []setpoint // held before the catalog was at hand
	fallbacks []setpoint // likewise
	controls  []*control
	actions   []action
	working   bool
	interrupt func() // ends the write under way, unless that is toward safety
}

// A control is what the engine wants of one point, and what the device has been
// told. dispatch_power and mode are one control, since each replaces the other.
type control struct {
	name     string
	want     setpoint // with no point when no rule holds it
	fallback setpoint // with no point if it is released instead
	lowest   Value    // a production_limit under the fallback, which an earlier process may have left

	sent      setpoint // the last Set that was tried
	touched   bool     // it needs a release
	inherited bool     // from a process that died
	inForce   bool     // sent succeeded
	power     Value    // the last value that succeeded
	renew     bool
	reassert  bool // the engine has asked for one, and it has not begun

	failed   step
	failure  string
	failures int
	retryAt  time.Time

	// For a point that is not Managed.
	readback Readback
	shown    Value // the last write, once the device has shown it
}

// A step is one write to a control.
type step struct {
	setpoint
	cause    Cause
	reassert bool
}

func (r *runner) control(point string) *control {
	if point == "mode" {
		point = dispatchPower
	}
	for _, c := range r.controls {
		if c.name == point {
			return c
		}
	}
	c := &control{name: point, readback: Readback{Settle: time.Second}}
	r.controls = append(r.controls, c)
	return c
}

// inherit assumes the worst of an earlier process: that its commands are still in force.
func (r *runner) inherit() {
	if r.config.ReadOnly {
		return
	}
	for _, point := range r.config.Memory.keysUnder(heldKey) {
		if p := r.points.find(point); p != nil && p.Class == Control {
			c := r.control(point)
			c.sent.point, c.touched, c.inherited = point, true, true
		}
	}
	for _, point := range []string{"mode", dispatchPower} {
		if p := r.points.find(point); r.fallback != "" && p != nil && p.Class == Control {
			c := r.control(point)
			c.sent.point, c.touched, c.inherited = point, true, false
		}
	}
	for _, o := range r.fallbacks {
		if err := r.checkSetpoint(o, false); err != nil {
			r.result(o, fmt.Errorf("its fallback is refused: %w", err))
		} else {
			c := r.control(o.point)
			c.fallback, c.lowest = o, r.lowestLimit()
		}
	}
	r.setWants(r.unchecked)
}

// hold takes the engine's setpoints.
func (r *runner) hold(setpoints []*proto.Order) {
	r.unchecked = nil
	for _, o := range setpoints {
		r.unchecked = append(r.unchecked, decodeSetpoint(o))
	}
	if r.points == nil || r.config.ReadOnly {
		return
	}
	r.setWants(r.unchecked)
	for _, c := range r.controls {
		for _, o := range setpoints {
			c.reassert = c.reassert || o.GetReassert() && o.GetValue().GetPoint() == c.want.point
		}
	}
	r.kick()
}

// setWants treats a setpoint that it must refuse as none, so that the control falls back.
func (r *runner) setWants(setpoints []setpoint) {
	for _, c := range r.controls {
		c.want = setpoint{}
	}
	for _, o := range setpoints {
		if err := r.checkSetpoint(o, false); err != nil {
			r.result(o, err)
		} else if c := r.control(o.point); c.want.point == "" {
			c.want = o
		}
	}
}

func (r *runner) checkSetpoint(o setpoint, isAction bool) error {
	p := r.points.find(o.point)
	switch {
	case p == nil || p.Class != Control:
		return fmt.Errorf("%s is not a control", o.point)
	case p.IsAction() && !isAction:
		return fmt.Errorf("%s is an action, and cannot be held", o.point)
	case !p.IsAction() && isAction:
		return fmt.Errorf("%s is not an action", o.point)
	}
	return p.Check(o.value)
}

func (r *runner) result(o setpoint, err error) {
	result := &proto.Result{Value: wire.Encode(o.point, o.value), Error: wire.ErrorText(err)}
	r.post(&proto.Reading{Results: []*proto.Result{result}}, time.Now(), false)
}

// need returns the write that c is due, if any.
func (r *runner) need(c *control) (step, bool) {
	want := c.want
	if !r.server.leased() || r.ended.Err() != nil {
		want = setpoint{}
	}
	if want.point == "" && c.name == dispatchPower && r.fallback == "idle" && r.points.find(dispatchPower) != nil {
		want = setpoint{point: dispatchPower, value: NumberValue(0), safety: true}
	}
	if want.point == "" {
		want = c.fallbackOrder()
	}
	if want.point == "" {
		cause := Release
		if c.inherited || r.ended.Err() != nil || c.want.point != "" {
			cause = Expire
		}
		return step{setpoint: setpoint{point: c.sent.point, safety: true}, cause: cause}, c.touched
	}
	same := want.point == c.sent.point && want.value == c.sent.value
	if !same || !c.inForce || c.reassert || want.safety && !c.sent.safety || want.unattended && !c.sent.unattended {
		want.safety = want.safety || same && c.sent.safety || c.falls(want)
		// A reassert that has failed is tried again as one.
		reassert := same && (c.reassert || c.failures > 0 && c.failed.reassert)
		return step{want, Set, reassert}, true
	}
	// A budget may refuse a renewal once, but not keep a safe value off the device.
	want.safety = c.sent.safety && c.failures > 0
	return step{setpoint: want, cause: Renew}, c.renew && r.ended.Err() == nil
}

// falls reports whether o takes a power, or the limit of one, toward zero.
func (c *control) falls(o setpoint) bool {
	if o.point != dispatchPower && o.point != productionLimit || c.sent.point != o.point || !c.touched {
		return false
	}
	was, _ := c.power.Number()
	now, _ := o.value.Number()
	return now == 0 || now*was > 0 && math.Abs(now) < math.Abs(was)
}

// next returns the most pressing write that can be made now.
func (r *runner) next() (best *control, next step) {
	if r.device == nil || !r.tried || r.alive.Err() != nil {
		return nil, step{}
	}
	for _, c := range r.controls {
		st, due := r.need(c)
		// A driver must have seen the device's state before it moves power or undoes anything.
		blind := !r.read && (c.name == dispatchPower || c.fallback.point != "" || c.inherited && st.cause != Set)
		pausing := st == c.failed && time.Now().Before(c.retryAt)
		if due && !blind && !pausing && (best == nil || st.rank() > next.rank()) {
			best, next = c, st
		}
	}
	return best, next
}

func (s step) rank() int {
	switch {
	case s.safety && (s.point == dispatchPower || s.point == "mode"):
		return 3
	case s.safety:
		return 2
	case s.cause != Renew:
		return 1
	}
	return 0
}

// kick has the controls looked at again.
func (r *runner) kick() {
	r.dropLateActions()
	c, st := r.next()
	switch {
	case r.working && c != nil && st.safety && r.interrupt != nil:
		time.AfterFunc(yieldTime, r.interrupt)
		r.interrupt = nil
	case !r.working && (c != nil || r.actionDue()):
		r.working = true
		go r.server.locked(r.work)()
	}
}

// work makes one write after another, so that writes to controls never overlap.
func (r *runner) work() {
	for {
		r.dropLateActions()
		c, st := r.next()
		switch {
		case r.actionDue() && (c == nil || st.rank() == 0):
			r.runAction()
		case c != nil:
			r.apply(c, st)
		default:
			r.working = false
			return
		}
	}
}

// unlocked runs a write with the lock released.
func (r *runner) unlocked(safety bool, write func(context.Context, Device) error) error {
	ctx, cancel := context.WithCancel(WithPriority(r.alive, Commanding))
	defer cancel()
	if safety {
		ctx = WithPriority(ctx, Safety)
	} else {
		r.interrupt = cancel
	}
	device := r.device
	r.server.mu.Unlock()
	err := write(ctx, device)
	r.server.mu.Lock()
	r.interrupt = nil
	return err
}

func (r *runner) apply(c *control, st step) {
	if c.renew = false; st.cause != Renew {
		// Whatever comes of the write, the device may now hold anything.
		c.inForce, c.reassert = st.cause == Set, false
		defer func() { c.inForce = c.inForce && c.failures == 0 }()
	}
	previous := c.sent.value
	if st.cause == Set {
		c.sent, c.touched, c.inherited = st.setpoint, true, false
	}
	err := r.unlocked(st.safety, func(ctx context.Context, device Device) error {
		return r.writeControl(ctx, device, c, st, previous)
	})
	reported := err
	if c.want.point == "" && wire.ErrorText(err) == wire.OffGrid {
		reported = nil // an idle fallback rightly waits for the grid
	}
	if failure := wire.ErrorText(reported); failure != c.failure {
		c.failure = failure
		r.result(st.setpoint, reported)
	}
	if err != nil {
		pause := maxRetryPause / 2
		if st.safety {
			pause = 100 * time.Millisecond
		}
		pause = min(pause<<min(c.failures, 5), maxRetryPause)
		c.failed, c.retryAt = st, time.Now().Add(pause)
		c.failures++
		time.AfterFunc(pause, r.server.locked(r.kick))
		return
	}
	c.failures, c.retryAt = 0, time.Time{}
	switch st.cause {
	case Set:
		c.power = st.value
	case Release, Expire:
		c.sent, c.touched, c.inherited, c.power = setpoint{}, false, false, Value{}
	}
}

func (r *runner) write(ctx context.Context, timeout time.Duration, device Device, cmd Command) error {
	if cmd.Progress == nil {
		cmd.Progress = func(int, int) {}
	}
	return r.server.call(ctx, timeout, "Write", func(ctx context.Context) error { return device.Write(ctx, cmd) })
}

// unsettled returns a control that is not yet as it should be.
func (r *runner) unsettled() *control {
	i := slices.IndexFunc(r.controls, func(c *control) bool {
		st, due := r.need(c)
		return due && st.cause != Renew
	})
	if i < 0 {
		return nil
	}
	return r.controls[i]
}

// owing reports whether a plugin that is ending should wait for this device.
func (r *runner) owing() bool {
	if r.working || r.points == nil && !r.tried && !r.config.ReadOnly {
		return true
	}
	c := r.unsettled()
	return c != nil && c.failures < lastTries && (!r.tried || r.wasRead || c.failures > 0)
}
