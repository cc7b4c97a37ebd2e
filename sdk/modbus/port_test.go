package modbus_test

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/term"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

// patient suits real sockets and ptys on a loaded machine.
var patient = modbus.Defaults{Timeout: 20 * time.Second}

// An adapter is a pty under a fixed name, as udev gives one in /dev/serial/by-id.
type adapter struct {
	path      string
	far, near *os.File
}

func newAdapter(t testing.TB, path string) *adapter {
	t.Helper()
	far, near, err := pty.Open()
	must(t, err)
	_, err = term.MakeRaw(int(near.Fd()))
	must(t, err)
	// Only a file that starts out non-blocking lets Close end a read.
	fd, err := syscall.Dup(int(far.Fd()))
	must(t, err)
	syscall.CloseOnExec(fd)
	must(t, syscall.SetNonblock(fd, true))
	far.Close()
	must(t, os.Symlink(near.Name(), path))
	a := &adapter{path, os.NewFile(uintptr(fd), "far"), near}
	t.Cleanup(a.unplug)
	return a
}

func (a *adapter) unplug() {
	os.Remove(a.path)
	a.far.Close()
	a.near.Close()
}

func (a *adapter) serve(s *modbustest.Server) *adapter {
	go func() { _ = s.ServeConn(a.far) }() // it ends when the adapter is unplugged
	return a
}

func plugIn(t testing.TB, s *modbustest.Server) *adapter {
	t.Helper()
	return newAdapter(t, filepath.Join(t.TempDir(), "ttyUSB0")).serve(s)
}

func TestAnAdapterVanishesAndReturns(t *testing.T) {
	server := &modbustest.Server{Framing: modbustest.RTU, Units: unit1(mirror)}
	a := plugIn(t, server)
	c := open(t, sdk.Config{Link: "rtu://" + a.path}, patient)
	for range 2 {
		wantRead(t, c, modbus.Holding, 5, 5, 6)
		a.unplug()
		if words, err := c.Read(t.Context(), modbus.Holding, 5, 2); err == nil || !strings.Contains(err.Error(), "adapter is plugged in") {
			t.Fatalf("without the adapter, a read gives %v, %v", words, err)
		}
		a = newAdapter(t, a.path).serve(server)
		// A write toward safety does not wait for the back-off to end.
		must(t, c.WriteRegister(sdk.WithPriority(t.Context(), sdk.Safety), 1, 0))
	}
}

func TestUnitsShareOnePortUnderAnyOfItsNames(t *testing.T) {
	banks := []*modbustest.Bank{{}, {}}
	a := plugIn(t, &modbustest.Server{Framing: modbustest.RTU, Units: map[int]modbustest.Handler{1: banks[0], 2: banks[1]}})
	banks[0].Set(modbus.Input, 0, 111)
	banks[1].Set(modbus.Input, 0, 222)
	first := open(t, sdk.Config{Link: "rtu://" + a.path, Unit: 1}, patient)
	second := open(t, sdk.Config{Link: "rtu://" + a.near.Name() + "?framing=8N2", Unit: 2}, patient)
	wantRead(t, first, modbus.Input, 0, 111)
	first.Close()
	wantRead(t, second, modbus.Input, 0, 222)

	if _, err := modbus.Open(sdk.Config{Link: "ascii://" + a.path}, patient); err == nil || !strings.Contains(err.Error(), "same scheme") {
		t.Errorf("a second scheme on the port: %v", err)
	}
}

// halfDuplex counts the requests that arrive while a reply is owed.
type halfDuplex struct {
	io.ReadWriter
	owed, collisions atomic.Int32
}

func (h *halfDuplex) Read(b []byte) (int, error) {
	const requestLength = 8
	n, err := h.ReadWriter.Read(b)
	if h.owed.Add(int32(n)) > requestLength {
		h.collisions.Add(1)
	}
	return n, err
}

func (h *halfDuplex) Write(b []byte) (int, error) {
	h.owed.Store(0)
	return h.ReadWriter.Write(b)
}

func TestTwoProcessesShareOnePort(t *testing.T) {
	const reads = 60
	if link := os.Getenv("SHARED_LINK"); link != "" {
		unit, _ := strconv.Atoi(os.Getenv("SHARED_UNIT"))
		c := open(t, sdk.Config{Link: link, Unit: unit}, patient)
		for i := range reads {
			address := uint16(1000*unit + i)
			wantRead(t, c, modbus.Holding, address, ramp(address, 4)...)
		}
		return
	}
	var served [3]atomic.Int32
	var turns, last atomic.Int32
	server := &modbustest.Server{
		Framing: modbustest.RTU, Units: map[int]modbustest.Handler{1: mirror, 2: mirror}, Baud: 57600,
		Hook: func(r modbustest.Request) error {
			if served[r.Unit].Add(1); last.Swap(int32(r.Unit)) != int32(r.Unit) {
				turns.Add(1)
			}
			return nil
		},
	}
	a := newAdapter(t, filepath.Join(t.TempDir(), "ttyUSB0"))
	line := &halfDuplex{ReadWriter: a.far}
	go func() { _ = server.ServeConn(line) }()

	var processes [2]*exec.Cmd
	var outputs [2]bytes.Buffer
	for i := range processes {
		p := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		p.Env = append(os.Environ(), "SHARED_LINK=rtu://"+a.path, fmt.Sprint("SHARED_UNIT=", i+1))
		p.Stdout, processes[i] = &outputs[i], p
		must(t, p.Start())
	}
	for i, p := range processes {
		if err := p.Wait(); err != nil {
			t.Errorf("process %d: %v\n%s", i+1, err, &outputs[i])
		}
	}
	if served[1].Load() != reads || served[2].Load() != reads || line.collisions.Load() > 0 {
		t.Errorf("served %d and %d of %d reads, with %d collisions", served[1].Load(), served[2].Load(), reads, line.collisions.Load())
	}
	t.Logf("the port changed hands %d times", turns.Load())
}
