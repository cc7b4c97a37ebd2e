package policy

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

// restart stores the State, and reads it back for the same or another policy.
func (b *bench) restart(policy string) {
	b.t.Helper()
	data, err := b.set.Encode(b.state)
	if err != nil {
		b.t.Fatal(err)
	}
	if b.state, err = Decode(data); err != nil {
		b.t.Fatalf("%v: %s", err, data)
	}
	b.reload(policy)
}

func (b *bench) reload(policy string) { b.set = newBench(b.t, policy).set }

func TestARuleInheritsProgressOnlyFromItself(t *testing.T) {
	const (
		old   = "- {when: bms.soc > 40, until: bms.soc <= 20, set: {pcs.dispatch_power: 5kW}}\n"
		other = "- {when: bms.soc < 5, until: bms.soc >= 90, set: {pcs.dispatch_power: -50kW}}\n"
		runs  = "pcs.dispatch_power=5000"
	)
	named := strings.Replace(old, "{", "{name: a, ", 1)
	for _, c := range []struct{ before, after, want string }{
		{old, other + old, runs},
		{other + old, old, runs},
		{old, other, ""},
		{old, strings.Replace(old, "5kW", "6kW", 1), "pcs.dispatch_power=6000"},
		{old, strings.Replace(old, "> 40", ">40", 1), runs},
		{old, strings.Replace(old, "40", "60", 1), ""},
		{old, strings.Replace(old, "pcs.", "home.", 1), ""},
		{old, strings.Replace(other, "{", "{name: rule 1, ", 1), ""},
		{named, other + strings.Replace(named, "40", "60", 1), runs},
		{"- {when: go, until: false, do: bms.wake}\nlet: {go: bms.soc > 40}", "- {when: go, until: false, do: bms.wake}\nlet: {go: bms.soc < 5}", ""},
	} {
		for _, change := range []func(*bench, string){(*bench).reload, (*bench).restart} {
			b := newBench(t, "rules:\n"+c.before)
			b.after(0, values{"bms.soc": 50})
			change(b, "rules:\n"+c.after)
			b.expect(time.Second, values{"bms.soc": 30}, c.want)
		}
	}
}

func TestAPolicyThatIsListedTwiceKeepsEachProgressApart(t *testing.T) {
	const policy = "params: {above: 0, fan: 0}\nrules: [{name: a, when: bms.soc > above, until: false, set: {pcs.fan: fan}}]"
	const started, resting = "{file: p.yaml, with: {above: 40, fan: 1}}", "{file: p.yaml, with: {above: 90, fan: 2}}"
	edited := strings.Replace(started, "40", "45", 1)
	named := func(name, entry string) string { return "{name: " + name + ", " + entry[1:] }
	for _, c := range [][3]string{
		{started, resting + "," + started, "pcs.fan=1"},
		{started + "," + resting, resting, ""},
		{started + "," + resting, resting + "," + edited, "pcs.fan=1"},
		{started, resting + "," + edited, ""}, // either could be meant
		{named("a", started), named("b", resting) + "," + named("a", edited), "pcs.fan=1"},
		{named("a", started), named("b", resting), ""},
	} {
		b := newBench(t, policy)
		b.set, _ = loadSite(t, testSite+"policies: ["+c[0]+"]", policy)
		b.after(0, values{"bms.soc": 50})
		b.set, _ = loadSite(t, testSite+"policies: ["+c[1]+"]", policy)
		b.expect(time.Second, values{"bms.soc": 30}, c[2])
	}
}

func TestAPolicyThatIsGivenAnotherControlStartsAnew(t *testing.T) {
	const policy = `
params: {output: required, above: 40}
rules: [{name: a, when: bms.soc > above, until: false, set: {output: 'time_on(running("a"), today) / 1s'}}]`
	use := func(output, above string) string {
		return "{file: p.yaml, with: {output: " + output + ", above: " + above + "}}"
	}
	fan, power := use("pcs.fan", "40"), use("pcs.dispatch_power", "90")
	for _, c := range [][3]string{
		{fan, use("pcs.dispatch_power", "40"), ""},
		{fan, use("pcs.dispatch_power", "10"), "pcs.dispatch_power=0"},
		{fan + "," + power, use("pcs.dispatch_power", "95") + "," + use("pcs.fan", "45"), "pcs.fan=7"},
	} {
		b := newBench(t, "rules: []")
		b.set, _ = loadSite(t, testSite+"policies: ["+c[0]+"]", policy)
		b.after(0, values{"bms.soc": 50})
		b.set, _ = loadSite(t, testSite+"policies: ["+c[1]+"]", policy)
		b.expect(7*time.Second, values{"bms.soc": 30}, c[2])
	}
}

func TestANamedPolicyKeepsItsParametersWhenItMoves(t *testing.T) {
	const day, night = "{use: peak-shaving, name: day, with: {peak: 1kW}}", "{use: peak-shaving, name: night, with: {peak: 2kW}}"
	for _, list := range []string{day + "," + night, night + "," + day, night} {
		set, err := loadSite(t, testSite+"policies: ["+list+"]", "")
		if err != nil {
			t.Fatal(err)
		}
		if !slices.ContainsFunc(set.Params(), func(p Param) bool { return p.Name == "night.peak" && p.Value == valueOf(2000) }) {
			t.Errorf("%s has %v", list, set.Params())
		}
	}
	if _, err := loadSite(t, testSite+"policies: ["+day+","+day+"]", ""); err == nil || !strings.Contains(err.Error(), `already named "day"`) {
		t.Errorf("one name twice: got %v", err)
	}
}

