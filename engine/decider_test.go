package engine

import (
	"fmt"
	"maps"
	"reflect"
	"strings"
	"testing"
	"time"

	"example.com/ems/sdk"
)

func TestDeciderArbitrates(t *testing.T) {
	const (
		coverLoad = "- set: {site.grid_power: 0}\n"
		chargeA   = "- set: {a.dispatch_power: -5kW}\n"
		peak      = "- limit: {site.grid_power: {max: 4kW}}\n"
		ifSignal  = "- when: aux.signal\n  "
	)
	for _, c := range []struct {
		name, rules string
		given       given
		want        string
	}{
		{"no rule leaves only the fallbacks", "", nil, "b=0"},
		{"a rule that does not apply writes nothing", ifSignal + "set: {aux.heater: true}", given{"aux.signal": false}, "b=0"},
		{"the first set wins", chargeA + "- set: {a.dispatch_power: 1kW}", nil, "a=-5000 b=0"},
		{"the first set of another control wins", "- set: {aux.heater: false}\n- set: {aux.heater: true}", nil, "b=0 aux.heater=false"},
		{"the guard is above every rule", chargeA, given{"a.max_charge_power": 700}, "a=-700 b=0"},

		{"a grid target is shared", coverLoad, given{"load": 6000}, "a=3000 b=3000"},
		{"site power is shared", "- set: {site.dispatch_power: -4kW}", nil, "a=-2000 b=-2000"},
		{"the views of power are one control", "- set: {site.dispatch_power: 2kW}\n" + coverLoad + chargeA, given{"load": 6000}, "a=1000 b=1000"},
		{"an earlier mode has the inverter", "- set: {a.mode: eco}\n" + chargeA, nil, "a=eco b=0"},
		{"earlier power has the inverter", chargeA + "- set: {a.mode: eco}", nil, "a=-5000 b=0"},
		{"a site target uses what is unclaimed", "- set: {a.dispatch_power: 1kW}\n" + coverLoad, given{"load": 6000}, "a=1000 b=5000"},
		{"a site target feeds no storage from another", chargeA + coverLoad, given{"load": 1000}, "a=-5000 b=1000"},

		{"a limit binds what is below", "- limit: {a.dispatch_power: {min: -1kW}}\n" + chargeA, nil, "a=-1000 b=0"},
		{"a limit yields to a set above", chargeA + "- limit: {a.dispatch_power: {min: -1kW}}", nil, "a=-5000 b=0"},
		{"a limit yields to a limit above", "- limit: {b.dispatch_power: {max: 1kW}}\n- limit: {b.dispatch_power: {min: 3kW}}", nil, "b=1000"},
		{"a limit yields to the guard", peak, given{"load": 9000, "a.soc": 10, "b.max_discharge_power": 2000}, "b=2000"},
		{"a limit acts on the fallback", peak, given{"load": 9000}, "b=5000"},
		{"a limit binds an inverter's own mode", "- limit: {a.dispatch_power: {min: -1kW}}\n- set: {a.mode: backup}", given{"a.battery_power": -6000}, "a=-1000 b=0"},
		{"a limit binds a released inverter", "- limit: {a.dispatch_power: {min: -1kW}}", given{"a.battery_power": -6000}, "a=-1000 b=0"},

		{"a set with an unknown condition gives way", ifSignal + "set: {a.dispatch_power: 1kW}\n" + chargeA, given{"aux.signal": nil}, "a=-5000 b=0"},
		{"a set with an unknown value gives way", "- set: {a.dispatch_power: aux.reading}", nil, "b=0"},
		{"a default stands in", "- set: {a.dispatch_power: 'aux.reading ?? 300'}", nil, "a=300 b=0"},
		{"a grid target needs the meter", coverLoad, given{"load": 6000, "meter.grid_power": nil}, "b=0"},
		{"a limit with an unknown condition restrains", ifSignal + "limit: {a.dispatch_power: {min: -1kW}}\n" + chargeA, given{"aux.signal": nil}, "a=-1000 b=0"},
		{"but starts no power", ifSignal + peak[2:], given{"aux.signal": nil, "load": 9000}, "b=0"},
		{"an unknown bound allows 0 W", "- limit: {a.dispatch_power: {min: aux.reading}}\n" + chargeA, nil, "a=0 b=0"},
		{"in that direction only", "- limit: {a.dispatch_power: {max: aux.reading}}\n" + chargeA, nil, "a=-5000 b=0"},
		{"an unknown measurement allows 0 W", peak + chargeA + "- set: {b.dispatch_power: 2kW}", given{"meter.grid_power": nil}, "a=0 b=2000"},

		{"another control is limited from above", "- limit: {aux.reactive: {max: 50}}\n- set: {aux.reactive: 80}", nil, "b=0 aux.reactive=50"},
		{"and not from below", "- set: {aux.reactive: 80}\n- limit: {aux.reactive: {max: 50}}", nil, "b=0 aux.reactive=80"},
		{"its limit alone writes nothing", "- limit: {aux.reactive: {min: 50}}", nil, "b=0"},
		{"its unknown bound closes at zero", "- limit: {aux.reactive: {min: aux.reading}}\n- set: {aux.reactive: -80}", nil, "b=0 aux.reactive=0"},
		{"it stays in its range", "- set: {aux.reactive: aux.reading}", given{"aux.reading": 5000}, "b=0 aux.reactive=900"},
	} {
		t.Run(c.name, func(t *testing.T) { newDeciderRig(t, c.rules).give(c.given).expect(10, c.want) })
	}
}

