package campaign

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// Each rule of the policy is switched and set by the device `ask`.
const policy = `rules:
  - {name: vars, when: ask.vars < 1000000, set: {site.grid_reactive_power: ask.vars}}
  - {name: peak, when: ask.peak < 1000000, limit: {site.grid_power: {max: ask.peak}}}
  - {name: feed-in, when: ask.feed_in < 1000000, limit: {site.grid_power: {min: -ask.feed_in}}}
  - {name: cap, when: ask.cap < 1000000, limit: {site.dispatch_power: {min: -ask.cap, max: ask.cap}}}
  - {name: follow, when: ask.set == "follow", set: {a.mode: follow}}
  - {name: shave, when: ask.set == "shave", set: {a.mode: shave}}
  - {name: charge, when: ask.set == "charge", set: {a.mode: charge}}
  - {name: one, when: ask.set == "one", set: {a.dispatch_power: ask.watts}}
  - {name: total, when: ask.set == "total", set: {site.dispatch_power: ask.watts}}
  - {name: grid, when: ask.set == "grid", set: {site.grid_power: ask.watts}}
`

const curtailRule = "  - {name: ripple, when: ask.ripple < 1000000, limit: {site.production_limit: {max: ask.ripple}}}\n"

// none switches a limit off.
const none = 1e7

// rules is what the policy asks at the moment.
type rules struct {
	peak, feedIn, cap, vars, ripple float64
	set                             string
	watts                           float64
}

func asking(set string, watts float64) rules { return rules{none, none, none, none, none, set, watts} }

// A controller is the engine's decider, wired to a plant.
type controller struct {
	site     *site.Site
	model    *site.Model
	decider  *engine.Decider
	state    engine.State
	decision engine.Decision
	operator engine.Operator
	samples  []sdk.Sample // by device
}

func (p *plant) siteFile() string {
	var devices, storages, curtail, grid strings.Builder
	for key, limit := range map[string]float64{"import_limit": p.importLimit, "export_limit": p.exportLimit} {
		if !math.IsInf(limit, 1) {
			fmt.Fprintf(&grid, ", %s: %fW", key, limit)
		}
	}
	if p.phaseLimit > 0 {
		fmt.Fprintf(&grid, ", phase_limit: %fA", p.phaseLimit)
	}
	for _, s := range p.storages {
		plugin, fallback := "fine", "idle"
		if s.step > 1 {
			plugin = "coarse"
		}
		if s.release {
			fallback = "release"
		}
		fmt.Fprintf(&devices, "  %s: {plugin: %s}\n  %[1]s_bms: {plugin: bms}\n", s.name, plugin)
		fmt.Fprintf(&storages, "  - {inverter: %s, battery: %[1]s_bms, max_power: %fW, capacity: %fWh, min_soc: %d, max_soc: %d, fallback: %s, ramp: %fW, deadband: %fW, phase: %s}\n",
			s.name, maxPower, s.capacity, minSOC, maxSOC, fallback, s.siteRamp, s.deadband, []string{"all", "l1", "l2", "l3"}[s.phase])
	}
	for _, a := range p.arrays {
		if fmt.Fprintf(&devices, "  %s: {plugin: pv}\n", a.name); math.IsNaN(a.throttlesAt) || a.listed {
			fmt.Fprintf(&curtail, "  - {inverter: %s, max_power: %fW}\n", a.name, a.rated)
		}
	}
	return fmt.Sprintf("site: {grid: {meter: meter%s}}\ndevices:\n  meter: {plugin: meter}\n  ask: {plugin: ask}\n%sstorage:\n%scurtail:\n%spolicies: [{file: policy.yaml}]\n",
		&grid, &devices, &storages, &curtail)
}

func describe(plugin string, _ sdk.Config) (catalog sdk.Catalog, _ error) {
	names := map[string]string{
		"meter": "grid_power grid_power_l1 grid_power_l2 grid_power_l3 grid_reactive_power on_generator",
		"pv":    "pv_power production_limit",
		"bms":   "soc battery_voltage battery_current max_charge_current max_discharge_current max_charge_voltage min_discharge_voltage charge_allowed discharge_allowed fault",
		"fine":  "dispatch_power mode battery_power fault reactive_power", "coarse": "dispatch_power mode battery_power fault reactive_power",
	}
	for name := range strings.FieldsSeq(names[plugin]) {
		p, _ := sdk.Standard(name)
		if name == "mode" {
			p.Members = []string{"follow", "shave", "charge"}
			catalog.LoadFollowingModes = []string{"follow"}
		}
		if name == "dispatch_power" && plugin == "coarse" {
			p.Step, catalog.WriteInterval = kW, 2*time.Second
		}
		if name == "reactive_power" && plugin == "coarse" {
			p.Step, p.Budgeted = kW, true
		}
		catalog.Points = append(catalog.Points, p)
	}
	if plugin == "ask" {
		for name, unit := range map[string]string{"peak": "W", "feed_in": "W", "cap": "W", "watts": "W", "ripple": "W", "vars": "var"} {
			catalog.Points = append(catalog.Points, sdk.Point{Name: name, Type: sdk.Number, Unit: unit, Poll: sdk.Fast})
		}
		catalog.Points = append(catalog.Points, sdk.Point{Name: "set", Type: sdk.Text, Poll: sdk.Fast})
	}
	return catalog, nil
}

