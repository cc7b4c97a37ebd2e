package policy

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ems/sdk"
)

const recovery = `
params:
  reserve: 20  # where to stop
rules:
  - name: recover
    when: bms.force_charge
    until: bms.soc >= reserve
    set: {pcs.dispatch_power: -5kW}
`

const charging = "pcs.dispatch_power=-5000"

func TestUntilNeedsBothToEnd(t *testing.T) {
	b := newBench(t, recovery)
	b.expect(0, values{"bms.force_charge": false, "bms.soc": 5}, "")
	b.expect(time.Second, values{"bms.force_charge": true}, charging)
	b.expect(time.Second, values{"bms.force_charge": false, "bms.soc": 19}, charging)
	b.expect(time.Second, values{"bms.force_charge": true, "bms.soc": 20}, charging)
	b.expect(time.Second, values{"bms.force_charge": false}, "")
	b.expect(time.Second, values{"bms.soc": 19}, "")
}

func TestUnknownSuspendsARuleButDoesNotEndIt(t *testing.T) {
	b := newBench(t, recovery)
	b.expect(0, values{"bms.soc": 5}, "pcs.dispatch_power ?bms.force_charge")
	b.expect(time.Second, values{"bms.force_charge": true, "bms.soc": nil}, "pcs.dispatch_power ?bms.soc")
	b.expect(time.Second, values{"bms.force_charge": false}, "pcs.dispatch_power ?bms.soc")
	b.expect(time.Second, values{"bms.soc": 10}, charging)
	b.expect(time.Second, values{"bms.force_charge": nil}, charging) // it would run either way
	b.expect(time.Second, values{"bms.soc": 20}, "pcs.dispatch_power ?bms.force_charge")
	b.expect(time.Second, values{"bms.force_charge": false}, "")
}

func TestForNeedsAnUnbrokenCondition(t *testing.T) {
	b := newBench(t, `
let:
  cold: uz.cell_temp_min < 5
rules:
  - {when: cold, for: 2min, set: {uz.force_heating: true}}`)
	const point, heating = "uz.cell_temp_min", "uz.force_heating=true"
	b.expect(0, values{point: 1}, "")
	b.expect(119*time.Second, nil, "")
	b.expect(time.Second, nil, heating)
	b.expect(time.Second, values{point: 9}, "")
	b.expect(time.Second, values{point: 1}, "")
	b.expect(time.Minute, values{point: nil}, "uz.force_heating ?uz.cell_temp_min")
	b.expect(time.Second, values{point: 1}, "")
	b.expect(119*time.Second, nil, "")
	b.expect(time.Second, nil, heating)
}

func TestLimitsOutliveUnknownValues(t *testing.T) {
	b := newBench(t, `
rules:
  - when: uz.fault
    limit:
      site.grid_power: {min: -1kW, max: home.pv_power}`)
	b.expect(0, values{"uz.fault": false}, "")
	b.expect(0, values{"uz.fault": true, "home.pv_power": 50}, "site.grid_power in -1000..50")
	b.expect(0, values{"uz.fault": nil}, "site.grid_power in -1000..50 ?uz.fault")
	b.expect(0, values{"uz.fault": true, "home.pv_power": nil}, "site.grid_power in -1000..?home.pv_power")
}

func TestARuleActsThenLimitsThenSets(t *testing.T) {
	newBench(t, `
rules:
  - set: {pcs.mode: battery_first, pcs.fan: bms.soc}
    limit: {pcs.fan: {max: 80}}
    do: [bms.wake, bms.relay: close]`).
		expect(0, nil, "bms.wake; bms.relay=close; pcs.fan in ..80; pcs.mode=battery_first; pcs.fan ?bms.soc")
}

func TestEachRepeatsARuleAndSkipsWhatLacksAPoint(t *testing.T) {
	b := newBench(t, `
rules:
  - name: all
    each: storage
    when: battery.soc < storage.max_soc
    set: {inverter.dispatch_power: -battery.max_charge_power}
  - name: wake
    each: storage
    do: battery.wake
  - name: racks
    each: rack
    when: device.state == sleep
    do: {device.relay: open}
  - name: elsewhere
    each: sunspec
    set: {device.limit: 1}`)
	given := values{"bms.state": "idle", "bms2.state": "sleep", "bms2.max_charge_current": 5}
	for _, d := range []string{"home", "bms", "bms2"} {
		given[d+".soc"], given[d+".capacity"], given[d+".battery_voltage"] = 94, 1000, 100
	}
	given["home.max_charge_current"], given["bms.max_charge_current"] = 20, 30
	b.expect(0, given, "home.dispatch_power=-2000; pcs.dispatch_power=-1000; bms.wake; bms2.wake; bms2.relay=open")
	b.expect(0, values{"bms.soc": 96, "bms2.state": "idle"}, "home.dispatch_power=-2000; bms.wake; bms2.wake")

	want := []string{`p: "wake" skips home (home has no point "wake")`, `p: "elsewhere" is not used: the site has no sunspec device`}
	if notes := b.set.Notes(); !slices.Equal(notes[:2], want) {
		t.Errorf("got notes %q", notes)
	}
	if unused := b.set.Unused(); len(unused) != 1 || unused[0].Name != "elsewhere" {
		t.Errorf("got unused %v", unused)
	}
}