func TestDeciderPutsTheOperatorBetweenGuardAndRules(t *testing.T) {
	d := newDeciderRig(t, "- limit: {a.dispatch_power: {max: 0}}\n- set: {site.dispatch_power: -2kW}").give(given{"a.max_discharge_power": 4000})
	d.expect(1, "a=-1000 b=-1000")
	d.operator.Overrides = []Override{{d.ref("a.dispatch_power"), sdk.NumberValue(9000), d.now.Add(10 * time.Second)}}
	d.expect(1, "a=4000 b=-2000")
	d.operator.StopAll = true
	d.expect(1, "a=0 b=0")
	d.operator.StopAll = false
	d.expect(8, "a=-1000 b=-1000")
}

func TestDeciderLetsGoWithTheLastRule(t *testing.T) {
	d := newDeciderRig(t, "- {when: aux.signal, set: {aux.heater: true, a.mode: eco, b.dispatch_power: 1kW}}")
	d.expect(1, "a=eco b=1000 aux.heater=true")
	d.give(given{"aux.signal": false}).expect(1, "b=0")
}

func TestDeciderRunsAnActionAtTheStartAndAtEvery(t *testing.T) {
	d := newDeciderRig(t, "- {when: aux.signal, do: aux.reset, every: 30s}\n- {when: aux.signal, do: {aux.relay: close}}")
	d.expect(1, "b=0 aux.reset aux.relay=close")
	for range 29 {
		d.expect(1, "b=0")
	}
	d.expect(1, "b=0 aux.reset")

	// A suspension is no new start.
	d.give(given{"aux.signal": nil}).expect(2, "b=0")
	d.give(given{"aux.signal": true}).expect(1, "b=0")

	d.give(given{"aux.signal": false}).expect(1, "b=0")
	d.give(given{"aux.signal": true}).expect(1, "b=0 aux.reset aux.relay=close")
}

func TestDeciderRunsOneActionOnceInADecision(t *testing.T) {
	d := newDeciderRig(t, "- do: {aux.relay: open}\n- do: {aux.relay: open}\n- do: {aux.relay: close}")
	d.expect(1, "b=0 aux.relay=open")
	d.expect(1, "b=0 aux.relay=close")
	d.expect(1, "b=0")
}

func TestDeciderPutsABatteryToSleepOnlyAtRest(t *testing.T) {
	d := newDeciderRig(t, "- do: b.sleep\n- {when: aux.signal, set: {b.dispatch_power: 1kW}}")
	d.expect(1, "b=1000")
	d.give(given{"aux.signal": false}).expect(1, "b=0") // 1 kW is still measured
	d.expect(1, "b=0 b.sleep")
}

