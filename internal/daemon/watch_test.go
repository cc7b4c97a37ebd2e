package daemon

import (
	"context"
	"errors"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/internal/api/client"
	"example.com/ems/internal/daemon/home"
	"example.com/ems/internal/sitefile"
	"example.com/ems/sdk"
)

func TestTheDaemonFollowsItsPath(t *testing.T) {
	t.Parallel()
	relink := func(target, link string) error {
		return errors.Join(os.Symlink(target, link+".new"), os.Rename(link+".new", link))
	}
	for name, c := range map[string]struct {
		path   string
		change func(in func(string) string) error
	}{
		"a link is replaced by a file": {"link.yaml", func(in func(string) string) error { return os.Rename(in("b/site.yaml"), in("link.yaml")) }},
		"a link is pointed elsewhere":  {"link.yaml", func(in func(string) string) error { return relink("b/site.yaml", in("link.yaml")) }},
		"so is a link to a folder":     {"current/site.yaml", func(in func(string) string) error { return relink("b", in("current")) }},
		"the folder is swapped": {"a/site.yaml", func(in func(string) string) error {
			return errors.Join(os.Rename(in("a"), in("old")), os.Rename(in("b"), in("a")))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, "")
			in := func(name string) string { return filepath.Join(s.dir, name) }
			s.edit("data_dir: data\npolicies: [{file: own.yaml}]", "policies: [{file: "+in("own.yaml")+", with: {power: 8kW}}]")
			content, _ := os.ReadFile(s.path)
			must(t, errors.Join(os.Mkdir(in("a"), 0o700), os.Mkdir(in("b"), 0o700), os.Symlink("a", in("current")), os.Symlink("a/site.yaml", in("link.yaml"))))
			s.write("a/site.yaml", string(content))
			s.write("b/site.yaml", strings.Replace(string(content), "power: 8kW", "power: 2kW", 1))
			s.path = in(c.path)
			s.start(Options{}).awaitPower(8000)

			must(t, c.change(in))
			s.awaitPower(2000)
			target, _ := filepath.EvalSymlinks(s.path)
			for _, path := range []string{s.path, target} {
				if _, err := client.Find(path); err != nil {
					t.Error(err)
				}
				if _, err := Open(t.Context(), path, Options{Log: hclog.NewNullLogger()}); !errors.Is(err, home.ErrTaken) {
					t.Errorf("a second daemon on %s: %v", path, err)
				}
			}
			must(t, os.Remove(s.path))
			if _, err := client.Find(s.path); err != nil || s.alarmed("command_socket") {
				t.Errorf("without the file: %v\n%s", err, s.logText())
			}
		})
	}
}

func TestAnOldFileMovedInDuringTheStartIsLoaded(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	prepared := s.write("prepared.yaml", strings.Replace(ownPolicy, "8kW", "2kW", 1))
	var err error
	s.Daemon, err = Open(t.Context(), s.path, Options{Log: hclog.NewNullLogger()})
	must(t, err)
	defer s.Close()
	must(t, os.Rename(prepared, filepath.Join(s.dir, "own.yaml")))
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { s.Run(ctx) })
	defer running.Wait()
	defer cancel()
	s.await("the new policy", func() bool { return s.operator.Params()[0].Value == sdk.NumberValue(2000) })
}

func TestAFailedReloadIsDoneOnceItCanBe(t *testing.T) {
	t.Parallel()
	s := newSite(t, "").start(Options{})
	s.edit("storage:\n  - {", "  more: {plugin: late, link: \"tcp://127.0.0.1:1\"}\nstorage:\n  - {min_soc: 99%, ")
	s.edit("plugin_dir: "+plugins, "plugin_dir: .")
	s.awaitAlarm("policies_not_reloaded", true)
	for name, binary := range map[string]string{"jda": "jda", "pylontech": "pylontech", "late": "pylontech"} {
		must(t, os.Symlink(filepath.Join(plugins, "ems-plugin-"+binary), filepath.Join(s.dir, "ems-plugin-"+name)))
	}
	s.awaitAlarm("policies_not_reloaded", false)
	s.awaitPower(0)
}

func TestControlRunsWithADataDirThatIsNoFolder(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	s.write("data", "a file")
	s.start(Options{}).awaitPower(8000)
	s.awaitAlarm("data_dir", true)
}

func TestCheckFindsTroubleAroundTheEngine(t *testing.T) {
	t.Parallel()
	other, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer other.Close()
	s := newSite(t, `mqtt: {url: "tls://127.0.0.1:1", tls: {ca: no-ca.pem}}
tariff: {import: {file: no-prices.csv}, export: {url: "http://127.0.0.1:1", headers: {Key: {file: no-key}}}}
modbus_server: {listen: "`+other.Addr().String()+`", outputs: {site.soc: {address: 0, type: u16}}}
`)
	loaded, err := load(t.Context(), sitefile.Parse(s.path))
	must(t, err)
	warnings, err := Check(loaded)
	must(t, err)
	for _, want := range []string{"no-ca.pem", "no-prices.csv", "no-key", "modbus_server.listen: another program"} {
		if !strings.Contains(strings.Join(warnings, "\n"), want) {
			t.Errorf("no word of %s in %q", want, warnings)
		}
	}
}
