package pylontech

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
)

// Write implements [sdk.Device].
func (d *device) Write(ctx context.Context, cmd sdk.Command) error {
	if cmd.Point == "firmware" {
		return d.upgrade(ctx, cmd.Data, cmd.Progress)
	}
	if d.upgrading.Load() {
		return fmt.Errorf("%s was not sent: a firmware upgrade is under way; wait for it to end", cmd.Point)
	}
	switch cmd.Point {
	case "wake":
		return d.setAsleep(ctx, false)
	case "sleep":
		return d.sleep(ctx)
	case "charge_command", "discharge_command":
		return d.closeRelay(ctx, cmd)
	case "mask_link_fault":
		return d.maskLinkFault(ctx, cmd)
	case "clock":
		return d.setClock(ctx, cmd.Value.String())
	}
	if eitherSign(cmd.Point) {
		return d.setSignedThreshold(ctx, cmd)
	}
	return d.registers.Write(ctx, cmd)
}

// Real stacks take several wake commands.
const (
	sleepTries = 8
	sleepPause = 500 * time.Millisecond
)

// setAsleep repeats a command until the status shows its effect. A sleeping BMS
// may not answer, so silence is no reason to stop waking it.
func (d *device) setAsleep(ctx context.Context, asleep bool) error {
	action := "wake"
	if asleep {
		action = "sleep"
	}
	var err error
	for range sleepTries {
		var s sdk.Sample
		if err = d.registers.Set(ctx, action, sdk.Value{}); err == nil {
			s, err = d.concludeAfresh(ctx, "")
			if s["asleep"] == sdk.BoolValue(asleep) || asleep && errors.Is(err, modbus.ErrNoReply) {
				return nil
			}
		}
		if err != nil && (asleep || !errors.Is(err, modbus.ErrNoReply)) {
			return err
		}
		if err := sdk.Sleep(ctx, sleepPause); err != nil {
			return err
		}
	}
	if err != nil {
		return err
	}
	return fmt.Errorf("the BMS acknowledged %s %d times, but its status did not follow; check its alarms and its power switch", action, sleepTries)
}

// restingCurrent is what a BMS's sensor may show with nothing flowing, in A.
const restingCurrent = 0.5

func checkResting(s sdk.Sample) error {
	if amps, known := s["battery_current"].Number(); !known || math.Abs(amps) > restingCurrent {
		return fmt.Errorf("the battery's current is %s A; bring its inverter to 0 W first", s["battery_current"])
	}
	return nil
}

// sleep looks again, after the guard has, because the relay must not open under load.
func (d *device) sleep(ctx context.Context) error {
	s, err := d.concludeAfresh(ctx, "")
	if err == nil {
		err = checkResting(s)
	}
	if err != nil {
		return fmt.Errorf("sleep was not sent: %w", err)
	}
	return d.setAsleep(ctx, true)
}

// closeRelay wakes the BMS first, as notes 1 and 2 of 3.3 ask.
func (d *device) closeRelay(ctx context.Context, cmd sdk.Command) error {
	if s, err := d.concludeAfresh(ctx, ""); err != nil || isTrue(s["asleep"]) {
		if err := d.setAsleep(ctx, false); err != nil {
			return fmt.Errorf("waking the BMS before %s: %w", cmd.Point, err)
		}
	}
	return d.registers.Write(ctx, cmd)
}

func (d *device) maskLinkFault(ctx context.Context, cmd sdk.Command) error {
	err := d.registers.Write(ctx, cmd)
	if errors.Is(err, modbus.Exception(0)) { // note 3 of 3.3
		return errors.New("the BMS refused to mask its link fault (exception 0), so it will still open its relay if polling stops; check its alarms")
	}
	return err
}

// setSignedThreshold keeps the sign that the BMS holds the threshold with: the
// other sign could switch the protection off.
func (d *device) setSignedThreshold(ctx context.Context, cmd sdk.Command) error {
	old, err := d.registers.Words(ctx, cmd.Point)
	switch {
	case err != nil:
		return err
	case int16(old[0]) <= 0:
		return d.registers.Write(ctx, cmd)
	}
	const stepsPerAmpere, slack = 10, 1e-6
	return d.registers.SetWords(ctx, cmd.Point, uint16(number(cmd.Value)*stepsPerAmpere+slack))
}
