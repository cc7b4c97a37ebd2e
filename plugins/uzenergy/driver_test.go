package uzenergy

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/internal/sim"
	uzsim "example.com/ems/internal/sim/uzenergy"
	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
)

func TestReference(t *testing.T) {
	drivertest.Reference(t, "POINTS.md", Driver{},
		drivertest.Family{Title: "Dialect uz", Config: sdk.Config{Link: gateway}},
		drivertest.Family{Title: "Dialect uz-old", Config: sdk.Config{Link: gateway, Options: map[string]string{"dialect": "uz-old"}}},
		drivertest.Family{Title: "Dialect pylontech", Config: sdk.Config{Link: gateway, Options: map[string]string{"dialect": "pylontech"}}},
	)
}

func TestMistakesInTheSiteFile(t *testing.T) {
	for _, c := range []struct{ link, key, value, want string }{
		{gateway, "dialect", "pylontec", `did you mean "pylontech"`},
		{gateway, "cells", "14", "5, 15, 16"},
		{gateway, "listenonly", "true", `did you mean "listen_only"`},
		{"rtu:///dev/ttyUSB0", "dialect", "uz", "write rs485:///dev/ttyUSB0"},
		{rs485, "listen_only", "true", "sends only replies"},
		{rs485, "dialect", "pylontech", "connect other makes by CAN"},
	} {
		_, err := Driver{}.Describe(sdk.Config{Link: c.link, Options: map[string]string{c.key: c.value}})
		wantError(t, err, c.want)
	}
}

var framings = map[string]uzsim.Framing{gateway: uzsim.CANet, "slcan:///dev/ttyACM0": uzsim.SLCAN, "socketcan://can0": uzsim.SocketCAN, rs485: uzsim.RS485}

// A pile is the whole plugin, behind gRPC, in front of the simulator.
type pile struct {
	*drivertest.Bench
	t       *testing.T
	battery *sim.Battery
	bms     *uzsim.Device
}

func onPile(t *testing.T, config sdk.Config, spec sim.BatterySpec, dialect uzsim.Dialect, test func(pile)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		p := pile{t: t, battery: sim.New(sim.Config{}).AddBattery(spec)}
		p.bms = uzsim.New(p.battery, uzsim.Options{Framing: framings[config.Link], Dialect: dialect})
		config.Dial = sim.Dial(p.bms)
		p.Bench = drivertest.Start(t, drivertest.Setup{Driver: Driver{}, Config: config})
		defer time.Sleep(time.Second) // for the simulator to finish a reply
		defer p.Stop()
		test(p)
	})
}

func onEachLink(t *testing.T, spec sim.BatterySpec, test func(pile)) {
	t.Helper()
	for _, link := range slices.Sorted(maps.Keys(framings)) {
		scheme, _, _ := strings.Cut(link, ":")
		t.Run(scheme, func(t *testing.T) { onPile(t, sdk.Config{Link: link}, spec, uzsim.UZ, test) })
	}
}

func (p pile) must(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

// told checks what the BMS holds, apart from its clock and its count of 0x305.
func (p pile) told(want uzsim.State) {
	p.t.Helper()
	got := p.bms.State()
	if got.Clock, got.Keepalives = (time.Time{}), 0; got != want {
		p.t.Errorf("the BMS holds %+v, want %+v", got, want)
	}
}

func TestEveryPointIsAnswered(t *testing.T) {
	for _, cells := range []int{5, 15, 16} {
		onEachLink(t, sim.BatterySpec{Cells: cells, Capacity: 200 * 3.2 * float64(cells), SOC: 55.5}, func(p pile) {
			var names []string
			for _, point := range p.Catalog.Points {
				if point.Poll != sdk.Never && point.Name != "online" {
					names = append(names, point.Name)
				}
			}
			sample, err := p.Fetch(names...)
			p.must(err)
			for _, name := range names {
				if name = strings.ReplaceAll(name, "[]", "[2]"); !sample[name].Known() {
					p.t.Errorf("%s is unknown", name)
				}
			}
			wantValues(p.t, sample, fmt.Sprintf("soc=55.5; capacity=%d; module[3].voltage=absent; module[2].cell_voltage[%d]=absent", 640*cells, cells+1))
			if last := fmt.Sprintf("module[2].cell_voltage[%d]", cells); !sample[last].Known() {
				p.t.Errorf("%s is unknown", last)
			}
		})
	}
}

func TestEachDialectReadsTheSameBattery(t *testing.T) {
	for played, dialect := range map[uzsim.Dialect]string{uzsim.UZ: "uz", uzsim.UZOld: "uz-old", uzsim.Pylontech: "pylontech", uzsim.PylontechNew: "pylontech"} {
		config := sdk.Config{Link: gateway, Options: map[string]string{"dialect": dialect}}
		onPile(t, config, sim.BatterySpec{SOC: 8, MaxChargeCurrent: 80}, played, func(p pile) {
			p.Expect(drivertest.Points{"soc": 8, "max_charge_current": 80, "cell_temp_mean": 25, "charge_allowed": true, "fault": false})
			p.battery.Protect(sim.Overvoltage)
			p.Await(drivertest.Points{"charge_allowed": false, "fault": false})
		})
	}
}

var (
	everyControl = drivertest.Points{"heartbeat": true, "force_heating": true, "heating_allowed": false, "heating_control": true}
	allHeld      = uzsim.State{WatchdogArmed: true, ForcedHeating: true, HeatingControl: true}
	abandoned    = uzsim.State{WatchdogArmed: true, InverterFault: true, HeatingAllowed: true}
)

func TestControlsEndWithTheirController(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(pile)
		want uzsim.State
	}{
		"the rules let go":     {func(p pile) { p.must(p.Hold(nil)) }, uzsim.State{HeatingAllowed: true}},
		"the engine hangs":     {func(p pile) { p.must(p.Expire()) }, abandoned},
		"the engine stops":     {func(p pile) { p.Stop() }, abandoned},
		"the plugin is killed": {func(p pile) { p.Restart() }, abandoned},
	} {
		t.Run(name, func(t *testing.T) {
			onEachLink(t, sim.BatterySpec{}, func(p pile) {
				p.must(p.Hold(everyControl))
				time.Sleep(90 * time.Second) // beyond the minute that one order heats
				p.told(allHeld)
				p.Expect(drivertest.Points{"heating": true, "alarms": []string{}})
				c.end(p)
				time.Sleep(12 * time.Second)
				p.told(c.want)
			})
		})
	}
}

