package doctor

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/operator"
)

func TestVerdicts(t *testing.T) {
	meter, pcs, bms := &site.Device{Name: "meter", Plugin: "any", StaleAfter: 5 * time.Second}, &site.Device{Name: "pcs"}, &site.Device{Name: "bms"}
	s := &site.Site{Devices: []*site.Device{meter}, Grid: site.Grid{Meter: meter}, Storages: []*site.Storage{{Inverter: pcs, Batteries: []*site.Device{bms}}}}
	type powers struct{ grid, inverter, battery float64 }
	steady := func(p powers) func(int) powers {
		return func(second int) powers { return powers{p.grid + float64(second), p.inverter, p.battery} }
	}
	for want, c := range map[string]struct {
		at   func(second int) powers
		link link
	}{
		"ok sign meter":        {at: steady(powers{8000, 0, 0})},
		"fault sign meter":     {at: steady(powers{-8000, 0, 0})},
		"open sign meter":      {at: steady(powers{1000, 9000, 9000})},
		"fault sign pcs":       {at: steady(powers{0, 5000, -5100})},
		"warning sign pcs":     {at: steady(powers{0, 5000, 0})},
		"ok sign pcs":          {at: steady(powers{0, 5000, 5200})},
		"ok meter meter":       {at: steady(powers{})},
		"open meter meter":     {at: func(int) powers { return powers{} }},
		"warning meter meter":  {at: func(second int) powers { return powers{grid: float64(second / 5)} }},
		"warning meter":        {at: func(int) powers { return powers{} }, link: link{youngest: 0.1, oldest: 4.1}},
		"fault link meter":     {at: steady(powers{}), link: link{silent: true}},
		"ok timing meter":      {at: steady(powers{}), link: link{youngest: 0.1, oldest: 1.1}},
		"warning timing meter": {at: steady(powers{}), link: link{youngest: 2, oldest: 4}},
		"fault timing meter":   {at: steady(powers{}), link: link{youngest: 3, oldest: 6}},
		"warning sign meter": {at: func(second int) powers {
			battery := 9000 + 2000*float64(second/10)
			return powers{battery - 10_000, battery, battery}
		}},
	} {
		seen := &observation{links: map[string]*link{"meter": &c.link}}
		for second := range 20 {
			p := c.at(second)
			seen.samples = append(seen.samples, sample{
				at: time.Duration(second) * time.Second, grid: p.grid, battery: p.battery, load: p.grid + p.battery,
				devices: map[string]float64{"pcs": p.inverter, "bms": p.battery},
			})
		}
		var r Result
		r.checkDevices(s, seen)
		r.checkMeter(s, seen)
		r.checkSigns(s, seen)
		var got string
		for _, f := range r.Findings {
			got += string(f.Verdict) + " " + f.Check + " " + f.Subject + "; "
		}
		if !strings.Contains(got, want) {
			t.Errorf("there is no %q in %q", want, got)
		}
	}
}

func TestADeviceThatHasGoneSilentIsNoCaseForALongerStaleAfter(t *testing.T) {
	s := &site.Site{Devices: []*site.Device{{Name: "bms", Plugin: "any", StaleAfter: 5 * time.Second}}}
	for want, online := range map[string]bool{"no answer": false, "Repair the link first": true} {
		seen := &observation{links: map[string]*link{}}
		seen.note(0, operator.Status{Devices: []engine.Health{{Device: "bms", Age: new(45.0), Error: "no reply"}}}, operator.State{})
		seen.note(time.Second, operator.Status{Devices: []engine.Health{{Device: "bms", Age: new(0.1), Online: online}}}, operator.State{})
		var r Result
		var out strings.Builder
		r.checkDevices(s, seen)
		if r.Write(&out); !strings.Contains(out.String(), want) || strings.Contains(out.String(), "set `stale_after") {
			t.Error(out.String())
		}
	}
}

func TestABundleHoldsNoSecret(t *testing.T) {
	dir := t.TempDir()
	r, bundle := Result{path: filepath.Join(dir, "site.yaml")}, filepath.Join(dir, "support.tar.gz")
	const source = `devices: {meter: {plugin: own, password: hidden}}
tariff: {import: {url: "https://prices.example/hidden", headers: {X-Client: hidden-as-well}}}
`
	if err := errors.Join(os.WriteFile(r.path, []byte(source), 0o600), r.Bundle(t.Context(), bundle)); err != nil {
		t.Fatal(err)
	}
	packed, _ := os.ReadFile(bundle)
	zip, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		t.Fatal(err)
	}
	if content, _ := io.ReadAll(zip); bytes.Contains(content, []byte("hidden")) || !bytes.Contains(content, []byte("prices.example")) {
		t.Errorf("%s", bytes.ReplaceAll(content, []byte{0}, nil))
	}
}
