package sunspec_test

import (
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/plugins/sunspec"
	"example.com/ems/sdk/drivertest"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

func TestALimitThatChangesAfterTheTakeover(t *testing.T) {
	acControls := newModel(704, 65, nil, at{14: 0, 15: 1000, 16: 0, 17: 0, 18: 0, 19: 0, 54: -1})
	for name, c := range map[string]struct {
		controls   model
		stopped    bool
		set, after at
	}{
		"the installer's, while ems is stopped": {controls, true, at{5: 4000}, at{5: 4000, 7: 0, 9: 1}},
		"the installer's, while ems runs":       {controls, false, at{5: 8000}, at{5: 8000, 7: 0, 9: 1}},
		"in model 704, while ems is stopped":    {acControls, true, at{15: 400}, at{14: 1, 15: 400, 16: 300}},
		"in model 704, while ems runs":          {acControls, false, at{15: 200}, at{14: 1, 15: 200, 19: 0}},
		"another controller's":                  {controls, false, at{5: 4000, 7: 60}, at{9: 0}},
		"a restart":                             {controls, false, at{5: 4000, 9: 0}, at{9: 0}},
		"a new scale factor":                    {controls, true, at{5: 30, 23: 0}, at{9: 0}},
		"the timer's fallback":                  {acControls, false, at{15: 300}, at{15: 1000}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d, id := newDevice(40000, common("Other", "PV"), inverter(1000), settings, c.controls), int(c.controls[0])
				bench := startWithFallback(t, d)
				must(t, bench.Hold(points{"production_limit": 6000}))
				time.Sleep(10 * time.Second)
				if c.stopped {
					bench.Stop()
				}
				if d.put(id, c.set); c.stopped {
					bench.Restart()
				}
				time.Sleep(10 * time.Second)
				must(t, bench.Hold(points{"production_limit": 10_000}))
				d.holds(t, id, c.after)
			})
		})
	}
}

func TestAnEarlierLimitOfOursIsNotTheInstallers(t *testing.T) {
	for name, then := range map[string]func(*drivertest.Bench) error{
		"under a later limit": func(*drivertest.Bench) error { return nil },
		"in the next process": func(b *drivertest.Bench) error {
			b.Stop()
			b.Restart()
			return b.Hold(points{"production_limit": 8000})
		},
		"once the limit has ended": func(b *drivertest.Bench) error { return b.Hold(points{"production_limit": 10_000}) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := newDevice(40000, common("Other", "PV"), inverter(1000), settings, controls)
				bench := startWithFallback(t, d)
				for _, watts := range []float64{4321, 5500, 8000} {
					must(t, bench.Hold(points{"production_limit": watts}))
					time.Sleep(10 * time.Second)
				}
				must(t, then(bench))
				time.Sleep(10 * time.Second)
				d.put(123, at{5: 4321, 7: 0, 9: 1})
				time.Sleep(10 * time.Second)
				must(t, bench.Hold(points{"production_limit": 9000}))
				d.holds(t, 123, at{5: 9000, 9: 1})
				time.Sleep(2 * time.Minute)
				bench.Expect(points{"alarms": []string{}})
				must(t, bench.Hold(points{"production_limit": 10_000}))
				d.holds(t, 123, at{9: 0})
			})
		})
	}
}

func TestAnInverterThatKeepsWholePercents(t *testing.T) {
	for name, up := range map[string]uint16{"rounded down": 0, "rounded up": 99} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := newDevice(40000, common("Other", "PV"), inverter(1000), settings, controls)
				d.behave(func(modbustest.Request) error {
					d.put(123, at{5: int((d.Get(modbus.Holding, d.address[123]+5, 1)[0] + up) / 100 * 100)})
					return nil
				})
				bench := drivertest.Start(t, drivertest.Setup{
					Driver: sunspec.Driver{}, Config: d.config(options{"family": "pv"}), FallbackValues: points{"production_limit": 1055},
				})
				for range 2 { // the rounded fallback is not the installer's
					must(t, bench.Hold(points{"production_limit": 6049}))
					time.Sleep(time.Minute)
					d.holds(t, 123, at{5: int(6049+up) / 100 * 100})
					bench.Expect(points{"alarms": []string{}})
					bench.Stop()
					bench.Restart()
				}
				must(t, bench.Poll())
				bench.Stop()
				d.put(123, at{5: 2000})
				bench.Restart()
				must(t, bench.Hold(points{"production_limit": 9500}))
				d.holds(t, 123, at{5: 2000, 9: 1})
				bench.Await(points{"alarms": []string{"installer_limit"}})

				d.put(123, at{9: 0})
				bench.Await(points{"alarms": []string{}})
			})
		})
	}
}

func TestNeitherTheTimerNorAStopRaisesALimitToTheFallback(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDevice(40000, common("Other", "PV"), inverter(1000), settings, newModel(704, 65, nil, at{14: 0, 15: 1000, 16: 0, 17: 0, 18: 0, 19: 0, 54: -1}))
		bench := startWithFallback(t, d)
		must(t, bench.Hold(points{"production_limit": 6000}))
		must(t, bench.Hold(points{"production_limit": 1000}))
		d.holds(t, 704, at{14: 1, 15: 100, 19: 0})
		bench.Stop()
		d.holds(t, 704, at{14: 1, 15: 100, 19: 0})
	})
}

func startWithFallback(t *testing.T, d *device) *drivertest.Bench {
	return drivertest.Start(t, drivertest.Setup{
		Driver: sunspec.Driver{}, Config: d.config(options{"family": "pv"}), FallbackValues: points{"production_limit": 3000},
	})
}
