package engine

import (
	"fmt"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/alphaess"
	"example.com/ems/internal/sim/jda"
	"example.com/ems/internal/sim/pylontech"
	"example.com/ems/internal/sim/rig"
)

// A stackPlant is a simulated site whose inverters follow this late.
type stackPlant struct {
	name   string
	build  func(lag time.Duration) *rig.Rig
	size   float64 // W
	step   float64 // W, with its losses
	period time.Duration
}

func addPCS(r *rig.Rig, lag time.Duration) *rig.Rig {
	bms := r.AddPylontech("bms", pylontech.Battery(4, 14), pylontech.Options{Piles: 4})
	r.AddJDA("pcs", sim.InverterSpec{Rated: 100_000, Loss: 0.03, Lag: lag}, jda.Options{}, bms)
	return r
}

func addAlpha(r *rig.Rig, lag time.Duration) *rig.Rig {
	r.AddAlpha("alpha", sim.InverterSpec{Rated: 10_000, Loss: 0.03, Lag: lag}, sim.BatterySpec{Capacity: 40_000, Cells: 96}, alphaess.Options{})
	return r
}

var stackPlants = []stackPlant{
	{"jda", func(lag time.Duration) *rig.Rig { return addPCS(rig.New(sim.Config{}), lag) }, 60_000, 1030, 2 * time.Second},
	{"alpha", func(lag time.Duration) *rig.Rig { return addAlpha(rig.New(sim.Config{}), lag) }, 8000, 0, 0},
	{"both", func(lag time.Duration) *rig.Rig { return addPCS(addAlpha(rig.New(sim.Config{}), time.Second), lag) }, 60_000, 1030, 2 * time.Second},
}

// The dispatcher's own tests hold regulation to its figures on ideal links. This
// one adds the drivers, their pacing, and the JDA's trim.
func TestLoadStepsSettleThroughTheRealDrivers(t *testing.T) {
	for _, plant := range stackPlants {
		for _, lag := range []time.Duration{0, 3 * time.Second, 15 * time.Second} {
			t.Run(fmt.Sprint(plant.name, "/", lag), func(t *testing.T) {
				t.Parallel()
				synctest.Test(t, func(t *testing.T) { plant.testSteps(t, lag) })
			})
		}
	}
}

func (p stackPlant) testSteps(t *testing.T, lag time.Duration) {
	r := p.build(lag)
	load := p.size / 3
	r.Plant.SetLoad(load)
	e := runStack(t, r, "policies: [{use: self-consumption}]\n", func(*site.Snapshot, Decision) {})
	period := p.period
	for _, d := range e.Site().Plugged() {
		period = max(period, d.Config.Poll)
	}
	// A meter whose reading has never changed is on trial for over a minute, and a step is held back meanwhile.
	time.Sleep(90*time.Second + 100*time.Millisecond)

	for _, next := range []float64{1, 0.1, 0.5, 0.173, 0.941, 0.332, 0.617, 0.045} {
		jump := next*p.size - load
		load += jump
		r.Plant.SetLoad(load)
		var settling time.Duration
		var overshoot float64
		for start := time.Now(); time.Since(start) < 45*time.Second; time.Sleep(100 * time.Millisecond) {
			grid := r.Plant.State().Grid
			if math.Abs(grid) > max(math.Abs(jump)/20, p.step) {
				settling = time.Since(start)
			}
			overshoot = max(overshoot, -grid*math.Copysign(1, jump))
			for _, d := range r.Devices {
				if d.Inverter != nil && d.Inverter.State().Battery < -100 {
					t.Fatalf("step of %v W: %s reverses", jump, d.Name)
				}
			}
		}
		// A late inverter may still be following a correction when the load steps.
		if settling > max(lag+lag/4, time.Second)+3*period || overshoot > max(math.Abs(jump)/20, p.step) {
			t.Errorf("step of %.0f W: settles in %v with periods of %v, overshoots by %.0f W", jump, settling, period, overshoot)
		}
	}
}