func TestABatteryThatRestartsIsToldAgain(t *testing.T) {
	onEachLink(t, sim.BatterySpec{}, func(p pile) {
		p.must(p.Hold(everyControl))
		p.bms.SetSilent(true)
		time.Sleep(15 * time.Second)
		wantError(p.t, p.Poll(), "check that")
		p.bms.Restart()
		p.battery.SetLimits(10, 20)
		p.bms.SetSilent(false)
		p.Await(drivertest.Points{"max_charge_current": 10, "max_discharge_current": 20})
		time.Sleep(3 * time.Second)
		p.told(allHeld)
	})
}

func TestAnHourOfConstantInputs(t *testing.T) {
	onPile(t, sdk.Config{Link: gateway}, sim.BatterySpec{}, uzsim.UZ, func(p pile) {
		time.Sleep(time.Minute)
		if n := p.bms.WriteCount(); n > 0 {
			p.t.Errorf("%d writes with no control held", n)
		}
		p.must(p.Hold(drivertest.Points{"heating_allowed": false}))
		if time.Sleep(59 * time.Minute); p.bms.WriteCount() != 6 {
			p.t.Errorf("%d writes, want one each 10 minutes", p.bms.WriteCount())
		}
	})
}

func TestOperatorCommands(t *testing.T) {
	onEachLink(t, sim.BatterySpec{}, func(p pile) {
		p.must(p.Set("clock", "2000-01-01 01:00:00"))
		drift, err := p.Fetch("clock_drift")
		if seconds, _ := drift["clock_drift"].Number(); err != nil || seconds < 3590 || seconds > 3600 {
			p.t.Errorf("the drift is %v s (%v), want nearly an hour", seconds, err)
		}
		p.must(p.Set("clock", "now"))

		p.must(p.Set("lock", "charge_over_current"))
		p.Await(drivertest.Points{"current_lock": true, "fault": true, "discharge_allowed": false})
		p.must(p.Call("unlock"))
		p.Await(drivertest.Points{"current_lock": false, "fault": false, "discharge_allowed": true})

		if p.must(p.Call("sleep")); !p.battery.State().Asleep {
			p.t.Error("the battery is awake")
		}
	})
}

func TestListeningOnly(t *testing.T) {
	config := sdk.Config{Link: gateway, Options: map[string]string{"listen_only": "true"}}
	onPile(t, config, sim.BatterySpec{}, uzsim.UZ, func(p pile) {
		time.Sleep(2 * time.Minute)
		p.Expect(drivertest.Points{"soc": 50})
		if _, offered := p.Catalog.Lookup("heartbeat"); offered || p.bms.State().Keepalives > 0 {
			p.t.Errorf("heartbeat is offered: %t; 0x305 was sent %d times", offered, p.bms.State().Keepalives)
		}
	})
}

func TestARequestForAFullChargeEndsWhenTheBatteryIsFull(t *testing.T) {
	onEachLink(t, sim.BatterySpec{}, func(p pile) {
		p.battery.SetFullChargeRequest(true)
		p.Await(drivertest.Points{"full_charge_request": true, "force_charge": false})
		p.battery.SetSOC(100)
		p.Await(drivertest.Points{"full_charge_request": false})
	})
}
