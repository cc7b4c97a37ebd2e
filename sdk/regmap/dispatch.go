package regmap

import (
	"context"
	"fmt"
	"math"
	"slices"

	"example.com/ems/sdk"
	"example.com/ems/sdk/dispatch"
)

// An inverterControl carries out dispatch_power by the columns of a map.
type inverterControl struct {
	*inverter
	registers  []*dispatch.Register // one for each row
	dispatcher *dispatch.Dispatcher
}

func (d *Device) newInverterControl(v *inverter) *inverterControl {
	c := &inverterControl{inverter: v}
	for _, r := range v.rows {
		register := r.register(r.point.Name, r.address)
		register.Restore = r.writes[release].source == fromFound
		switch {
		case r.holdsPower():
			register.Power, register.Neutral = true, r.minPower()
		case r.steers():
			register.Neutral = r.writes[idle].words
		default:
			register.Volatile = r.renew > 0 // a watchdog may count down
		}
		c.registers = append(c.registers, register)
	}
	c.dispatcher = d.Dispatcher(dispatch.Config{Registers: c.registers, Release: c.releaseSteps, Ours: c.ours, Key: heldKey + dispatchPower})
	return c
}

// minPower returns the words that a power row has while a direction changes: 0 W, or its min
// if the map never writes 0 to it. Such a device may refuse 0, or take it for "no limit".
func (r *row) minPower() []uint16 {
	zero := r.wordsFor(sdk.NumberValue(0))
	writesZero := slices.ContainsFunc(r.writes[:], func(w write) bool { return w.source == fromPower || slices.Equal(w.words, zero) })
	if limits := r.point.Range; limits != nil && limits.Min > 0 && !writesZero {
		return r.wordsFor(sdk.NumberValue(limits.Min))
	}
	return zero
}

func (c *inverterControl) write(ctx context.Context, cmd sdk.Command) error {
	if cmd.Cause == sdk.Release || cmd.Cause == sdk.Expire {
		return c.dispatcher.Release(ctx)
	}
	if err := c.point.Check(cmd.Value); err != nil {
		return err
	}
	watts, _ := cmd.Value.Number()
	steps, err := c.steps(c.phaseOf(watts), watts)
	if err != nil {
		return err
	}
	return c.dispatcher.Hold(ctx, cmd, dispatch.Setpoint{Steps: steps})
}

// phaseOf takes a power that is too small for the device as none. Many devices read a magnitude of 0 as "no limit".
func (c *inverterControl) phaseOf(watts float64) phase {
	direction := discharge
	if watts < 0 {
		direction = charge
	}
	tooSmall := func(r *row) bool {
		return r.writes[direction].source == fromMagnitude && r.point.Range != nil &&
			(math.Abs(watts) < r.point.Range.Min || slices.Equal(r.wordsFor(sdk.NumberValue(math.Abs(watts))), r.minPower()))
	}
	if watts == 0 || math.Abs(watts) < c.point.Step || c.any(tooSmall) {
		return idle
	}
	return direction
}

func (c *inverterControl) steps(in phase, watts float64) (steps []dispatch.Step, err error) {
	if in == idle {
		watts = 0
	}
	for i, r := range c.rows {
		step := dispatch.Step{Register: c.registers[i], Words: r.writes[in].words}
		switch r.writes[in].source {
		case unwritten:
			continue
		case fromPower:
			step.Words = r.wordsFor(sdk.NumberValue(watts))
		case fromMagnitude:
			step.Words = r.wordsFor(sdk.NumberValue(math.Abs(watts)))
		default:
			// Power must not follow a direction that the device has ignored.
			step.Confirm = in != idle && r.steers()
		}
		if step.Words == nil {
			return nil, fmt.Errorf("%s cannot hold %g W", r.point.Name, watts)
		}
		steps = append(steps, step)
	}
	return steps, nil
}

// releaseSteps go in reverse row order. But a direction that was found must not meet
// our power, and a power that was found must not meet our direction or mode.
func (c *inverterControl) releaseSteps() []dispatch.Step {
	if !c.has(release) {
		steps, _ := c.steps(idle, 0) // every power row holds 0 W
		return steps
	}
	turns := c.any(func(r *row) bool { return r.steers() && r.writes[release].source == fromFound })
	var first, steps, last []dispatch.Step
	if c.outlastsRelease(charge) || c.outlastsRelease(discharge) {
		first, _ = c.steps(idle, 0)
		first = slices.DeleteFunc(first, func(s dispatch.Step) bool { return s.Register.Neutral == nil })
	}
	for i, r := range slices.Backward(c.rows) {
		register, w := c.registers[i], r.writes[release]
		if turns && register.Power {
			first = append(first, dispatch.Step{Register: register, Words: register.Neutral})
		}
		step := dispatch.Step{Register: register, Words: w.words, Found: w.source == fromFound, Confirm: true}
		switch {
		case w.source == unwritten:
		case register.Power && step.Found && !slices.Equal(c.dispatcher.Found(register), register.Neutral):
			step.Dependent = true
			last = append(last, step)
		default:
			steps = append(steps, step)
		}
	}
	return slices.Concat(first, steps, last)
}

// outlastsRelease reports whether the column `release` alone would leave power
// flowing in a direction, as when the mode that was found is the one that we write.
func (c *inverterControl) outlastsRelease(direction phase) (outlasts bool) {
	for i, r := range c.rows {
		register, w, left := c.registers[i], r.writes[direction], r.writes[release].words
		if register.Restore {
			left = c.dispatcher.Found(register)
		}
		switch {
		case w.isPower():
			outlasts = outlasts || left == nil
		case w.source == fromCell && !register.Power && !register.Volatile && left != nil && !slices.Equal(left, w.words):
			return false
		}
	}
	return outlasts
}

// ours reports whether the device shows the fixed values of charge, discharge or
// idle. Where none can be read, any power counts that a release would end.
func (c *inverterControl) ours() bool {
	return c.shows(charge) || c.shows(discharge) || c.shows(idle)
}

func (c *inverterControl) shows(in phase) bool {
	fixed, released, powered := false, true, false
	for i, r := range c.rows {
		register, w, left := c.registers[i], r.writes[in], r.writes[release]
		holds := c.dispatcher.Holds(register)
		switch {
		case register.WriteOnly, register.Volatile:
		case register.Power:
			powered = powered || left.source == fromCell && holds != nil && !slices.Equal(holds, left.words) && !slices.Equal(holds, register.Neutral)
		case w.source != fromCell:
		case !slices.Equal(holds, w.words):
			return false
		default:
			fixed, released = true, released && w.equal(left)
		}
	}
	return fixed && !released || powered
}
