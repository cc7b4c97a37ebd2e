package sunspec_test

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/plugins/sunspec"
	"example.com/ems/sdk/drivertest"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

type writes = [][]int

func TestProductionLimit(t *testing.T) {
	acControls := newModel(704, 65, nil, at{14: 0, 15: 1000, 16: 0, 17: 1, 18: 0, 19: 0, 54: -1})
	for _, c := range []struct {
		name            string
		maker, controls model
		options         options
		watts           float64
		hold, release   writes
	}{
		{"model 123", fronius, controls, nil, 2500.9, writes{{7, 60}, {5, 2500}, {9, 1}}, writes{{9, 0}, {5, 10000}, {7, 0}}},
		{"whole percents", fronius, controls.with(at{5: 100, 23: 0}), nil, 2599, writes{{7, 60}, {5, 25}, {9, 1}}, writes{{9, 0}, {5, 100}, {7, 0}}},
		{"no limit is not 100 %", fronius, controls, nil, 10_000, nil, nil},
		{"the installer's limit comes back", fronius, controls.with(at{5: 7000, 9: 1}), nil, 0, writes{{7, 60}, {5, 0}, {9, 1}}, writes{{7, 0}, {5, 7000}, {9, 1}}},
		{"and is not raised", fronius, controls.with(at{5: 7000, 9: 1}), nil, 9000, nil, nil},
		{"nor one in the web interface", fronius, controls, options{"installer_limit": "7kW"}, 9000, nil, nil},
		{"a dead controller's does not", fronius, controls.with(at{5: 1000, 7: 60, 9: 1}), nil, 5000, writes{{7, 60}, {5, 5000}, {9, 1}}, writes{{9, 0}, {5, 10000}, {7, 60}}},
		{"nor a 0 at full power", fronius, controls.with(at{5: 0, 9: 1}), nil, 5000, writes{{7, 60}, {5, 5000}, {9, 1}}, writes{{9, 0}, {5, 10000}, {7, 0}}},
		{"nor a 0 that is off", fronius, controls.with(at{5: 0}), nil, 5000, writes{{7, 60}, {5, 5000}, {9, 1}}, writes{{9, 0}, {5, 10000}, {7, 0}}},
		{"SMA", sma, controls.with(at{5: 0, 7: none, 9: 1}), nil, 5000, writes{{5, 5000}}, writes{{5, 10000}}},
		{"SMA, not yet enabled", sma, controls.with(at{5: none, 7: none}), nil, 5000, writes{{5, 5000}, {9, 1}}, writes{{5, 10000}}},
		{"Kostal", kostal, controls.with(at{9: 1}), options{"rated_power": "5kW", "revert_after": "2min"}, 1000, writes{{7, 120}, {5, 2000}}, writes{{7, 0}, {5, 10000}}},
		{"model 704", fronius, acControls, nil, 2500, writes{{14, 1, 250, 1000, 0, 0, 60}}, writes{{14, 0, 1000}, {18, 0, 0}, {16, 1000}, {17, 0}}},
		{"and back to the installer's", fronius, acControls.with(at{14: 1, 15: 700}), nil, 2500, writes{{14, 1, 250, 700, 1, 0, 60}}, writes{{18, 0, 0}, {14, 1, 700}, {16, 1000}, {17, 0}}},
		{"and what was to follow its timer", fronius, acControls.with(at{16: 600, 19: 300}), nil, 2500, writes{{14, 1, 250, 1000, 0, 0, 60}}, writes{{14, 0, 1000}, {18, 0, 300}, {16, 600}, {17, 1}}},
		{"with no timer", fronius, acControls.with(at{16: none, 17: none, 18: none, 19: none}), nil, 2500, writes{{14, 1, 250}}, writes{{14, 0, 1000}}},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d, id := newDevice(40000, c.maker, inverter(6000), settings, c.controls), int(c.controls[0])
				bench := d.start(t, "pv", c.options)
				must(t, bench.Hold(points{"production_limit": c.watts}))
				d.wrote(t, id, c.hold...)

				d.put(103, at{14: min(int(c.watts), 6000)})
				time.Sleep(41 * time.Second)
				renewed := d.written(id)
				for _, write := range renewed {
					if !slices.ContainsFunc(c.hold, func(w []int) bool { return slices.Equal(w, write) }) || write[0] == 9 && c.maker[2] != fronius[2] {
						t.Errorf("a renewal wrote %v", write)
					}
				}
				if (renewed == nil) != (c.hold == nil) {
					t.Errorf("the renewals are %v", renewed)
				}
				must(t, bench.Hold(nil))
				d.wrote(t, id, c.release...)
			})
		})
	}
}

