package policy

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/ems/policies"
	"example.com/ems/sdk"
)

func repeated(n int, format string) string {
	var s strings.Builder
	for i := range n {
		fmt.Fprintf(&s, format, i, i+1)
	}
	return s.String()
}

func wantOneMistake(t *testing.T, source string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
		t.Errorf("%.200s\ngot %.600v\nwant one mistake with %q", source, err, want)
	}
}

func TestMistakesInRules(t *testing.T) {
	const wake = "\nrules: [{do: bms.wake}]"
	for source, want := range map[string]string{
		"":                                     `p.yaml:1:1: "rules" is missing`,
		"rule: []":                             `unknown key "rule"; did you mean "rules"?`,
		"rules: [{wen: true, do: bms.wake}]":   `1:10: unknown key "wen"; did you mean "when"?`,
		"rules: [{name: a}]":                   `a rule needs "set", "limit", "do" or "alarm"`,
		"rules:\n- set:":                       `"set" is empty`,
		"rules: [{until: true, do: bms.wake}]": `"until" needs a "when"`,
		"rules: [{every: 1s, set: {pcs.fan: 1}}]": `"every" needs a "do"`,

		"rules:\n- when: ! uz.fault\n  do: bms.wake": `write "not" instead`,
		"rules:\n- when: !uz.fault\n  do: bms.wake":  `write "not" instead`,
		"rules:\n- when:\n  do: bms.wake":            "the value is empty",
		"rules:\n- when: ''\n  do: bms.wake":         "the value is empty",

		"rules: [{when: true, for: 5kW, do: bms.wake}]":                 `"for" needs a number in s`,
		"rules: [{when: true, for: -1s, do: bms.wake}]":                 "not negative",
		"rules: [{every: now.hour, do: bms.wake}]":                      "needs a fixed time",
		"rules: [{name: a, do: bms.wake}, {name: a, do: bms.wake}]":     `is named "a" too`,
		"rules: [{set: {bms.soc: 1}}]":                                  "bms.soc is read-only; its controls are wake, relay",
		"rules: [{set: {site.soc: 1}}]":                                 "the site's controls are grid_power and dispatch_power",
		"rules: [{set: {pcs.reserve: 1}}]":                              "only an operator may write",
		"rules: [{set: {bms.wake: true}}]":                              `run it with "do"`,
		"rules: [{set: {pcs.fan: 101}}]":                                "takes 0 to 100 %, not 101",
		"rules: [{set: {pcs.dispatch_power: 5kWh}}]":                    "needs a number in W",
		"rules: [{set: {uz.force_heating: 1}}]":                         "needs true or false",
		"rules: [{set: {pcs.mode: batery_first}}]":                      `1:26: pcs.mode has no value "batery_first"; did you mean "battery_first"?`,
		`rules: [{set: {pcs.mode: "uz.fault ? load_first : eco"}}]`:     `has no value "eco"`,
		"rules: [{set: {pcs.mode: load_first, pcs.dispatch_power: 0}}]": "already sets pcs.mode",
		"rules: [{set: {dispatch_power: 0}}]":                           "a target is written DEVICE.POINT",
		"rules: [{do: pcs.fan}]":                                        "is not an action",
		"rules: [{do: bms.relay}]":                                      "takes a value, as in do: {bms.relay: open}",
		"rules: [{do: {bms.relay: shut}}]":                              `has no value "shut"`,
		"rules: [{do: {bms.wake: 1}}]":                                  "takes no value",
		"rules: [{limit: {site.grid_power: 5kW}}]":                      `a limit needs "min", "max" or both`,
		"rules: [{limit: {site.grid_power: {min: 5kW, max: 1kW}}}]":     `"min" is above "max"`,
		"rules: [{limit: {pcs.mode: {max: 1}}}]":                        "cannot be limited",
		"rules: [{each: storages, do: bms.wake}]":                       `did you mean "storage"?`,
		"rules: [{each: bms, do: bms.wake}]":                            `takes "storage" or a plugin's name`,
		"rules: [{each: storage, when: battery.sco > 1, do: bms.wake}]": `did you mean "soc"?`,
		"rules: [{each: rack, do: device.reboot}]":                      `has no point "reboot"`,

		"let: {a: a + 1}" + wake:             "depends on itself",
		"let: {unused: bms.sco}" + wake:      `has no point "sco"`,
		"let: {in: 1}" + wake:                `"in" cannot be used as a name`,
		"params: {a: 1}\nlet: {a: 2}" + wake: `"a" is a parameter already`,
		"params: {a: required} # why" + wake: "p needs with: {a: ...}",
	} {
		_, err := load(t, source)
		wantOneMistake(t, source, err, want)
	}
}

func TestMistakesInTheListOfPolicies(t *testing.T) {
	for list, want := range map[string]string{
		"[{use: peak-shavin}]":                      `s.yaml:11:18: no policy "peak-shavin" is shipped; did you mean "peak-shaving"?`,
		"[{use: peak-shaving_test}]":                "no policy",
		"[{file: gone.yaml}]":                       "there is no file gone.yaml",
		"[{use: peak-shaving, with: {peek: 1kW}}]":  `s.yaml:11:39: peak-shaving has no parameter "peek"; did you mean "peak"?`,
		"[{use: peak-shaving, with: {peak: 1kWh}}]": "s.yaml:11:45: peak needs a number in W",
		"[{use: time-of-use, with: {from: 25:00}}]": "is not a time of day",
		"[{use: generator-start}]":                  "generator-start needs with: {output: ...}",

		"[" + strings.Repeat("{use: peak-shaving}, ", maxPolicies+1) + "]": "more than the limit of 100 policies",
	} {
		_, err := loadSite(t, testSite+"policies: "+list, "")
		wantOneMistake(t, list, err, want)
	}
}

