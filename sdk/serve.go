package sdk

import (
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"syscall"
	"time"
	_ "time/tzdata" // a controller's image may have no zone files

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"example.com/ems/sdk/internal/wire"
)

// Serve runs a driver as a plugin, and is all that a plugin's main function
// calls. It does not return: when the engine stops or dies, or on SIGTERM, it
// applies every fallback and ends the process.
func Serve(driver Driver) {
	if os.Getenv(wire.Handshake.MagicCookieKey) != wire.Handshake.MagicCookieValue {
		fmt.Fprintf(os.Stderr, "%s is a device plugin, which ems starts by itself. To try it: ems plugin check %s\n",
			filepath.Base(os.Args[0]), os.Args[0])
		os.Exit(1)
	}
	// A plugin waits for devices nearly all the time. More threads only add wake-ups.
	runtime.GOMAXPROCS(1)
	// The start makes much garbage and is in a hurry. Polls make little, so collecting sooner then costs little.
	debug.SetGCPercent(200)
	time.AfterFunc(2*time.Second, func() {
		debug.SetGCPercent(50)
		debug.FreeOSMemory()
	})

	// Logging after the engine's death would otherwise end the process before its fallbacks.
	signal.Ignore(syscall.SIGPIPE)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGHUP)

	lines := newLossyWriter(os.Stderr)
	s := newServer(driver, hclog.New(&hclog.LoggerOptions{
		Output: lines, JSONFormat: true, Level: hclog.LevelFromString(os.Getenv(wire.LogLevelKey)),
	}))
	served := make(chan struct{})
	go func() {
		defer close(served)
		plugin.Serve(&plugin.ServeConfig{
			HandshakeConfig: wire.Handshake,
			Plugins:         wire.Plugins(s),
			Logger:          s.log,
			GRPCServer: func(options []grpc.ServerOption) *grpc.Server {
				return grpc.NewServer(append(options, wire.ServerOptions()...)...)
			},
		})
	}()

	s.awaitEnd(signals, served)
	if s.stop() {
		// The engine is still listening. Let the last report reach it.
		select {
		case <-served:
		case <-time.After(time.Second):
		}
	}
	lines.flush()
	os.Exit(0)
}

// awaitEnd returns when the plugin has no more reason to run.
func (s *server) awaitEnd(signals <-chan os.Signal, served <-chan struct{}) {
	// Until the engine has connected, only a new parent shows that it has died.
	parent, connected := os.Getppid(), s.connected
	check := time.NewTicker(200 * time.Millisecond)
	defer check.Stop()
	for giveUp := time.Now().Add(time.Minute); ; {
		select {
		case <-connected:
			connected = nil
			check.Stop()
		case now := <-check.C:
			if os.Getppid() != parent || now.After(giveUp) {
				// The engine made the folder, and would have removed it.
				dir := os.Getenv(plugin.EnvUnixSocketDir)
				sockets, _ := filepath.Glob(filepath.Join(dir, "plugin[0-9]*"))
				for _, path := range append(sockets, dir) {
					if dir != "" {
						_ = os.Remove(path)
					}
				}
				return
			}
		case <-signals:
			return
		case <-served:
			return
		case <-s.ended.Done():
			return
		}
	}
}

// A lossyWriter drops log lines rather than wait: a stopped engine reads none,
// and a driver that blocked on its log could not fall back.
type lossyWriter struct {
	lines   chan []byte // nil asks for a flush
	flushed chan struct{}
}

func newLossyWriter(to io.Writer) *lossyWriter {
	w := &lossyWriter{lines: make(chan []byte, 256), flushed: make(chan struct{})}
	go func() {
		for line := <-w.lines; line != nil; line = <-w.lines {
			_, _ = to.Write(line)
		}
		close(w.flushed)
	}()
	return w
}

func (w *lossyWriter) Write(line []byte) (int, error) {
	if len(line) > 0 {
		w.offer(slices.Clone(line))
	}
	return len(line), nil
}

func (w *lossyWriter) offer(line []byte) {
	select {
	case w.lines <- line:
	default:
	}
}

func (w *lossyWriter) flush() {
	w.offer(nil)
	select {
	case <-w.flushed:
	case <-time.After(100 * time.Millisecond):
	}
}
