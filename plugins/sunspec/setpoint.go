package sunspec

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/ems/sdk"
	"example.com/ems/sdk/dispatch"
	"example.com/ems/sdk/modbus"
)

const (
	// setpointKey is where Memory notes that a setpoint of ours may stand.
	setpointKey = "dispatched"
	// bothRates in StorCtl_Mod enables the ceiling of charge and that of discharge.
	bothRates = 3
)

// A batteryControl holds dispatch_power through model 124. That model has no
// setpoint, but two ceilings, and a negative ceiling is a floor for the other
// direction. So the two are closed around the one power that is wanted.
type batteryControl struct {
	registerSet
	options options

	// rates is OutWRte and InWRte. They go in one request, since a device may refuse ceilings that cross.
	timer, rates, gridCharge, mode *register
}

func newBatteryControl(d *device, v *view) (*batteryControl, error) {
	b := v.storage
	if b == nil && v.lists(124) {
		return nil, errors.New("the device refuses reads of SunSpec model 124 at the moment")
	}
	if !known(fullScale(b, "OutWRte")) || !known(b.get("OutWRte")) || !known(b.get("InWRte")) || !known(b.get("StorCtl_Mod")) {
		return nil, errors.New("the device offers no charge and discharge rates in SunSpec model 124, so its battery can only be read")
	}
	renew := d.options.revertAfter / renewals
	c := &batteryControl{
		options: d.options, timer: newRegister(b, "InOutWRte_RvrtTms", renew), rates: newRegister(b, "OutWRte", renew),
		gridCharge: newRegister(b, "ChaGriSet", 0), mode: newRegister(b, "StorCtl_Mod", renew),
	}
	c.rates.Words, c.rates.Power = 2, true
	c.gridCharge.OnChange = true
	c.mode.Neutral = []uint16{0}
	c.registerSet = newRegisterSet(d, b, "OutWRte", dispatch.Config{Key: setpointKey, Ours: c.ours, Release: c.releaseSteps, Separate: true},
		c.timer, c.rates, c.gridCharge, c.mode)
	return c, nil
}

func (c *batteryControl) look(ctx context.Context, v *view) error {
	c.dispatcher.ObserveGrid(v.at, sdk.BoolValue(v.offGrid()))
	return c.observe(ctx, v, v.storage)
}

// ours reports whether the device shows ceilings that are closed around one power. A setpoint of
// ours that the timer has ended counts too: no other client has the device, so what was found may come back.
func (c *batteryControl) ours() bool {
	mode, rates := c.dispatcher.Holds(&c.mode.Register), c.dispatcher.Holds(&c.rates.Register)
	return mode != nil && (mode[0] == 0 && c.dispatched() || mode[0] == bothRates && rates != nil && rates[0] == -rates[1])
}

func (c *batteryControl) dispatched() bool {
	_, noted := c.memory.Get(setpointKey)
	return noted
}

func (c *batteryControl) ceilings(discharge, charge float64) dispatch.Step {
	return dispatch.Step{Register: &c.rates.Register, Words: []uint16{uint16(int16(discharge)), uint16(int16(charge))}}
}

