package uzenergy

import "example.com/ems/sdk"

// derived are the standard points that no single field gives.
var derived = []string{"battery_power", "capacity", "charge_allowed", "discharge_allowed", "force_charge", "fault", "alarms"}

// lockModes is in the order of the mode parameter, from 1 (3.1.9).
var lockModes = []string{
	"over_voltage", "under_voltage", "charge_over_current", "discharge_over_current",
	"charge_over_temperature", "charge_under_temperature", "discharge_over_temperature", "discharge_under_temperature",
}

// commands are what every revision takes, and laterCommands what came after 1.10.
var (
	commands = []sdk.Point{
		control("heartbeat", "Send a heartbeat to the BMS each second; after the first one, the BMS reports an inverter fault if they stop"),
		control("heating_allowed", "Let the BMS heat the cells when it decides to; allowed by default"),
		control("heating_control", "Make heating wait for heating_allowed; off by default"),
		{Name: "sleep", Type: sdk.Action, Class: sdk.Control, Poll: sdk.Never,
			Description: "Send the battery to sleep; refused while current flows, and no command wakes it"},
		{Name: "clock", Type: sdk.Text, Class: sdk.Setting, Poll: sdk.Demand,
			Description: "The BMS's clock in site time, as 2006-01-02 15:04:05; also takes now"},
		{Name: "unlock", Type: sdk.Action, Class: sdk.Service, Poll: sdk.Never,
			Description: "Clear a voltage, current or temperature lock"},
	}
	laterCommands = []sdk.Point{
		control("force_heating", "Heat the cells even if the BMS would not; false stops the heater"),
		{Name: "lock", Type: sdk.Action, Class: sdk.Service, Poll: sdk.Never, Members: lockModes,
			Description: "Lock the battery against theft, as if the named protection had tripped"},
	}
)

// control describes a switch that the protocol can write but not read.
func control(name, description string) sdk.Point {
	return sdk.Point{
		Name: name, Type: sdk.Bool, Class: sdk.Control, Poll: sdk.Never, Managed: true, Description: description,
		Leased: name == "heartbeat", // it arms a watchdog
	}
}

func (s settings) points(readOnly bool) []sdk.Point {
	var points []sdk.Point
	for _, name := range derived {
		p, _ := sdk.Standard(name)
		points = append(points, p)
	}
	for _, f := range layouts()[s.dialect].broadcast {
		if f.message != frameOtherAlarms {
			points = append(points, f.Point)
		}
	}
	if !s.asks() {
		return points
	}
	points = append(points, commands...)
	if s.dialect == dialectUZ {
		points = append(points, laterCommands...)
	}
	drift, _ := sdk.Standard("clock_drift")
	if drift.Poll = sdk.Slow; readOnly {
		drift.Poll = sdk.Demand // a shadow run leaves the bus as it finds it
	}
	points = append(points, drift)
	for _, f := range layouts()[s.dialect].module {
		if !s.rs485 || !f.message.extended() {
			points = append(points, f.Point)
		}
	}
	return points
}

// asks reports whether the battery is sent commands and queries, which only UZ's own understand.
func (s settings) asks() bool { return !s.listenOnly && s.dialect != dialectPylontech }