func TestAllMistakesComeAtOnce(t *testing.T) {
	_, err := load(t, "rules:\n  - when: bms.sco > 1 && uz.falt\n    set:\n      pcs.mode: eco\n  - do: bms.wak\n")
	want := `p.yaml:2:15: bms has no point "sco"; did you mean "soc"?
p.yaml:2:29: uz has no point "falt"; did you mean "fault"?
p.yaml:4:17: pcs.mode has no value "eco"; it has load_first, battery_first
p.yaml:5:13: bms has no point "wak"; did you mean "wake"?`
	if err == nil || err.Error() != want {
		t.Errorf("got\n%v\nwant\n%s", err, want)
	}
}

func TestAFileThatIsWrongThroughoutShowsItsFirstMistakes(t *testing.T) {
	_, err := load(t, "rules:\n"+repeated(5000, "- {when: bms.x%d > %d, do: bms.wake}\n"))
	if lines := strings.Split(fmt.Sprint(err), "\n"); len(lines) != 101 || !strings.HasPrefix(lines[0], "p.yaml:2:14:") || lines[100] != "and more errors" {
		t.Errorf("got %.300v", err)
	}
}

func TestStatedLimits(t *testing.T) {
	doubling := "let:\n  a0: bms.soc\n" + repeated(60, "  a%[2]d: a%[1]d + a%[1]d\n")
	large := "let:\n  a: " + strings.Repeat("1+", 400) + "1\nrules:\n" + strings.Repeat("- {set: {pcs.dispatch_power: a}}\n", 1300)
	for source, want := range map[string]string{
		doubling + "rules: [{when: a60 > 0, do: bms.wake}]":                                     "limit of 1000 terms",
		"let:\n" + repeated(maxDefinitions+1, "  a%d: %d\n") + "rules: []":                      "limit of 500 params and lets",
		"rules:\n" + strings.Repeat("- {each: rack, do: bms.wake}\n", 10_001):                   "limit of 20000 rules",
		"rules:\n" + repeated(maxSpans+1, "- {when: since(bms.soc > %d) > %d, do: bms.wake}\n"): "limit of 5000 spans",
		large: "limit of 1000000 terms",
		withCondition(strings.Repeat("(", 1001) + "true" + strings.Repeat(")", 1001)): "limit of 2000 characters",
		"# " + strings.Repeat("x", 1<<20):                                             "limit of 1024 KiB",
	} {
		if _, err := load(t, source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.100s\ngot %.300v\nwant %q", source, err, want)
		}
	}
}

func TestShippedPoliciesLoadOnAnySite(t *testing.T) {
	for _, siteText := range []string{testSite, "devices: {home: {plugin: hybrid}}\n"} {
		for _, name := range policies.Names() {
			if source, _ := policies.Source(name); strings.Contains(source, ": required") { // it has to be told its controls
				continue
			}
			if _, err := loadSite(t, siteText+"policies: [{use: "+name+"}]", ""); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

// FuzzLoad checks that whatever loads can be evaluated, and asks only for what its target can take.
func FuzzLoad(f *testing.F) {
	f.Add(recovery)
	f.Add(ranged)
	f.Add(storedPolicy)
	f.Add("rules: [{each: rack, do: {device.relay: open}, every: 5s}, {limit: {pcs.fan: {max: home.soc}}}]")
	for _, name := range policies.Names() {
		source, _ := policies.Source(name)
		f.Add(source)
	}
	f.Fuzz(checkPolicy)
}

func FuzzExpression(f *testing.F) {
	for _, seed := range []string{
		"0 < home.soc < 9", "clamp(10kWh / 2h, 0, home.pv_power ?? 1.5kW)", `bms.state in [idle, "sleep"] ? 1 : -1`,
		`between("22:00", "6:00") and not known(bms.pile[1].cell_voltage[2])`, "home.soc % 3 ** 2 in 1..5%",
		"mean(total(home.pv_power, today), 1h30min) / since(uz.fault)", `curve(time_until("2026-01-20"), [[0, 1], [1h, home.soc]])`,
		`cheapest(time_on(uz.fault, 1d), "07:00") || between("2026-01-20", "2026-01-21 17:00")`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, expression string) {
		checkPolicy(t, withCondition(expression))
		checkPolicy(t, withValue(expression))
	})
}

func checkPolicy(t *testing.T, source string) {
	set, err := load(t, source)
	if err != nil {
		if !strings.Contains(err.Error(), ".yaml") {
			t.Errorf("the mistake has no place: %v", err)
		}
		return
	}
	b := &bench{t: t, set: set, now: time.Unix(1, 0), values: values{}}
	for _, intent := range append(b.after(0, nil), b.after(time.Hour, readings)...) {
		point, err := set.site.Point(intent.Target)
		switch {
		case err != nil || point.Class != sdk.Control:
			t.Errorf("%s is not a control: %v", intent.Target, err)
		case intent.Kind == KindSet && intent.Unknown == "" && !point.Admit(intent.Value).Known():
			t.Errorf("%s is set to %v", intent.Target, intent.Value)
		}
	}
}

func TestAFileNeedsNoNameBeforeItsExtension(t *testing.T) {
	path := filepath.Join(t.TempDir(), ".yaml")
	if err := os.WriteFile(path, []byte("rules: [{do: bms.wake}]"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := loadSite(t, testSite+fmt.Sprintf("policies: [{file: %q}, {use: self-consumption}]", path), ""); err != nil {
		t.Error(err)
	}
}
