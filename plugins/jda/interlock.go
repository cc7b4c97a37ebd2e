package jda

import (
	"context"
	"fmt"
	"slices"

	"example.com/ems/sdk"
)

var (
	// After one of these the driver may be unable to write, and the inverter has no timer to end a setpoint.
	strandingSettings = []string{"station_number", "rs485_address", "rs485_rate", "model_setting", "hardware_choice", "factory_reset"}
	// These start power in the inverter's own mode, and the manual does not say that a setpoint prevails.
	rivalSettings = []string{"forced_charge_enabled", "dc_source_mode", "droop.enabled"}
)

// interlock refuses a write that would put power beyond the guard's reach.
func (d *device) interlock(ctx context.Context, cmd sdk.Command) error {
	strands := slices.Contains(strandingSettings, cmd.Point)
	rivals := slices.Contains(rivalSettings, cmd.Point) && isTrue(cmd.Value)
	starts := cmd.Point == "power_on" && isTrue(cmd.Value)
	if !d.options.takesSetpoints() || !strands && !rivals && !starts {
		return nil
	}
	if err := d.lock(ctx); err != nil {
		return err
	}
	defer d.unlock()
	if starts && d.controller.powered {
		return nil
	}
	ems := d.controller.ems
	if err := ems.Look(ctx); err != nil {
		return err
	}
	kW, _ := ems.shown()
	switch {
	case rivals && !ems.is(0):
		return fmt.Errorf("%s was not written: in EMS mode it could change the power without the guard; set a `mode` first", cmd.Point)
	case kW != 0:
		return fmt.Errorf("%s was not written: the inverter has a setpoint of %d kW, which the guard could then not supervise; "+
			"bring it to 0 W or set a `mode` first", cmd.Point, max(kW, -kW))
	}
	return nil
}
