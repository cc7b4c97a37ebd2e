package backtest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/forecast/series"
	"example.com/ems/internal/forecast/tariff"
	"example.com/ems/sdk"
)

func describe(plugin string, _ sdk.Config) (sdk.Catalog, error) {
	names := map[string]string{
		"hybrid": "soc max_charge_power max_discharge_power battery_power grid_power pv_power fault dispatch_power",
		"bms":    "soc max_charge_current max_discharge_current battery_voltage battery_current max_charge_voltage charge_allowed force_charge clock_drift",
		"pcs":    "battery_power dispatch_power",
		"meter":  "grid_power pv_power",
	}[plugin]
	var catalog sdk.Catalog
	for name := range strings.FieldsSeq(names + " online alarms") {
		p, _ := sdk.Standard(name)
		catalog.Points = append(catalog.Points, p)
	}
	return catalog, nil
}

func must[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

// loadSite writes a site file, and files beside it given as name and content.
func loadSite(t testing.TB, yaml string, files ...string) *site.Site {
	t.Helper()
	if !strings.Contains(yaml, "devices:") {
		yaml += "\ndevices: {a: {plugin: hybrid}}"
	}
	if !strings.Contains(yaml, "site:") {
		yaml += "\nsite: {timezone: UTC}"
	}
	dir := t.TempDir()
	for file := range slices.Chunk(append(files, "site.yaml", yaml), 2) {
		if err := os.WriteFile(filepath.Join(dir, file[0]), []byte(file[1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return must(site.Load(filepath.Join(dir, "site.yaml"), describe))(t)
}

// hours writes rows of load, PV and price as an hourly CSV file.
func hours(rows ...string) string {
	csv := "time,load (kW),pv (kW),price\n"
	for i, row := range rows {
		csv += fmt.Sprintf("2025-01-13 %02d:00,%s\n", i, row)
	}
	return csv
}

func TestBooks(t *testing.T) {
	const (
		lossless = "storage: [{inverter: a, capacity: 10kWh, max_power: 5kW, min_soc: 0, efficiency: 100}]\n"
		follow   = "policies: [{use: self-consumption}]\n"
		cheapest = "policies: [{use: lowest-cost}]\n"
		twoOnOne = "devices: {m: {plugin: meter, invert: true}, b: {plugin: bms}, p: {plugin: pcs}, q: {plugin: pcs}}\n" +
			"storage: [{inverter: p, battery: b, capacity: 10kWh, max_power: 2kW, efficiency: 100}, {inverter: q, battery: b, max_power: 1kW, efficiency: 100}]\n"
	)
	for _, c := range []struct {
		name, site, csv string
		options         Options
		want            string
	}{
		{
			"empties in mid-step", lossless + follow, hours("4,0,0.5", "4,0,0.25"), Options{SOC: 50},
			"cost 0.75 import 3 export 0 curtailed 0 soc 0",
		},
		{
			"losses each way", "storage: [{inverter: a, capacity: 10kWh, min_soc: 10, max_soc: 55, efficiency: 81}]\n" + follow,
			hours("0,8,1", "9,0,1"), Options{SOC: math.NaN()}, "cost 4.95 import 4.95 export 3 curtailed 0 soc 10",
		},
		{
			"curtails only once it is full", "site: {timezone: UTC, grid: {export_limit: 1kW}}\ntariff: {export: 0.1}\n" + lossless + follow,
			hours("0,4,1", "0,0,1"), Options{SOC: 80}, "cost -0.05 import 0 export 0.5 curtailed 1.5 soc 100",
		},
		{
			"an inverter's own logic", lossless, hours("0,7,1", "3,0,1"), Options{},
			"cost 0 import 0 export 2 curtailed 0 soc 20",
		},
		{
			"a limit takes its own logic over", lossless + "policies: [{file: cap.yaml}]", hours("4,0,1", "4,0,1"), Options{SOC: 100},
			"cost 6 import 6 export 0 curtailed 0 soc 80",
		},
		{
			"a reserve is kept in mid-step", lossless + "policies: [{use: backup-reserve}, {use: self-consumption}]", hours("4,0,1", "4,0,1"), Options{SOC: 55.5},
			"cost 5.45 import 5.45 export 0 curtailed 0 soc 30",
		},
		{
			"from its own logic too", lossless + "policies: [{use: backup-reserve}]", hours("4,0,1", "4,0,1"), Options{SOC: 50},
			"cost 6 import 6 export 0 curtailed 0 soc 30",
		},
		{
			"a charge ends in mid-step", lossless + "policies: [{file: fill.yaml}]", hours("0,0,1", "0,0,1"), Options{SOC: 20},
			"cost 2 import 2 export 0 curtailed 0 soc 40",
		},
		{
			"two inverters on one BMS, and a reversed meter", twoOnOne + follow, hours("4,0,1", "4,0,1"), Options{SOC: 50},
			"cost 4 import 4 export 0 curtailed 0 soc 10",
		},
		{
			"gaps are left out", lossless + follow, hours("1,0,1", ",0,1", "1,,1", "2,0,"), Options{},
			"cost 1 import 3 export 0 curtailed 0 soc 0; 2.0 h have no load or no PV, and are left out; if a blank means 0, set the option `blank` to zero; 1.0 h have no price, and are left out of the cost",
		},
		{
			"fees and tax", lossless + follow + "tariff: {import: {fee: 0.1, tax: 20}}", hours("1,0,0.4", "1,0,-0.1"), Options{},
			"cost 0.6 import 2 export 0 curtailed 0 soc 0",
		},
		{
			"foresight buys cheap, within the grid's limit", "site: {timezone: UTC, grid: {import_limit: 4kW}}\n" + lossless + cheapest,
			hours("1,0,0.1", "2,0,0.2", "5,0,0.5"), Options{Foresight: true}, "cost 1.2 import 8 export 0 curtailed 0 soc 0",
		},
		{
			"one cheap quarter-hour", lossless + cheapest,
			"time,load (kW),pv (kW),price\n2025-01-13 00:00,2,0,0.4\n2025-01-13 00:15,2,0,0.1\n2025-01-13 00:30,2,0,0.4\n2025-01-13 00:45,2,0,0.4",
			Options{Foresight: true}, "cost 0.35 import 2 export 0 curtailed 0 soc 0",
		},
		{
			"daily totals", lossless + follow, "time,load (kWh),pv (kWh),price\n2025-01-13,9,2,1\n2025-01-14,8,3,1", Options{},
			"cost 12 import 12 export 0 curtailed 0 soc 0; the data has one value in 24.0 h, which hides the short changes that a battery would balance",
		},
		{
			"an empty price column leaves the tariff", lossless + follow + "tariff: {import: 0.5}", hours("1,0,", "1,0,"), Options{},
			"cost 1 import 2 export 0 curtailed 0 soc 0",
		},
		{
			"without history it covers the load", lossless + cheapest, hours("1,0,0.1", "2,0,0.9"), Options{SOC: 20},
			"cost 0.9 import 1 export 0 curtailed 0 soc 0; no plan was made, because the planner needs prices and a day of earlier data",
		},
		{
			"a point that is not modelled", twoOnOne + "policies: [{file: drift.yaml}]", hours("1,0,1", "1,0,1"), Options{SOC: 50},
			`cost 2 import 2 export 0 curtailed 0 soc 50; for 2.0 h, "late" (drift.yaml:1) is suspended for site.grid_power: b.clock_drift is unknown`,
		},
		{
			"and is assumed", twoOnOne + "policies: [{file: drift.yaml}]\nbacktest: {assume: {b.clock_drift: 1min}}", hours("1,0,1", "1,0,1"), Options{SOC: 50},
			"cost 0 import 0 export 0 curtailed 0 soc 30",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := loadSite(t, c.site, "data.csv", c.csv,
				"cap.yaml", "rules: [{name: cap, limit: {site.dispatch_power: {max: 1kW}}}]",
				"fill.yaml", "rules: [{when: site.soc < 40, set: {site.dispatch_power: -5kW}}]",
				"drift.yaml", "rules: [{name: late, when: b.clock_drift > 0, set: {site.grid_power: 0}}]")
			data := must(Load(t.Context(), s, filepath.Join(filepath.Dir(s.Path), "data.csv"), time.Time{}, time.Time{}))(t)
			r := must(Run(t.Context(), s, data, c.options))(t)
			near := func(x float64) float64 { return math.Round(x*100)/100 + 0 }
			got := fmt.Sprintf("cost %g import %g export %g curtailed %g soc %g", near(*r.Cost), near(r.ImportKWh), near(r.ExportKWh), near(r.CurtailedKWh), near(r.SOCEnd))
			for _, note := range r.Notes {
				if !strings.Contains(note, "max_power") && !strings.Contains(note, "is empty") {
					got += "; " + note
				}
			}
			if got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
		})
	}
}

const homeSite = `site: {timezone: Europe/Berlin, grid: {import_limit: 8kW, export_limit: 4kW}}
storage: [{inverter: a, capacity: 10kWh, max_power: 5kW}]
tariff: {import: {fee: 0.15}, export: 0.07}
`

// invented is a home with clouds, an evening peak, and a new price each quarter-hour.
func invented(s *site.Site, days int) *Data {
	random := rand.New(rand.NewPCG(1, 2))
	d := &Data{Tariff: tariff.New(s), From: time.Date(2025, 3, 20, 0, 0, 0, 0, s.Location), Step: tariff.Quarter}
	d.To = d.From.Add(time.Duration(days) * day)
	var sky float64
	for at := d.From; at.Before(d.To); at = at.Add(d.Step) {
		hour := float64(at.Hour()) + float64(at.Minute())/60
		if hour == 0 {
			sky = random.Float64()
		}
		sun, evening := max(0, math.Sin((hour-6)*math.Pi/12)), math.Exp(-(hour-19)*(hour-19)/6)
		add := func(to *series.Series, x float64) {
			*to = append(*to, series.Interval{Start: at, End: at.Add(d.Step), Value: x})
		}
		add(&d.Load, 300+1500*evening+600*random.Float64())
		add(&d.PV, 6000*sky*sun)
		add(&d.Tariff.Import.Market, 0.05+0.25*evening-0.12*sky*sun+0.03*random.Float64())
	}
	return d
}

func withPolicy(t testing.TB, s *site.Site, name string) *site.Site {
	return must(Variants(s, []string{name}, nil))(t)[0]
}

func TestPlanningPaysAndEnergyBalances(t *testing.T) {
	s := loadSite(t, homeSite)
	data := invented(s, 14) // over the start of summer time
	var costs []float64
	for _, c := range []struct {
		policy    string
		foresight bool
	}{{"lowest-cost", true}, {"lowest-cost", false}, {"self-consumption", false}} {
		r := must(Run(t.Context(), withPolicy(t, s, c.policy), data, Options{SOC: 10, Foresight: c.foresight}))(t)
		costs = append(costs, *r.Cost)
		site := r.ImportKWh + r.PVKWh + r.DischargedKWh - r.LoadKWh - r.ExportKWh - r.CurtailedKWh - r.ChargedKWh
		cells := r.ChargedKWh*math.Sqrt(0.92) - r.DischargedKWh/math.Sqrt(0.92) - (r.SOCEnd-r.SOCStart)/10
		if math.Abs(site) > 1e-6 || math.Abs(cells) > 1e-6 || r.PeakImportKW > 8.001 {
			t.Errorf("%v: %g kWh are lost in the site and %g in the cells; the peak is %g kW", c, site, cells, r.PeakImportKW)
		}
	}
	if costs[0] >= costs[1] || costs[1] >= costs[2] {
		t.Errorf("foresight, planning and self-consumption cost %v", costs)
	}
}

func TestTheFutureCannotChangeThePast(t *testing.T) {
	s := withPolicy(t, loadSite(t, homeSite), "lowest-cost")
	// Steps of 5 minutes are finer than the planner's, whose present step must not show its end.
	for _, step := range []time.Duration{tariff.Quarter, 5 * time.Minute} {
		run := func(cut time.Duration) []moment {
			data := invented(s, 10)
			at := data.From.Add(cut)
			from := func(start time.Time, value float64) series.Series {
				return series.Series{{Start: start, End: start.Add(10 * day), Value: value}}
			}
			// Overlay drops the quarter-hour that the cut divides, so its start is put back.
			change := func(old series.Series, value float64) series.Series {
				before, _ := old.At(at.Add(-1))
				return old.Overlay(append(series.Series{{Start: at.Add(-1).Truncate(tariff.Quarter), End: at, Value: before}}, from(at, value)...))
			}
			if cut > 0 {
				data.Load, data.PV = change(data.Load, 4000), change(data.PV, 700)
				data.Tariff.Import.Market = data.Tariff.Import.Market.Overlay(from(at.Truncate(tariff.Quarter).Add(day), 9))
			}
			data.From, data.Step = data.From.Add(8*day), step
			return must(Run(t.Context(), s, data, Options{SOC: 50}))(t).trace
		}
		original := run(0)
		for _, hour := range []int{0, 3, 5, 7, 13, 18} {
			cut := time.Duration(hour)*time.Hour + step
			changed, first := run(8*day+cut), 0
			for first < len(original) && original[first].battery == changed[first].battery {
				first++
			}
			if first < int(cut/step) || first == len(original) {
				t.Errorf("the data changes after %v, and the decisions after %v", cut, time.Duration(first)*step)
			}
		}
	}
}

func TestPlansFollowTheClockOnShortAndLongDays(t *testing.T) {
	s := loadSite(t, `site: {timezone: Europe/Berlin}
storage: [{inverter: a, capacity: 40kWh, max_power: 20kW, min_soc: 0, efficiency: 100}]
tariff: {import: {price: 0.3, windows: [{from: "04:00", to: "05:00", price: 0.1}]}}
policies: [{use: lowest-cost}]`)
	for date, hours := range map[string]float64{"2025-03-30": 23, "2025-10-26": 25} {
		from := must(ParseTime(date, s.Location))(t)
		data := &Data{Tariff: tariff.New(s), From: from, To: from.AddDate(0, 0, 1), Step: tariff.Quarter}
		data.Load = series.Series{{Start: from.Add(-3 * day), End: data.To, Value: 500}}
		r := must(Run(t.Context(), s, data, Options{SOC: 0}))(t)
		for i, m := range r.trace {
			if at := r.time(i); m.battery < 0 && at.Hour() != 4 || at.Hour() > 4 && m.imported > 0 {
				t.Errorf("at %v the battery gives %v W and the grid %v W", at, m.battery, m.imported)
			}
		}
		if r.LoadKWh != hours/2 {
			t.Errorf("%s has a load of %v kWh", date, r.LoadKWh)
		}
	}
}

func TestReportsKeepNamesAsText(t *testing.T) {
	s := withPolicy(t, loadSite(t, homeSite), "self-consumption")
	s.Name = "=<script>\x1b[2J"
	report := NewReport(s.Name, []*Result{must(Run(t.Context(), s, invented(s, 1), Options{}))(t)})
	var page, terminal, steps strings.Builder
	for _, err := range []error{report.WriteHTML(&page), report.WriteText(&terminal), report.WriteSteps(&steps)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	if html := page.String(); strings.Contains(html, "<script") || strings.Contains(html, "NaN") || strings.Count(html, "<svg") != 7 {
		t.Errorf("the page is %s", html)
	}
	if strings.Contains(terminal.String(), "\x1b") || !strings.Contains(steps.String(), ",'=<script>") {
		t.Errorf("got %q and %.300q", terminal.String(), steps.String())
	}
}