func (c *batteryControl) hold(ctx context.Context, cmd sdk.Command, _ *view) error {
	b := c.block
	watts, _ := cmd.Value.Number()
	var steps []dispatch.Step
	var refusal error
	timed := known(b.get("InOutWRte_RvrtTms"))
	if c.unread != nil && watts != 0 && !c.dispatched() {
		return c.unread
	}
	if !timed && c.options.revertAfter != 0 {
		return errors.Join(errors.New("the device has no revert timer, so a setpoint would stay in force if the controller failed; to accept that, set revert_after: 0s"),
			c.handBack(ctx))
	}
	rate := 0.0
	switch base := b.get("WChaMax"); {
	case watts == 0:
	case c.unread != nil:
		refusal = fmt.Errorf("%w; so the battery is held at 0 W", c.unread)
	case base > 0 && known(fullScale(b, "OutWRte")):
		rate = share(watts, base, c.full)
	default:
		refusal = errors.New("the device does not report WChaMax, which is needed to calculate its rates, so the battery is held at 0 W")
	}
	if refusal != nil {
		ctx = sdk.WithPriority(ctx, sdk.Safety)
	}
	if rate < 0 && known(b.get("ChaGriSet")) {
		steps = append(steps, c.gridCharge.to(1))
	}
	// The timer comes after the rates, so that a setpoint that is refused does not renew the one
	// before it. The dispatcher still arms a timer that is not yet set before any power flows.
	if steps = append(steps, c.ceilings(rate, -rate)); timed {
		steps = append(steps, c.timer.to(c.options.revertAfter.Seconds()))
	}
	setpoint := dispatch.Setpoint{Steps: append(steps, c.mode.to(bothRates))}
	c.noteScale(c.rates)
	err := c.dispatcher.Hold(ctx, cmd, setpoint)
	widened := false
	for range 2 { // a reversal writes the rates twice
		if !errors.Is(err, modbus.IllegalValue) || c.dispatcher.Holds(&c.rates.Register) != nil || c.widen(ctx, rate) != nil {
			break
		}
		widened, err = true, c.dispatcher.Hold(ctx, cmd, setpoint)
	}
	if widened && errors.Is(err, modbus.IllegalValue) {
		// The setpoint itself is refused, and the open ceilings would let the power before it flow on.
		err = errors.Join(err, c.writeRates(ctx, 0, 0))
	}
	return errors.Join(refusal, err)
}

// widen opens the ceilings just enough to take in 0 and the new rate. A device that checks
// a request register by register refuses to move both at once, since they cross on the way.
func (c *batteryControl) widen(ctx context.Context, rate float64) error {
	old, err := c.client.Read(ctx, modbus.Holding, c.rates.Address, c.rates.Words)
	if err != nil {
		return err
	}
	return c.writeRates(ctx, max(float64(int16(old[0])), rate, 0), max(float64(int16(old[1])), -rate, 0))
}

func (c *batteryControl) writeRates(ctx context.Context, discharge, charge float64) error {
	c.memory.Count(c.rates.Name)
	return c.client.WriteRegisters(ctx, c.rates.Address, c.ceilings(discharge, charge).Words...)
}

func (c *batteryControl) release(ctx context.Context, cmd sdk.Command) error {
	if c.unread != nil && c.dispatched() {
		// The setpoint ends now. The rates come back once their scale factor is known.
		return errors.Join(c.unread, c.dispatcher.Hold(ctx, cmd, dispatch.Setpoint{Steps: []dispatch.Step{c.mode.to(0)}, Island: true}))
	}
	return c.handBack(ctx)
}

// releaseSteps brings back only ceilings that let power flow both ways. Any other
// is a controller's setpoint, which would stand with nobody to end it.
func (c *batteryControl) releaseSteps() []dispatch.Step {
	off, rates, mode := c.mode.to(0), c.ceilings(c.full, c.full), 0.0
	off.Confirm = true
	steps := []dispatch.Step{off, rates}
	if found := c.dispatcher.Found(&c.rates.Register); found != nil && int16(found[0]) > 0 && int16(found[1]) > 0 {
		mode = c.foundNumber(c.mode)
		// Lower ceilings follow the open ones, so that they cannot cross ours.
		back := c.ceilings(c.rescaled(c.rates, float64(found[0])), c.rescaled(c.rates, float64(found[1])))
		if !slices.Equal(back.Words, rates.Words) {
			steps = append(steps, back)
		}
	}
	for _, r := range []*register{c.gridCharge, c.timer} {
		// If the setpoint could not be ended, the timer must still end it.
		if known(decode(r.field.kind, c.dispatcher.Found(&r.Register))) {
			steps = append(steps, dispatch.Step{Register: &r.Register, Found: true, Dependent: true})
		}
	}
	if mode > 0 && !(c.foundNumber(c.timer) > 0) {
		back := c.mode.to(mode)
		back.Dependent = true
		steps = append(steps, back)
	}
	return steps
}
