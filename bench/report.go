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

// judge returns a verdict for each target that the results bear on.
func judge(results []result) (verdicts []verdict) {
	find := func(name string, devices int) (result, bool) {
		i := slices.IndexFunc(results, func(r result) bool { return r.name == name && r.devices == devices })
		if i < 0 {
			return result{}, false
		}
		return results[i], true
	}
	for _, target := range []struct {
		devices     int
		cpu, memory float64
	}{{4, 1, 0.6}, {400, 0.6, 0.4}} {
		ours, ran := find(ems, target.devices)
		if theirs, compared := find(nodeRED, target.devices); ran && compared {
			against := fmt.Sprintf(" against Node-RED, %d devices", target.devices)
			verdicts = append(verdicts,
				verdict{"CPU" + against, ours.cpu / theirs.cpu, target.cpu, "x"},
				verdict{"memory" + against, ours.memory / theirs.memory, target.memory, "x"},
				verdict{"median stop" + against, float64(ours.medianStop()) / float64(theirs.medianStop()), 1, "x"})
		}
	}
	if large, ran := find(ems, 400); ran {
		if small, compared := find(ems, 40); compared {
			verdicts = append(verdicts, verdict{"CPU, 400 devices against 40", large.cpu / small.cpu, 10, "x"})
		}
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