func TestNotesNameBatteriesWhoseForceChargeNobodyAnswers(t *testing.T) {
	for policies, want := range map[string]string{
		"[{use: self-consumption}]": "home bms bms2",
		"[{use: force-charge}]":     "",
		"[{file: p.yaml}]":          "home bms2",
	} {
		set, err := loadSite(t, testSite+"policies: "+policies, recovery+"  - {when: home.force_charge, do: bms.wake}")
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, note := range set.Warnings() {
			if rest, ok := strings.CutPrefix(note, "no rule responds to "); ok {
				got = append(got, strings.Split(rest, ".")[0])
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %q, want %q", policies, got, want)
		}
	}
}

func TestIntentsRecordWhatTheirRuleRead(t *testing.T) {
	intents := newBench(t, recovery).after(0, values{"bms.force_charge": true, "bms.soc": 5})
	if got, want := fmt.Sprint(intents[0].Reads), "[{bms.force_charge  true} {bms.soc % 5} {reserve  20}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestParameters(t *testing.T) {
	const policy = `
params:
  power: 2kW  # how much
  mode: load_first
  start: "22:00"
  output: required  # a switch
rules:
  - when: not between(start, "23:00")
    set: {home.dispatch_power: power, pcs.mode: mode, output: true}`
	set, err := loadSite(t, testSite+"policies: [{file: p.yaml, with: {power: 3kW, output: uz.force_heating}}]", policy)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := set.Params()[0], (Param{Name: "p.power", Type: sdk.Number, Unit: "W", Value: sdk.NumberValue(3000), Description: "how much"}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	b := &bench{t: t, set: set, now: time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC), values: values{}}
	b.expect(0, nil, "home.dispatch_power=3000; pcs.mode=load_first; uz.force_heating=true")

	power, err := set.ParseParam("p.power", "1.5kW")
	if err != nil {
		t.Fatal(err)
	}
	b.params = map[string]sdk.Value{"p.power": power, "p.mode": sdk.BoolValue(true)} // the second has outlived its type
	b.expect(0, nil, "home.dispatch_power=1500; pcs.mode=load_first; uz.force_heating=true")

	for _, c := range [][3]string{
		{"p.power", "5kWh", "but W is needed"}, {"p.mode", "load_frist", `did you mean "load_first"?`},
		{"p.start", "10pm", "not a time of day"}, {"p.powr", "1", `did you mean "p.power"?`},
	} {
		if _, err := set.ParseParam(c[0], c[1]); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%v: got %v", c, err)
		}
	}
}

func TestAUsersNamesShadowBuiltIns(t *testing.T) {
	siteText := strings.Replace(testSite, "  uz: ", "  storage: ", 1)
	set, err := loadSite(t, siteText+"policies: [{use: force-charge}, {file: p.yaml}]",
		"params: {max: 1kW, sleep: 2}\nrules: [{when: storage.fault, set: {pcs.dispatch_power: 'max(max, sleep)'}}]")
	if err != nil {
		t.Fatal(err)
	}
	b := &bench{t: t, set: set, now: time.Unix(1, 0), values: values{}}
	b.expect(0, values{"storage.fault": true, "home.force_charge": false, "bms.force_charge": false, "bms2.force_charge": false},
		"pcs.dispatch_power=1000")
}

func TestStateIsNeverModifiedAndSurvivesAReload(t *testing.T) {
	b := newBench(t, recovery)
	b.expect(0, values{"bms.force_charge": true, "bms.soc": 5}, charging)
	running := b.state
	b.expect(time.Second, values{"bms.force_charge": false, "bms.soc": 50}, "")
	b.state = running
	b.expect(time.Second, values{"bms.soc": 10}, charging)

	b.set = newBench(t, strings.Replace(recovery, "rules:", "rules:\n  - {when: false, do: bms.wake}", 1)).set
	b.expect(time.Second, nil, charging)
	b.set = newBench(t, strings.Replace(recovery, "recover", "another", 1)).set
	b.expect(time.Second, nil, "")
}
