package forecast

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/forecast/series"
	"example.com/ems/internal/testbed"
	"example.com/ems/sdk"
)

func describe(string, sdk.Config) (catalog sdk.Catalog, _ error) {
	for name := range strings.FieldsSeq("soc max_charge_power max_discharge_power battery_power grid_power dispatch_power") {
		point, _ := sdk.Standard(name)
		catalog.Points = append(catalog.Points, point)
	}
	return catalog, nil
}

// A home has an empty battery and a load of 1 kW. On virtual time it starts at midnight on 1 January 2000.
type home struct {
	*Runner
	model  *site.Model
	stop   func()
	rating float64 // of the BMS, for charging
	burst  float64 // W on top of the load

	mu  sync.Mutex
	fed map[string]sdk.Sample
}

func write(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, dir, sections string, past stored) *home {
	return run(t, NewRunner(loadSite(t, dir, sections), hclog.NewNullLogger()), past)
}

// reload goes on with another tariff, and no stored history.
func (h *home) reload(t *testing.T, sections string) *home {
	h.stop()
	return run(t, h.Next(loadSite(t, t.TempDir(), sections), false), stored{})
}

func loadSite(t *testing.T, dir, sections string) *site.Site {
	path := filepath.Join(dir, "site.yaml")
	write(t, path, "site: {timezone: UTC}\ndevices: {a: {plugin: hybrid}}\n"+
		"storage: [{inverter: a, capacity: 10kWh, max_power: 5kW, min_soc: 0, efficiency: 100}]\n"+sections)
	s, err := site.Load(path, describe)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func run(t *testing.T, r *Runner, past stored) *home {
	h := &home{Runner: r, model: site.NewModel(r.site), rating: 9000, fed: map[string]sdk.Sample{}}
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		h.Run(ctx, past, func(device string, values sdk.Sample) {
			h.mu.Lock()
			defer h.mu.Unlock()
			h.fed[device] = values
		})
	})
	h.stop = func() { cancel(); running.Wait() }
	t.Cleanup(h.stop)
	return h
}

func (h *home) observe() {
	n := sdk.NumberValue
	h.model.Set(h.site.Devices[0], sdk.Sample{
		"soc": n(0), "max_charge_power": n(h.rating), "max_discharge_power": n(9000), "battery_power": n(0), "grid_power": n(1000 + h.burst),
	}, time.Now())
	h.Observe(h.model.Snapshot(time.Now()), engine.Decision{Time: time.Now()})
}

// live is the control loop, for a while.
func (h *home) live(d time.Duration) {
	for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(5 * time.Second) {
		h.observe()
		synctest.Wait()
	}
	synctest.Wait()
}

func (h *home) point(name string) sdk.Value {
	h.mu.Lock()
	defer h.mu.Unlock()
	device, point, _ := strings.Cut(name, ".")
	return h.fed[device][point]
}

// expect takes points and their values in pairs.
func (h *home) expect(t *testing.T, pairs ...string) {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		v := h.point(pairs[i])
		got := v.String()
		if x, ok := v.Number(); ok {
			got = fmt.Sprintf("%.4g", x)
		}
		if got != pairs[i+1] {
			t.Errorf("at %s %s is %s, want %s", time.Now().UTC().Format(time.TimeOnly), pairs[i], got, pairs[i+1])
		}
	}
}

// stored is a history with a steady load, unless that is 0.
type stored struct {
	load    float64
	imports series.Series
}

var steadyPast = stored{load: 1000}

func (s stored) Past(_ context.Context, from, to time.Time) (load, pv series.Series, err error) {
	if s.load == 0 {
		return nil, nil, nil
	}
	return series.Series{{Start: from, End: to, Value: s.load}}, series.Series{{Start: from, End: to}}, nil
}

func (s stored) Imports(_ context.Context, from, _ time.Time) (series.Series, error) {
	return s.imports.From(from), nil
}

const cheapQuarter = `tariff: {currency: EUR, import: {price: 0.3, windows: [{from: "00:15", to: "00:30", price: 0.1}]}}` + "\n"

func TestOneCheapQuarterHourIsUsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := start(t, t.TempDir(), cheapQuarter, steadyPast)
		h.live(time.Minute)
		h.expect(t, "price.import", "0.3", "price.rank", "1.042", "forecast.load_energy", "2.4e+04", "plan.ready", "true", "plan.power", "0")
		ahead := h.Ahead(time.Now())
		second, _ := json.Marshal(ahead.Steps[1])
		const want = `{"time":"2000-01-01T00:15:00Z","import_price":0.1,"export_price":0,"load_power":1000,"pv_power":0,"battery_power":-5000,"soc":12.5}`
		if len(ahead.Steps) != 193 || len(ahead.Problems) != 0 || string(second) != want {
			t.Errorf("%d steps, problems %q, and the second is %s", len(ahead.Steps), ahead.Problems, second)
		}
		h.live(14 * time.Minute)
		h.expect(t, "price.rank", "0", "plan.min_power", "-5000", "plan.max_power", "-5000")
		h.live(15 * time.Minute)
		h.expect(t, "plan.max_power", "5000")

		time.Sleep(time.Minute) // with no word from the control loop
		h.expect(t, "plan.ready", "false", "plan.max_power", "unknown")
	})
}

