package host

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/internal/testbed"
	"example.com/ems/sdk/client"
)

// together runs subtests that mostly wait, more at once than t.Parallel would.
func together(t *testing.T, tests map[string]func(*testing.T)) {
	var all sync.WaitGroup
	defer all.Wait()
	for name, test := range tests {
		all.Go(func() { t.Run(name, test) })
	}
}

// A journal is the path of a journaling device's file.
type journal string

func newJournal(t *testing.T) journal { return journal(filepath.Join(t.TempDir(), "journal")) }

func (j journal) read() (writes []string, pids []int) {
	data, _ := os.ReadFile(string(j))
	for line := range strings.Lines(string(data)) {
		line = strings.TrimSpace(line)
		if pid, err := strconv.Atoi(strings.TrimPrefix(line, "pid ")); err == nil {
			pids = append(pids, pid)
		} else {
			writes = append(writes, line)
		}
	}
	return writes, pids
}

// await waits until the device's last write is want, and at least so many plugins have opened it.
func (j journal) await(t *testing.T, want string, opens int) (pid int) {
	t.Helper()
	testbed.Await(t, fmt.Sprintf("%q after %d starts", want, opens), func() bool {
		data, _ := os.ReadFile(string(j))
		_, pids := j.read()
		if len(pids) < opens || !bytes.HasSuffix(data, []byte(want+"\n")) {
			return false
		}
		pid = pids[len(pids)-1]
		return true
	})
	return pid
}

func (j journal) awaitNoOrphans(t *testing.T) {
	t.Helper()
	_, pids := j.read()
	testbed.Await(t, "every plugin to exit", func() bool { return !slices.ContainsFunc(pids, alive) })
}

func alive(pid int) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return err == nil && !bytes.Contains(stat, []byte(") Z "))
}

func kill(t *testing.T, pid int, signal syscall.Signal) {
	t.Helper()
	if err := syscall.Kill(pid, signal); err != nil {
		t.Fatal(err)
	}
}

// onProcesses runs test once an engine's process holds 5 kW. After it the device
// must have its fallback, and nothing may be left.
func onProcesses(test func(t *testing.T, j journal, engine, plugin int)) func(*testing.T) {
	return func(t *testing.T) {
		j := newJournal(t)
		temp, err := os.MkdirTemp("", "ems") // short enough for a socket
		if err != nil {
			t.Fatal(err)
		}
		defer os.RemoveAll(temp)
		engine := exec.Command(filepath.Join(testbed.AsPlugins(t, "engine", "good"), "ems-plugin-engine"), string(j))
		engine.Env = append(os.Environ(), "TMPDIR="+temp, "MQTT_PASSWORD=hunter2")
		engine.SysProcAttr, engine.Stderr = &syscall.SysProcAttr{Setpgid: true}, t.Output()
		if err := engine.Start(); err != nil {
			t.Fatal(err)
		}
		defer func() { _, _ = engine.Process.Kill(), engine.Wait() }()
		test(t, j, engine.Process.Pid, j.await(t, "set 5000", 1))
		testbed.Await(t, "the engine to exit", func() bool { return !alive(engine.Process.Pid) })
		j.awaitNoOrphans(t)
		j.await(t, "fallback", 1)
		if left, _ := os.ReadDir(temp); len(left) > 0 {
			t.Errorf("%s was left in the temporary folder", left[0].Name())
		}
	}
}

func TestSignals(t *testing.T) {
	t.Parallel()
	restarts := func(signal syscall.Signal) func(*testing.T) {
		return onProcesses(func(t *testing.T, j journal, engine, plugin int) {
			kill(t, plugin, signal)
			j.await(t, "set 5000", 2)
			if writes, _ := j.read(); signal == syscall.SIGTERM && !slices.Contains(writes[slices.Index(writes, "set 5000"):], "fallback") {
				t.Errorf("the plugin left without its fallback: %q", writes)
			}
			kill(t, engine, syscall.SIGTERM)
		})
	}
	together(t, map[string]func(*testing.T){
		"the engine is killed":           onProcesses(func(t *testing.T, _ journal, engine, _ int) { kill(t, engine, syscall.SIGKILL) }),
		"the engine's group gets a TERM": onProcesses(func(t *testing.T, _ journal, engine, _ int) { kill(t, -engine, syscall.SIGTERM) }),
		"the engine's group is killed":   onProcesses(func(t *testing.T, _ journal, engine, _ int) { kill(t, -engine, syscall.SIGKILL) }),
		"the engine freezes and thaws": onProcesses(func(t *testing.T, j journal, engine, _ int) {
			kill(t, engine, syscall.SIGSTOP)
			j.await(t, "fallback", 1)
			kill(t, engine, syscall.SIGCONT)
			j.await(t, "set 5000", 1)
			kill(t, engine, syscall.SIGTERM)
		}),
		"the plugin gets a TERM": restarts(syscall.SIGTERM),
		"the plugin is killed":   restarts(syscall.SIGKILL),
		"the plugin freezes":     restarts(syscall.SIGSTOP),
		"the engine stops while the plugin is frozen": onProcesses(func(t *testing.T, _ journal, engine, plugin int) {
			kill(t, plugin, syscall.SIGSTOP)
			kill(t, engine, syscall.SIGTERM)
		}),
		"the engine is killed while the plugin is frozen": onProcesses(func(t *testing.T, _ journal, engine, plugin int) {
			kill(t, plugin, syscall.SIGSTOP)
			kill(t, engine, syscall.SIGKILL)
		}),
		"the plugin gets no secrets": onProcesses(func(t *testing.T, _ journal, engine, plugin int) {
			environment, err := os.ReadFile(fmt.Sprintf("/proc/%d/environ", plugin))
			if err != nil || bytes.Contains(environment, []byte("hunter2")) || !bytes.Contains(environment, []byte("EMS_PLUGIN=device")) {
				t.Errorf("its environment is wrong, or cannot be read (%v)", err)
			}
			kill(t, engine, syscall.SIGTERM)
		}),
	})
}

