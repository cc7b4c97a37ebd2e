package alphaess_test

import (
	"cmp"
	"maps"
	"math"
	"testing"
	"testing/synctest"

	"example.com/ems/internal/sim"
	simulated "example.com/ems/internal/sim/alphaess"
	"example.com/ems/plugins/alphaess"
	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
)

// A setup is a simulated system, and the site file's entry for it.
type setup struct {
	device   simulated.Options
	inverter sim.InverterSpec
	link     string
	options  options
	budget   int
}

// A site is the driver in front of that system.
type site struct {
	*drivertest.Bench
	t        *testing.T
	device   *simulated.Device
	plant    *sim.Plant
	battery  *sim.Battery
	inverter *sim.Inverter
}

func (s setup) run(t *testing.T, test func(*testing.T, site)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		plant, spec := sim.New(sim.Config{}), sim.BatterySpec{Capacity: 20_000, Cells: 64}
		config := sdk.Config{Link: cmp.Or(s.link, "tcp://192.0.2.10"), Options: options{}}
		if s.device.Industrial {
			spec, s.inverter.Rated, config.Options["series"] = sim.BatterySpec{Capacity: 200_000, Cells: 224}, 100_000, "industrial"
		}
		maps.Copy(config.Options, s.options)
		battery := plant.AddBattery(spec)
		inverter := plant.AddInverter(s.inverter, battery)
		device := simulated.New(inverter, s.device)
		config.Dial = sim.Dial(device)
		bench := drivertest.Start(t, drivertest.Setup{Driver: alphaess.Driver{}, Config: config, Fallback: "release", WriteBudget: s.budget})
		test(t, site{bench, t, device, plant, battery, inverter})
	})
}

func (s site) dispatch(watts float64) {
	s.t.Helper()
	if err := s.Hold(points{"dispatch_power": watts}); err != nil {
		s.t.Fatal(err)
	}
}

// reaches waits until the plant, not the driver, shows a battery power.
func (s site) reaches(watts float64) {
	s.t.Helper()
	s.Until("a battery power of "+sdk.NumberValue(watts).String(), func() bool {
		return math.Abs(s.battery.State().Power-watts) <= max(1, 0.005*math.Abs(watts))
	})
}

func (s site) writesTo(address int) (count int) {
	for _, w := range s.device.Writes() {
		if w.Address == address {
			count++
		}
	}
	return count
}
