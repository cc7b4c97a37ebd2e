package main

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"example.com/ems/sdk/client"
)

func TestEveryShippedPluginIsBuiltInAndHasACommand(t *testing.T) {
	want := slices.Sorted(maps.Keys(builtIn))
	for prefix, suffix := range map[string]string{"../../plugins/": "/example.yaml", "../" + pluginPrefix: "/main.go"} {
		names, _ := filepath.Glob(prefix + "*" + suffix)
		for i, path := range names {
			names[i] = strings.TrimSuffix(strings.TrimPrefix(path, prefix), suffix)
		}
		if !slices.Equal(names, want) {
			t.Errorf("%s* are %v, but built in are %v", prefix, names, want)
		}
	}
}

func TestARunningDaemonKeepsItsOwnPlugins(t *testing.T) {
	t.Parallel()
	for _, links := range []string{"no", "hard", "symbolic"} {
		t.Run(links+" links", func(t *testing.T) {
			t.Parallel()
			s := newLiveSite(t, "pylontech")
			s.bin = t.TempDir()
			ems := filepath.Join(s.bin, "ems")
			shell := func(line string) {
				t.Helper()
				if out, err := exec.Command("sh", "-c", line, "sh", ems, binaries, s.bin).CombinedOutput(); err != nil {
					t.Fatalf("%s: %v: %s", line, err, out)
				}
			}
			shell(`cp "$2/ems" "$1"`)
			if links != "no" {
				shell("../../packaging/links.sh " + links + ` "$3"`)
			}
			pin, err := client.Checksum(ems)
			if err != nil {
				t.Fatal(err)
			}
			s.write("policy.yaml", everyStorage(-2000))
			s.write("site.yaml", s.SiteFile()+fmt.Sprintf("policies: [{file: policy.yaml}]\nplugins: {jda: {sha256: %q}}\n", pin))
			s.start()
			s.awaitPower(-2000)

			for i, change := range []string{`echo 'not a program' >"$1.new" && chmod +x "$1.new" && mv "$1.new" "$1"`, `rm "$1"`} {
				shell(change)
				before, watts := s.plugins(), float64(-3000-1000*i)
				if comm, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", before["jda"])); string(comm) != "ems-plugin-jda\n" {
					t.Errorf("ps calls the plugin %q", comm)
				}
				s.signal(before["jda"], syscall.SIGKILL)
				s.write("policy.yaml", everyStorage(watts))
				s.awaitPower(watts)
				if after := s.plugins(); after["pylontech"] != before["pylontech"] {
					t.Errorf("after %s, a reload restarted a plugin that had not changed", change)
				}
			}
		})
	}
}