func TestACrashLosesNeitherTheInstallersLimitNorProduction(t *testing.T) {
	for _, c := range []struct {
		maker model
		found at
		want  at
	}{{fronius, at{5: 7000, 9: 1}, at{5: 7000, 7: 0, 9: 1}}, {sma, at{5: 0, 7: none, 9: 1}, at{5: 10000, 9: 1}}} {
		synctest.Test(t, func(t *testing.T) {
			d := newDevice(40000, c.maker, inverter(6000), settings, controls.with(c.found))
			bench := d.start(t, "pv")
			must(t, bench.Hold(points{"production_limit": 1000}))
			bench.Restart()
			time.Sleep(5 * time.Second)
			d.holds(t, 123, c.want)
		})
	}
}

func TestNoTimerLiftsTheLimitAboveItsFallback(t *testing.T) {
	other, acControls := common("Other", "PV"), newModel(704, 65, nil, at{14: 0, 15: 1000, 16: 0, 17: 0, 18: 0, 19: 0, 54: -1})
	for name, c := range map[string]struct {
		models                     []model
		id                         int
		limited, stopped, fullOpen at
	}{
		"model 123 keeps the last limit": {[]model{fronius, controls}, 123, at{5: 5000, 7: 0, 9: 1}, at{5: 3000, 7: 0, 9: 1}, at{5: 10000, 9: 0}},
		"model 704 reverts to it": {
			[]model{other, controls, acControls}, 704,
			at{14: 1, 15: 500, 16: 300, 17: 1, 19: 60}, at{14: 1, 15: 300, 19: 0}, at{14: 1, 15: 1000, 16: 300, 17: 1, 19: 60},
		},
		"but 100 % stays off on a Fronius": {[]model{fronius, acControls}, 704, at{15: 500, 16: 300, 19: 60}, at{15: 300, 19: 0}, at{14: 0}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := newDevice(40000, append(c.models, inverter(6000), settings)...)
				bench := drivertest.Start(t, drivertest.Setup{
					Driver: sunspec.Driver{}, Config: d.config(options{"family": "pv"}), FallbackValues: points{"production_limit": 3000},
				})
				must(t, bench.Hold(points{"production_limit": 5000}))
				d.holds(t, c.id, c.limited)
				bench.Stop()
				d.holds(t, c.id, c.stopped)
				bench.Restart() // and the fallback is not taken for the installer's limit
				must(t, bench.Hold(points{"production_limit": 10_000}))
				d.holds(t, c.id, c.fullOpen)
			})
		})
	}
}

func TestAFroniusThatTakesAPercentageOnlyAsItIsSwitchedOn(t *testing.T) {
	for _, stubborn := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			d := newDevice(40000, fronius, inverter(9000), settings, controls)
			d.behave(func(r modbustest.Request) error {
				word := func(offset uint16) int { return int(d.Get(modbus.Holding, d.address[123]+offset, 1)[0]) }
				switch {
				case !r.IsWrite() || r.Address != d.address[123]+9:
				case r.Words[0] == 0 && !stubborn:
					t.Error("the limit was switched off, though it is followed")
				case r.Words[0] == 1 && (word(9) == 0 || !stubborn):
					d.put(103, at{14: word(5)})
				}
				return nil
			})
			bench := d.start(t, "pv")
			for i, watts := range []int{6000, 2000, 4000, 1000} {
				must(t, bench.Hold(points{"production_limit": watts}))
				if i == 1 {
					time.Sleep(15 * time.Second)
				}
				bench.Expect(points{"pv_power": watts, "alarms": []string{}})
			}
			d.behave(nil)
		})
	}
}

func TestALimitThatIsNotFollowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDevice(40000, sma, inverter(6000), settings, controls.with(at{9: 1}))
		d.behave(func(r modbustest.Request) error {
			if !r.IsWrite() && r.Address >= d.address[123] && r.Count > 2 {
				return modbus.IllegalAddress // it refuses parts of the model
			}
			return nil
		})
		bench := d.start(t, "pv")
		must(t, bench.Hold(points{"production_limit": 1000}))
		d.holds(t, 123, at{5: 1000})
		bench.Await(points{"alarms": []string{"limit_not_followed"}})
		d.put(103, at{14: 1100})
		bench.Await(points{"alarms": []string{}})
	})
}

func TestRefusedControls(t *testing.T) {
	for _, c := range []struct {
		want, point string
		models      []model
	}{
		{"offers no power limit", "production_limit", []model{settings}},
		{"set rated_power", "production_limit", []model{controls}},
		{"something else has stopped the inverter", "production_limit", []model{settings, controls.with(at{5: 0, 9: 1})}},
		{"can only be read", "dispatch_power", nil},
		{"no revert timer", "dispatch_power", []model{storage.with(at{15: none})}},
	} {
		synctest.Test(t, func(t *testing.T) {
			d := newDevice(40000, append([]model{fronius, inverter(0), bank}, c.models...)...)
			bench := d.start(t, "hybrid")
			if err := bench.Hold(points{c.point: 1000}); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
			must(t, bench.Hold(nil))
			d.wrote(t, 1)
		})
	}
}

