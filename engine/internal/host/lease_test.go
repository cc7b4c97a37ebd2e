package host

import (
	"context"
	"testing"
	"time"

	"example.com/ems/sdk"
)

func TestFallbackComesFirstAndLast(t *testing.T) {
	onBench(t, Options{}, "idle", func(b bench) {
		b.wrote("set dispatch_power=0!")
		b.hold(1, power(5000))
		b.wrote("set dispatch_power=5000")
		b.hold(1)
		b.wrote("set dispatch_power=0!")
		b.hold(1, power(-5000))
		b.Host.Close()
		b.wrote("set dispatch_power=-5000", "set dispatch_power=0!")
	})
	onBench(t, Options{}, "release", func(b bench) {
		b.wrote("release dispatch_power!")
		b.hold(1, power(5000))
		b.hold(1, Setpoint{Point: "mode", Value: sdk.TextValue("eco")})
		b.hold(1)
		b.wrote("set dispatch_power=5000", "set mode=eco", "release mode!")
		b.hold(1, power(1))
		b.Host.Close()
		b.wrote("set dispatch_power=1", "expire dispatch_power!")
	})
}

func TestAnHourOfOneOrderIsOneWrite(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		b.hold(3600, power(5000))
		b.wrote("set dispatch_power=5000")
		equal(b.T, "renewals", b.renewals, 3600)
	})
}

func TestAHungEngineLosesItsLeaseAndWinsItBack(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		setpoints := []Setpoint{power(5000), {Point: "heating", Value: sdk.BoolValue(true)}}
		b.Apply(setpoints)
		time.Sleep(9 * time.Second)
		b.wrote("set dispatch_power=5000", "set heating=true")
		time.Sleep(900 * time.Millisecond)
		b.wrote("expire dispatch_power!", "expire heating!")
		b.crash()
		time.Sleep(time.Minute)
		b.wrote() // a new plugin does not revive the setpoints of a hung engine
		b.Apply(setpoints)
		b.wrote("set dispatch_power=5000", "set heating=true")
		time.Sleep(time.Minute)
		b.Apply(setpoints)
		b.wrote("expire dispatch_power!", "expire heating!", "set dispatch_power=5000", "set heating=true")
	})
}

func TestOnlyAFallTowardZeroIsSafety(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		for _, watts := range []float64{5000, 6000, 2000, -1000, -500, 0} {
			b.hold(1, power(watts))
		}
		b.hold(1, Setpoint{Point: "dispatch_power", Value: num(900), Safety: true})
		b.hold(3, power(900))
		b.wrote("set dispatch_power=5000", "set dispatch_power=6000", "set dispatch_power=2000!", "set dispatch_power=-1000",
			"set dispatch_power=-500!", "set dispatch_power=0!", "set dispatch_power=900!")
	})
}

func TestAFailedWriteIsReportedOnceAndTriedAgain(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		b.with(func() { b.onWrite = func(context.Context, sdk.Command) error { return errNoReply } })
		b.hold(20, power(5000))
		equal(b.T, "results", b.results(), []string{"dispatch_power: no reply"})
		b.with(func() { b.onWrite = nil })
		b.hold(2, power(5000))
		b.wrote("set dispatch_power=5000")
		equal(b.T, "results", b.results(), []string{"dispatch_power: <nil>"})
	})
}

func TestAWriteThatFailedIsStillReleased(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		b.with(func() { b.onWrite = func(context.Context, sdk.Command) error { return errNoReply } })
		b.hold(1, power(5000)) // the reply may be all that was lost
		b.hold(5)
		b.with(func() { b.onWrite = nil })
		b.hold(2)
		b.wrote("release dispatch_power!")
	})
}

func TestSafetyInterruptsASlowWrite(t *testing.T) {
	onBench(t, Options{}, "idle", func(b bench) {
		b.wrote("set dispatch_power=0!")
		b.with(func() {
			b.onWrite = func(ctx context.Context, _ sdk.Command) error {
				if sdk.PriorityOf(ctx) != sdk.Safety {
					<-ctx.Done()
				}
				return ctx.Err()
			}
		})
		b.hold(1, power(5000))
		b.Apply(nil)
		time.Sleep(250 * time.Millisecond)
		b.wrote("set dispatch_power=0!")
	})
}

func TestAnImpossibleOrderFallsBack(t *testing.T) {
	onBench(t, Options{}, "release", func(b bench) {
		b.hold(1, power(5000))
		b.hold(1, Setpoint{Point: "dispatch_power"}, Setpoint{Point: "reserve", Value: num(5)})
		b.wrote("release dispatch_power!", "set dispatch_power=5000", "release dispatch_power!")
		equal(b.T, "results", b.results(), []string{
			`dispatch_power: dispatch_power takes a value of type number, not "unknown"`, "reserve: reserve is not a control",
		})
	})
}

