package drivertest_test

import (
	"testing"

	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
)

func ExampleModbus() {
	_ = func(t *testing.T, driver sdk.Driver) {
		drivertest.Modbus{Driver: driver, Fallback: "release"}.Run(t,
			drivertest.Case{Name: "SOC in tenths", Input: drivertest.Words{0: {875}}, Want: drivertest.Points{"soc": 87.5}},
			drivertest.Case{
				Name:   "charge 2.5 kW",
				Hold:   drivertest.Points{"dispatch_power": -2500},
				Writes: []drivertest.Write{{Address: 100, Words: []uint16{1, 2500, 30}}},
			},
		)
	}
}
