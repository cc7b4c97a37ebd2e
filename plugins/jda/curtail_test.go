package jda_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk/drivertest"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

func limit(watts float64) points { return points{"production_limit": watts} }

func TestProductionLimit(t *testing.T) {
	fake("pbd").Run(t, []drivertest.Case{
		{Name: "a share of 250 kW", Holding: words{58: {100}}, Hold: limit(101e3), Writes: writes(58, 40)},
		{Name: "the installer's is not raised", Holding: words{58: {60}}, Hold: limit(200e3)},
		{Name: "it comes back", Holding: words{58: {60}}, Before: limit(0), Hold: limit(200e3), Writes: writes(58, 60)},
		{Name: "an ended lease", Holding: words{58: {110}}, Before: limit(0), Expire: true, Writes: writes(58, 110)},
		{Name: "pv_limit cannot undo it", Holding: words{58: {100}}, Before: limit(0), Hold: points{"production_limit": 0, "pv_limit": 90}, Err: "same register"},
	}...)
	fake("hps").Run(t, []drivertest.Case{
		{Name: "whole kW", Holding: words{33: {500}}, Hold: limit(40_900), Writes: writes(33, 40)},
		{Name: "no limit", Holding: words{33: {500}}, Hold: limit(1e9)},
		{Name: "the lower of two", Holding: words{33: {500}}, Before: limit(40e3), Hold: points{"production_limit": 40e3, "pv_power_limit": 60e3}},
		{Name: "a 0 that stops PV stays", Hold: limit(40e3)},
		{Name: "a 0 that does not is no limit", Input: words{51: {600}}, Hold: limit(40e3), Writes: writes(33, 40)},
		{Name: "on a generator", Input: words{251: {2}}, Want: points{"on_generator": true}},
		{Name: "on the grid", Input: words{251: {1}}, Want: points{"on_generator": false}},
	}...)
}

func TestTheEngineLearnsWhichControlsHaveABudget(t *testing.T) {
	catalog := describe(t, config("family", "pcs"))
	for name, want := range map[string]bool{"production_limit": true, "reactive_power": true, "pv_power_limit": true, "dispatch_power": false} {
		if p, _ := catalog.Lookup(name); p.Budgeted != want {
			t.Errorf("%s is budgeted: %v", name, p.Budgeted)
		}
	}
}

func TestALimitAndADispatchShareThePBDs(t *testing.T) {
	scene{device: withPBDs}.run(t, func(t *testing.T, p plant) {
		pbd := plant{t: t, device: p.device.PBD()}
		p.inverter.SetPV(160e3)
		p.hold(points{"dispatch_power": -10e3, "production_limit": 50e3}, 20*time.Second)
		pbd.holding(58, 20)
		p.battery(-10e3, -8e3)
		p.hold(limit(50e3), 0)
		pbd.holding(58, 20)
		p.hold(nil, 0)
		pbd.holding(58, 100)
	})
}

func TestProtectingTheBatteryRaisesNoLimit(t *testing.T) {
	scene{device: withPBDs}.run(t, func(t *testing.T, p plant) {
		pbd := plant{t: t, device: p.device.PBD()}
		pbd.device.Overwrite(58, 50)
		p.inverter.SetPV(200e3)
		p.hold(power(0), 20*time.Second)
		pbd.holding(58, 40)
		p.hold(power(-60e3), 3*time.Minute)
		pbd.holding(58, 50)
	})
}

func TestAFallbackLimitStandsThroughAStart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := fake("hps")
		m.Fallback, m.FallbackValues, m.Holding[33] = "idle", limit(30e3), []uint16{500}
		bench, bank := m.Start(t)
		_ = bench.Poll()
		bench.Stop()
		bank.ClearRequests()
		bench.Restart()
		time.Sleep(10 * time.Second)
		lifts := func(w modbustest.Request) bool { return w.Words[0] != 30 }
		if got := bank.Get(modbus.Holding, 33, 1)[0]; got != 30 || slices.ContainsFunc(bank.Writes(), lifts) {
			t.Errorf("the limit is %d kW, after the writes %v", got, bank.Writes())
		}
		if err := bench.Hold(limit(1e9)); err != nil || bank.Get(modbus.Holding, 33, 1)[0] != 500 {
			t.Errorf("the limit was not lifted: %v", err)
		}
	})
}

func TestALimitUnderTheFallbackStandsThroughAStopAndAStart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := fake("hps")
		m.Fallback, m.FallbackValues, m.Holding[33] = "idle", limit(30e3), []uint16{500}
		bench, bank := m.Start(t)
		if err := bench.Hold(limit(10e3)); err != nil {
			t.Fatal(err)
		}
		bank.ClearRequests()
		bench.Stop()
		bench.Restart()
		time.Sleep(10 * time.Second)
		if slices.ContainsFunc(bank.Writes(), func(w modbustest.Request) bool { return w.Address == 33 && w.Words[0] != 10 }) {
			t.Errorf("the writes are %v", bank.Writes())
		}
	})
}

func TestALimitSetAfterTheTakeoverIsNotRaised(t *testing.T) {
	for model, address := range map[string]uint16{"hps": 33, "pbd": 58} {
		for _, stopped := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				m := fake(model)
				m.FallbackValues, m.Holding[address] = limit(30e3), []uint16{100}
				bench, bank := m.Start(t)
				_ = bench.Hold(limit(60e3))
				if time.Sleep(20 * time.Second); stopped {
					bench.Stop()
				}
				if bank.Set(modbus.Holding, address, 40); stopped {
					bench.Restart()
				}
				time.Sleep(20 * time.Second)
				err := bench.Hold(limit(1e9))
				if got := bank.Get(modbus.Holding, address, 1)[0]; err != nil || got != 40 {
					t.Errorf("%s, stopped %v: the limit is %d, %v", model, stopped, got, err)
				}
			})
		}
	}
}
