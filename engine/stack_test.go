package engine

import (
	"context"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/sim/rig"
	"example.com/ems/plugins/alphaess"
	"example.com/ems/plugins/jda"
	"example.com/ems/plugins/pylontech"
	"example.com/ems/plugins/uzenergy"
	"example.com/ems/sdk"
)

// A stack is the real engine and drivers on a simulated site, inside a synctest
// bubble. It can be stopped and started again, and ends with the test.
type stack struct {
	*Engine
	t       testing.TB
	rig     *rig.Rig
	dir     string
	options Options
	prepare func(*Engine) // before each run
	publish func(*site.Snapshot, Decision)
	stop    func()
}

func newStack(t testing.TB, r *rig.Rig) *stack {
	s := &stack{t: t, rig: r, dir: t.TempDir(), prepare: func(*Engine) {}, publish: func(*site.Snapshot, Decision) {}, stop: func() {}}
	drivers := map[string]sdk.Driver{
		"alphaess": alphaess.Driver{}, "jda": jda.Driver{}, "pylontech": pylontech.Driver{}, "uzenergy": uzenergy.Driver{},
	}
	for name, driver := range drivers {
		drivers[name] = distant{driver, r}
	}
	s.options.drivers = r.Connect(drivers)
	t.Cleanup(func() {
		s.stop()
		r.Close()
	})
	return s
}

// distant gives each device's link a delay of its own. Devices that answered at
// the same instant would race, and a run would not repeat.
type distant struct {
	sdk.Driver
	rig *rig.Rig
}

func (d distant) Open(ctx context.Context, config sdk.Config) (sdk.Device, error) {
	place := time.Duration(1 + slices.Index(d.rig.Devices, d.rig.Device(config.Name)))
	dial := config.Dial
	config.Dial = func(ctx context.Context) (io.ReadWriteCloser, error) {
		conn, err := dial(ctx)
		time.Sleep(place * 1009 * time.Microsecond)
		return slowConn{conn.(net.Conn), 101*time.Microsecond + place*place*1013*time.Nanosecond}, err
	}
	return d.Driver.Open(ctx, config)
}

type slowConn struct {
	net.Conn
	delay time.Duration
}

func (c slowConn) Write(data []byte) (int, error) {
	time.Sleep(c.delay)
	return c.Conn.Write(data)
}

func (s *stack) write(name, content string) {
	if err := os.WriteFile(filepath.Join(s.dir, name), []byte(content), 0o600); err != nil {
		s.t.Fatal(err)
	}
}

// start runs the site. more is added to its file.
func (s *stack) start(more string) {
	s.t.Helper()
	s.write("site.yaml", s.rig.SiteFile()+more)
	ctx, cancel := context.WithCancel(context.Background())
	e, err := Open(ctx, filepath.Join(s.dir, "site.yaml"), s.options)
	if err != nil {
		s.t.Fatal(err)
	}
	s.prepare(e)
	var running sync.WaitGroup
	running.Go(func() { e.Run(ctx, s.publish) })
	s.Engine, s.stop = e, func() {
		cancel()
		running.Wait()
		e.Close()
	}
}

// runStack starts a stack that runs until the test ends.
func runStack(t testing.TB, r *rig.Rig, more string, publish func(*site.Snapshot, Decision)) *Engine {
	t.Helper()
	s := newStack(t, r)
	s.publish = publish
	s.start(more)
	return s.Engine
}
