package pylontech_test

import (
	"testing"
	"time"

	"example.com/ems/sdk/drivertest"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

func write(address uint16, w ...uint16) drivertest.Write {
	return drivertest.Write{Address: address, Words: w}
}

func writes(w ...drivertest.Write) []drivertest.Write { return w }

var sleeping = words{0x1100: {0x2000}}

func TestActions(t *testing.T) {
	obeying := rack
	obeying.Behave = func(bank *modbustest.Bank, r modbustest.Request) ([]uint16, error) {
		if r.IsWrite() && r.Address == 0x1090 {
			bank.Set(modbus.Holding, 0x1100, map[uint16]uint16{0xAA: 0x2000, 0x55: 0x0403}[r.Words[0]])
		}
		return bank.Handle(r)
	}
	obeying.Run(t,
		drivertest.Case{Name: "sleep", Call: "sleep", Writes: writes(write(0x1090, 0xAA)), Want: points{"asleep": true}},
		drivertest.Case{Name: "no sleep under load", Holding: words{0x1104: {0, 51}}, Call: "sleep", Err: "current is -0.51 A"},
		drivertest.Case{Name: "wake", Holding: sleeping, Call: "wake", Writes: writes(write(0x1090, 0x55)), Want: points{"asleep": false}},
		drivertest.Case{Name: "charge", Call: "charge_command", Writes: writes(write(0x1091, 0xAA))},
		drivertest.Case{Name: "discharge", Call: "discharge_command", Writes: writes(write(0x1092, 0xAA))},
		drivertest.Case{Name: "charge wakes first", Holding: sleeping, Call: "charge_command", Writes: writes(write(0x1090, 0x55), write(0x1091, 0xAA))},
		drivertest.Case{Name: "mask", Call: "mask_link_fault", Writes: writes(write(0x1093, 0xAA))},
		drivertest.Case{Name: "run", Call: "run", Writes: writes(write(0x1094, 0xAA))},
	)
}

func TestAnAcknowledgedCommandThatDoesNothingIsAnError(t *testing.T) {
	rack.Run(t,
		drivertest.Case{Name: "sleep", Call: "sleep", Writes: writes(write(0x1090, 0xAA)), Err: "status did not follow"},
		drivertest.Case{Name: "charge", Holding: sleeping, Call: "charge_command", Writes: writes(write(0x1090, 0x55)), Err: "status did not follow"},
	)
}

func TestSettings(t *testing.T) {
	set := func(name string, holding words, point string, value any, w drivertest.Write) drivertest.Case {
		return drivertest.Case{Name: name, Holding: holding, Set: points{point: value}, Writes: writes(w)}
	}
	clock := write(0x10E0, 25, 6, 1, 14, 30, 5)
	clock.Function = 0x10
	rack.Run(t,
		set("the first threshold", nil, "threshold.cell_overvoltage", 3.65, write(0x1200, 3650)),
		set("the last", nil, "threshold.module_undervoltage_release", 43.5, write(0x123C, 4350)),
		set("below freezing", nil, "threshold.discharge_undertemperature", -20, write(0x1216, 0xFF38)),
		set("a discharge current is negative", words{0x1226: {0xFC18}}, "threshold.discharge_overcurrent", 80, write(0x1226, 0xFCE0)),
		set("unless the BMS holds it positive", words{0x1226: {1000}}, "threshold.discharge_overcurrent", 80.1, write(0x1226, 801)),
		drivertest.Case{Name: "millivolts for volts", Set: points{"threshold.cell_overvoltage": 3650}, Err: "takes 3 to 4 V"},
		set("the clock", nil, "clock", "2025-06-01 14:30:05", clock),
		drivertest.Case{Name: "no such day", Set: points{"clock": "2025-02-30 00:00:00"}, Err: "from 2000 to 2099"},
		drivertest.Case{Name: "a clock that was never set", Want: points{"clock": nil, "clock_drift": nil}},
	)
}

func TestTheClockIsInSiteTime(t *testing.T) {
	east := rack
	east.Config.Location = time.FixedZone("", 2*3600)
	east.Behave = func(bank *modbustest.Bank, r modbustest.Request) ([]uint16, error) {
		// Virtual time starts at midnight UTC on 1 January 2000.
		bank.Set(modbus.Holding, 0x10E0, 0, 1, 1, 2, 5, uint16(time.Now().Second()))
		return bank.Handle(r)
	}
	east.Run(t, drivertest.Case{Name: "five minutes ahead", Want: points{"clock_drift": 300}})
}
