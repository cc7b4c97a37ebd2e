package conformance

import (
	"net"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/internal/testbed"
	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus/modbustest"
)

func check(t *testing.T, options Options) (results map[string]Result, err error) {
	results, options.Log = map[string]Result{}, hclog.NewNullLogger()
	err = Run(t.Context(), options, func(r Result) { results[r.Check] = r })
	return results, err
}

// checkFlawed checks a plugin against a battery that is found in the mode backup.
func checkFlawed(t *testing.T, flaw string, power float64) (results map[string]Result, b *battery, err error) {
	// Only a missing renewal meets the watchdog, so that a busy machine cannot hide or fake a flaw.
	options := Options{Power: power, timeout: 5 * time.Second, settlingTime: 3 * time.Second, grace: 1500 * time.Millisecond, watchdog: 100 * time.Millisecond}
	b = &battery{mode: backup, watchdog: time.Hour, ramps: flaw == "tenfold-on-a-ramp"}
	if flaw == "never-renews" {
		b.watchdog, options.watchdog = 4*time.Second, time.Minute
	}
	if flaw == "measures-slowly" {
		b.lingers, options.settlingTime = 2*time.Second, 10*time.Second
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	served := make(chan struct{})
	go func() {
		defer close(served)
		_ = (&modbustest.Server{Units: map[int]modbustest.Handler{1: b}}).Serve(listener) // until the listener closes
	}()
	options.Binary = filepath.Join(testbed.AsPlugins(t, flaw), "ems-plugin-"+flaw)
	options.Device = sdk.Config{Link: "tcp://" + listener.Addr().String(), Poll: 50 * time.Millisecond}
	results, err = check(t, options)
	listener.Close()
	<-served
	return results, b, err
}

func TestASoundPluginPassesEveryCheck(t *testing.T) {
	t.Parallel()
	results, b, err := checkFlawed(t, "sound", -1000)
	for _, r := range results {
		if r.Verdict != Passed {
			t.Errorf("%+v", r)
		}
	}
	if err != nil || len(results) != 14 || b.mode != backup {
		t.Errorf("%d checks ended in %v, and left the battery in mode %d", len(results), err, b.mode)
	}
}

func TestSoundPluginsPassOnAwkwardDevices(t *testing.T) {
	for quirk, detail := range map[string]string{"measures-slowly": "followed", "throttled-pv": "not proven"} {
		t.Run(quirk, func(t *testing.T) {
			t.Parallel()
			if results, _, err := checkFlawed(t, quirk, -1000); err != nil || !strings.Contains(results["setpoint"].Detail, detail) {
				t.Errorf("%v: %+v", err, results)
			}
		})
	}
}

func TestNoPowerIsOrderedUnaskedOrPastTheDevicesLimit(t *testing.T) {
	t.Parallel()
	for power, want := range map[float64]string{0: "only with --link and --power", -2500: "because max_charge_power is 2000"} {
		results, b, _ := checkFlawed(t, "sound", power)
		if !strings.Contains(results["lost write"].Detail, want) || results["setpoint"].Verdict != Skipped || !b.fed.IsZero() {
			t.Errorf("%g W gave %+v, and a write at %v", power, results, b.fed)
		}
	}
}

func TestTheOtherDirectionIsLeftOutIfTheDeviceForbidsIt(t *testing.T) {
	t.Parallel()
	results, _, err := checkFlawed(t, "sound", 4500)
	if detail := results["setpoint"].Detail; err != nil || !strings.Contains(detail, "-4.5 kW is not sent") {
		t.Errorf("%v: %+v", err, results)
	}
}

func TestBrokenPluginsAreCaught(t *testing.T) {
	t.Parallel()
	var all sync.WaitGroup // they mostly wait, so more run at once than t.Parallel would allow
	defer all.Wait()
	for _, c := range []struct{ flaw, check, detail string }{
		{"chatty", "handshake", `printed "Starting up..." instead of its handshake`},
		{"newer", "handshake", "upgrade ems"},
		{"standard-in-kw", "catalog", `must be in "W", not "kW"`},
		{"own-in-kwh", "catalog", "yield is in kWh; convert it to Wh"},
		{"unguarded", "catalog", "bypasses the guard"},
		{"gullible", "bad config", "accepts the option no_such_option"},
		{"panics", "bad config", "Describe panicked"},
		{"online", "deadlines", "connects to the device in Describe"},
		{"hangs", "deadlines", "give each request a timeout"},
		{"invents", "deadlines", "from a device that never answered"},
		{"crashes-on-close", "deadlines", "exit status 3"},
		{"orphan", "clean exit", "did not exit cleanly"},
		{"soc-in-tenths", "reading", "soc is unknown"},
		{"grid-reversed", "signs", "the sign of grid_power reversed"},
		{"current-reversed", "signs", "battery_current is -60 A"},
		{"caches", "lost link", "no poll has failed"},
		{"swallows-errors", "lost write", "gave no error"},
		{"setpoint-reversed", "setpoint", "a setpoint of -1 kW gave a battery_power of 1000 W"},
		{"discharge-charges", "setpoint", "a setpoint of 1 kW gave a battery_power of -1000 W"},
		{"tenfold", "setpoint", "-10000 W; check the scale"},
		{"tenfold-on-a-ramp", "setpoint", "-10000 W; check the scale"},
		{"fivefold-unseen", "setpoint", "both battery_power and the setpoint"},
		{"grid-reversed-load-derived", "setpoint", "grid_power is reversed"},
		{"grid-in-tens", "setpoint", "a tenth as far"},
		{"never-releases-a-discharge", "release", "still 1000 W"},
		{"never-releases", "release", "still -1000 W"},
		{"releases-to-zero", "release", "instead of holding 0 W"},
		{"forgets-the-mode", "release", "it was found in backup"},
		{"forgets-its-own-mode", "release", "work_mode is self_consumption"},
		{"skips-zero", "lease", "still -1000 W"},
		{"never-expires", "fallback", "still -1000 W"},
		{"never-hands-back", "release", "left at 0 W"},
		{"expires-to-zero", "fallback", "instead of holding 0 W"},
		{"never-renews", "renewal", "dropped the setpoint"},
	} {
		all.Go(func() {
			t.Run(c.flaw, func(t *testing.T) {
				results, b, err := checkFlawed(t, c.flaw, -1000)
				if r := results[c.check]; err == nil || r.Verdict != Failed || !strings.Contains(r.Detail, c.detail) {
					t.Errorf("want %s to fail with %q; got %+v", c.check, c.detail, results)
				}
				if left := b.power(); left != ownLogic && left != 0 || b.excess > 2*time.Second {
					t.Errorf("the battery was left at %d W, and ran at over 5 kW for %v", left, b.excess)
				}
			})
		})
	}
}
