package main

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/alphaess"
	"example.com/ems/internal/sim/jda"
	"example.com/ems/internal/sim/pylontech"
	"example.com/ems/internal/sim/rig"
	"example.com/ems/internal/sim/uzenergy"
	"example.com/ems/internal/testbed"
)

// A liveSite is `ems run` and its plugins, as processes, on simulated devices on
// loopback. It has no load, so an inverter rests in its fallback.
type liveSite struct {
	*rig.Rig
	t       testing.TB
	dir     string
	bin     string // the folder with ems and its plugins
	engine  int    // the last one's pid
	started []int  // every process that has been seen
}

// newLiveSite has a storage for each battery's plugin that is named.
func newLiveSite(t testing.TB, plugins ...string) *liveSite {
	s := &liveSite{Rig: rig.New(sim.Config{}), t: t, dir: t.TempDir(), bin: binaries}
	blind := sim.InverterSpec{Rated: 50_000, Blind: true}
	for _, plugin := range plugins {
		switch plugin {
		case "pylontech":
			s.AddJDA("pcs", blind, jda.Options{}, s.AddPylontech("bms", pylontech.Battery(2, 14), pylontech.Options{Piles: 2}))
		case "uzenergy":
			s.AddJDA("hps", blind, jda.Options{Family: jda.HPS}, s.AddUZ("uz", sim.BatterySpec{Capacity: 20_480}, uzenergy.Options{Modules: 4}))
		case "alphaess":
			s.AddAlpha("alpha", sim.InverterSpec{}, sim.BatterySpec{Capacity: 20_000, Cells: 96}, alphaess.Options{})
		}
	}
	if err := s.Listen(0); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func (s *liveSite) write(name, content string) {
	if err := os.WriteFile(filepath.Join(s.dir, name), []byte(content), 0o600); err != nil {
		s.t.Fatal(err)
	}
}

func everyStorage(watts float64) string {
	return fmt.Sprintf("rules: [{name: run, each: storage, set: {inverter.dispatch_power: %g}}]", watts)
}

func (s *liveSite) run(policy string) {
	s.write("policy.yaml", policy)
	s.write("site.yaml", s.SiteFile()+"data_dir: data\npolicies: [{file: policy.yaml}]\n")
	s.start()
}

// start runs the site.yaml that has been written.
func (s *liveSite) start() {
	log, err := os.OpenFile(filepath.Join(s.dir, "log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		s.t.Fatal(err)
	}
	defer log.Close()
	cmd := s.ems("run")
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	s.engine, s.started = cmd.Process.Pid, append(s.started, cmd.Process.Pid)
	s.t.Cleanup(func() {
		_, _ = cmd.Process.Kill(), cmd.Wait()
		s.awaitNoOrphans()
	})
}

func (s *liveSite) ems(command string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(s.bin, "ems"), command, "site.yaml")
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), "TMPDIR="+binaries) // what SIGKILL leaves there goes with the binaries
	return cmd
}

func (s *liveSite) log() string {
	log, _ := os.ReadFile(filepath.Join(s.dir, "log"))
	return string(log)
}

func (s *liveSite) await(what string, done func() bool) {
	s.t.Helper()
	testbed.Await(s.t, what, done, s.log)
}

func (s *liveSite) inverters() []*rig.Device {
	return slices.DeleteFunc(slices.Clone(s.Devices), func(d *rig.Device) bool { return d.Inverter == nil })
}

func (s *liveSite) awaitPower(watts float64) {
	s.t.Helper()
	for _, d := range s.inverters() {
		s.await(fmt.Sprint(d.Name, " at ", watts, " W"), func() bool { return math.Abs(d.Inverter.State().Battery-watts) < 1 })
	}
}

// fallback returns the write, among an inverter's since a time, that ended its setpoint.
func fallback(d *rig.Device, since time.Time) (sim.Write, bool) {
	for _, w := range d.Writes() {
		// A JDA's three registers for power, and the start of Alpha's dispatch block.
		if w.At.After(since) && w.Words[0] == 0 && slices.Contains([]int{35, 59, 78, 0x0880}, w.Address) {
			return w, true
		}
	}
	return sim.Write{}, false
}

// awaitFallback returns how long the last inverter waited for it.
func (s *liveSite) awaitFallback(since time.Time) (took time.Duration) {
	s.t.Helper()
	for _, d := range s.inverters() {
		s.await(d.Name+"'s fallback", func() bool {
			w, sent := fallback(d, since)
			took = max(took, w.At.Sub(since))
			return sent
		})
	}
	return took
}

// plugins returns the pids of the engine's children, by plugin.
func (s *liveSite) plugins() map[string]int {
	pids := map[string]int{}
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil && parentOf(pid) == s.engine {
			line, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
			pids[strings.TrimPrefix(filepath.Base(strings.TrimRight(string(line), "\x00")), pluginPrefix)] = pid
			s.started = append(s.started, pid)
		}
	}
	return pids
}

// parentOf returns 0 for a process that has ended.
func parentOf(pid int) (parent int) {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:]); len(fields) > 1 && string(fields[0]) != "Z" {
		parent, _ = strconv.Atoi(string(fields[1]))
	}
	return parent
}

// signal returns the time just before it.
func (s *liveSite) signal(pid int, signal syscall.Signal) time.Time {
	s.t.Helper()
	now := time.Now()
	if pid <= 0 {
		s.t.Fatalf("the process is not running; the log:\n%s", s.log())
	}
	if err := syscall.Kill(pid, signal); err != nil {
		s.t.Fatal(err)
	}
	return now
}

func (s *liveSite) awaitNoOrphans() {
	s.t.Helper()
	s.await("every process to end", func() bool { return !slices.ContainsFunc(s.started, func(pid int) bool { return parentOf(pid) != 0 }) })
	s.started = nil
}

// cutPower ends every process before any can notice.
func (s *liveSite) cutPower() {
	s.t.Helper()
	s.signal(s.engine, syscall.SIGSTOP)
	for _, pid := range s.plugins() {
		s.signal(pid, syscall.SIGKILL)
	}
	s.signal(s.engine, syscall.SIGKILL)
	s.awaitNoOrphans()
}
