package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"example.com/ems/bench/internal/plan"
)

// A contender is a program that is run against a site.
type contender struct {
	name string
	// command writes its files into dir.
	command            func(s *site, bin, dir string) (*exec.Cmd, error)
	baseline, controls bool
	// polls replace those of the drivers, unless nil.
	polls *plan.Plan
	// It warms up for warmUps times --warm-up, and is measured for one part of --window.
	warmUps, parts int
}

const (
	ems        = "ems"
	emsHistory = "ems+history"
	nodeRED    = "node-red"
	leanFlow   = "node-red-lean"
	bare       = "bare"
)

// leanReads are what an integrator would read to clamp a setpoint and show the storage's state.
var leanReads = plan.Plan{
	BMS: []plan.Read{{Function: 3, Address: 0x1103, Count: 54}}, // from the voltage to "charge forbidden"
	PCS: []plan.Read{
		{Function: 4, Address: 17, Count: 63}, // the battery's, the grid's and the output power
		{Function: 4, Address: 180, Count: 9}, // the running state and the fault words
	},
}

var contenders = []contender{
	{name: ems, command: emsWith(""), controls: true, warmUps: 1, parts: 1},
	// Node.js takes long to settle: after 12 s it used nearly three times the CPU that it did after 48 s.
	{name: nodeRED, command: nodeREDCommand, baseline: true, controls: true, warmUps: 16, parts: 3},
	{name: leanFlow, command: nodeREDCommand, polls: &leanReads, baseline: true, controls: true, warmUps: 16, parts: 3},
	{name: emsHistory, command: emsWith("data_dir: data\n"), controls: true, warmUps: 1, parts: 2},
	{name: bare, command: bareCommand, baseline: true, warmUps: 1, parts: 6},
}

const (
	policies = `policies:
  - use: force-charge
  - file: charge.yaml
`
	chargePolicy = `rules:
  - name: charge
    each: storage
    set:
      inverter.dispatch_power: -20kW
`
)

func emsWith(moreKeys string) func(*site, string, string) (*exec.Cmd, error) {
	return func(s *site, bin, dir string) (*exec.Cmd, error) {
		path := filepath.Join(dir, "site.yaml")
		return exec.Command(filepath.Join(bin, "ems"), "run", path), errors.Join(
			os.WriteFile(path, []byte(s.SiteFile()+policies+moreKeys), 0o600),
			os.WriteFile(filepath.Join(dir, "charge.yaml"), []byte(chargePolicy), 0o600))
	}
}

// missedCycles asks the daemon that emsWith started.
func missedCycles(bin, dir string) (int, error) {
	out, err := exec.Command(filepath.Join(bin, "ems"), "status", "--json", filepath.Join(dir, "site.yaml")).Output()
	if err != nil {
		return 0, fmt.Errorf("ems status: %w", err)
	}
	var status struct {
		Missed *int `json:"missed_cycles"`
	}
	if json.Unmarshal(out, &status) != nil || status.Missed == nil {
		return 0, errors.New("ems status --json gives no missed_cycles")
	}
	return *status.Missed, nil
}

func bareCommand(s *site, bin, dir string) (*exec.Cmd, error) {
	path, err := writePlan(s, dir)
	return exec.Command(filepath.Join(bin, "bare"), path), err
}

func nodeREDCommand(s *site, _, dir string) (*exec.Cmd, error) {
	home, err := filepath.Abs("bench/nodered")
	if err != nil {
		return nil, err
	}
	red := filepath.Join(home, "node_modules/node-red/red.js")
	if _, err := os.Stat(red); err != nil {
		return nil, errors.New("it is not installed; `make bench` does that")
	}
	path, err := writePlan(s, dir)
	cmd := exec.Command("node", red, "--settings", filepath.Join(home, "settings.js"), "--userDir", dir, filepath.Join(home, "flows.json"))
	cmd.Env = append(os.Environ(), "PLAN="+path)
	return cmd, err
}

func writePlan(s *site, dir string) (path string, err error) {
	data, err := json.Marshal(s.plan)
	path = filepath.Join(dir, "plan.json")
	return path, errors.Join(err, os.WriteFile(path, data, 0o600))
}
