package host

import (
	"context"
	"fmt"
	"math"
	"os"
	ossignal "os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc"

	"example.com/ems/internal/testbed"
	"example.com/ems/sdk"
	"example.com/ems/sdk/proto"
)

// TestMain lets the test binary play the engine and each kind of plugin, as real processes.
func TestMain(m *testing.M) {
	switch role, started := testbed.PluginName(); {
	case !started:
		os.Exit(m.Run())
	case role == "engine":
		playEngine(os.Args[1])
	case role == "dumb":
		time.Sleep(time.Hour)
	case role == "noise":
		fmt.Println("\x1b[2J\xff\x00|||||")
	case role == "mute", role == "liar":
		server := grpc.NewServer()
		proto.RegisterPluginServer(server, raw{lies: role == "liar"})
		testbed.ServeRaw(server, 1)
	default:
		sdk.Serve(journaling{role: role})
	}
}

// playEngine holds 5 kW on the device whose journal is at path, until SIGTERM.
func playEngine(path string) {
	ctx, stop := ossignal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	h := New(Options{Installation: Installation{PluginDir: filepath.Dir(os.Args[0]), Lease: 2 * time.Second}, Log: hclog.New(&hclog.LoggerOptions{})})
	defer h.Close()
	h.Start([]Device{journalDevice("good", path)})
	for ctx.Err() == nil {
		h.Take()
		h.Apply([]Setpoint{power(5000)})
		time.Sleep(20 * time.Millisecond)
	}
}

var journalCatalog = sdk.Catalog{Points: []sdk.Point{standard("soc"), standard("dispatch_power"), standard("online"), standard("alarms")}}

func journalDevice(plugin, path string) Device {
	return Device{Plugin: plugin, Config: sdk.Config{Name: plugin, Link: path, Poll: 50 * time.Millisecond}, Catalog: journalCatalog, Fallback: "release"}
}

// journaling is a device that notes what happens to it in the file that is its link.
type journaling struct {
	role string
	sdk.Config
}

func (journaling) Describe(sdk.Config) (sdk.Catalog, error) { return journalCatalog, nil }
func (journaling) Close() error                             { return nil }

func (j journaling) Open(_ context.Context, cfg sdk.Config) (sdk.Device, error) {
	j.Config = cfg
	switch j.role {
	case "crasher":
		go panic("out of my depth")
		select {}
	case "flooder":
		go func() {
			for {
				// The first kind of line crashes go-plugin's own parser.
				_, _ = syscall.Write(2, []byte(strings.Repeat("{\"@message\":1}\n\x1b[2Jflood\n", 100)))
			}
		}()
	}
	return j, j.note(fmt.Sprint("pid ", os.Getpid()))
}

func (j journaling) Read(context.Context) (sdk.Sample, error) { return sdk.Sample{"soc": num(50)}, nil }

func (j journaling) Write(_ context.Context, cmd sdk.Command) error {
	if cmd.Cause == sdk.Renew {
		return nil
	}
	// With the engine gone, this raises SIGPIPE before the write is made.
	j.Log.Info("writing", "value", cmd.Value)
	time.Sleep(10 * time.Millisecond)
	return j.note(map[sdk.Cause]string{sdk.Set: "set " + cmd.Value.String(), sdk.Release: "fallback", sdk.Expire: "fallback"}[cmd.Cause])
}

func (j journaling) note(line string) error {
	f, err := os.OpenFile(j.Link, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = fmt.Fprintln(f, line)
	return err
}

// raw is a plugin without the SDK, which says nothing, or nonsense as fast as it can.
type raw struct {
	proto.UnimplementedPluginServer
	lies bool
}

func (r raw) Run(stream proto.Plugin_RunServer) error {
	number := func(point string, x float64) *proto.Value {
		return &proto.Value{Point: point, Kind: &proto.Value_Number{Number: x}}
	}
	report := &proto.Report{}
	for device := range uint32(20) { // most are another plugin's
		report.Readings = append(report.Readings, &proto.Reading{
			Device: device, ClockNs: math.MaxInt64, Polled: true,
			Values: []*proto.Value{number("soc", math.NaN()), number("soc", 131), number("alarms", 1), number("\x1b[2J", 1), nil},
		})
	}
	for r.lies {
		if err := stream.Send(report); err != nil {
			os.Exit(1)
		}
		time.Sleep(time.Millisecond)
	}
	<-stream.Context().Done()
	os.Exit(1)
	return nil
}
