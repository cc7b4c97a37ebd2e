package host

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
	"example.com/ems/sdk/regmap"
)

func TestOnlyChangesTravel(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		b.Take()
		b.with(func() { b.values["soc"] = num(51) })
		b.hold(2)
		updates := b.Take()
		equal(b.T, "updates", len(updates), 2)
		equal(b.T, "first", updates[0].Values, sdk.Sample{"soc": num(51)})
		equal(b.T, "second", updates[1].Values, nil)

		b.with(func() { delete(b.values, "soc"); b.values["max_charge_current"] = num(-1) })
		b.hold(1)
		u := b.Take()[0]
		equal(b.T, "missed", u.Missed, []string{"soc"})
		equal(b.T, "an impossible value", u.Values, sdk.Sample{"max_charge_current": {}})
	})
}

func TestNewsOfALimitComesAtOnce(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		for _, c := range []struct {
			amps   float64
			urgent bool
		}{{20, true}, {30, false}} {
			time.Sleep(100 * time.Millisecond)
			b.Take()
			b.with(func() { b.values["max_charge_current"] = num(c.amps) })
			b.changed <- struct{}{}
			synctest.Wait()
			equal(b.T, "urgent", b.Take()[0].Urgent, c.urgent)
		}
	})
}

func TestSlowOnceAndWatchedPointsAreFetchedWhenDue(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		b.hold(61)
		b.Watch(0, []string{"pile[2].soc", "soc"})
		b.hold(2)
		equal(b.T, "fetches", b.fetches, []string{"[capacity serial]", "[capacity]", "[pile[2].soc]", "[pile[2].soc]"})
		equal(b.T, "value", b.latest()["pile[2].soc"], num(42))
	})
}

func TestAnOperatorReadsAPointUntilItIsStale(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		b.with(func() { delete(b.values, "soc") })
		for _, soc := range []sdk.Value{num(50), {}} {
			b.hold(3)
			got, err := b.Host.Fetch(b.Context(), "pcs", []string{"soc", "online", "pile[].soc"})
			equal(b.T, "error", err, nil)
			equal(b.T, "values", got, sdk.Sample{"soc": soc, "online": sdk.BoolValue(true), "pile[2].soc": num(42)})
		}
	})
}

func TestAnOperatorsWrites(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		write := func(point string, v sdk.Value, want string) {
			b.Helper()
			got, err := b.Host.Write(b.Context(), "pcs", sdk.Command{Point: point, Value: v})
			if text := fmt.Sprint(got, " ", err); !strings.Contains(text, want) {
				b.Errorf("writing %s gave %q, want %q", point, text, want)
			}
		}
		write("reserve", num(20), "20 <nil>")
		write("heating", sdk.BoolValue(true), "<nil>")
		write("wake", sdk.Value{}, "<nil>")
		b.hold(20)
		b.wrote("set reserve=20", "set heating=true", "set wake") // and nothing takes them back

		b.hold(1, Setpoint{Point: "heating", Value: sdk.BoolValue(true)})
		write("heating", sdk.BoolValue(false), "is held by the engine")
		write("dispatch_power", num(1), "only the running engine")
		write("export_limit", num(1), "only the running engine")
		write("mode", sdk.TextValue("eco"), "only the running engine")
		write("reserve", num(101), "takes 0 to 100")
		write("reserv", num(1), `did you mean "reserve"`)
		b.wrote("set heating=true")

		b.with(func() { b.deaf = true })
		write("reserve", num(30), "acknowledged reserve = 30, but reads back 20")
	})
}

func TestAnActionThatItsOperatorGaveUpOnIsNotRun(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		b.with(func() {
			b.onWrite = func(context.Context, sdk.Command) error { time.Sleep(5 * time.Second); return nil }
		})
		b.hold(1, Setpoint{Point: "wake", Action: true})
		ctx, cancel := context.WithTimeout(b.Context(), time.Second)
		defer cancel()
		if _, err := b.Host.Write(ctx, "pcs", sdk.Command{Point: "run"}); err == nil {
			b.Error("it succeeded")
		}
		b.hold(20)
		b.wrote("set wake")
	})
}

