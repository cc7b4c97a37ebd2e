//go:build interop

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/ems/internal/testbed"
)

// release returns a path in the source of an earlier release, which has its binaries in bin.
func release(t *testing.T, path string) string {
	dir := os.Getenv("EMS_RELEASE")
	if dir == "" {
		t.Skip("`make compat` builds the earlier releases, and runs this test on each")
	}
	return filepath.Join(dir, path)
}

// say runs the ems that is in the folder bin, and returns all that it prints.
func say(bin, dir string, args ...string) (string, error) {
	cmd := exec.Command(filepath.Join(bin, "ems"), args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "TMPDIR="+binaries) // as a liveSite has it
	out, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("ems %s: %w\n%s", strings.Join(args, " "), err, out)
	}
	return string(out), err
}

func mustSay(t *testing.T, bin, dir string, args ...string) string {
	t.Helper()
	out, err := say(bin, dir, args...)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

// withReleasedPlugins returns a folder with today's ems beside a release's plugins.
func withReleasedPlugins(t *testing.T) string {
	dir := t.TempDir()
	plugins, _ := filepath.Glob(release(t, "bin/ems-plugin-*"))
	for _, binary := range append(plugins, filepath.Join(binaries, "ems")) {
		// ems looks beside its real self, so a symbolic link would not do.
		if out, err := exec.Command("cp", binary, dir).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
	}
	return dir
}

func TestReleasedFilesStillLoadAndTheirTestsPass(t *testing.T) {
	t.Parallel()
	for _, kind := range []struct{ command, pattern string }{
		{"check", "examples/*/site.yaml"},
		{"check", "plugins/*/example.yaml"},
		{"test", "examples/*/*_test.yaml"},
		{"test", "policies/*_test.yaml"},
		{"backtest", "examples/backtest/site.yaml"},
	} {
		paths, _ := filepath.Glob(release(t, kind.pattern))
		if len(paths) == 0 {
			t.Errorf("nothing matches %s", kind.pattern)
		}
		for _, path := range paths {
			if filepath.Base(filepath.Dir(path)) == "plugin" {
				continue // it needs a binary of its own
			}
			if _, err := say(binaries, "", kind.command, path); err != nil {
				t.Error(err)
			}
		}
	}
}

func TestReleasedPluginsServeTodaysEngine(t *testing.T) {
	t.Parallel()
	s := newLiveSite(t, "pylontech", "uzenergy", "alphaess")
	s.bin = withReleasedPlugins(t)
	mustWarn := "ems-plugin-jda (version devel) is used instead of the jda plugin that is built into ems"
	if out := mustSay(t, s.bin, "", "check", release(t, "plugins/jda/example.yaml")); !strings.Contains(out, mustWarn) {
		t.Errorf("nothing tells of the old plugin:\n%s", out)
	}
	examples, _ := filepath.Glob(release(t, "plugins/*/example.yaml"))
	for _, example := range examples {
		mustSay(t, s.bin, "", "check", example)
	}

	s.run(everyStorage(-2000))
	s.awaitPower(-2000)
	plugins := s.plugins()
	for _, name := range []string{"alphaess", "jda", "pylontech", "uzenergy"} {
		if binary, _ := os.Readlink(fmt.Sprintf("/proc/%d/exe", plugins[name])); binary != filepath.Join(s.bin, pluginPrefix+name) {
			t.Errorf("%s runs from %q, not from the release", name, binary)
		}
	}
	// The lease alone must end the setpoints.
	s.awaitFallback(s.signal(s.engine, syscall.SIGSTOP))
	s.awaitPower(0)
	s.signal(s.engine, syscall.SIGCONT)
	s.awaitPower(-2000)
}

func TestReleasedDataAndCommandsWorkWithTodaysDaemon(t *testing.T) {
	t.Parallel()
	const policy = "params: {watts: -1kW}\nrules: [{name: run, each: storage, set: {inverter.dispatch_power: watts}}]"
	old := release(t, "bin")
	s := newLiveSite(t, "pylontech", "alphaess")
	s.bin = old
	from := time.Now().Add(-time.Minute).Format(time.RFC3339)
	s.run(policy)
	s.awaitPower(-1000)
	mustSay(t, old, s.dir, "param", "site.yaml", "policy.watts", "-2kW")
	s.awaitPower(-2000)
	mustSay(t, old, s.dir, "stop", "site.yaml")
	s.awaitPower(0)
	s.plugins()
	s.signal(s.engine, syscall.SIGINT)
	s.awaitNoOrphans()

	// Today's daemon must record into a later step than the release did.
	end := time.Now().Truncate(10 * time.Second).Add(10 * time.Second)
	time.Sleep(time.Until(end))
	exports := map[string]string{}
	for _, what := range []string{"--point=bms.soc", "--events=decisions", "--events=actions"} {
		line := fmt.Sprintf("export site.yaml %s --from %s --to %s", what, from, end.Format(time.RFC3339))
		if exports[line] = mustSay(t, old, s.dir, strings.Fields(line)...); strings.Count(exports[line], "\n") < 2 {
			t.Fatalf("the release recorded nothing for: ems %s", line)
		}
	}

	s.bin = binaries
	s.run(policy)
	kept := regexp.MustCompile(`(?s)STOPPED.*policy.watts +-2 kW`)
	testbed.Until(t, func() error {
		status, err := say(old, s.dir, "status", "site.yaml")
		if err == nil && !kept.MatchString(status) {
			err = fmt.Errorf("the stop or the parameter is lost:\n%s", status)
		}
		return err
	})
	mustSay(t, old, s.dir, "resume", "site.yaml")
	s.awaitPower(-2000)
	mustSay(t, old, s.dir, "why", "site.yaml")
	mustSay(t, old, s.dir, "read", "site.yaml", "bms", "soc")
	for line, then := range exports {
		if diff := cmp.Diff(then, mustSay(t, binaries, s.dir, strings.Fields(line)...)); diff != "" {
			t.Errorf("ems %s: -then +now:\n%s", line, diff)
		}
	}
}