func TestAPinnedPluginRestarts(t *testing.T) {
	dir, j := testbed.AsPlugins(t, "good"), newJournal(t)
	sum, err := client.Checksum(filepath.Join(dir, "ems-plugin-good"))
	if err != nil {
		t.Fatal(err)
	}
	h := New(Options{Installation: Installation{PluginDir: dir, Pins: map[string]string{"good": sum}}})
	defer h.Close()
	h.Start([]Device{journalDevice("good", string(j))})
	kill(t, j.await(t, "fallback", 1), syscall.SIGKILL)
	j.await(t, "fallback", 2)
}

type lockedBuffer struct {
	sync.Mutex
	bytes.Buffer
}

func TestABadPluginCostsOnlyItsOwnDevices(t *testing.T) {
	t.Parallel()
	roles := []string{"good", "flooder", "liar", "crasher", "noise", "mute", "dumb", "absent"}
	wantErrors := map[string]string{
		"crasher": "panic: out of my depth", "noise": "did not start", "mute": "silent for 3.5s",
		"dumb": "did not finish its handshake", "absent": "there is no ems-plugin-absent",
	}
	var log lockedBuffer
	dir := testbed.AsPlugins(t, roles[:len(roles)-1]...)
	h := New(Options{Installation: Installation{PluginDir: dir}, Log: hclog.New(&hclog.LoggerOptions{Output: &log, Mutex: &log})})
	defer h.Close()
	var devices []Device
	for _, role := range roles {
		devices = append(devices, journalDevice(role, string(newJournal(t))))
		devices[len(devices)-1].Fallback = ""
	}
	h.Start(devices)

	watts, polls, began := 0.0, map[string]int{}, time.Now()
	for len(wantErrors) > 0 {
		if time.Since(began) > time.Minute {
			t.Fatalf("these were never reported: %q", wantErrors)
		}
		watts++
		h.Apply([]Setpoint{power(watts), {Device: 1, Point: "dispatch_power", Value: num(watts)}})
		for _, working := range devices[:2] {
			journal(working.Config.Link).await(t, fmt.Sprint("set ", watts), 1)
		}
		for _, u := range h.Take() {
			role := roles[u.Device]
			soc, given := u.Values["soc"]
			switch want, wanted := wantErrors[role]; {
			case u.At.After(time.Now()), given && soc.Known() != (role != "liar"), u.Err != nil && u.Device == 0:
				t.Fatalf("%s: %+v", role, u)
			case u.Polled:
				polls[role]++
			case wanted && u.Err != nil && strings.Contains(u.Err.Error(), want):
				delete(wantErrors, role)
			}
		}
	}
	if polls["good"] == 0 || polls["flooder"] == 0 || polls["liar"] == 0 || len(polls) != 3 {
		t.Errorf("the polls were %v", polls)
	}
	h.supervisors["liar"].serving.Kill() // it would ignore the stop for 10 s
	h.Close()

	log.Lock()
	defer log.Unlock()
	windows := int(time.Since(began)/(10*time.Second)) + 1
	if lines := strings.Count(log.String(), "flooder:"); lines > 210*windows || !strings.Contains(log.String(), "floods its log") {
		t.Errorf("the flood took %d lines of the log in %s", lines, time.Since(began))
	}
	if strings.Contains(log.String(), "\x1b") {
		t.Error("an escape sequence reached the log")
	}
	commands, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	testbed.Await(t, "every plugin to exit", func() bool {
		return !slices.ContainsFunc(commands, func(path string) bool {
			command, _ := os.ReadFile(path)
			return bytes.HasPrefix(command, []byte(dir))
		})
	})
}
