package site

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
)

var pluginPoints = map[string]string{
	"hybrid": "soc max_charge_power max_discharge_power battery_power grid_power pv_power dispatch_power mode",
	"bms":    "soc max_charge_current max_discharge_current battery_voltage",
	"blind":  "soc max_charge_current",
	"pcs":    "battery_power dispatch_power mode",
	"modal":  "mode",
	"meter":  "grid_power import_energy",
}

func describeFake(plugin string, cfg sdk.Config) (sdk.Catalog, error) {
	names, ok := pluginPoints[plugin]
	if !ok {
		return sdk.Catalog{}, errors.New("no such plugin")
	}
	options := cfg.ReadOptions()
	options.Enum("family", "hps", "hps", "pcs")
	var catalog sdk.Catalog
	if strings.HasPrefix(cfg.Link, "rtu:") {
		catalog.MinPoll = 2 * time.Second
	}
	for name := range strings.FieldsSeq(names + " online alarms") {
		p, _ := sdk.Standard(name)
		catalog.Points = append(catalog.Points, p)
	}
	return catalog, options.Err()
}

func loadText(source string) (*Site, error) {
	file := yamlfile.Parse("s.yaml", source)
	return FromYAML("s.yaml", file.Root, describeFake), file.Err()
}

const wholeSite = `site:
  timezone: Europe/Berlin
  grid: {import_limit: 60kW}
devices:
  alpha: {plugin: hybrid, link: "tcp://192.0.2.10:502", invert: true}
  bms:   {plugin: bms, link: "rtu:///dev/ttyUSB0", unit: 0x55, poll: 1s}
  pcs:   {plugin: pcs, link: "rtu:///dev/ttyUSB0", family: pcs, write_budget: 50}
  old:   {plugin: modal}
storage:
  - {inverter: alpha, max_power: 10kW}
  - {inverter: pcs, battery: bms, capacity: 100kWh, max_soc: 95%, ramp: 2kW/s}
  - {inverter: old, battery: [bms], dispatch: false}
policies:
  - use: peak-shaving
    with: {peak: 50kW}
  - file: winter.yaml
http: {listen: "127.0.0.1:8080"}
data_dir: data
`

func TestLoadFillsInDefaults(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "workshop.yaml")
	if err := os.WriteFile(path, []byte(wholeSite), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := Load(path, describeFake)
	if err != nil {
		t.Fatal(err)
	}
	alpha, bms, pcs := s.Device("alpha"), s.Device("bms"), s.Device("pcs")
	own, split, modal := s.Storages[0], s.Storages[1], s.Storages[2]
	for _, c := range [][2]any{
		{s.Name, "workshop"}, {s.Location.String(), "Europe/Berlin"}, {s.Cycle, time.Second}, {s.Lease, 10 * time.Second},
		{s.Grid, Grid{alpha, 60000, math.Inf(1), 0}}, {len(s.PV), 1}, {s.DataDir, filepath.Join(dir, "data")}, {s.HTTP.Listen, "127.0.0.1:8080"},
		{alpha.Config.Poll, time.Second}, {alpha.StaleAfter, 5 * time.Second}, {alpha.WriteBudget, 270}, {alpha.Invert[0], "grid_power"},
		{bms.Config.Poll, 2 * time.Second}, {bms.StaleAfter, 6 * time.Second}, {bms.Config.Unit, 85}, {len(s.Warnings), 1},
		{pcs.Config.Options["family"], "pcs"}, {pcs.WriteBudget, 50}, {pcs.Index, 2},
		{own.Batteries[0], alpha}, {own.Fallback, Release}, {own.MinSOC, 10.0}, {own.MaxSOC, 100.0}, {own.MaxPower, 10000.0},
		{split.Batteries[0], bms}, {split.Fallback, Idle}, {split.MaxSOC, 95.0}, {split.Ramp, 2000.0}, {split.Capacity, 1e5}, {split.Dispatch, true},
		{modal.Fallback, Release}, {modal.Dispatch, false},
		{s.Policies[0].With[0], Argument{"peak", "50kW", Position{path, 15, 12}, Position{path, 15, 18}}},
		{s.Policies[1].File, filepath.Join(dir, "winter.yaml")},
	} {
		if c[0] != c[1] {
			t.Errorf("got %v, want %v", c[0], c[1])
		}
	}
	if s, err := Load(path, nil); err != nil || len(s.Storages) != 3 || s.Partial {
		t.Errorf("without catalogs: %v", err)
	}
}

