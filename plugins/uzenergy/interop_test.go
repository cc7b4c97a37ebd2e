//go:build interop

package uzenergy

import (
	"fmt"
	"maps"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/internal/testbed"
	"example.com/ems/sdk"
	"example.com/ems/sdk/client"
)

const pluginBinary = "ems-plugin-uzenergy"

// A process is the plugin's binary with one device open, and what it has reported.
type process struct {
	*client.Plugin
	t *testing.T

	mu     sync.Mutex
	values sdk.Sample
	err    error // of the last poll
}

func launch(t *testing.T, dir string, config sdk.Config) *process {
	t.Helper()
	plugin, err := client.Launch(t.Context(), filepath.Join(dir, pluginBinary), "", hclog.NewNullLogger())
	if err != nil {
		t.Fatal(err)
	}
	p := &process{Plugin: plugin, t: t, values: sdk.Sample{}}
	var receiving sync.WaitGroup
	receiving.Go(p.receive)
	t.Cleanup(func() {
		plugin.Kill()
		receiving.Wait()
		plugin.Close()
	})
	config.Name = "uz"
	catalog, err := plugin.Describe(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	p.send(client.Request{Open: []client.Device{{Config: config, Catalog: catalog}}})
	return p
}

func (p *process) send(r client.Request) {
	p.t.Helper()
	if err := p.Send(r); err != nil {
		p.t.Fatal(err)
	}
}

func (p *process) receive() {
	for {
		updates, err := p.Receive()
		if err != nil {
			return
		}
		p.mu.Lock()
		for _, u := range updates {
			if maps.Copy(p.values, u.Values); u.Polled || u.Err != nil {
				p.err = u.Err
			}
		}
		p.mu.Unlock()
	}
}

func (p *process) state() (sdk.Sample, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return maps.Clone(p.values), p.err
}

func (p *process) await(what string, done func(sdk.Sample, error) bool) {
	p.t.Helper()
	for giveUp := time.Now().Add(time.Minute); !done(p.state()); time.Sleep(20 * time.Millisecond) {
		if values, err := p.state(); time.Now().After(giveUp) {
			p.t.Fatalf("waited in vain for %s; the error is %v, and the values are %v", what, err, values)
		}
	}
}

func (p *process) awaitValue(name, want string) {
	p.t.Helper()
	p.await(fmt.Sprint(name, " = ", want), func(values sdk.Sample, err error) bool { return err == nil && values[name].String() == want })
}

func TestInteropCaptures(t *testing.T) {
	const healthy = "; charge_allowed=true; discharge_allowed=true; force_charge=false; fault=false; alarms=[]"
	dir := testbed.Binaries(t, pluginBinary)
	for _, c := range []struct{ file, brand, want string }{
		{"ecoworthy.log", "PYLON", `max_charge_voltage=58.4; max_charge_current=200; max_discharge_current=200; min_discharge_voltage=44.8; soc=30;
			battery_voltage=52.41; battery_current=0; cell_temp_mean=11.3; cell_temp_min=9.85; cell_voltage_max=3.279; capacity=10240; module_count=2`},
		{"us5000-old.txt", "PYLON", "soc=88; soh=94; battery_current=27; battery_power=1346.22; max_charge_current=480; module_count=6"},
		{"us5000-new.txt", "PYLON", "soc=84; soh=96; battery_current=27.9; battery_voltage=49.87; max_charge_voltage=52.8"},
		{"seplos.txt", "SHEnergy", `max_charge_voltage=57.9; max_charge_current=100; max_discharge_current=195; soc=59; battery_current=31.9;
			cell_temp_max=22.85; installed_capacity=304`},
	} {
		link := "candump://" + testbed.FieldData(t, "field/can/"+c.file) + "?loop=true"
		t.Run(c.file, func(t *testing.T) {
			// Both start before either is awaited, since each listens to a whole broadcast first.
			right := launch(t, dir, sdk.Config{Link: link, Options: map[string]string{"dialect": "pylontech"}})
			wrong := launch(t, dir, sdk.Config{Link: link})

			right.awaitValue("brand", c.brand)
			values, _ := right.state()
			wantValues(t, values, c.want+healthy)

			wrong.await("an error", func(_ sdk.Sample, err error) bool { return err != nil })
			values, err := wrong.state()
			if wantError(t, err, c.brand, "`dialect: pylontech`", "0x351 0x355 0x356"); values["soc"].Known() {
				t.Errorf("dialect uz gave a SOC of %s", values["soc"])
			}
		})
	}
}