func TestDispatchPower(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDevice(40000, fronius, inverter(0), inputs("StCha", 0), storage)
		d.behave(func(r modbustest.Request) error {
			if r.IsWrite() && r.Address == d.address[124]+5 && r.Words[0] != 0 {
				d.holds(t, 124, at{15: 60}) // no setpoint without its timer
			}
			return nil
		})
		bench := d.start(t, "hybrid")
		d.wrote(t, 124) // the fallback of a start touches nothing
		for _, c := range []struct {
			watts float64
			want  at
		}{
			{1250, at{5: 3, 12: 2500, 13: -2500, 15: 60, 17: 0}},
			{-2500.4, at{5: 3, 12: -5000, 13: 5000, 17: 1}},
			{0, at{5: 3, 12: 0, 13: 0}},
			{9000, at{12: 10000, 13: -10000}},
		} {
			must(t, bench.Hold(points{"dispatch_power": c.watts}))
			d.holds(t, 124, c.want)
		}
		d.written(124)
		time.Sleep(21 * time.Second)
		d.wrote(t, 124, []int{12, 10000, -10000}, []int{15, 60}, []int{5, 3})

		d.put(124, at{2: 0}) // the battery is gone
		if err := bench.Hold(points{"dispatch_power": 1000}); err == nil {
			t.Error("it took a share of 0 W")
		}
		d.holds(t, 124, at{12: 0, 13: 0})
		must(t, bench.Expire())
		d.holds(t, 124, at{5: 0, 12: 10000, 13: 10000, 15: 0, 17: 0})
	})
}

func TestWhatABatteryGetsBack(t *testing.T) {
	for name, c := range map[string]struct{ found, want at }{
		"an installer's ceiling": {at{5: 1, 13: 5000}, at{5: 1, 12: 10000, 13: 5000}},
		"no forced charge":       {at{5: 2, 12: -3000}, at{5: 0, 12: 10000, 13: 10000}},
		"no hold":                {at{5: 2, 12: 0}, at{5: 0, 12: 10000}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := newDevice(40000, fronius, inverter(0), storage.with(c.found))
				bench := d.start(t, "hybrid")
				d.wrote(t, 124) // another client's setpoint is not ours to end
				must(t, bench.Hold(points{"dispatch_power": 1000}))
				bench.Restart()
				time.Sleep(5 * time.Second)
				d.holds(t, 124, c.want)
			})
		})
	}
}

func TestTheTimerStaysArmedIfTheReleaseFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDevice(40000, fronius, inverter(0), storage)
		bench := d.start(t, "hybrid")
		must(t, bench.Hold(points{"dispatch_power": 1000}))
		d.behave(func(r modbustest.Request) error {
			if r.IsWrite() && r.Address != d.address[124]+15 {
				return modbus.DeviceFailure
			}
			return nil
		})
		if bench.Hold(nil) == nil {
			t.Error("the release passes")
		}
		d.holds(t, 124, at{15: 60})
	})
}

func TestAnSMAGetsOnlyThePercentageAgainAndAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDevice(40000, sma, inverter(0), settings, newModel(704, 65, nil, at{14: 1, 15: 1000, 16: 1000, 17: 0, 18: 0, 19: 0, 54: -1}))
		bench := d.start(t, "pv")
		must(t, bench.Hold(points{"production_limit": 2000}))
		d.wrote(t, 704, []int{18, 0, 60}, []int{15, 200})
		must(t, bench.Hold(points{"production_limit": 3000}))
		time.Sleep(21 * time.Second)
		d.wrote(t, 704, []int{15, 300}, []int{15, 300})
	})
}

func TestAnInstallersCeilingComesBackAfterTheTimerHasRunOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDevice(40000, fronius, inverter(0), storage.with(at{5: 1, 13: 5000}))
		bench := d.start(t, "hybrid")
		must(t, bench.Hold(points{"dispatch_power": 1000}))
		time.Sleep(3 * time.Second)
		d.behave(silence)
		time.Sleep(5 * time.Second)
		_ = bench.Hold(nil) // it cannot arrive yet
		time.Sleep(time.Minute)
		d.put(124, at{5: 0})
		d.behave(nil)
		time.Sleep(20 * time.Second)
		d.holds(t, 124, at{5: 1, 12: 10000, 13: 5000, 15: 0})
	})
}

func TestARefusedChargeLeavesNoRoomToDischarge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDevice(40000, fronius, inverter(0), storage.with(at{17: 1}))
		d.behave(func(r modbustest.Request) error {
			if r.IsWrite() && r.Address == d.address[124]+12 && int16(r.Words[0]) < 0 {
				return modbus.IllegalValue
			}
			return nil
		})
		bench := d.start(t, "hybrid")
		must(t, bench.Hold(points{"dispatch_power": 2000}))
		if bench.Hold(points{"dispatch_power": -2000}) == nil {
			t.Error("the charge passes")
		}
		d.holds(t, 124, at{5: 3, 12: 0})
		must(t, bench.Hold(points{"dispatch_power": 2000}))
		d.holds(t, 124, at{5: 3, 12: 4000, 13: -4000})
	})
}