func TestAChangedBatteryDoesNotInterruptACharge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := start(t, t.TempDir(), cheapQuarter, steadyPast)
		h.rating = 2000
		h.live(16 * time.Minute)
		h.expect(t, "plan.max_power", "-2000")

		h.rating = 4000
		h.observe()
		if _, _, _, plan := h.samples(time.Now()); plan["max_power"] != sdk.NumberValue(-2000) {
			t.Errorf("before the next plan it gives %v", plan)
		}
		h.live(time.Second)
		h.expect(t, "plan.max_power", "-4000")
	})
}

func TestItLearnsFromWhatItSees(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := start(t, t.TempDir(), cheapQuarter, stored{})
		h.live(time.Hour)
		h.expect(t, "plan.ready", "false", "forecast.load_power", "unknown")
		if problems := h.Ahead(time.Now()).Problems; len(problems) != 1 || !strings.Contains(problems[0], "about a day") {
			t.Errorf("the problems are %q", problems)
		}
		h.live(18 * time.Hour)
		h.expect(t, "plan.ready", "true", "forecast.load_power", "1000")
	})
}

func TestPricesOutliveTheirFileAndThenThePlanGivesWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		write(t, filepath.Join(dir, "load.csv"), "time,load (kW)\n2000-01-01 00:00,2\n2000-01-01 01:00,3\n2000-01-01 02:00,3")
		write(t, filepath.Join(dir, "prices.csv"), "time,price\n2000-01-01 00:00,-0.1\n2000-01-01 00:15,0.2")
		h := start(t, dir, "tariff: {import: {file: prices.csv, refresh: 5min}}\nforecast: {load: {file: load.csv}}", stored{})
		h.live(time.Minute)
		h.expect(t, "price.import", "-0.1", "forecast.load_power", "2000", "plan.max_power", "-5000")

		write(t, filepath.Join(dir, "prices.csv"), "out of service")
		h.live(15 * time.Minute)
		h.expect(t, "price.import", "0.2", "plan.ready", "true")
		if err := h.Problem(); err == nil || !strings.Contains(err.Error(), "prices.csv") {
			t.Errorf("the problem is %v", err)
		}
		h.live(14 * time.Minute)
		h.expect(t, "price.import", "unknown", "plan.ready", "false")

		write(t, filepath.Join(dir, "prices.csv"), "time,price\n2000-01-01 00:30,0.4\n2000-01-01 00:45,0.2")
		h.live(6 * time.Minute)
		h.expect(t, "price.import", "0.4", "plan.ready", "true")
		if err := h.Problem(); err != nil {
			t.Errorf("the problem stays: %v", err)
		}
	})
}

