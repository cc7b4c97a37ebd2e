package sunspec_test

import (
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/plugins/sunspec"
	"example.com/ems/sdk/drivertest"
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
