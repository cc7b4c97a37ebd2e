//go:build interop

package series

import (
	"math"
	"strings"
	"testing"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/testbed"
)

func TestInteropPublishedFiles(t *testing.T) {
	for _, c := range []struct {
		file, zone string
		quantity   Quantity
		layout     Layout
		intervals  int
		start, end string
		total      float64 // kWh, or the mean price per MWh
	}{
		{"ausgrid_customer12_2011-2012.csv", "UTC+10", Load, Layout{Layout: site.Layout{Column: "GC", Unit: "kW"}}, 17568, "2011-06-30T14:00:00Z", "2012-06-30T14:00:00Z", 5938.369},
		{"ausgrid_customer12_2011-2012.csv", "UTC+10", PV, Layout{Layout: site.Layout{Column: "GG", Unit: "kW"}}, 17568, "2011-06-30T14:00:00Z", "2012-06-30T14:00:00Z", 1296.404},
		{"aew_B_2019.csv", "Europe/Zurich", Load, Layout{}, 35040, "2018-12-31T22:45:00Z", "2019-12-31T22:45:00Z", 132396.375},
		{"aew_B_2019.csv", "Europe/Zurich", PV, Layout{}, 35040, "2018-12-31T22:45:00Z", "2019-12-31T22:45:00Z", 201704.100},
		{"enphase_home_2022-2024.csv", "Europe/Amsterdam", Load, Layout{}, 16296, "2022-10-11T22:00:00Z", "2024-08-20T22:00:00Z", 10014.152},
		{"enphase_home_2022-2024.csv", "Europe/Amsterdam", PV, Layout{}, 16296, "2022-10-11T22:00:00Z", "2024-08-20T22:00:00Z", 10254.891},
		{"smard_2024_hourly.csv", "Europe/Berlin", Price, Layout{Layout: site.Layout{Column: "Deutschland/Luxemburg"}}, 8784, "2023-12-31T23:00:00Z", "2024-12-31T23:00:00Z", 78.5120},
		{"entsoe_FR_2019.csv", "UTC", Price, Layout{}, 8760, "2018-12-31T23:00:00Z", "2019-12-31T23:00:00Z", 39.4495},
		{"netznoe_consumption.csv", "Europe/Vienna", Load, Layout{}, 9404, "2022-12-31T23:00:00Z", "2023-04-08T22:00:00Z", 1727.462},
		{"home_assistant_history.csv", "UTC", Load, Layout{Layout: site.Layout{Unit: "kWh"}}, 0, "2023-01-01T12:01:04Z", "2024-10-02T12:38:44.005Z", 3862.022},
		{"sma_webui_5min.csv", "UTC", PV, Layout{Layout: site.Layout{Column: "Metering.TotWhOut"}}, 4030, "2025-06-30T00:00:00Z", "2025-07-13T23:55:00Z", 600.502},
	} {
		t.Run(c.file+"/"+string(c.quantity), func(t *testing.T) {
			s := readPublished(t, c.file, c.zone, c.quantity, c.layout)
			start, end := s.Span()
			if !start.Equal(instant(t, c.start)) || !end.Equal(instant(t, c.end)) || c.intervals != 0 && len(s) != c.intervals {
				t.Errorf("%d intervals from %v to %v", len(s), start, end)
			}
			mean, whole := s.Mean(start, end)
			total := s.Energy() / 1000
			if c.quantity == Price {
				total = mean * 1000
			}
			if !whole || math.Abs(total-c.total) > 0.00051 {
				t.Errorf("total %.4f, without gaps %v; want %.4f", total, whole, c.total)
			}
		})
	}
}

func TestInteropTraps(t *testing.T) {
	smard := readPublished(t, "smard_2024_hourly.csv", "Europe/Berlin", Price, Layout{Layout: site.Layout{Column: "3"}})
	entsoe := readPublished(t, "entsoe_FR_2019.csv", "Europe/Paris", Price, Layout{})
	for _, c := range []struct {
		s    Series
		at   string
		want float64
	}{
		{smard, "2024-10-27T00:00:00Z", 0.08223}, {smard, "2024-10-27T01:00:00Z", 0.08043},
		{entsoe, "2019-10-27T00:00:00Z", 0.02113}, {entsoe, "2019-10-27T01:00:00Z", 0.01158},
	} {
		if got, _ := c.s.At(instant(t, c.at)); math.Abs(got-c.want) > 1e-12 {
			t.Errorf("price at %s is %v, want %v", c.at, got, c.want)
		}
	}
	highest := 0.0
	for _, in := range readPublished(t, "smard_2024_hourly.csv", "Europe/Berlin", Price, Layout{Layout: site.Layout{Column: "Slowenien"}}) {
		highest = max(highest, in.Value)
	}
	if math.Abs(highest-1.02227) > 1e-12 {
		t.Errorf("Slovenia's highest price is %v", highest)
	}
	power := readPublished(t, "sma_webui_5min.csv", "UTC", PV, Layout{Layout: site.Layout{Column: "GridMs.TotW"}})
	if _, night := power.At(instant(t, "2025-07-01T01:00:00Z")); night || math.Abs(power.Energy()-600503) > 1 {
		t.Errorf("SMA power gives %v Wh; known at night: %v", power.Energy(), night)
	}

	table, err := Open(testbed.FieldData(t, "data/ausgrid_customer12_2011-2012.csv"), Layout{})
	if err != nil {
		t.Fatal(err)
	}
	sydney, _ := time.LoadLocation("Australia/Sydney")
	if _, err := table.Read(Load, Layout{Layout: site.Layout{Column: "GC", Unit: "kW"}}, sydney); err == nil || !strings.Contains(err.Error(), "UTC+10:00") {
		t.Errorf("a clock without summer time gives %v", err)
	}
}

func readPublished(t *testing.T, file, zoneName string, q Quantity, layout Layout) Series {
	t.Helper()
	table, err := Open(testbed.FieldData(t, "data/"+file), Layout{})
	if err != nil {
		t.Fatal(err)
	}
	zone, err := Zone(zoneName)
	if err != nil {
		t.Fatal(err)
	}
	s, err := table.Read(q, layout, zone)
	if err != nil {
		t.Fatal(err)
	}
	t.Log(table.Notes())
	return s
}
