//go:build interop

package uzenergy

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.einride.tech/can/pkg/socketcan"

	"example.com/ems/internal/sim"
	uzsim "example.com/ems/internal/sim/uzenergy"
	"example.com/ems/internal/testbed"
	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
)

// TestInteropSocketCAN joins the plugin's binary to the simulator through a real kernel's CAN stack.
func TestInteropSocketCAN(t *testing.T) {
	if !testbed.InGuest() {
		testbed.RunInGuest(t, pluginBinary)
		return
	}
	battery := sim.New(sim.Config{}).AddBattery(sim.BatterySpec{SOC: 55.5})
	bms := uzsim.New(battery, uzsim.Options{Framing: uzsim.SocketCAN})
	go stayOnBus(t.Context(), bms)
	b := drivertest.Start(t, drivertest.Setup{
		Binary: filepath.Join(testbed.GuestBinaries, pluginBinary), Config: sdk.Config{Link: "socketcan://vcan0"},
	})
	fails := func(part string) {
		t.Helper()
		b.Until("the error "+part, func() bool { return strings.Contains(fmt.Sprint(b.Poll()), part) })
	}
	recovers := func(soc float64) {
		t.Helper()
		battery.SetSOC(soc)
		b.Await(drivertest.Points{"soc": soc})
	}

	t.Log("the interface comes after the plugin")
	fails("ip link show type can")
	ip(t, "link add vcan0 type vcan")
	ip(t, "link set vcan0 up")
	recovers(55.5)
	b.Until("0x305", func() bool { return bms.State().Keepalives > 0 })

	t.Log("standard and extended requests")
	var fetched sdk.Sample
	b.Until("the modules' replies", func() bool {
		var err error // an emulated processor on a busy host can miss a reply's deadline
		fetched, err = b.Fetch("module[2].serial", "module[2].ext_serial", "module[2].cell_count")
		return err == nil && fetched["module[2].serial"].Known() && fetched["module[2].ext_serial"].Known() && fetched["module[2].cell_count"].Known()
	})
	wantValues(t, fetched, "module[2].serial=UZPL5120SIM000002; module[2].ext_serial=UZPL5120SIM000002; module[2].cell_count=16")

	t.Log("the interface goes down")
	ip(t, "link set vcan0 down")
	fails("the interface is down")
	ip(t, "link set vcan0 up")
	recovers(60)

	t.Log("the interface is replaced, as when a USB adapter is plugged in again")
	ip(t, "link del vcan0")
	ip(t, "link add vcan0 type vcan")
	ip(t, "link set vcan0 up")
	recovers(65)

	t.Log("bus-off")
	bms.SetSilent(true)
	fails("no frame from the battery")
	busOff(t)
	bms.SetSilent(false)
	recovers(70)

	t.Log("a control, and its fallback")
	_ = b.Hold(drivertest.Points{"force_heating": true}) // a write that fails is tried again
	b.Await(drivertest.Points{"heating": true})
	b.Stop()
	if last := bms.Writes()[len(bms.Writes())-1].Data; bms.State().ForcedHeating || !bytes.Equal(last, unhex("07900305 12345678")) {
		t.Errorf("the last command is % X", last)
	}
}

func stayOnBus(ctx context.Context, bms *uzsim.Device) {
	for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
		if conn, err := socketcan.DialContext(ctx, "can", "vcan0"); err == nil {
			_ = bms.Serve(frameByFrame{conn}) // it ends whenever the interface goes down
		}
	}
}

// frameByFrame splits the simulator's bursts, since a CAN socket takes one frame in a write.
type frameByFrame struct{ io.ReadWriteCloser }

func (c frameByFrame) Write(p []byte) (n int, err error) {
	const size = 16
	for ; n < len(p) && err == nil; n += size {
		_, err = c.ReadWriteCloser.Write(p[n : n+size])
	}
	return n, err
}

// busOff sends the error frame that a controller would, until the plugin restarts the interface.
func busOff(t *testing.T) {
	t.Helper()
	conn, err := socketcan.DialContext(t.Context(), "can", "vcan0")
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	for range 60 {
		if _, err = conn.Write(unhex("40000020 08000000 0000000000000000")); err == nil {
			_ = conn.SetReadDeadline(time.Now().Add(time.Second))
			_, err = io.Copy(io.Discard, conn)
		}
		if errors.Is(err, syscall.ENETDOWN) {
			return
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatal(err)
		}
	}
	t.Fatal("the interface was not restarted after bus-off")
}

func ip(t *testing.T, command string) {
	t.Helper()
	if out, err := exec.Command("/bin/ip", strings.Fields(command)...).CombinedOutput(); err != nil {
		t.Fatalf("ip %s: %v\n%s", command, err, out)
	}
}
