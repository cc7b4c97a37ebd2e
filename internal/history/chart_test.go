package history

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk"
)

func TestEveryStepGivesTheSameEnergy(t *testing.T) {
	p := newPlant(t, "")
	p.operator.StopAll = true
	span, counter := p.span("2026-01-05 10:00", "2026-01-05 12:00"), 5e6
	p.backfill(span, 2*time.Second, func(now time.Time) {
		// The grid turns every 2 s, so that means of power alone would show neither import nor export.
		p.pv = float64(now.Unix() % 4 * 2000)
		counter += max(0, p.load-p.pv) / 1800
		p.meter["import_energy"] = sdk.NumberValue(counter)
		delete(p.meter, "grid_power")
		switch now.Format(time.TimeOnly) {
		case "10:30:00":
			p.meter["import_energy"] = sdk.NumberValue(0)
		case "11:00:00":
			p.meter["grid_power"] = sdk.NumberValue(4e8)
		}
	})
	db := p.open()
	for _, step := range steps {
		chart := p.chart(db, span, step, "site.import_energy")
		// The absurd sample's 2 s, and their 1.1 Wh, go to the export that follows.
		for name, want := range map[string]float64{"import": 1998.9, "export": 2001.1, "pv": 4000, "load": 4000, "charge": 0, "discharge": 0} {
			wantNear(t, step.String()+" "+name, chart.Totals[name], want)
		}
		counted := chart.Series[0]
		wantNear(t, "the counter's increase", sdk.NumberValue(*counted.Increase), 1998.9)
		wantNear(t, "its last reading", counted.Values[len(counted.Values)-1], counter)
	}
}

func TestAGapIsUnknownAndNeverZero(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPlant(t, "")
		p.backfill(p.span("1999-06-01 10:00", "1999-06-01 11:00"), time.Minute, func(now time.Time) {
			if delete(p.meter, "grid_power"); now.Minute() >= 20 && now.Minute() < 45 {
				p.meter["grid_power"] = sdk.Value{}
			}
		})
		r := p.start()
		span := p.span("1999-06-01 09:45", "1999-06-01 11:00")
		chart := p.chart(r.db(), span, 15*time.Minute, "site.load_power")
		var known []string
		for i, v := range chart.Series[0].Values {
			if v.Known() != chart.Energy["load"][i].Known() {
				t.Errorf("step %d: power %s, energy %s", i, v, chart.Energy["load"][i])
			} else if v.Known() {
				known = append(known, chart.Times[i].Format("15:04 ")+v.String())
			}
		}
		if got := strings.Join(known, ", "); got != "10:00 2000, 10:15 2000, 10:45 2000" {
			t.Errorf("the load is known at %s", got)
		}

		load, pv, err := r.Past(t.Context(), span.From, span.To)
		check(t, err)
		if len(load) != 2 || load.Energy() != 1000 || len(pv) != 4 || pv.Energy() != 0 {
			t.Errorf("the forecasts get load %v and PV %v", load, pv)
		}
	})
}

func TestChartsChooseTheirStep(t *testing.T) {
	p := newPlant(t, "")
	p.backfill(p.span("2025-10-25", "2025-10-26"), 15*time.Minute, nil)
	p.backfill(p.span("2025-10-26", "2025-10-27"), time.Minute, nil)
	db := p.open()
	for _, c := range []struct {
		from, to string
		step     float64
		count    int
		load     float64
	}{
		{"2025-10-26", "2025-10-27", 60, 1500, 50_000},
		{"2025-10-25", "2025-10-26", 900, 96, 48_000}, // minutes are not kept
		{"2025-10-20", "2025-10-27", 900, 676, 98_000},
		{"2025-10-01", "2025-11-01", 1800, 1490, 98_000},
		{"2025-01-01", "2026-01-01", 86400, 365, 98_000},
	} {
		chart := p.chart(db, p.span(c.from, c.to), 0)
		if chart.Step != c.step || len(chart.Times) != c.count || len(chart.Series) != 5 {
			t.Errorf("%s to %s: %d steps of %v s", c.from, c.to, len(chart.Times), chart.Step)
		}
		wantNear(t, c.from+" load", chart.Totals["load"], c.load)
	}

	year := p.span("2025-01-01", "2026-01-01")
	if _, err := db.Chart(t.Context(), year, time.Minute, nil); err == nil || !strings.Contains(err.Error(), "longer step") {
		t.Errorf("a year of minutes: %v", err)
	}
	for point, want := range map[string]string{"pcs.sco": `did you mean "pcs.soc"`, "import": "nothing is", "x'; DROP TABLE series; --": "history.points"} {
		if _, err := db.Chart(t.Context(), year, 0, []string{point}); !errors.Is(err, ErrNotRecorded) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", point, err)
		}
	}
}