func TestEachMistakeIsReportedOnce(t *testing.T) {
	const devices = "devices: {h: {plugin: hybrid}, b: {plugin: bms}, p: {plugin: pcs}, o: {plugin: modal}, x: {plugin: blind}}\n"
	var many strings.Builder
	for i := range maxDevices + 1 {
		fmt.Fprintf(&many, "  d%d: {plugin: bms}\n", i)
	}
	for source, want := range map[string]string{
		"":                                       `1:1: "devices" is missing`,
		"devices:":                               "a site needs a device",
		"devices:\n" + many.String():             "2002:3: the site has more than the limit of 2000 devices",
		"device: {}\nstorage: [{inverter: h}]":   `1:1: unknown key "device"; did you mean "devices"?`,
		"devices: {site: {plugin: bms}}":         `1:11: the name "site" is reserved`,
		"devices: {in: {plugin: bms}}":           "reserved word",
		"devices: {bms-1: {plugin: bms}}":        `"bms-1" cannot be used as a name`,
		"devices: {a: {plugn: bms}}":             `1:15: unknown key "plugn"; did you mean "plugin"?`,
		"devices: {a: {plugin: ../x}}":           "is not a plugin's name",
		"devices: {a: {plugin: pcs, famly: x}}":  `1:28: unknown key "famly"; did you mean "family"?`,
		"devices: {a: {plugin: pcs, family: x}}": `1:36: family: "x" is not one of hps, pcs`,
		"devices: {a: {plugin: nope}}\nstorage: [{inverter: a}]\nsite: {grid: {import_limit: 1kW}}": "1:23: no such plugin",

		"devices: {a: {plugin: bms, stale_after: 1s}}":                          "make it longer than 1s",
		"devices: {a: {plugin: bms, invert: true}}":                             `a has no point "grid_power" to invert`,
		"devices: {a: {plugin: meter, invert: [import_energy]}}":                "cannot be inverted",
		"devices: {a: {plugin: meter}, b: {plugin: hybrid}}":                    "1:31: several devices offer grid_power (a, b)",
		"devices: {a: {plugin: bms}}\nsite: {grid: {export_limit: 0}}":          "export_limit needs a grid meter",
		"devices: {a: {plugin: bms, link: x}, b: {plugin: bms, link: 'x?y=1'}}": "b has the same link and unit as a",

		devices + "site: {grid: {meter: b}}":                                   "b does not offer grid_power",
		devices + "site: {grid: {export_limit: -5kW}}":                         "too small; the minimum is 0 W",
		devices + "site: {pv: [h, h]}":                                         "h is listed twice",
		devices + "site: {timezone: Berlin}":                                   "unknown time zone",
		devices + "site: {cycle: 5s, lease: 6s}":                               "make it at least 10s",
		devices + "storage: [{inverter: p}]":                                   `p cannot be guarded as a battery`,
		devices + "storage: [{inverter: p, battery: x}]":                       "no max_discharge_current or max_discharge_power, no battery_voltage",
		devices + "storage: [{inverter: p, battery: bb}]":                      `there is no device "bb"; did you mean "b"?`,
		devices + "storage: [{inverter: b}]":                                   "b is not an inverter",
		devices + "storage: [{inverter: h}, {inverter: h}]":                    "h is the inverter of the storage on line 2 already",
		devices + "storage: [{inverter: o, battery: b}]":                       `"mode" still works: add "dispatch: false"`,
		devices + "storage: [{inverter: h, dispatch: false, fallback: idle}]":  `write "release"`,
		devices + "storage: [{inverter: h, min_soc: 50, max_soc: 40}]":         "must be below max_soc",
		devices + "storage: [{inverter: h, efficiency: 0.92}]":                 "the minimum is 10 %",
		devices + "storage:\n  - inverter: h\n    max_power: 2,5kW":            "has a comma",
		devices + "storage: {inverter: h}":                                     "a list is needed",
		devices + "policies: [self-consumption]":                               `write "use: NAME"`,
		devices + "policies: [{use: peak-shaving, name: a.b}]":                 `a policy's name has up to 64`,
		devices + "http: {listen: 8080}":                                       "is not an address and a port",
		devices + "plugins: {bms: {sha256: abc}}":                              "64 hex digits",
		devices + "plugins: {bsm: {sha256: " + strings.Repeat("ab", 32) + "}}": `no device uses the plugin "bsm"`,
	} {
		_, err := loadText(source)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.200s\ngot %v\nwant one mistake with %q", source, err, want)
		}
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(wholeSite)
	f.Add("devices: {a: &a {plugin: hybrid}, b: *a}\nsite: {grid: {meter: b}, pv: []}")
	f.Fuzz(func(t *testing.T, source string) {
		s, err := loadText(source)
		if err != nil {
			return
		}
		for _, storage := range s.Storages {
			if len(storage.Batteries) == 0 || storage.MinSOC >= storage.MaxSOC || !storage.Batteries[0].Offers("soc") {
				t.Errorf("accepted %+v", storage)
			}
		}
		NewModel(s).Snapshot(time.Time{}).Values(nil)
	})
}
