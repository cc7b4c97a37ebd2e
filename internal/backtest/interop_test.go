//go:build interop

package backtest

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"example.com/ems/engine/site"
	"example.com/ems/internal/testbed"
)

const solarHome = `site: {timezone: Etc/GMT-10, grid: {import_limit: 3kW, export_limit: 0}}
storage: [{inverter: a, capacity: 8kWh, min_soc: 0, efficiency: 100}]
tariff:
  import: {price: 0.20, windows: [{from: "00:00", to: "06:00", price: 0.10}]}
backtest:
  file: DATA/ausgrid_customer12_2011-2012.csv
  unit: kW
  load: GC
  pv: {column: GG, scale: 3.846153846}
`

func fieldSite(t *testing.T, yaml string) *site.Site {
	return loadSite(t, strings.ReplaceAll(yaml, "DATA", testbed.FieldData(t, "data")))
}

// costsPerDay logs and returns the cost of self-consumption, of planning, and of planning with foresight.
func costsPerDay(t *testing.T, s *site.Site, from, to string) (rule, planned, foreseen float64) {
	data := must(Load(t.Context(), s, "", must(ParseTime(from, s.Location))(t), must(ParseTime(to, s.Location))(t)))(t)
	run := func(policy string, foresight bool) *Result {
		return must(Run(t.Context(), withPolicy(t, s, policy), data, Options{SOC: 50, Foresight: foresight}))(t)
	}
	r := run("self-consumption", false)
	rule, planned, foreseen = *r.CostPerDay, *run("lowest-cost", false).CostPerDay, *run("lowest-cost", true).CostPerDay
	t.Logf("%s to %s: no battery %.5f, self-consumption %.5f, lowest-cost %.5f, with foresight %.5f", from, to, *r.CostWithoutBattery/r.Days, rule, planned, foreseen)
	return rule, planned, foreseen
}

func TestInteropSolarHomeBenchmark(t *testing.T) {
	rule, planned, foreseen := costsPerDay(t, fieldSite(t, solarHome), "2011-11-29", "2011-12-29")
	if math.Abs(rule/0.56331-1) > 0.001 || math.Abs(foreseen/0.35373-1) > 0.01 || planned >= 0.50860 {
		t.Error("the published figures are 0.56331, at best 0.50860, and 0.35373")
	}
}

func TestInteropOtherMonthsAndSites(t *testing.T) {
	check := func(s *site.Site, from, to string) {
		if rule, planned, foreseen := costsPerDay(t, s, from, to); planned >= rule || foreseen >= planned {
			t.Error("planning should beat the rule, and foresight planning")
		}
	}
	home := fieldSite(t, solarHome)
	month := func(n int) string { return fmt.Sprintf("%d-%02d-01", 2011+(n-1)/12, (n-1)%12+1) }
	for n := 8; n <= 18; n++ {
		check(home, month(n), month(n+1))
	}
	check(fieldSite(t, `site: {timezone: Europe/Zurich}
storage: [{inverter: a, capacity: 200kWh, max_power: 100kW}]
tariff: {import: {fee: 0.10}}
backtest:
  file: DATA/aew_B_2019.csv
  price: {file: DATA/entsoe_FR_2019.csv}
  export_price: {file: DATA/entsoe_FR_2019.csv, column: 2}
`), "2019-02-01", "2019-12-31")
	check(fieldSite(t, `site: {timezone: Europe/Amsterdam}
storage: [{inverter: a, capacity: 10kWh, max_power: 5kW}]
tariff: {import: {fee: 0.15}}
backtest:
  file: DATA/enphase_home_2022-2024.csv
  price: {file: DATA/smard_2024_hourly.csv, column: Deutschland/Luxemburg}
  export_price: {file: DATA/smard_2024_hourly.csv, column: Deutschland/Luxemburg}
`), "2024-01-01", "2024-08-20")
}
