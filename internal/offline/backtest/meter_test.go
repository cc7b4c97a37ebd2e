package backtest

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestLoadAndPVAreWorkedOut(t *testing.T) {
	night := "time,pv (kW),load (kW)"
	for hour := range 48 {
		pv := "--"
		if hour%24 >= 8 && hour%24 < 16 && hour != 36 {
			pv = "3"
		}
		night += fmt.Sprintf("\n2025-06-%d %02d:00,%s,1", 14+hour/24, hour%24, pv)
	}
	const meter = "time,import (kW),export (kW),pv (kW),volts\n2025-06-14 10:00,1,0,1,230\n2025-06-14 11:00,0,2,3,230"
	for _, c := range []struct{ options, file, want, note string }{
		{"", meter, "load 3 pv 4", `not used: "volts"`},
		{"load: import", meter, "load 3 pv 4", "import minus export plus PV"},
		{"load: import", strings.Replace(meter, "export", "other", 1), "load 1 pv 4", "looks like the import"},
		{"", strings.Replace(meter, "pv", "other", 1), "load 1 pv 2", "the export for PV"},
		{"", strings.Replace(meter, ",2,3", ",-2,3", 1), "load 3 pv 4", "sign is reversed"},
		{"", strings.ReplaceAll(meter, ",0,", ",,") + "\n2025-06-14 12:00,1,0,0,230\n2025-06-14 13:00,,1,1,230", "load 4 pv 5", "while the other has a value"},
		{"", strings.Replace(meter, "import", "Grid consumption", 1), "load 3 pv 4", "import minus export plus PV"},
		{"import: grid", "time,grid (kW),pv (kW)\n2025-06-14 10:00,1,1\n2025-06-14 11:00,-2,3", "load 3 pv 4", "both signs"},
		{"", "time,Usage (kW),export (kW),pv (kW)\n2025-06-14 10:00,2,0,1\n2025-06-14 11:00,1,2,3", "load 3 pv 4", `load is column "Usage`},
		{"", strings.Replace(meter, ",1,0,1", ",-1,0,1", 1), "load 3 pv 4", "import is never above 0"},
		{"", strings.Replace(meter, "export", "Returned", 1), "load 3 pv 4", "import minus export plus PV"},
		{"pv: {blank: zero}", strings.Replace(night, ",1\n", ",65.5\n", 1), "load 112.5 pv 45", "load is 65.5 kW at 2025-06-14 00:00"},
		{"", "time,load (kW),price (EUR/MWh)\n2025-06-14 10:00,1,50\n2025-06-14 11:00,2,60", "load 3 pv 0", "counted as the tariff's NOK"},
		{"", "time,Usage (kW),Feed-in tariff (EUR/kWh)\n2025-06-14 10:00,1,0.1\n2025-06-14 11:00,2,0.1", "load 3 pv 0", `not used: "Feed-in tariff`},
		{"", "time,Usage (kW),Export (kW)\n2025-06-14 10:00,1,0\n2025-06-14 11:00,2,0", "load 3 pv 0", `load is column "Usage`},
		{"", night, "load 47 pv 45", "PV is blank at night"},
		{"pv: {blank: zero}", night, "load 48 pv 45", ""},
		{"pv: {blank: unknown}", night, "load 15 pv 45", "`blank`"},
	} {
		s := loadSite(t, "site: {timezone: UTC}\nstorage: [{inverter: a, capacity: 10kWh}]\ntariff: {currency: NOK}\nbacktest: {file: data.csv, "+c.options+"}", "data.csv", c.file)
		r := must(Run(t.Context(), s, must(Load(t.Context(), s, "", time.Time{}, time.Time{}))(t), Options{SOC: 50}))(t)
		if got := fmt.Sprintf("load %.4g pv %.4g", r.LoadKWh, r.PVKWh); got != c.want || !strings.Contains(strings.Join(r.Notes, "\n"), c.note) {
			t.Errorf("%q: got %s with %q; want %s with %q", c.options, got, r.Notes, c.want, c.note)
		}
	}
}

func TestConsumptionThatMayBeTheImportStopsTheRun(t *testing.T) {
	for _, file := range []string{
		"Zeit;Verbrauch (kWh);Einspeisung (kWh)\n14.06.2025 10:00;1;0\n14.06.2025 11:00;0;2",
		"time,Consumption (kW),Feed-in (kW),pv (kW)\n2025-06-14 10:00,1,0,1\n2025-06-14 11:00,0,2,3",
	} {
		for options, want := range map[string]bool{"": true, "load: 2": false, "import: 2": false} {
			s := loadSite(t, "storage: [{inverter: a, capacity: 10kWh}]\nbacktest: {file: data.csv, "+options+"}", "data.csv", file)
			if _, err := Load(t.Context(), s, "", time.Time{}, time.Time{}); (err != nil) != want || want && !strings.Contains(err.Error(), "{import: COLUMN}") {
				t.Errorf("%q with %q: got %v", file, options, err)
			}
		}
	}
}
