package sunspec

import (
	"example.com/ems/sdk"
)

// states are those of models 101 to 113, from 1. Model 701 has the same, from 0.
var states = []string{"off", "sleeping", "starting", "running", "throttled", "shutting_down", "fault", "standby"}

func points(o options) (list []sdk.Point) {
	standard := func(names ...string) {
		for _, name := range names {
			p, _ := sdk.Standard(name)
			list = append(list, p)
		}
	}
	own := func(name string, kind sdk.Type, unit string, poll sdk.Poll, description string) {
		list = append(list, sdk.Point{Name: name, Type: kind, Unit: unit, Poll: poll, Description: description})
	}
	if o.family == meter {
		standard("grid_power", "grid_reactive_power", "import_energy", "export_energy", "alarms")
		for _, phase := range phases {
			standard("grid_power_"+phase.ours, "grid_current_"+phase.ours, "grid_voltage_"+phase.ours)
		}
	}
	if o.hasPV() {
		standard("pv_power", "pv_energy")
		own("rated_power", sdk.Number, "W", sdk.Fast, "The power that corresponds to a limit of 100 %")
	}
	if o.hasBattery() {
		standard("soc", "soh", "capacity", "battery_power", "battery_voltage", "cell_voltage_min", "cell_voltage_max",
			"charged_energy", "discharged_energy", "max_charge_power", "max_discharge_power", "max_charge_voltage",
			"min_discharge_voltage", "charge_allowed", "discharge_allowed", "off_grid")
	}
	if standard("grid_frequency"); o.family != meter {
		standard("fault", "alarms")
		own("ac_power", sdk.Number, "W", sdk.Fast, "Power on the AC side, of PV and battery together")
		own("ac_reactive_power", sdk.Number, "var", sdk.Fast, "Reactive power on the AC side, with the device's own sign")
		own("cabinet_temp", sdk.Number, "°C", sdk.Fast, "Temperature inside the inverter")
		own("state", sdk.Enum, "", sdk.Fast, "The inverter's operating state")
		list[len(list)-1].Members = states
	}
	if o.hasPV() {
		standard("production_limit")
		limit := &list[len(list)-1]
		limit.Managed, limit.Poll = true, sdk.Never
		if o.family == hybrid {
			limit.Description = "Maximum AC output of the inverter, including the battery's discharge"
		}
	}
	if o.hasBattery() {
		standard("dispatch_power")
	}
	own("identity", sdk.Text, "", sdk.Once, "What was found at the address, in one line")
	own("manufacturer", sdk.Text, "", sdk.Once, "Manufacturer")
	own("model", sdk.Text, "", sdk.Once, "Model")
	own("firmware_version", sdk.Text, "", sdk.Once, "Firmware version")
	own("serial_number", sdk.Text, "", sdk.Once, "Serial number")
	return list
}
