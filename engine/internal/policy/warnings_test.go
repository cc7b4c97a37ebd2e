package policy

import (
	"slices"
	"strings"
	"testing"
)

func TestWarnings(t *testing.T) {
	const (
		own  = "policies: [{file: p.yaml}]"
		last = "policies: [{use: self-consumption}, {file: p.yaml}]"
	)
	for _, c := range []struct{ site, rule, want string }{
		{"policies: [{use: peak-shaving, with: {peak: 50}}]", "", "s.yaml:11:45: this is 50 W; if you mean kW, write 50kW"},
		{"policies: [{use: peak-shaving, with: {peak: 50W}}]", "", ""},
		{own, "{each: storage, set: {inverter.dispatch_power: -5}}", "this is -5 W; if you mean kW, write -5kW"},
		{own, "{limit: {site.dispatch_power: {min: -5000, max: 0}}}", ""},
		{"policies: [{use: backup-reserve}, {use: backup-reserve}]", "", `this policy is named backup-reserve-2 by its position in the list; give it a "name"`},
		{"policies: [{use: backup-reserve}, {use: backup-reserve, name: storm}]", "", ""},
		{"policies: [{use: balance-charge, with: {every: 14}}]", "", "this is 14 s; write its unit"},
		{own, "{when: uz.fault, min_on: 10, do: bms.wake}", "this is 10 s"},
		{own, "{when: uz.fault, min_on: 600, off_delay: 10s, do: bms.wake}", ""},
		{own, "{when: 'mean(home.soc, 5) > 1', do: bms.wake}", "this is 5 s"},
		{own + "\ntariff: {import: 0.3}", `{when: 'cheapest(3, "07:00")', do: bms.wake}`, "this is 3 s"},

		{last, "{each: storage, set: {inverter.dispatch_power: 1kW}}", `p: "rule 1" comes after self-consumption: "cover the load"`},
		{"policies: [{use: self-consumption}, {use: peak-shaving}]", "", `peak-shaving: "stay under the peak" comes after`},
		{"policies: [{use: peak-shaving}, {use: self-consumption}]", "", ""},
		{last, "{set: {site.dispatch_power: 0}}", ""},
		{last, "{when: not known(site.grid_power), set: {home.dispatch_power: 1kW}}", ""},
		{last, "{set: {uz.force_heating: true}}", ""},

		{own, "{limit: {pcs.fan: {max: 50}}}", "limits pcs.fan, but no rule below it sets that"},
		{own, "{set: {pcs.fan: 90}}, {limit: {pcs.fan: {max: 50}}}", "limits pcs.fan, but no rule below"},
		{own, "{limit: {pcs.fan: {max: 50}}}, {set: {pcs.fan: 90}}", ""},
		{own, "{limit: {pcs.fan: {max: 50}}, set: {pcs.fan: 90}}", ""},
		{own, "{set: {pcs.fan: 2000/60/60}}", "this looks like a date, but is calculated as a number"},
		{own, "{when: now.year > 2026-01-20, do: bms.wake}", "p.yaml:1:27: this looks like a date"},

		{own, `{when: 'cheapest(1h, "07:00")', do: bms.wake}`, "p needs prices"},
		{"policies: [{use: lowest-cost}]", "", "lowest-cost needs prices"},
		{own, "{when: price.rank < 10, set: {home.dispatch_power: -1kW}}", "p needs prices"},
		{"policies: [{use: lowest-cost}]\ntariff: {import: 0.3}", "", ""},
	} {
		set, err := loadSite(t, testSite+c.site, "rules: ["+c.rule+"]")
		if err != nil {
			t.Fatal(err)
		}
		got := slices.DeleteFunc(set.Warnings(), func(w string) bool { return strings.HasPrefix(w, "no rule responds to") })
		if len(got) != min(len(c.want), 1) || !strings.Contains(strings.Join(got, ""), c.want) {
			t.Errorf("%s %s: got %q, want %q", c.site, c.rule, got, c.want)
		}
	}
}