func TestAnUnnamedRuleKeepsItsIDWhenItMoves(t *testing.T) {
	const rule = "- {do: bms.wake}\n"
	before, after := newBench(t, "rules:\n"+rule).set.Rules(), newBench(t, "rules:\n- {do: bms2.wake}\n"+rule+rule).set.Rules()
	if before[0].ID != after[1].ID || after[0].ID == after[1].ID || after[1].ID == after[2].ID {
		t.Errorf("%s became %s, among %s and %s", before[0].ID, after[1].ID, after[0].ID, after[2].ID)
	}
}

func TestTimersOutliveARestart(t *testing.T) {
	for _, c := range []struct {
		keys, before string
		down         time.Duration
		after, want  string
	}{
		{"min_on: 6s", "10", 2 * time.Second, "000", "##."},
		{"min_off: 6s", "10", 2 * time.Second, "1111", "...#"},
		{"max_on: 6s", "11", 2 * time.Second, "111", "##."},
		{"max_on: 1s", "11", time.Hour, "101", "..#"},
		{"off_delay: 5s", "11", 2 * time.Second, "000", "##."},
		{"off_delay: 5s", "11", time.Hour, "?0", "?."},
		{"for: 3s", "111", 0, "1111", "...#"}, // nobody saw it hold meanwhile
		{"for: 3s", "1111", time.Hour, "1", "#"},
		{"min_off: 3s", "10", -50 * 365 * day, "1111", "...#"}, // a clock that starts in the past
	} {
		policy := "rules: [{when: uz.fault, " + c.keys + ", " + load1 + "}]"
		b := newBench(t, policy)
		b.play(c.before)
		b.restart(policy)
		if b.now = b.now.Add(c.down); b.play(c.after) != c.want {
			t.Errorf("%+v does not hold", c)
		}
	}
}

func TestSpansOutliveARestart(t *testing.T) {
	for expression, want := range map[string]string{
		"total(home.pv_power, today)": "4000", "mean(home.pv_power, 6h)": "2000", "since(home.pv_power > 2kW)": "10800",
		"lowest(home.pv_power, 4h)": "3000", "total(home.pv_power, this_hour)": "unknown",
	} {
		b := spanBench(t, expression)
		b.after(0, values{pv: 1000})
		b.after(time.Hour, values{pv: 3000})
		b.after(time.Hour, nil)
		b.restart(withCondition("mean(home.soc, 1h) > 0 && known(" + expression + ")"))
		b.expectSpan(3*time.Hour, values{pv: nil}, want)
	}
}

func TestASpanOfSomethingElseStartsAnew(t *testing.T) {
	b := newBench(t, "let: {x: home.pv_power}\n"+withCondition("total(x, today) > 0"))
	b.after(0, values{pv: 1000})
	b.expectSpan(time.Hour, nil, "1000")
	b.reload("let: {x: home.pv_power * 2}\n" + withCondition("total(x, today) > 0"))
	b.expectSpan(time.Second, nil, "0")
}

const storedPolicy = `
let:
  sun: home.pv_power
rules:
  - {name: named, each: rack, when: uz.fault, min_on: 3h, set: {uz.force_heating: true}}
  - {when: "uz.fault and not (home.soc in [1, 2.5%])", until: "abs(-home.soc) > 90 ? true : false", set: {pcs.fan: 1}}
  - {when: uz.fault, min_off: 3h, set: {pcs.fan: 2}}
  - set:
      pcs.dispatch_power: total(sun, today) / 1h + mean(sun, 5h) + since(sun > 2kW) / 1h * 1W`

// The file was written after an hour at 3 kW with a fault, and one at 1 kW without. Never edit it.
func TestProgressOfFormat1(t *testing.T) {
	data, err := os.ReadFile("testdata/progress-1.json")
	if err != nil {
		t.Fatal(err)
	}
	b := newBench(t, storedPolicy)
	if b.state, err = Decode(data); err != nil {
		t.Fatal(err)
	}
	const held = "uz.force_heating=true; uz.force_heating=true; pcs.fan=1; "
	b.expect(150*time.Minute, values{"uz.fault": false, "home.soc": 50}, held+"pcs.dispatch_power=6001.5")
	b.expect(0, values{"uz.fault": true}, held+"pcs.dispatch_power=6001.5")
}

// FuzzDecode checks that whatever is read can be evaluated and stored.
func FuzzDecode(f *testing.F) {
	data, _ := os.ReadFile("testdata/progress-1.json")
	f.Add(data)
	f.Add([]byte(`{"format": 1, "clock": 1, "rules": [{"phase": "spent"}], "spans": [{"segments": [{"to": 1, "known": 1}]}]}`))
	set := newBench(f, storedPolicy).set
	f.Fuzz(func(t *testing.T, data []byte) {
		state, err := Decode(data)
		if err != nil {
			return
		}
		b := &bench{t: t, set: set, now: time.Unix(2e9, 0), values: values{}, state: state}
		b.after(0, readings)
		b.after(time.Hour, nil)
		if _, err := set.Encode(b.state); err != nil {
			t.Error(err)
		}
	})
}

func TestDecodeRefusesWhatItCannotTrust(t *testing.T) {
	for data, want := range map[string]string{
		"":              "unexpected end",
		`{"format": 2}`: "format 2",
		`{"format": 1}`: "clock",
		`{"format": 1, "clock": 5, "rules": [{"phase": "running", "since": 6}]}`:      "invalid",
		`{"format": 1, "clock": 5, "spans": [{"segments": [{"to": 2, "known": 3}]}]}`: "invalid",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", data, err)
		}
	}
}