func TestDecisionSaysWhy(t *testing.T) {
	d := newDeciderRig(t, `- {name: blind, when: aux.reading > 0, set: {a.mode: eco}, do: aux.reset}
- {name: cap, limit: {a.dispatch_power: {min: -3kW}}}
- {name: fill, when: a.soc < 60, set: {a.dispatch_power: -5kW}}
- {name: late, set: {a.mode: backup}}`)
	decision := d.run(1)
	c := decision.Commands[0]
	for _, pair := range [][2]any{
		{c, `a.dispatch_power = -3 kW, by "fill" (p.yaml:4), which asks for a.dispatch_power = -5 kW; limited by: the limit "cap"`},
		{c.Read, "[a.soc = 50 %]"},
		{c.Beat, `["late" (p.yaml:5)]`},
		{decision.Commands[1], "b.dispatch_power = 0 W, by fallback"},
		{decision.Suspended, `["blind" (p.yaml:2) is suspended for aux.reset: aux.reading is unknown ` +
			`"blind" (p.yaml:2) is suspended for a.mode: aux.reading is unknown]`},
	} {
		if got := fmt.Sprint(pair[0]); got != pair[1] {
			t.Errorf("got  %s\nwant %s", got, pair[1])
		}
	}
}

func TestDecideIsPure(t *testing.T) {
	d := newDeciderRig(t, `- {when: aux.signal, for: 2s, do: aux.reset, every: 3s}
- {when: a.soc < 60, until: a.soc > 70, limit: {site.grid_power: {max: 1kW}}}
- set: {site.grid_power: 3kW}`)
	type record struct {
		replay   func() Decision
		decision Decision
	}
	var records []record
	for i := range 40 {
		d.give(given{"load": i * 700 % 9000, "aux.signal": i%9 > 0, "a.soc": 50 + i%30})
		then := *d
		then.points = maps.Clone(d.points)
		records = append(records, record{func() Decision { return then.run(1) }, d.run(1)})
	}
	// Each old state must give its decision again, after all the later ones.
	for i, r := range records {
		if again := r.replay(); !reflect.DeepEqual(again, r.decision) {
			t.Errorf("decision %d: got %v, first %v", i, again, r.decision)
		}
	}
}

func TestDeciderWarnsOfAMeterFittedBackwards(t *testing.T) {
	d := newDeciderRig(t, "").give(given{"load": -3000})
	if alarms := d.run(30).Alarms; len(alarms) > 0 {
		t.Errorf("too early: %v", alarms)
	}
	if alarms := d.run(1).Alarms; len(alarms) != 1 || !strings.Contains(alarms[0].Message, "invert: true") {
		t.Errorf("got %v", alarms)
	}
}

// BenchmarkDecide100Rules has every rule read three points and the clock, and apply: the worst case.
func BenchmarkDecide100Rules(b *testing.B) {
	effects := []string{
		"limit: {site.grid_power: {max: 50kW + a.soc * 10W}}", "limit: {a.dispatch_power: {min: -b.max_charge_power / 2}}",
		"set: {aux.reactive: 'clamp(aux.reading, -100, 100)'}", "do: aux.reset\n  every: 30s", "set: {site.grid_power: 0}",
	}
	var rules strings.Builder
	for i := range 100 {
		fmt.Fprintf(&rules, "- when: a.soc > %d && site.soc < 95 && site.grid_power < 90kW && between('00:00', '24:00')\n  %s\n", i/10, effects[i%len(effects)])
	}
	d := newDeciderRig(b, rules.String()).give(given{"load": 6000, "aux.reading": 7})
	if decision := d.expect(10, "a=3000 b=3000 aux.reactive=7"); len(decision.Suspended) > 0 {
		b.Fatal(decision.Suspended)
	}
	b.ReportAllocs()
	for b.Loop() {
		d.decider.Decide(d.model.Snapshot(d.now), Operator{}, d.state)
	}
}