func TestPricesSurviveARestartWithoutTheNetwork(t *testing.T) {
	hour := time.Now().Truncate(time.Hour).Unix()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"unix_seconds": [%d, %d], "price": [250, 250], "unit": "EUR/MWh"}`, hour, hour+3600)
	}))
	dir := t.TempDir()
	for range 2 {
		h := start(t, dir, fmt.Sprintf("data_dir: data\ntariff: {import: {url: %q}}", server.URL), stored{})
		testbed.Await(t, "a price", func() bool { return h.point("price.import").Known() })
		h.expect(t, "price.import", "0.25")
		h.stop()
		server.Close()
	}
}

func TestThePeakAndTheIntervalOutliveARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		at := func(minutes int) time.Time { return time.Date(2000, 1, 1, 0, minutes, 0, 0, time.UTC) }
		time.Sleep(65 * time.Minute)
		h := start(t, t.TempDir(), "tariff: {import: 0.3, demand: [{price: 10}]}", stored{1000, series.Series{
			{Start: at(-15), End: at(0), Value: 9000}, // last year's
			{Start: at(15), End: at(30), Value: 4000},
			{Start: at(60), End: at(65), Value: 7000},
		}})
		h.live(5 * time.Minute)
		h.expect(t, "site.peak_power", "4000", "site.interval_power", "4000", "site.interval_elapsed", "66.67", "plan.peak", "3960", "plan.max_import", "3880")
		h.live(6 * time.Minute)
		h.expect(t, "site.peak_power", "4000", "site.interval_power", "1000", "plan.max_import", "4171")
		if d := h.Ahead(time.Now()).Demand; len(d) != 1 || d[0].Peak != 4000 || d[0].Cost != 40 || d[0].PlannedPeak != sdk.NumberValue(3960) {
			t.Errorf("the dashboard gets %+v", d)
		}
	})
}

func TestTimeThatWasNotMeasuredLeavesNoAllowance(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(12 * time.Minute)
		h := start(t, t.TempDir(), "tariff: {import: 0.3, demand: [{price: 10, floor: 3kW}]}", stored{})
		h.live(time.Minute)
		// One minute at 1 kW has left about 1 kW for each of the last two. All thirteen would have left 13 kW.
		if allowed, _ := h.point("plan.max_import").Number(); allowed < 3900 || allowed > 4000 {
			t.Errorf("it allows %g W", allowed)
		}
	})
}

func TestABurstAtTheStartDoesNotSetThePlannedPeak(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := start(t, t.TempDir(), "tariff: {import: 0.3, demand: [{price: 10}]}", stored{})
		h.burst = 5000
		h.live(5 * time.Second)
		h.burst = 0
		h.live(3 * time.Minute)
		if peak, _ := h.point("plan.peak").Number(); peak < 1000 || peak > 1500 {
			t.Errorf("for a load of 1 kW it plans a peak of %g W", peak)
		}
	})
}

func TestThePeakIsHeldWithoutPricesOrHistory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := start(t, t.TempDir(), "tariff: {demand: [{price: 10, floor: 3kW}]}", stored{})
		h.live(time.Minute)
		h.expect(t, "plan.ready", "true", "plan.peak", "2970", "plan.max_power", "-5000", "forecast.load_power", "unknown")
		if ahead := h.Ahead(time.Now()); len(ahead.Steps) != 0 {
			t.Errorf("without prices or a forecast, it shows %v", ahead.Steps)
		}
	})
}

// serveRetryAfter refuses every request for an hour, and counts them.
func serveRetryAfter(t *testing.T) (*httptest.Server, *atomic.Int32) {
	t.Helper()
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		w.Header().Set("Retry-After", "3600")
		w.WriteHeader(http.StatusTooManyRequests)
	}))
	t.Cleanup(server.Close)
	return server, &requests
}

func TestRetryAfterOutlivesARestart(t *testing.T) {
	server, requests := serveRetryAfter(t)
	dir := t.TempDir()
	for _, want := range []string{"raise `refresh`", "will not be queried before"} {
		h := start(t, dir, fmt.Sprintf("data_dir: data\ntariff: {import: {url: %q}}", server.URL), stored{})
		testbed.Await(t, want, func() bool { return strings.Contains(fmt.Sprint(h.Problem()), want) })
		h.stop()
	}
	if requests.Load() != 1 {
		t.Errorf("it asked %d times", requests.Load())
	}
}

func TestPricesThatRunOutBetweenReadingsRaiseTheAlarm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		write(t, filepath.Join(dir, "prices.csv"), "time,price\n2000-01-01 00:00,0.1\n2000-01-01 00:15,0.2")
		h := start(t, dir, "tariff: {import: {file: prices.csv, refresh: 24h}}", stored{})
		if h.live(29 * time.Minute); h.Problem() != nil {
			t.Errorf("too early: %v", h.Problem())
		}
		if h.live(2 * time.Minute); !strings.Contains(fmt.Sprint(h.Problem()), "no price from now on") {
			t.Errorf("the problem is %v", h.Problem())
		}
	})
}

func TestTheAlarmEndsWithTheGapInThePrices(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		write(t, filepath.Join(dir, "prices.csv"), "time,price\n2000-01-01 00:15,0.1\n2000-01-01 00:30,0.2")
		h := start(t, dir, "tariff: {import: {file: prices.csv, refresh: 24h}}", stored{})
		if h.live(14 * time.Minute); !strings.Contains(fmt.Sprint(h.Problem()), "only for later") {
			t.Errorf("the problem is %v", h.Problem())
		}
		if h.live(3 * time.Minute); h.Problem() != nil {
			t.Errorf("it goes on: %v", h.Problem())
		}
	})
}

func TestAWaitEndsWhenTheClockIsPutRight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		boot := time.Now()
		clock := func() time.Time {
			if time.Since(boot) < 90*time.Second {
				return time.Now().AddDate(-1, 0, 0)
			}
			return time.Now()
		}
		if err := waitFor(t.Context(), 25*time.Hour, boot, clock, func() {}); err != nil || time.Since(boot) != 2*time.Minute {
			t.Errorf("it waited %s: %v", time.Since(boot), err)
		}
	})
}
