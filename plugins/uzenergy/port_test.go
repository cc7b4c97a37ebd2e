package uzenergy

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/creack/pty"

	"example.com/ems/internal/sim"
	uzsim "example.com/ems/internal/sim/uzenergy"
	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
)

// plugIn puts the simulator behind a pseudo-terminal at path.
func plugIn(t *testing.T, bms *uzsim.Device, path string) (unplug func()) {
	t.Helper()
	far, near, err := pty.Open()
	if err == nil {
		err = os.Symlink(near.Name(), path)
	}
	if err != nil {
		t.Fatal(err)
	}
	go bms.Serve(far) //nolint:errcheck // it ends with the terminal
	unplug = func() {
		os.Remove(path)
		near.Close()
		far.Close()
	}
	t.Cleanup(unplug)
	return unplug
}

func TestASerialAdapterVanishesAndReturns(t *testing.T) {
	for scheme, framing := range map[string]uzsim.Framing{"slcan": uzsim.SLCAN, "rs485": uzsim.RS485} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			battery, path := sim.New(sim.Config{}).AddBattery(sim.BatterySpec{SOC: 40}), filepath.Join(t.TempDir(), "tty")
			bms := uzsim.New(battery, uzsim.Options{Framing: framing})
			unplug := plugIn(t, bms, path)
			b := drivertest.Start(t, drivertest.Setup{Driver: Driver{}, Config: sdk.Config{Link: scheme + "://" + path}})
			b.Await(drivertest.Points{"soc": 40})

			unplug()
			b.Until("an error that names the port", func() bool { return strings.Contains(fmt.Sprint(b.Poll()), path) })
			battery.SetSOC(60)
			plugIn(t, bms, path)
			b.Await(drivertest.Points{"soc": 60})
		})
	}
}