func TestAPanicOrAReopenCostsOnePoll(t *testing.T) {
	for want, read := range map[string]func(context.Context) error{
		"Read panicked: oops":  func(context.Context) error { panic("oops") },
		"must be opened again": func(context.Context) error { return sdk.ErrReopen },
	} {
		onBench(t, Options{}, "", func(b bench) {
			b.Take()
			b.with(func() { b.onRead = read })
			b.hold(1)
			b.with(func() { b.onRead = nil })
			b.hold(1)
			if u := b.Take(); u[0].Err == nil || !strings.Contains(u[0].Err.Error(), want) || !u[1].Polled {
				b.Errorf("want %q and then a poll, got %+v", want, u)
			}
		})
	}
}

func TestADriverThatIgnoresItsDeadlineFallsBackAndIsReplaced(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		b.hold(1, power(5000))
		b.with(func() {
			b.onRead = func(context.Context) error {
				b.with(func() { b.onRead = nil })
				time.Sleep(40 * time.Second)
				return nil
			}
		})
		b.hold(45, power(5000))
		b.wrote("set dispatch_power=5000", "expire dispatch_power!", "set dispatch_power=5000")
	})
}

func TestTheWriteBudgetSurvivesARestart(t *testing.T) {
	onBench(t, Options{StateDir: t.TempDir()}, "", func(b bench) {
		for range 270 {
			equal(b.T, "error", b.config.Memory.Spend(b.Context(), "mode"), nil)
		}
		b.Take()
		b.crash()
		if b.opens != 2 || b.config.Memory.Spend(b.Context(), "mode") == nil {
			b.Errorf("start number %d has a new budget", b.opens)
		}
		updates := b.Take()
		if !slices.ContainsFunc(updates, func(u Update) bool { return u.Writes["mode"] == 270 }) {
			b.Errorf("the count is not in %+v", updates)
		}
	})
}

// meter is a real Modbus driver.
type meter struct{ *regmap.Map }

func (m meter) Describe(sdk.Config) (sdk.Catalog, error) { return m.Catalog(modbus.Link{}), nil }

func (m meter) Open(_ context.Context, cfg sdk.Config) (sdk.Device, error) {
	client, err := modbus.Open(cfg, modbus.Defaults{})
	if err != nil {
		return nil, err
	}
	return m.Device(client, cfg.Memory), nil
}

func TestFourHundredDevicesWakeTheEngineOnceAPoll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		driver := meter{regmap.MustLoad("meter", []byte("name,table,address,type,unit\ngrid_power,input,0,i16,W"), regmap.Options{})}
		h := New(Options{Drivers: map[string]sdk.Driver{"meter": driver}})
		defer h.Close()
		catalog := describe(t, driver, sdk.Config{Name: "any"})
		var devices []Device
		for i := range 400 {
			bank := &modbustest.Bank{}
			bank.Set(modbus.Input, 0, uint16(i))
			server := &modbustest.Server{Units: map[int]modbustest.Handler{1: bank}, Hook: func(modbustest.Request) error {
				time.Sleep(time.Duration(i%20+1) * time.Millisecond)
				return nil
			}}
			devices = append(devices, Device{Plugin: "meter", Catalog: catalog, Config: sdk.Config{Name: fmt.Sprint(i), Dial: server.Dial}})
		}
		h.Start(devices)
		var wakeUps []time.Duration
		values := map[int]sdk.Value{}
		for began := time.Now(); len(wakeUps) < 3; {
			<-h.Ready()
			wakeUps = append(wakeUps, time.Since(began))
			updates := h.Take()
			equal(t, "updates in a batch", len(updates), 400)
			for _, u := range updates {
				if v, ok := u.Values["grid_power"]; ok {
					values[u.Device] = v
				}
			}
		}
		equal(t, "wake-ups", wakeUps, []time.Duration{20 * time.Millisecond, 1020 * time.Millisecond, 2020 * time.Millisecond})
		for _, i := range slices.Sorted(maps.Keys(values)) {
			equal(t, "each device's own value", values[i], num(float64(i)))
		}
		equal(t, "devices read", len(values), 400)
	})
}
