package simulate

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/ems/engine/site"
	"example.com/ems/internal/sim"
)

func run(t *testing.T, args ...string) (out string, err error) {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := NewCommand("ems sim")
	cmd.SetArgs(append([]string{"--for=1ms"}, args...))
	cmd.SetOut(&stdout)
	cmd.SetErr(&stderr)
	err = cmd.ExecuteContext(t.Context())
	return stdout.String(), err
}

func save(t *testing.T, content string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestItPrintsASiteThatLoads(t *testing.T) {
	for pairs, want := range map[string][2]int{"0": {4, 2}, "200": {400, 200}} {
		out, err := run(t, "--pairs", pairs)
		if err != nil {
			t.Fatal(err)
		}
		s, err := site.Load(save(t, out), nil)
		if got := [2]int{strings.Count(out, "plugin:"), len(s.Storages)}; err != nil || got != want {
			t.Errorf("--pairs %s: %v devices and storages, want %v; %v", pairs, got, want, err)
		}
	}
}

func TestALaterRunKeepsEdits(t *testing.T) {
	first, _ := run(t)
	path := save(t, strings.ReplaceAll(first, "127.0.0.1", "stale.invalid")+"data_dir: mine\n")
	if _, err := run(t, path); err != nil {
		t.Fatal(err)
	}
	if got, _ := os.ReadFile(path); bytes.Contains(got, []byte("stale")) || !bytes.HasSuffix(got, []byte("data_dir: mine\n")) {
		t.Errorf("the file is now\n%s", got)
	}
}

func TestAnotherSiteIsLeftAlone(t *testing.T) {
	workshop, _ := run(t)
	for content, want := range map[string]string{
		"devices:\n  bms1: {plugin: pylontech, link: \"tcp://192.0.2.11\"}\n": "was not written by the simulator",
		workshop: "has no entry like bms1",
	} {
		path := save(t, content)
		_, err := run(t, path, "--pairs=1")
		if got, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), want) || string(got) != content {
			t.Errorf("got %v, want %q; the file is now\n%s", err, want, got)
		}
	}
}

const day = "time,load (kW),pv (kW)\n2025-06-01 00:00,1,0\n2025-06-01 01:00,2,5\n2025-06-01 02:00,3,6\n"

func TestAProfileStartsAtFrom(t *testing.T) {
	profile, err := options{profile: save(t, day), from: "2025-06-01 01:30"}.loadAndPV(t.Output())
	if err != nil {
		t.Fatal(err)
	}
	if load, pv := profile(0); load != 2000 || pv != 5000 {
		t.Errorf("%v W of load and %v W of PV", load, pv)
	}
}

func TestTheTruthTellsOfTheWholeConnection(t *testing.T) {
	o := options{sunspec: true, soc: 50, temperature: 25, l1: "6kW", reactive: "15kvar"}
	r := build(o)
	if err := o.addLoads(r.Plant); err != nil {
		t.Fatal(err)
	}
	r.Device("pcs").Inverter.Reset(sim.Setpoint{Mode: sim.Off})
	if got := truth(r); !strings.HasSuffix(got, "reactive +15.0 kvar  phases +6.0 +0.0 +0.0 kW") {
		t.Error(got)
	}
	r.Plant.SetPV(45_000)
	r.Plant.SetGenerator(true)
	if got := truth(r); !strings.HasSuffix(got, "curtailed 5.0 kW  generator -34.0 kW") {
		t.Error(got)
	}
}

func TestBadFlagsNameTheirCure(t *testing.T) {
	for want, args := range map[string][]string{
		"--pairs takes 0 to 200, not 201":      {"--pairs=201"},
		"--speed takes 1 to 3600, not NaN":     {"--speed=NaN"},
		"such as 20kW, not \"5kWh\"":           {"--load=5kWh"},
		"such as 15kvar, not \"5kW\"":          {"--reactive=5kW"},
		"give --profile too":                   {"--from=2025-06-01"},
		"from \"2025-06-01 00:00\" up to":      {"--profile", save(t, day), "--from=2024-01-01"},
		"IANA name":                            {"--profile", save(t, day), "--timezone=Mars"},
		"none.csv":                             {"--profile=none.csv"},
		"cannot write nowhere/sim.yaml: no su": {"nowhere/sim.yaml"},
	} {
		if _, err := run(t, args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", args, err, want)
		}
	}
}
