package uzenergy

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"example.com/ems/sdk"
)

const (
	beat, beatOff, beatReply = "390#0490030001000000", "390#0490030000000000", "391#0390030000000000"
	heat, stopHeat, heatOK   = "390#07900305A512345A", "390#0790030512345678", "391#04900305A1000000"
	allow, allowed           = "390#0490030401000000", "391#0490030401000000"
	forbid, forbidden        = "390#0490030400000000", "391#0490030400000000"

	heaterOn = "355#2B02620000000004"
)

func onCommandBench(t *testing.T, config sdk.Config, test func(*bench)) {
	t.Helper()
	onBench(t, config, func(b *bench) {
		for request, reply := range map[string]string{
			beat: beatReply, beatOff: beatReply, heat: heatOK, stopHeat: heatOK, allow: allowed, forbid: forbidden,
			"390#0490030901000000": "391#0490030901000000", "390#0490030900000000": "391#0490030900000000",
		} {
			b.answer(request, reply)
		}
		b.second(healthy...)
		test(b)
	})
}

// hold renews a control after each second's broadcast, as the SDK does, and returns the last sample.
func (b *bench) hold(point string, v sdk.Value, seconds int, frames ...string) (last sdk.Sample) {
	b.t.Helper()
	for range seconds {
		last = b.second(with(frames...)...)
		b.write(point, sdk.Renew, v)
	}
	return last
}

func TestHeartbeat(t *testing.T) {
	for cause, after := range map[sdk.Cause][]string{sdk.Release: {beatOff}, sdk.Expire: nil} {
		onCommandBench(t, sdk.Config{}, func(b *bench) {
			b.write("heartbeat", sdk.Release, none)
			b.wantSent() // even "off" might arm the watchdog
			b.write("heartbeat", sdk.Set, yes)
			time.Sleep(3500 * time.Millisecond)
			b.write("heartbeat", sdk.Renew, yes)
			b.wantSent(beat, beat, beat, beat)
			b.write("heartbeat", cause, none)
			time.Sleep(3 * time.Second)
			b.wantSent(after...)
		})
	}
	onCommandBench(t, sdk.Config{}, func(b *bench) {
		b.write("heartbeat", sdk.Set, yes)
		b.answer(beat)
		time.Sleep(1900 * time.Millisecond)
		wantError(b.t, b.try("heartbeat", sdk.Renew, yes), "no reply to 0x390/00")
		b.write("heartbeat", sdk.Set, no)
		b.hold("heartbeat", no, 3)
		b.write("heartbeat", sdk.Release, none)
		b.wantSent(beat, beat, beatOff)
	})
}

func TestForcedHeatingIsRenewedAndStoppedOnce(t *testing.T) {
	for _, cause := range []sdk.Cause{sdk.Release, sdk.Expire} {
		onCommandBench(t, sdk.Config{}, func(b *bench) {
			b.write("force_heating", sdk.Set, yes)
			wantValues(b.t, b.hold("force_heating", yes, 59, heaterOn), "alarms=[]")
			b.wantSent(heat, heat, heat)
			b.write("force_heating", cause, none)
			b.write("force_heating", cause, none)
			b.wantSent(stopHeat)

			b.write("force_heating", sdk.Set, no)
			b.hold("force_heating", no, 30)
			b.write("force_heating", cause, none)
			b.wantSent(stopHeat)
		})
	}
}

func TestForcedHeatingThatFails(t *testing.T) {
	onCommandBench(t, sdk.Config{}, func(b *bench) {
		b.write("force_heating", sdk.Set, yes)
		wantValues(b.t, b.hold("force_heating", yes, 7), "alarms=[write_not_applied]")
		b.wantSent(heat, heat)
		wantValues(b.t, b.hold("force_heating", yes, 2, heaterOn), "alarms=[]")
		b.write("force_heating", sdk.Release, none)

		b.answer(heat, "391#0490030501000000")
		wantError(b.t, b.try("force_heating", sdk.Set, yes), "refused 0x390/05")
		b.answer(heat) // the order arrives, but its reply is lost
		wantError(b.t, b.try("force_heating", sdk.Set, yes), "no reply")
		b.takeSent()
		b.write("force_heating", sdk.Release, none)
		b.wantSent(stopHeat)
	})
}

func TestAnotherProcessUndoesWhatTheLastLeft(t *testing.T) {
	config := sdk.Config{Memory: new(sdk.Memory)}
	onCommandBench(t, config, func(b *bench) {
		b.write("force_heating", sdk.Set, yes)
		b.write("heating_allowed", sdk.Set, no)
	})
	onCommandBench(t, config, func(b *bench) {
		for _, point := range []string{"force_heating", "heating_allowed", "heating_control", "heartbeat"} {
			b.write(point, sdk.Expire, none)
		}
		b.wantSent(stopHeat, allow)
	})
}

