package policytest

import (
	"context"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"example.com/ems/internal/sitefile"
	"example.com/ems/internal/testbed"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/policies"
)

const repository = "../../.."

// running serves the tests that need no report.
var running sitefile.Loader

func TestMain(m *testing.M) {
	testbed.Main(func(dir string) int {
		if err := os.Setenv("PATH", dir+string(os.PathListSeparator)+os.Getenv("PATH")); err != nil {
			panic(err)
		}
		defer running.Close()
		return m.Run()
	}, "ems-plugin-...")
}

func textOf(t *testing.T, report *Report) string {
	t.Helper()
	var out strings.Builder
	if err := report.WriteText(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestShippedPolicies(t *testing.T) {
	for _, name := range policies.Names() {
		t.Run(name, func(t *testing.T) {
			report, err := Run(t.Context(), filepath.Join(repository, "policies", name+"_test.yaml"))
			if err != nil {
				t.Fatal(err)
			}
			complete := true
			for _, rule := range report.Unreached {
				complete = complete && rule.Policy != name
			}
			if report.Err() != nil || !complete {
				t.Error(textOf(t, report))
			}
		})
	}
}

func TestWhatACaseCanSay(t *testing.T) {
	report, err := Run(t.Context(), "testdata")
	if err != nil {
		t.Fatal(err)
	}
	if report.Err() != nil || report.Passed == 0 {
		t.Error(textOf(t, report))
	}
}

const head = `site:
  site: {timezone: Europe/Berlin}
  devices:
    alpha: {plugin: alphaess, link: "tcp://192.0.2.10:502"}
    uz: {plugin: uzenergy, link: "socketcan://can0"}
  storage: [{inverter: alpha}]
  policies: [{use: self-consumption}, {use: uz-heartbeat}]
`

func withStep(step string) string { return head + "cases:\n- steps:\n  - " + step + "\n" }

func loadText(ctx context.Context, source string) ([]*testCase, error) {
	return loadFile(ctx, &running, yamlfile.Parse("t.yaml", source))
}

func TestEveryKindOfExpectationCanFail(t *testing.T) {
	for step, want := range map[string][2]string{
		"expect: {alpha.dispatch_power: 2kW}":                       {"2 kW", `2001 W, by "cover the load"`},
		"expect: {alpha.dispatch_power: {value: 1kW, within: 1kW}}": {"1 kW ± 1 kW", "2001 W"},
		"expect: {alpha.dispatch_power: released}":                  {"released", "2001 W"},
		"expect: {alpha.dispatch_power: {rule: fallback}}":          {`any value, by "fallback"`, "2001 W"},
		"expect: {alpha.dispatch_power: {limited_by: min_soc}}":     {"any value, limited by min_soc", "2001 W"},
		"expect: {alpha.mode: normal}":                              {"normal", "dispatch_power = 2001 W"},
		"expect: {alpha.mode: released}":                            {"released", "dispatch_power = 2001 W"},
		"expect: {site.grid_power: 1W}":                             {"1 W", "0 W"},
		"expect: {site.dispatch_power: 0W}":                         {"0 W", "2001 W"},
		"expect: {uz.heartbeat: false}":                             {"false", "true"},
		"expect: {uz.force_heating: false}":                         {"false", "released"},
		"actions: uz.sleep":                                         {"uz.sleep", "none"},
		"suspended: cover the load":                                 {"cover the load", "none"},
		"alarms: alpha.off_grid":                                    {"alpha.off_grid", "none"},

		"{given: {alpha.soc: 5}, expect: {alpha.dispatch_power: {limited_by: nothing}}}":     {"any value, limited by nothing", "0 W"},
		"{given: {alpha.soc: stale}, wait: 1min, throughout: {alpha.dispatch_power: 2001W}}": {"2001 W", "0 W"},
		"{given: {site.grid_power: unknown}, suspended: []}":                                 {"none", "cover the load"},
	} {
		cases, err := loadText(t.Context(), withStep("given: {site.load_power: 2001W}\n  - "+step))
		if err != nil {
			t.Fatal(err)
		}
		failures := cases[0].run(t.Context(), &coverage{}).Failures
		if len(failures) != 1 || failures[0].Line != 11 || failures[0].Expected != want[0] || !strings.HasPrefix(failures[0].Actual, want[1]) {
			t.Errorf("%s\ngot %+v\nwant %q", step, failures, want)
		}
	}
}

func TestAFailureNamesAMeterOutOfItsRange(t *testing.T) {
	cases, err := loadText(t.Context(), withStep("{given: {site.load_power: 900kW}, expect: {alpha.dispatch_power: 1kW}}"))
	if err != nil {
		t.Fatal(err)
	}
	failures := cases[0].run(t.Context(), &coverage{}).Failures
	if len(failures) != 1 || !strings.Contains(strings.Join(failures[0].Reasons, "\n"), "900 kW is more than alpha can read") {
		t.Errorf("got %+v", failures)
	}
}

func TestMistakes(t *testing.T) {
	const check = ", actions: []}"
	for source, want := range map[string]string{
		"rules: []":                  "this is a policy or a site, not a test",
		"cases: []":                  `"site" is missing`,
		"site: gone.yaml\ncases: []": "1:7: there is no file gone.yaml",
		"site: {devices: {a: {plugin: alphaes}}}\ncases: []": `did you mean "alphaess"?`,
		head + "cases: []": "a test needs a case",
		head + "cases:\n" + strings.Repeat("- {}\n", maxCases+1):           "more than the limit of 1000 cases",
		head + "cases: [{with: {targt: 1}, steps: [{actions: []}]}]":       `8:17: self-consumption has no parameter "targt"; did you mean "target"?`,
		head + "cases: [{policies: [{use: x}], steps: [{actions: []}]}]":   `no policy "x" is shipped`,
		head + "cases: [{start: 2026-03-29 02:30, steps: [{alarms: []}]}]": "the clocks in Europe/Berlin skip 2026-03-29 02:30",
		head + "cases: [{start: 2026-10-25 02:30, steps: [{alarms: []}]}]": "write 2026-10-25T02:30:00+02:00 or 2026-10-25T02:30:00+01:00",
		head + "cases: [{start: 01/02/2026, steps: [{alarms: []}]}]":       "is not a time",

		withStep("given: {alpha.soc: 5}"):                        "this case could never fail",
		withStep("expekt: {alpha.dispatch_power: 0}"):            `10:5: unknown key "expekt"; did you mean "expect"?`,
		withStep("expect:"):                                      "this is empty",
		withStep("expect: {alpha.dispatch_power: {}}"):           "this expects nothing",
		withStep("expect: {alpha.soc: 5}"):                       `put it under "given"`,
		withStep("expect: {uz.sleep: true}"):                     `list it under "actions"`,
		withStep("expect: {alpha.mode: normla}"):                 `did you mean "normal"?`,
		withStep("expect: {alpha.dispatch_power: 5kWh}"):         "but W is needed",
		withStep("expect: {uz.heartbeat: {rule: feed the dog}}"): `there is no rule "feed the dog"`,
		withStep("actions: uz.heartbeat"):                        "is not an action",
		withStep("{given: {alpha.sco: 5}" + check):               `alpha has no point "sco"; did you mean "soc"?`,
		withStep("{given: {alpha.soc: 101}" + check):             "the maximum is 100 %",
		withStep("{given: {alpha.dispatch_power: 1}" + check):    "is written, not read",
		withStep("{given: {site.battery_power: 1}" + check):      "give each its own battery_power",
		withStep("{given: {site.load_power: stale}" + check):     "make site.grid_power stale instead",
		withStep("{wait: 1s, until: '13:00'" + check):            "not both",
		withStep("{until: 2020-01-01" + check):                   "this step begins later, at 2026-01-15 12:00:00",
		withStep("{wait: 100d" + check):                          "more than the limit of 5000000 decisions",
		withStep("{until: 9999-01-01" + check):                   "more than the limit of 5000000 decisions",
	} {
		_, err := loadText(t.Context(), source)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.200s\ngot %v\nwant one mistake with %q", strings.TrimPrefix(source, head), err, want)
		}
	}
}

func FuzzCases(f *testing.F) {
	f.Add(`[{start: "23:00", with: {target: 1kW}, steps: [{given: {site.soc: 5, uz.alarms: []}, wait: 5s, expect: {alpha.mode: released}}]}]`)
	f.Add(`[{steps: [{given: {alpha.online: stale}, until: "12:00:09", throughout: {site.grid_power: {value: 0, within: 1W}}, actions: [uz.sleep]}]}]`)
	f.Fuzz(func(t *testing.T, source string) {
		if strings.Contains(source, "file") {
			t.Skip("it would read other files")
		}
		cases, _ := loadText(t.Context(), head+"cases: "+source)
		for _, c := range cases {
			if cycles := c.steps[len(c.steps)-1].last.Sub(c.steps[0].first) / c.site.Cycle; cycles > 1000 {
				continue
			}
			if first, again := c.run(t.Context(), &coverage{}), c.run(t.Context(), &coverage{}); !reflect.DeepEqual(first, again) {
				t.Errorf("one case gave %+v, then %+v", first, again)
			}
		}
	})
}