func TestAPlainControlIsKeptAndRestored(t *testing.T) {
	limit := Setpoint{Point: "export_limit", Value: num(30)}
	onBench(t, Options{}, "", func(b bench) {
		b.hold(3, limit)
		b.with(func() { b.values["export_limit"] = num(70) }) // it restarted
		b.hold(3, limit)
		equal(b.T, "alarms", b.latest()["alarms"], sdk.NamesValue("setpoint_overwritten"))
		b.hold(2)
		b.wrote("set export_limit=30", "set export_limit=30", "set export_limit=70!")
		equal(b.T, "alarms", b.latest()["alarms"], sdk.NamesValue())

		b.Apply([]Setpoint{limit}) // and let go before a poll has shown it
		b.wrote("set export_limit=30")
		b.Apply(nil)
		b.wrote("set export_limit=70!")
	})
}

func TestSomeoneElsesValueIsNotRestoredOver(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		b.hold(3, Setpoint{Point: "export_limit", Value: num(30)})
		b.with(func() { b.values["export_limit"], b.deaf = num(55), true })
		b.hold(62, Setpoint{Point: "export_limit", Value: num(30)})
		equal(b.T, "alarms", b.latest()["alarms"], sdk.NamesValue("write_not_applied"))
		equal(b.T, "writes in a minute of dispute", len(b.writes), 7)
		b.hold(3, Setpoint{Point: "export_limit", Value: num(30)})
		b.writes = nil
		b.hold(2)
		b.wrote()
	})
}

func TestActionsRunOnceInOrderEvenOnASleepingDevice(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		b.with(func() { b.onRead = func(context.Context) error { return errNoReply } })
		b.crash()
		b.hold(1, Setpoint{Point: "wake", Action: true}, Setpoint{Point: "run", Action: true})
		b.crash()
		b.hold(30)
		b.wrote("set wake", "set run")
		equal(b.T, "results", b.results(), []string{"wake: <nil>", "run: <nil>"})
	})
}

func TestALateActionIsNotRun(t *testing.T) {
	onBench(t, Options{}, "", func(b bench) {
		b.with(func() {
			b.onWrite = func(context.Context, sdk.Command) error { time.Sleep(20 * time.Second); return nil }
		})
		b.hold(1, Setpoint{Point: "wake", Action: true}, Setpoint{Point: "run", Action: true})
		b.hold(60)
		b.wrote("set wake")
		equal(b.T, "results", b.results(), []string{"run: not run: it could not be sent to the device in time", "wake: <nil>"})
	})
}

func TestShadowWritesNothing(t *testing.T) {
	onBench(t, Options{ReadOnly: true}, "idle", func(b bench) {
		b.hold(3, power(5000), Setpoint{Point: "wake", Action: true})
		if _, err := b.Host.Write(b.Context(), "pcs", sdk.Command{Point: "reserve", Value: num(5)}); err == nil {
			b.Error("an operator's write was taken")
		}
		b.Host.Close()
		b.wrote()
		equal(b.T, "ReadOnly", b.config.ReadOnly, true)
	})
}

func TestHeldOrdersAndMemorySurviveARestart(t *testing.T) {
	for _, dir := range []string{"", t.TempDir()} {
		onBench(t, Options{StateDir: dir}, "", func(b bench) {
			b.config.Memory.Set("mode", "eco")
			b.hold(1, power(5000))
			b.wrote("set dispatch_power=5000")
			b.crash()
			b.hold(1, power(5000))
			b.wrote("set dispatch_power=5000")
			mode, _ := b.config.Memory.Get("mode")
			equal(b.T, "opens", b.opens, 2)
			equal(b.T, "memory", mode, "eco")
		})
	}
}

func TestAControlLeftByADeadPluginIsReleased(t *testing.T) {
	onBench(t, Options{StateDir: t.TempDir()}, "", func(b bench) {
		b.hold(2, Setpoint{Point: "export_limit", Value: num(30)}, Setpoint{Point: "heating", Value: sdk.BoolValue(true)})
		b.wrote("set export_limit=30", "set heating=true")
		b.with(func() { b.onWrite = func(context.Context, sdk.Command) error { return errNoReply } })
		b.hold(1)
		b.crash()
		b.with(func() { b.onWrite = nil })
		b.hold(2)
		b.wrote("set export_limit=70!", "expire heating!")
	})
}
