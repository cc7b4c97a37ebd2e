package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/procfs"
)

// A verdict sets a figure against its target.
type verdict struct {
	figure      string
	value, most float64
	unit        string
}

// ratioTargets bound a figure of ems as a multiple of a baseline's.
var ratioTargets = []struct {
	figure   string
	of       func(result) float64
	baseline string
	devices  int
	most     float64
}{
	{"CPU", cpuOf, leanFlow, 4, 1},
	{"memory", memoryOf, leanFlow, 4, 0.6},
	{"CPU", cpuOf, leanFlow, 400, 0.8},
	{"CPU", cpuOf, nodeRED, 400, 0.6},
	{"memory", memoryOf, leanFlow, 400, 0.4},
	{"median stop", stopOf, leanFlow, 400, 1},
}

func cpuOf(r result) float64    { return r.cpu }
func memoryOf(r result) float64 { return r.memory }
func stopOf(r result) float64   { return float64(r.medianStop()) }

// judge returns a verdict for each target that the results bear on.
func judge(results []result) (verdicts []verdict) {
	find := func(name string, devices int) (result, bool) {
		i := slices.IndexFunc(results, func(r result) bool { return r.name == name && r.devices == devices })
		if i < 0 {
			return result{}, false
		}
		return results[i], true
	}
	for _, t := range ratioTargets {
		ours, ran := find(ems, t.devices)
		if theirs, compared := find(t.baseline, t.devices); ran && compared {
			figure := fmt.Sprintf("%s against %s, %d devices", t.figure, t.baseline, t.devices)
			verdicts = append(verdicts, verdict{figure, t.of(ours) / t.of(theirs), t.most, "x"})
		}
	}
	if large, ran := find(ems, 400); ran {
		verdicts = append(verdicts, verdict{"missed cycles, 400 devices", float64(large.missedCycles), 0, ""})
	}
	for _, r := range results {
		if r.name == ems {
			verdicts = append(verdicts, verdict{fmt.Sprintf("start to first command, %d devices", r.devices), r.firstCommand.Seconds(), 1, " s"})
		}
	}
	return verdicts
}

func (t traffic) medianStop() time.Duration {
	return (t.stops[(len(t.stops)-1)/2] + t.stops[len(t.stops)/2]) / 2
}

const resultHeader = `| devices | program | CPU, % of a core | PSS, MiB (anonymous) | wake-ups/s | reads/s | writes/s | stop, ms: median, worst (trials) | first, last command, s | late polls | missed cycles |
|--:|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|`

func (r result) String() string {
	var stops, commands, missed string
	if r.controls {
		stops = fmt.Sprintf("%.2f, %.2f (%d)", 1000*r.medianStop().Seconds(), 1000*slices.Max(r.stops).Seconds(), len(r.stops))
		commands = fmt.Sprintf("%.2f, %.2f", r.firstCommand.Seconds(), r.lastCommand.Seconds())
	}
	if !r.baseline {
		missed = fmt.Sprint(r.missedCycles)
	}
	return fmt.Sprintf("| %d | %s | %.2f | %.0f (%.0f) | %.0f | %.0f | %.1f | %s | %s | %d | %s |", r.devices, r.name, r.cpu, r.memory, r.anonymous, r.wakeUps,
		float64(r.reads)/r.seconds, float64(r.writes)/r.seconds, stops, commands, r.latePolls, missed)
}

func printVerdicts(w io.Writer, verdicts []verdict) {
	fmt.Fprintln(w, "\n| figure | measured | at most | |\n|---|--:|--:|---|")
	for _, v := range verdicts {
		outcome := "met"
		if v.value > v.most {
			outcome = "**missed**"
		}
		fmt.Fprintf(w, "| %s | %.3g%s | %g%s | %s |\n", v.figure, v.value, v.unit, v.most, v.unit, outcome)
	}
}

// describeMachine leaves out what it cannot learn.
func describeMachine() string {
	facts := []string{fmt.Sprintf("%d cores", runtime.NumCPU())}
	if fs, err := procfs.NewDefaultFS(); err == nil {
		if cpus, _ := fs.CPUInfo(); len(cpus) > 0 {
			facts = append(facts, cpus[0].ModelName)
		}
		if load, err := fs.LoadAvg(); err == nil {
			facts = append(facts, fmt.Sprintf("load average %.2f", load.Load1))
		}
	}
	if release, err := os.ReadFile("/proc/sys/kernel/osrelease"); err == nil {
		facts = append(facts, "Linux "+strings.TrimSpace(string(release)))
	}
	if version, err := exec.Command("node", "--version").Output(); err == nil {
		facts = append(facts, "Node.js "+strings.TrimSpace(string(version)))
	}
	return strings.Join(append(facts, runtime.Version()), ", ")
}
