package daemon

import (
	"cmp"
	"context"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/history"
	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/rig"
	"example.com/ems/internal/testbed"
	"example.com/ems/sdk"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// BenchmarkCrowd fails if the loop misses a cycle in a minute with 100 clients on the
// event stream, and four that query a year of history without a pause.
func BenchmarkCrowd(b *testing.B) {
	must(b, testbed.Build(plugins, "ems-plugin-alphaess", "ems-plugin-uzenergy"))
	s := &testSite{t: b, rig: rig.Workshop(sim.Config{}), dir: b.TempDir()}
	s.rig.Plant.Play(rig.Day(40_000, 30_000))
	must(b, s.rig.Listen(0))
	b.Cleanup(s.rig.Close)
	s.path = s.write("site.yaml", s.rig.SiteFile()+"plugin_dir: "+plugins+"\ndata_dir: data\n"+onLoopback+
		"policies: [{use: force-charge}, {use: peak-shaving, with: {peak: 50kW}}, {use: self-consumption}]\ntariff: {import: 0.3}\n")
	writeYear(b, s.path)
	file, err := os.Stat(filepath.Join(s.dir, "data", "history.db"))
	must(b, err)
	s.start(Options{})

	ctx, cancel := context.WithCancel(b.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer cancel()
	fetch := func(path string) {
		request, _ := http.NewRequestWithContext(ctx, http.MethodGet, s.URL()+"/api/v1/"+path, nil)
		response, err := http.DefaultClient.Do(request)
		if err == nil {
			defer response.Body.Close()
			_, err = io.Copy(io.Discard, response.Body)
		}
		if ctx.Err() == nil && (err != nil || response.StatusCode != http.StatusOK || path == "events") {
			b.Errorf("%s ended with %v, %v", path, response, err)
		}
	}
	for range 100 {
		clients.Go(func() { fetch("events") })
	}
	var queries atomic.Int64
	for _, path := range []string{
		"history?from=-365d", "history?from=-365d&step=1h&point=bms.soc&point=uz.cell_voltage_min", "decisions?from=-365d", "alarms?from=-365d",
	} {
		clients.Go(func() {
			for fetch(path); ctx.Err() == nil; fetch(path) {
				queries.Add(1)
			}
		})
	}

	before, longest := s.engine.Stats(), time.Duration(0)
	for b.Loop() {
		last, next := s.operator.Decision()
		for end := time.Now().Add(time.Minute); time.Now().Before(end); {
			<-next
			earlier := last.Time
			last, next = s.operator.Decision()
			longest = max(longest, last.Time.Sub(earlier))
		}
	}
	after := s.engine.Stats()
	b.ReportMetric(float64(file.Size())/1e6, "MB/year")
	b.ReportMetric(float64(after.Cycles-before.Cycles), "cycles")
	b.ReportMetric(float64(after.Missed-before.Missed), "missed")
	b.ReportMetric(longest.Seconds(), "s-longest-gap")
	b.ReportMetric(float64(queries.Load()), "queries")
	if after.Missed > before.Missed || file.Size() > 200e6 || s.alarmed("history") {
		b.Errorf("%d cycles were missed, a year takes %d bytes, and the alarms are %v", after.Missed-before.Missed, file.Size(), s.operator.Alarms())
	}
}

// writeYear records what a year leaves at its worst: every point is known and noisy,
// and each storage's reason, and an alarm, flap as fast as they are recorded.
func writeYear(b *testing.B, path string) {
	s, err := engine.Load(b.Context(), path)
	must(b, err)
	decider, err := engine.NewDecider(s)
	must(b, err)
	const day = 24 * time.Hour
	model, random, end := site.NewModel(s), rand.New(rand.NewPCG(1, 2)), time.Now().Truncate(15*time.Minute)
	now := end.Add(-365 * day)
	var state engine.State
	for _, period := range []struct{ until, spacing time.Duration }{{30 * day, 5 * time.Minute}, {2 * day, time.Minute}, {0, 10 * time.Second}} {
		past, err := history.NewBackfill(s, period.spacing)
		must(b, err)
		for ; now.Before(end.Add(-period.until)); now = now.Add(period.spacing) {
			flip := now.Unix()/300%2 == 0
			for _, d := range s.Devices {
				model.Set(d, noisy(d, random, flip), now)
			}
			snap := model.Snapshot(now)
			var decision engine.Decision
			decision, state = decider.Decide(snap, engine.Operator{}, state)
			if decision.Alarms = nil; flip {
				decision.Alarms = []engine.Alarm{{Source: "bms", Name: "offline", Message: "it has not answered for 5s"}}
			}
			must(b, past.Add(snap, decision))
		}
		must(b, past.Close())
	}
}

// noisy gives each standard point a value. With overload, no storage can cover the load.
func noisy(d *site.Device, random *rand.Rand, overload bool) sdk.Sample {
	values := sdk.Sample{}
	for _, name := range sdk.StandardNames() {
		p, ok := d.Catalog.Lookup(name)
		usual := map[string]float64{"W": 2000, "Wh": 50_000, "%": 50, "A": 200, "V": 700, "°C": 20, "Hz": 50}[p.Unit]
		switch {
		case !ok || p.Poll == sdk.Never || p.Type == sdk.Names:
		case p.Type == sdk.Enum:
			values[name] = sdk.TextValue(p.Members[0])
		case p.Type == sdk.Bool:
			values[name] = sdk.BoolValue(name == "charge_allowed" || name == "discharge_allowed")
		default:
			factor := map[string]float64{
				"cell_voltage_min": 0.005, "cell_voltage_max": 0.005, "max_charge_voltage": 1.2, "min_discharge_voltage": 0.8,
				"max_charge_power": 30, "max_discharge_power": 30,
			}[name]
			if name == "grid_power" && overload {
				factor = 50
			}
			values[name] = sdk.NumberValue(usual * cmp.Or(factor, 1) * (1 + random.Float64()/20))
		}
	}
	return values
}
