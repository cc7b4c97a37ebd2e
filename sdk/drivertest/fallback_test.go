package drivertest

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk"
)

// A pvInverter offers production_limit as a plain control, and leaves all duties to the SDK.
type pvInverter struct {
	mu       sync.Mutex
	limit    sdk.Value
	priority sdk.Priority // of the last write
}

func (p *pvInverter) Describe(sdk.Config) (sdk.Catalog, error) {
	limit, _ := sdk.Standard("production_limit")
	return sdk.Catalog{Points: []sdk.Point{limit}}, nil
}

func (p *pvInverter) Open(context.Context, sdk.Config) (sdk.Device, error) { return p, nil }

func (p *pvInverter) Close() error { return nil }

func (p *pvInverter) Read(context.Context) (sdk.Sample, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return sdk.Sample{"production_limit": p.limit}, nil
}

func (p *pvInverter) Write(ctx context.Context, cmd sdk.Command) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.limit, p.priority = cmd.Value, sdk.PriorityOf(ctx)
	return nil
}

func (p *pvInverter) set(watts float64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.limit = sdk.NumberValue(watts)
}

func TestAProductionLimitFallsBackToItsValue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pv := &pvInverter{limit: sdk.NumberValue(7000)}
		bench := Start(t, Setup{Driver: pv, FallbackValues: Points{"production_limit": 3000}})
		limit := func(watts float64) error { return bench.Hold(Points{"production_limit": watts}) }
		for _, step := range []struct {
			name     string
			do       func() error
			want     float64
			priority sdk.Priority
		}{
			{"at the start", bench.Poll, 3000, sdk.Safety},
			{"a rise", func() error { return limit(5000) }, 5000, sdk.Commanding},
			{"the limit found is not raised", func() error { return limit(9000) }, 7000, sdk.Commanding},
			{"a fall", func() error { return limit(1000) }, 1000, sdk.Safety},
			{"the end of the lease raises no limit", bench.Expire, 1000, sdk.Safety},
			{"nor does a start", func() error { bench.Restart(); return bench.Poll() }, 1000, sdk.Safety},
			{"a rise past the fallback", func() error { return limit(5000) }, 5000, sdk.Commanding},
			{"the lease ends", bench.Expire, 3000, sdk.Safety},
			{"a crash", func() error { bench.Restart(); return limit(9000) }, 7000, sdk.Commanding},
			{"the inverter returns to an earlier limit of ours", func() error {
				time.Sleep(10 * time.Second)
				pv.set(5000)
				time.Sleep(10 * time.Second)
				return limit(9500)
			}, 7000, sdk.Commanding},
			{"the engine stops", func() error { bench.Stop(); return nil }, 3000, sdk.Safety},
			{"an installer comes meanwhile", func() error { pv.set(6000); bench.Restart(); return limit(9000) }, 6000, sdk.Commanding},
			{"and while a limit is held", func() error {
				time.Sleep(10 * time.Second)
				pv.set(4000)
				time.Sleep(10 * time.Second)
				return limit(9500)
			}, 4000, sdk.Commanding},
		} {
			if err := step.do(); err != nil {
				t.Fatal(step.name, err)
			}
			pv.mu.Lock()
			if pv.limit != sdk.NumberValue(step.want) || pv.priority != step.priority {
				t.Errorf("%s: the limit is %s at priority %d, want %g at %d", step.name, pv.limit, pv.priority, step.want, step.priority)
			}
			pv.mu.Unlock()
		}
	})
}

func TestOnlyUnderCurtailIsALimitNotRaised(t *testing.T) {
	for curtailed, want := range map[bool]float64{false: 9000, true: 7000} {
		synctest.Test(t, func(t *testing.T) {
			bench := Start(t, Setup{Driver: &pvInverter{limit: sdk.NumberValue(7000)}, Curtailed: curtailed})
			if err := bench.Hold(Points{"production_limit": 9000}); err != nil {
				t.Fatal(err)
			}
			bench.Expect(Points{"production_limit": want})
			if curtailed {
				bench.Await(Points{"alarms": []string{"installer_limit"}})
			}
		})
	}
}
