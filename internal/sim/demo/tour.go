package demo

import (
	"math"
	"slices"
	"strings"

	"example.com/ems/engine"
	"example.com/ems/internal/operator"
	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/rig"
	"example.com/ems/sdk"
)

// A scene changes the plant, and waits for the engine's answer to take effect.
type scene struct {
	title, story string
	stage        func()
	// shows picks the commands that the scene is about.
	shows func(engine.Command) bool
	// settled reports whether the plant has followed the last of them.
	settled func(engine.Command, operator.State) bool
	// watch names the points that tell the outcome, besides the site's flows.
	watch []string
}

// coarse is how closely the PCS can follow, with its steps of 1 kW on the AC side.
const coarse = 2000

func tour(r *rig.Rig) []scene {
	plant, rack, uz := r.Plant, r.Device("bms").Battery, r.Device("uz").Battery
	return []scene{{
		title:   "Self-consumption",
		story:   "The workshop draws 30 kW, and the sun gives 10 kW.",
		stage:   func() { plant.SetLoad(30_000); plant.SetPV(10_000) },
		shows:   by("cover the load"),
		settled: func(engine.Command, operator.State) bool { return math.Abs(plant.State().Grid) < coarse/2 },
	}, {
		title:   "A BMS limit clamps the policy",
		story:   "The rack's BMS cuts its discharge limit to 8 A.",
		stage:   func() { rack.SetLimits(rack.Spec().MaxChargeCurrent, 8) },
		shows:   by("cover the load"),
		settled: func(c engine.Command, _ operator.State) bool { return strings.Contains(c.LimitedBy, "BMS") },
		watch:   []string{"bms.max_discharge_current", "bms.battery_current"},
	}, {
		title: "A forced charge",
		story: "The rack drops to 4 %, and its BMS asks for a charge. A real SOC cannot jump, so this raises an alarm.",
		stage: func() {
			rack.SetLimits(rack.Spec().MaxChargeCurrent, rack.Spec().MaxDischargeCurrent)
			rack.SetSOC(4)
		},
		shows:   by("charge a flat battery"),
		settled: func(engine.Command, operator.State) bool { return rack.State().Power < -coarse },
		watch:   []string{"bms.battery_power"},
	}, {
		title:   "A JDA mode change",
		story:   "The rack is back at 20 %, and the sun comes out with 55 kW.",
		stage:   func() { rack.SetSOC(20); plant.SetPV(55_000) },
		shows:   by("refill the rack on sunshine"),
		settled: reads("pcs", "mode", sdk.TextValue("battery_first")),
		watch:   []string{"pcs.mode"},
	}, {
		title: "Curtailment",
		story: "The batteries are full, and the load falls to 15 kW.",
		stage: func() {
			rack.SetSOC(100)
			r.Device("alpha").Battery.SetSOC(100)
			plant.SetLoad(15_000)
		},
		shows: func(c engine.Command) bool { return c.Point == "production_limit" && !c.Unlimited },
		settled: func(c engine.Command, state operator.State) bool {
			metered, _ := state.Site["grid_power"].Number()
			limit, _ := c.Sent.Number()
			produced, _ := c.Measured.Number()
			s := plant.State()
			return max(math.Abs(s.Grid+10_000), math.Abs(metered+10_000), math.Abs(limit-produced), math.Abs(s.Battery)) < coarse/2
		},
		watch: []string{"site.curtailing"},
	}, {
		title:   "UZ heating",
		story:   "Frost cools the UZ battery to 2 °C.",
		stage:   func() { uz.SetTemperature(2) },
		shows:   by("warm the cells"),
		settled: reads("uz", "heating", sdk.BoolValue(true)),
		watch:   []string{"uz.heating"},
	}}
}

func by(rule string) func(engine.Command) bool {
	return func(c engine.Command) bool { return c.Rule.Name == rule }
}

func reads(device, point string, want sdk.Value) func(engine.Command, operator.State) bool {
	return func(_ engine.Command, state operator.State) bool { return state.Devices[device][point] == want }
}

// atRest reports whether the inverters have followed their setpoints and the
// readings, which are up to a poll old, have caught up with the plant.
func atRest(decision engine.Decision, site sdk.Sample, truth sim.SiteState) bool {
	underWay := slices.ContainsFunc(decision.Storages(), func(c engine.Command) bool {
		sent, isPower := c.Sent.Number()
		return isPower && !near(c.Measured, sent)
	})
	return !underWay && near(site["grid_power"], truth.Grid) && near(site["pv_power"], truth.PV) && near(site["battery_power"], truth.Battery)
}

func near(v sdk.Value, watts float64) bool {
	x, ok := v.Number()
	return ok && math.Abs(x-watts) < coarse
}

// outcome returns the commands that s is about, once they have taken effect.
func (s scene) outcome(decision engine.Decision, state operator.State) []engine.Command {
	shown := slices.DeleteFunc(slices.Clone(decision.Commands), func(c engine.Command) bool { return !s.shows(c) })
	if len(shown) == 0 || !s.settled(shown[len(shown)-1], state) {
		return nil
	}
	return shown
}