func TestHeatingSwitches(t *testing.T) {
	for name, test := range map[string]func(*bench){
		"the factory state is restored": func(b *bench) {
			b.write("heating_allowed", sdk.Set, no)
			b.write("heating_control", sdk.Set, yes)
			b.hold("heating_allowed", no, 60)
			b.write("heating_allowed", sdk.Release, none)
			b.write("heating_control", sdk.Expire, none)
			b.wantSent(forbid, "390#0490030901000000", allow, "390#0490030900000000")
		},
		"an overheard state is restored": func(b *bench) {
			b.broadcast(forbid, forbidden)
			b.write("heating_allowed", sdk.Set, yes)
			b.write("heating_allowed", sdk.Release, none)
			b.wantSent(allow, forbid)
		},
		"another's later change stands": func(b *bench) {
			b.write("heating_allowed", sdk.Set, yes)
			b.broadcast(forbid, forbidden)
			b.write("heating_allowed", sdk.Release, none)
			b.wantSent(allow)
		},
		"an overwrite is undone without a war": func(b *bench) {
			b.write("heating_allowed", sdk.Set, no)
			wantValues(b.t, b.hold("heating_allowed", no, 60, allowed), "alarms=[setpoint_overwritten]")
			if n := len(slices.DeleteFunc(b.takeSent(), func(f string) bool { return f != forbid })); n < 3 || n > 8 {
				b.t.Errorf("%d writes in a minute", n)
			}
		},
		"it is sent again after a silence": func(b *bench) {
			b.write("heating_allowed", sdk.Set, no)
			time.Sleep(recent)
			_, err := b.Read(b.t.Context())
			wantError(b.t, err, "no frame")
			b.hold("heating_allowed", no, 3)
			b.wantSent(forbid, forbid)
		},
		"a write that is not applied": func(b *bench) {
			b.answer(forbid, allowed)
			wantError(b.t, b.try("heating_allowed", sdk.Set, no), "did not set heating_allowed to false")
			wantValues(b.t, b.second(healthy...), "alarms=[write_not_applied]")
		},
	} {
		t.Run(name, func(t *testing.T) { onCommandBench(t, sdk.Config{}, test) })
	}
}

func TestSleepOnlyAtRest(t *testing.T) {
	onCommandBench(t, sdk.Config{}, func(b *bench) {
		b.answer("390#0390030100000000", "391#0390030100000000")
		wantError(b.t, b.try("sleep", sdk.Set, none), "12.3 A is flowing")
		b.second("356#82140000FA00")
		b.write("sleep", sdk.Set, none)
		time.Sleep(recent)
		wantError(b.t, b.try("sleep", sdk.Set, none), "current is unknown")
		b.wantSent("390#0390030100000000")
	})
}

func TestLockAndUnlock(t *testing.T) {
	onCommandBench(t, sdk.Config{}, func(b *bench) {
		for mode, name := range map[int]string{
			1: "over_voltage", 2: "under_voltage", 3: "charge_over_current", 4: "discharge_over_current",
			5: "charge_over_temperature", 6: "charge_under_temperature", 7: "discharge_over_temperature", 8: "discharge_under_temperature",
		} {
			request := fmt.Sprintf("390#0790030BA68912%02X", mode)
			b.answer(request, beatReply, "391#0490030BA1000000")
			b.write("lock", sdk.Set, sdk.TextValue(name))
			b.wantSent(request)
		}
		b.answer("390#0790030AA512345A", "391#0490030AA1")
		b.write("unlock", sdk.Set, none)
		b.answer("390#0790030AA512345A", "391#0490030A01")
		wantError(b.t, b.try("unlock", sdk.Set, none), "refused 0x390/0A with status 01")
	})
}

func TestClockInSixSteps(t *testing.T) {
	onCommandBench(t, sdk.Config{Location: time.FixedZone("", 3600)}, func(b *bench) {
		var sets []string
		for _, data := range []string{"0690030201EA0700", "0590030202030000", "05900302031F0000", "0590030204120000", "05900302052D0000", "0590030206070000"} {
			sets = append(sets, "390#"+data)
			b.answer("390#"+data, "391#"+data)
		}
		b.write("clock", sdk.Set, sdk.TextValue("2026-03-31 18:45:07"))
		b.wantSent(sets...)

		b.answer(sets[2], "391#0590030203010000")
		wantError(b.t, b.try("clock", sdk.Set, sdk.TextValue("2026-03-31 18:45:07")), "step 3 of 6")
		wantError(b.t, b.try("clock", sdk.Set, sdk.TextValue("2026-02-30 18:45:07")), "a time such as")
		b.wantSent(sets[:3]...) // without the second, nothing takes effect

		// Virtual time starts with the year 2000 in UTC, and a second has passed.
		for i, part := range []string{"D007", "01", "01", "01", "02", "01"} {
			b.answer(fmt.Sprintf("390#04900303%02X000000", i+1), fmt.Sprintf("391#05900303%02X%s", i+1, part))
		}
		sample, err := b.fetch("clock", "clock_drift")
		if wantValues(b.t, sample, "clock=2000-01-01 01:02:01; clock_drift=120"); err != nil {
			b.t.Error(err)
		}
		b.answer("390#0490030302000000", "391#059003030200")
		sample, _ = b.fetch("clock")
		wantValues(b.t, sample, "clock=unknown")
	})
}
