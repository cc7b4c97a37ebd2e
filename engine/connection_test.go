package engine

import (
	"math"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/alphaess"
	"example.com/ems/internal/sim/rig"
)

// A connection is the real drivers on a site with a noisy SunSpec meter, 40 kW of
// PV that follows 2 s late, a JDA of 50 kW, and a load of 10 kW.
type connection struct{ scene }

// slowly is how long a small excess may last after a battery has stopped.
const slowly = 15 * time.Second

func connect(t *testing.T, test func(connection)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := rig.SunSpec(sim.Config{Meter: sim.MeterSpec{Noise: 60, Period: 500 * time.Millisecond, Delay: 500 * time.Millisecond}})
		r.Plant.SetLoad(10_000)
		test(connection{scene{newStack(t, r), r.Device("bms"), r.Device("pcs")}})
	})
}

func (c connection) run(policies string) {
	c.options.StateDir = c.dir
	c.start("curtail: [{inverter: roof, max_power: 40kW}]\npolicies: [" + policies + "]\n")
}

// stays waits, and then expects a figure to stay within bounds for two minutes.
func (s scene) stays(wait time.Duration, what string, of func(sim.SiteState) float64, least, most float64) {
	s.t.Helper()
	time.Sleep(wait)
	for second := range 120 {
		if got := of(s.rig.Plant.State()); got < least || got > most {
			s.t.Errorf("%s is %.0f after %d s more, not %.0f to %.0f; %v", what, got, second, least, most, s.last().Commands)
			return
		}
		time.Sleep(time.Second)
	}
}

func gridPower(s sim.SiteState) float64      { return s.Grid }
func pvPower(s sim.SiteState) float64        { return s.PV }
func generatorPower(s sim.SiteState) float64 { return s.Generator }

func TestTheExportLimitIsKeptOnTheWire(t *testing.T) {
	connect(t, func(c connection) {
		c.rig.Grid["export_limit"] = "5kW"
		c.rig.Plant.SetPV(38_000)
		c.run("{use: self-consumption}")
		c.stays(30*time.Second, "PV, with room in the battery", pvPower, 38_000, 38_000)

		c.bms.Battery.Forbid(true, false)
		c.stays(slowly, "the grid, with none", gridPower, -5500, -4000)
		c.rig.Plant.SetLoad(2000)
		c.stays(10*time.Second, "the grid, after the load fell", gridPower, -5500, -4000)
		c.rig.Plant.SetLoad(20_000)
		c.stays(30*time.Second, "the grid, after it rose", gridPower, -5500, -4000)

		c.rig.Device("meter").SetSilent(true)
		c.stays(15*time.Second, "PV, without the meter", pvPower, 4900, 5000)
		c.rig.Device("meter").SetSilent(false)
		c.bms.Battery.Forbid(false, false)
		c.stays(90*time.Second, "PV, with room again", pvPower, 38_000, 38_000)

		c.stop()
		c.stays(5*time.Second, "PV, without the engine", pvPower, 4900, 5000)
		c.run("{use: self-consumption}")
		c.stays(30*time.Second, "PV, after a restart", pvPower, 38_000, 38_000)
	})
}

func TestAGeneratorIsNotFedOnTheWire(t *testing.T) {
	connect(t, func(c connection) {
		c.rig.Plant.SetPV(30_000)
		c.write("sell.yaml", "rules: [{name: sell, set: {pcs.dispatch_power: 40kW}}]")
		c.run("{file: sell.yaml}")
		c.stays(20*time.Second, "the grid", gridPower, -62_000, -57_000)
		c.rig.Plant.SetGenerator(true)
		c.stays(slowly, "the generator", generatorPower, 0, 4000)
		c.rig.Plant.SetGenerator(false)
		c.stays(time.Minute, "the grid, once it is back", gridPower, -62_000, -57_000)
	})
}

func TestAStopRaisesNoLimitOnTheWire(t *testing.T) {
	connect(t, func(c connection) {
		c.rig.Grid["export_limit"] = "30kW"
		c.rig.Plant.SetPV(38_000)
		c.rig.Plant.SetGenerator(true)
		c.bms.Battery.Forbid(true, false)
		c.run("")
		c.stays(time.Minute, "the generator", generatorPower, -500, 2000)
		c.stop()
		c.stays(0, "the generator, without the engine", generatorPower, -500, 2000)
		c.run("")
		c.stays(0, "the generator, through a start", generatorPower, -500, 10_000)
	})
}

func TestAGeneratorIsKeptInItsRangeOnTheWire(t *testing.T) {
	connect(t, func(c connection) {
		c.rig.Plant.SetLoad(20_000)
		c.rig.Plant.SetPV(30_000)
		c.rig.Plant.SetGenerator(true)
		c.write("range.yaml", "rules: [{name: range, when: site.on_generator, limit: {site.grid_power: {min: 18kW, max: 48kW}}}]")
		c.run("{file: range.yaml}, {use: self-consumption}")
		c.stays(30*time.Second, "the generator", generatorPower, 17_000, 20_000)
		c.stays(0, "PV", pvPower, 30_000, 30_000)
		c.bms.Battery.Forbid(true, false)
		c.stays(15*time.Second, "the generator, with a full battery", generatorPower, 17_000, 20_000)
	})
}

func TestAPhaseAndThePowerFactorAreKeptOnTheWire(t *testing.T) {
	connect(t, func(c connection) {
		c.rig.Grid["phase_limit"] = "80A"
		c.rig.Plant.SetPhaseLoad(1, 8000)
		c.rig.Plant.SetReactiveLoad(30_000)
		c.write("buy.yaml", "rules: [{name: buy, set: {pcs.dispatch_power: -50kW}}]")
		c.run("{use: power-factor}, {file: buy.yaml}")
		c.stays(5*time.Minute, "the current on L1", func(s sim.SiteState) float64 { return math.Hypot(s.Phases[0], s.Reactive/3) / 230 }, 75, 81)
		c.stays(0, "the power factor in %", func(s sim.SiteState) float64 { return 100 * s.Grid / math.Hypot(s.Grid, s.Reactive) }, 94, 97)

		c.Operate(Operator{StopAll: true})
		c.stays(5*time.Second, "reactive power under stop all", func(s sim.SiteState) float64 { return s.Reactive }, 30_000, 30_000)
	})
}

func TestAnAlphaThatMayNotFeedInChargesFromItsThrottledPV(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := rig.New(sim.Config{})
		alpha := r.AddAlpha("alpha", sim.InverterSpec{Lag: time.Second, Loss: 0.03, PVShare: 1}, sim.BatterySpec{Capacity: 20_000, Cells: 96}, alphaess.Options{})
		alpha.Device.(*alphaess.Device).Overwrite(0x0800, 0)
		r.Plant.SetPV(5000)
		r.Plant.SetLoad(6000)
		s := scene{stack: newStack(t, r)}
		s.start("policies: [{use: self-consumption}]\n")
		time.Sleep(time.Minute)
		r.Plant.SetLoad(500)
		s.stays(90*time.Second, "PV", pvPower, 4700, 5000)
		s.stays(0, "the grid", gridPower, -1, 600)
	})
}
