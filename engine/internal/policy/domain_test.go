package policy

import (
	"fmt"
	"strings"
	"testing"

	"example.com/ems/sdk"
)

const ranged = `
params:
  reserve: {default: 20, min: 0%, max: 100%}  # to keep
  season:  # of the year
    default: auto
    one_of: [auto, winter, late-spring]
  phases: {default: required, one_of: [1, 3]}
  offset: {default: 0W, min: -1.1kW}
rules:
  - when: season != winter
    set: {pcs.fan: reserve + phases}`

func loadRanged(t *testing.T, with string) (*bench, error) {
	set, err := loadSite(t, testSite+"policies: [{file: p.yaml, with: {"+with+"}}]", ranged)
	return &bench{t: t, set: set, values: values{}, now: newBench(t, recovery).now}, err
}

func TestAnOperatorIsHeldToAParametersDomain(t *testing.T) {
	b, err := loadRanged(t, "phases: 3, season: late-spring")
	if err != nil {
		t.Fatal(err)
	}
	const want = "[{p.reserve number % 20 to keep 0 100 []} {p.season text  late-spring of the year unknown unknown [auto winter late-spring]} " +
		"{p.phases number  3  unknown unknown [1 3]} {p.offset number W 0  -1100 unknown []}]"
	if got := fmt.Sprint(b.set.Params()); got != want {
		t.Errorf("got %s", got)
	}
	for _, c := range [][3]string{
		{"reserve", "100%", ""}, {"reserve", "0", ""}, {"reserve", "500", "500 % is outside the range from 0 % to 100 %"}, {"reserve", "-5%", "outside"},
		{"season", "winter", ""}, {"season", "summer", `"summer" is not one of auto, winter, late-spring`},
		{"phases", "1.0", ""}, {"phases", "2", "not one of 1, 3"}, {"offset", "-1.1kW", ""}, {"offset", "-2kW", "the minimum is -1.1 kW"},
		{"offset", "-1101", "-1101 W is too small"},
	} {
		if _, err := b.set.ParseParam("p."+c[0], c[1]); (err == nil) != (c[2] == "") || !strings.Contains(fmt.Sprint(err), c[2]) {
			t.Errorf("%v: got %v", c, err)
		}
	}
	b.params = map[string]sdk.Value{"p.reserve": sdk.NumberValue(500)} // it has outlived a wider range
	b.expect(0, nil, "pcs.fan=23")
}

func TestAParameterThatFollowsAPointIsUnknownOutsideItsRange(t *testing.T) {
	b, err := loadRanged(t, "phases: 1, reserve: bms.soc * 2")
	if err != nil {
		t.Fatal(err)
	}
	b.expect(0, values{"bms.soc": 40}, "pcs.fan=81")
	b.expect(0, values{"bms.soc": 60}, "pcs.fan ?reserve, which is outside its allowed range,")
}

func TestAValueThatAReleaseTookStaysInForce(t *testing.T) {
	for with, warning := range map[string]string{"101%": "101 % is outside the range from 0 % to 100 %; it is used as written", "home.soc + 50%": ""} {
		b := newBench(t, recovery)
		var err error
		if b.set, err = loadSite(t, testSite+"policies: [{use: generator-start, with: {output: uz.force_heating, delay: 0s, start_soc: "+with+"}}]", ""); err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(b.set.doubts, ""); (got == "") != (warning == "") || !strings.Contains(got, warning) {
			t.Errorf("%s: warnings %q", with, got)
		}
		full := values{"home.soc": 100, "bms.soc": 100, "bms2.soc": 100, "home.capacity": 1000, "bms.capacity": 1000, "bms2.capacity": 1000}
		b.expect(0, full, "uz.force_heating=true; uz.force_heating=false")
	}
	_, err := loadSite(t, testSite+"policies: [{use: surplus-load, with: {output: uz.force_heating, daily_run: 25h}}]", "")
	wantOneMistake(t, "daily_run", err, "1d1h is outside the range from 0 s to 1d")
}

func TestOnDelayIsNotTakenForOffDelay(t *testing.T) {
	_, err := load(t, "rules: [{when: uz.fault, on_delay: 5s, do: bms.wake}]")
	wantOneMistake(t, "on_delay", err, `waits before it starts with "for"`)
}

func TestMistakesInDomains(t *testing.T) {
	for with, want := range map[string]string{
		"phases: 2":                 `s.yaml:11:42: phases: "2" is not one of 1, 3`,
		"phases: 1, reserve: 101":   "outside the range",
		"phases: 1, reserve: 5kW":   "reserve needs a number in %",
		"phases: 1, season: summer": "not one of auto",
		"phases: auto":              `unknown name "auto"`,
		"":                          "needs with: {phases: ...}",
	} {
		_, err := loadRanged(t, with)
		wantOneMistake(t, with, err, want)
	}
	for param, want := range map[string]string{
		"{min: 0}":                          `"default" is missing`,
		"{default: 5, mx: 9}":               `did you mean "max"?`,
		"{default: 5, min: 9, max: 1}":      `"min" is above "max"`,
		"{default: 5, max: 1}":              "the maximum is 1",
		"{default: 5, min: 0W, max: 9kWh}":  "needs a number in W",
		"{default: 5, max: bms.soc}":        "a fixed number is needed",
		"{default: true, max: 1}":           "needs a number",
		"{default: a, one_of: []}":          "needs a list",
		"{default: c, one_of: [a, b]}":      "not one of a, b",
		"{default: 1, one_of: [1], min: 0}": "but not both",
	} {
		_, err := load(t, "params:\n  x: "+param+"\nrules: [{do: bms.wake}]")
		wantOneMistake(t, param, err, want)
	}
	_, err := load(t, "params: {x: {default: a, one_of: [a, winter]}}\nrules: [{when: x == wintr, do: bms.wake}]")
	wantOneMistake(t, "wintr", err, `x has no value "wintr"; did you mean "winter"?`)
}

func TestAnOptionalTargetMayBeOmitted(t *testing.T) {
	const policy = "params: {heater: {default: optional}, word: optional}\nrules: [{set: {heater: true, pcs.fan: 1}}]"
	for with, want := range map[string]string{"": "pcs.fan=1", "heater: uz.force_heating": "uz.force_heating=true; pcs.fan=1"} {
		b := newBench(t, policy)
		var err error
		if b.set, err = loadSite(t, testSite+"policies: [{file: p.yaml, with: {"+with+"}}]", policy); err != nil {
			t.Fatal(err)
		}
		b.expect(0, nil, want)
		if params := b.set.Params(); len(params) != 1 || params[0].Value != sdk.TextValue("optional") {
			t.Errorf("got %v", params)
		}
	}
	_, err := load(t, "params: {x: {default: optional}}\nrules: [{when: x, do: bms.wake}]")
	wantOneMistake(t, "x", err, "can only be a target")
}
