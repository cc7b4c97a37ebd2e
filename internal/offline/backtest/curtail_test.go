package backtest

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"example.com/ems/engine/site"
)

// curtailingSite has no devices: 10 kWh and 5 kW without losses, and 20 kW of PV.
func curtailingSite(t *testing.T, more, csv string) *site.Site {
	t.Helper()
	path := filepath.Join(t.TempDir(), "site.yaml")
	const file = "storage: [{capacity: 10kWh, max_power: 5kW, min_soc: 0, efficiency: 100, fallback: idle}]\ncurtail: [{max_power: 15kW}, {max_power: 5kW}]\n"
	for name, content := range map[string]string{path: file + more, filepath.Join(filepath.Dir(path), "data.csv"): csv} {
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return must(LoadSite(t.Context(), path))(t)
}

func TestCurtailment(t *testing.T) {
	const (
		free    = "site: {timezone: UTC}\n"
		limited = "site: {timezone: UTC, grid: {export_limit: 2kW}}\n"
		paid    = "tariff: {export: 0.1}\n"
	)
	for _, c := range []struct{ name, site, csv, want string }{{
		"the battery takes its share first", limited + paid + "policies: [{use: self-consumption}]",
		hours("1,12,1", "1,12,1", "1,12,1", "6,0,1"), "cost 0.4 without 5.4 charged 10 export 6 curtailed 17 worth 1.7",
	}, {
		"a battery that fills within a step", limited + paid + "policies: [{use: self-consumption}]",
		hours("1,5,1", "1,5,1", "1,5,1"), "cost -0.1 without -0.6 charged 10 export 1 curtailed 1 worth 0.1",
	}, {
		"export_limit starts an idle battery", limited + paid + "policies: []",
		hours("1,6,1", "1,6,1"), "cost -0.4 without -0.4 charged 6 export 4 curtailed 0 worth 0",
	}, {
		"a negative price is no saving of the battery's", free + "tariff: {export: -0.1}\npolicies: [{use: negative-price}, {use: self-consumption}]",
		hours("1,12,1", "1,12,1", "1,12,1"), "cost 0 without 0 charged 10 export 0 curtailed 23 worth -2.3",
	}, {
		"a battery that fills in the first seconds of a step", free + "tariff: {export: -0.1}\npolicies: [{use: negative-price}, {use: self-consumption}]",
		hours("1,5.995,1", "1,5.995,1", "1,12,1"), "cost 0 without 0 charged 10 export 0 curtailed 10.99 worth -1.1",
	}, {
		"a cap on production costs import", free + paid + "policies: [{use: ripple-control, with: {rated: 20kW, contact_30: true}}, {use: self-consumption}]",
		hours("8,12,1", "8,12,1"), "cost 4 without 4 charged 0 export 0 curtailed 12 worth 4.8",
	}} {
		t.Run(c.name, func(t *testing.T) {
			s := curtailingSite(t, c.site, c.csv)
			data := must(Load(t.Context(), s, filepath.Join(filepath.Dir(s.Path), "data.csv"), time.Time{}, time.Time{}))(t)
			r := must(Run(t.Context(), s, data, Options{}))(t)
			near := func(x float64) float64 { return math.Round(x*100)/100 + 0 }
			got := fmt.Sprintf("cost %g without %g charged %g export %g curtailed %g worth %g",
				near(*r.Cost), near(*r.CostWithoutBattery), near(r.ChargedKWh), near(r.ExportKWh), near(r.CurtailedKWh), near(r.CurtailedCost))
			if got != c.want || len(r.Notes) > 0 {
				t.Errorf("got  %s\nwant %s\n%v", got, c.want, r.Notes)
			}
		})
	}
}

func TestCurtailmentCountsOnlyWhilePVIsHeldBack(t *testing.T) {
	s := curtailingSite(t, "site: {timezone: UTC, grid: {export_limit: 2kW}}\npolicies: [{use: self-consumption}]", hours("1,0,1", "1,12,1", "1,2,1"))
	data := must(Load(t.Context(), s, filepath.Join(filepath.Dir(s.Path), "data.csv"), time.Time{}, time.Time{}))(t)
	if rules := must(Run(t.Context(), s, data, Options{}))(t).Rules; !slices.Contains(rules, RuleTime{"curtailment", "", 1}) {
		t.Errorf("want 1 h of curtailment in %v", rules)
	}
}

// Without `curtail` the books cut export at the limit, which is what a perfect controller would do.
func TestTheEngineCurtailsWhatTheBooksWould(t *testing.T) {
	for _, policy := range []string{"self-consumption", "lowest-cost"} {
		s := curtailingSite(t, "site: {timezone: Europe/Berlin, grid: {export_limit: 1kW}}\ntariff: {import: {fee: 0.15}, export: 0.07}\npolicies: [{use: "+policy+"}]\n", "")
		data := invented(s, 14)
		got := must(Run(t.Context(), s, data, Options{}))(t)
		s.Curtail = nil
		want := must(Run(t.Context(), s, data, Options{}))(t)
		if want.CurtailedKWh < 20 || math.Abs(got.CurtailedKWh-want.CurtailedKWh) > 0.1 || math.Abs(*got.Saving-*want.Saving) > 0.02 {
			t.Errorf("%s curtails %.2f kWh and saves %.2f; the books %.2f kWh and %.2f", policy, got.CurtailedKWh, *got.Saving, want.CurtailedKWh, *want.Saving)
		}
	}
}
