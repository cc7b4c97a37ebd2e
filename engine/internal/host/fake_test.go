package host

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/ems/internal/sitefile"
	"example.com/ems/sdk"
)

var num = sdk.NumberValue

// A fake is a driver and its one kind of device. It notes every write.
type fake struct {
	mu       sync.Mutex
	values   sdk.Sample
	writes   []string
	fetches  []string
	renewals int
	opens    int
	onRead   func(context.Context) error
	onWrite  func(context.Context, sdk.Command) error
	deaf     bool // acknowledges writes and applies none
	changed  chan struct{}
	config   sdk.Config
}

func newFake() *fake {
	return &fake{changed: make(chan struct{}, 1), values: sdk.Sample{
		"soc": num(50), "max_charge_current": num(100), "charge_allowed": sdk.BoolValue(true), "export_limit": num(70),
		"capacity": num(1e4), "serial": sdk.TextValue("A1"), "reserve": num(10), "pile[2].soc": num(42),
	}}
}

func standard(name string) sdk.Point { p, _ := sdk.Standard(name); return p }

func (f *fake) Describe(cfg sdk.Config) (sdk.Catalog, error) {
	options := cfg.ReadOptions()
	options.Int("piles", 1, 1, 4)
	mode, capacity := standard("mode"), standard("capacity")
	mode.Members, mode.Poll, capacity.Poll = []string{"eco", "backup"}, sdk.Never, sdk.Slow
	percent := &sdk.Range{Min: 0, Max: 100}
	return sdk.Catalog{Points: []sdk.Point{
		standard("soc"), standard("max_charge_current"), standard("charge_allowed"), standard("dispatch_power"), mode, capacity,
		{Name: "serial", Type: sdk.Text, Poll: sdk.Once},
		{Name: "pile[].soc", Counts: []int{4}, Type: sdk.Number, Poll: sdk.Demand, Range: percent},
		{Name: "reserve", Type: sdk.Number, Class: sdk.Setting, Poll: sdk.Demand, Range: percent},
		{Name: "export_limit", Type: sdk.Number, Class: sdk.Control, Poll: sdk.Fast, Range: percent},
		{Name: "heating", Type: sdk.Bool, Class: sdk.Control, Poll: sdk.Never, Managed: true},
		{Name: "wake", Type: sdk.Action, Class: sdk.Control, Poll: sdk.Never},
		{Name: "run", Type: sdk.Action, Class: sdk.Control, Poll: sdk.Never},
		{Name: "firmware", Type: sdk.File, Class: sdk.Service, Poll: sdk.Never},
	}}, options.Err()
}

func (f *fake) Open(_ context.Context, cfg sdk.Config) (sdk.Device, error) {
	f.with(func() { f.opens++; f.config = cfg })
	return f, nil
}

func (f *fake) with(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fake) Read(ctx context.Context) (sample sdk.Sample, err error) {
	var hook func(context.Context) error
	f.with(func() { hook, sample = f.onRead, maps.Clone(f.values) })
	if hook != nil {
		err = hook(ctx)
	}
	return sample, err
}

func (f *fake) Fetch(_ context.Context, names []string) (sdk.Sample, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.fetches = append(f.fetches, fmt.Sprint(names))
	sample := sdk.Sample{}
	for _, name := range names {
		if name == "pile[].soc" {
			name = "pile[2].soc"
		}
		sample[name] = f.values[name]
	}
	return sample, nil
}

func (f *fake) Write(ctx context.Context, cmd sdk.Command) error {
	var hook func(context.Context, sdk.Command) error
	f.with(func() { hook = f.onWrite })
	if hook != nil {
		if err := hook(ctx, cmd); err != nil {
			return err
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if cmd.Cause == sdk.Renew {
		f.renewals++
		return nil
	}
	note := []string{"set", "renew", "release", "expire"}[cmd.Cause] + " " + cmd.Point
	if cmd.Value.Known() {
		note += "=" + cmd.Value.String()
	}
	if sdk.PriorityOf(ctx) == sdk.Safety {
		note += "!"
	}
	f.writes = append(f.writes, note)
	if _, readable := f.values[cmd.Point]; readable && !f.deaf {
		f.values[cmd.Point] = cmd.Value
	}
	return nil
}

func (f *fake) Changed() <-chan struct{} { return f.changed }
func (f *fake) Close() error             { return nil }

var errNoReply = errors.New("no reply")

// A bench is a host with one fake device, on virtual time.
type bench struct {
	*testing.T
	*Host
	*fake
}

func onBench(t *testing.T, options Options, fallback string, test func(bench)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		f := newFake()
		options.Drivers = map[string]sdk.Driver{"fake": f}
		h := New(options)
		defer h.Close()
		cfg := sdk.Config{Name: "pcs", Poll: time.Second}
		catalog := describe(t, f, cfg)
		h.Start([]Device{{Plugin: "fake", Config: cfg, Catalog: catalog, Fallback: fallback}})
		synctest.Wait()
		test(bench{t, h, f})
	})
}

func describe(t *testing.T, driver sdk.Driver, cfg sdk.Config) sdk.Catalog {
	loader := sitefile.Loader{Drivers: map[string]sdk.Driver{"any": driver}}
	defer loader.Close()
	catalog, err := loader.Describe(t.Context(), sitefile.Plugin{Name: "any"}, cfg)
	if err != nil {
		t.Fatal(err)
	}
	return catalog
}

// wrote checks the writes since the last check. "!" marks the priority Safety.
func (b bench) wrote(want ...string) {
	b.Helper()
	synctest.Wait()
	var got []string
	b.with(func() { got, b.writes = b.writes, nil })
	if diff := cmp.Diff(want, got); diff != "" {
		b.Fatalf("writes at %s (-want +got):\n%s", time.Now().Format("04:05.000"), diff)
	}
}

// hold applies the setpoints once a second, as the engine does.
func (b bench) hold(seconds int, setpoints ...Setpoint) {
	for range seconds {
		b.Apply(setpoints)
		time.Sleep(time.Second)
		synctest.Wait()
	}
}

func (b bench) results() (results []string) {
	synctest.Wait()
	for _, u := range b.Take() {
		for _, r := range u.Results {
			results = append(results, fmt.Sprintf("%s: %v", r.Point, r.Err))
		}
	}
	return results
}

// latest returns the values that the updates since the last Take leave behind.
func (b bench) latest() sdk.Sample {
	synctest.Wait()
	sample := sdk.Sample{}
	for _, u := range b.Take() {
		maps.Copy(sample, u.Values)
	}
	return sample
}

// crash ends the plugin behind the host's back.
func (b bench) crash() {
	b.Host.mu.Lock()
	plugin := b.supervisors["fake"].serving
	b.Host.mu.Unlock()
	plugin.Kill()
	synctest.Wait()
}

func power(watts float64) Setpoint { return Setpoint{Point: "dispatch_power", Value: num(watts)} }

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.Comparer(func(a, b sdk.Value) bool { return a == b })); diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}