func newController(t testing.TB, p *plant) *controller {
	dir, rules := t.TempDir(), policy
	if slices.ContainsFunc(p.arrays, func(a *array) bool { return math.IsNaN(a.throttlesAt) }) {
		rules += curtailRule
	}
	for name, content := range map[string]string{"site.yaml": p.siteFile(), "policy.yaml": rules} {
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	s, err := site.Load(filepath.Join(dir, "site.yaml"), describe)
	check(t, err)
	c := &controller{site: s, model: site.NewModel(s)}
	if c.decider, err = engine.NewDecider(s); err != nil {
		t.Fatal(err)
	}
	for range s.Devices {
		c.samples = append(c.samples, sdk.Sample{})
	}
	return c
}

var epoch = time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)

// cycle polls the plant, decides, and sends the setpoints.
func (c *controller) cycle(p *plant, r rules) {
	now, number := epoch.Add(p.now), sdk.NumberValue
	report := func(device int, silent bool, unknown string) {
		if _, has := c.samples[device][unknown]; has {
			c.samples[device][unknown] = sdk.Value{}
		}
		if !silent {
			c.model.Set(c.site.Devices[device], c.samples[device], now)
		}
	}
	meter := c.samples[0]
	if meter["grid_power"], meter["on_generator"] = number(p.meter.shown), sdk.BoolValue(p.onGenerator); p.phaseLimit > 0 {
		meter["grid_power_l1"], meter["grid_power_l2"], meter["grid_power_l3"] = number(p.shownPhases[0]), number(p.shownPhases[1]), number(p.shownPhases[2])
		meter["grid_reactive_power"] = number(p.shownReactive)
	}
	report(0, p.meter.silent, "")
	ask := c.samples[1]
	ask["peak"], ask["feed_in"], ask["cap"], ask["watts"], ask["set"] = number(r.peak), number(r.feedIn), number(r.cap), number(r.watts), sdk.TextValue(r.set)
	ask["vars"], ask["ripple"] = number(r.vars), number(r.ripple)
	report(1, false, "")
	for i, a := range p.arrays {
		device := 2 + 2*len(p.storages) + i
		c.samples[device]["pv_power"] = number(a.reading)
		report(device, false, "")
	}

	for i, s := range p.storages {
		inverter, bms := c.samples[2+2*i], c.samples[3+2*i]
		inverter["battery_power"], inverter["fault"] = number(s.reading), sdk.BoolValue(false)
		report(2+2*i, s.silent, s.unknown)

		soc, volts := s.soc, s.voltage()
		bms["battery_current"] = number(math.Round(10*s.drawn()/volts) / 10)
		if s.socError != nil {
			soc += s.socError()
		}
		if s.voltageError != nil {
			volts += s.voltageError()
		}
		bms["soc"], bms["battery_voltage"], bms["fault"] = number(math.Round(soc)), number(math.Round(10*volts)/10), sdk.BoolValue(false)
		bms["max_charge_current"], bms["max_discharge_current"] = number(s.limits[charge]), number(s.limits[discharge])
		bms["max_charge_voltage"], bms["min_discharge_voltage"] = number(s.voltageLimits[charge]), number(s.voltageLimits[discharge])
		bms["charge_allowed"], bms["discharge_allowed"] = sdk.BoolValue(!s.forbids[charge]), sdk.BoolValue(!s.forbids[discharge])
		report(3+2*i, s.bmsSilent, s.unknown)
	}

	c.decision, c.state = c.decider.Decide(c.model.Snapshot(now), c.operator, c.state)
	for i, s := range p.storages {
		sent := c.decision.Commands[i].Sent
		setpoint, ordered := sent.Number()
		if !ordered {
			setpoint = math.NaN()
		}
		mode, _ := sent.Text()
		s.send(setpoint, mode)
		if vars := c.sent(s.name, "reactive_power", 0); vars != s.reactive.setpoint {
			s.reactive.setpoint, s.reactive.writes = vars, s.reactive.writes+1
		}
	}
	for _, a := range p.arrays {
		a.limit = min(c.sent(a.name, "production_limit", math.Inf(1)), 2*a.rated)
	}
}

// sent returns the value of a control in the last decision.
func (c *controller) sent(device, point string, released float64) float64 {
	for i := range c.decision.Commands {
		if command := &c.decision.Commands[i]; command.Device == device && command.Point == point && command.Sent.Known() {
			x, _ := command.Sent.Number()
			return x
		}
	}
	return released
}

// alarmed reports whether an alarm such as "a.not_following" is active.
func (c *controller) alarmed(alarm string) bool {
	source, name, _ := strings.Cut(alarm, ".")
	return slices.ContainsFunc(c.decision.Alarms, func(a engine.Alarm) bool { return a.Source == source && a.Name == name })
}
