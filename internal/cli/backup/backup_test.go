package backup

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/daemon/home"
	"example.com/ems/internal/history"
	"example.com/ems/internal/operator"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A folder holds a site under site/, and a policy outside that.
type folder string

var files = map[string]string{
	"site/site.yaml": "devices: {meter: {plugin: modbus, map: maps/meter.csv}}\npolicies: [{file: ../shared/own.yaml}]\ndata_dir: data\n" +
		"tariff: {import: {file: prices.csv}, export: {file: not-yet.csv}}\n",
	"site/prices.csv":            "time,price\n",
	"site/data/progress.json":    "{}",
	"site/data/cache/price.json": "{}",
	"site/maps/meter.csv":        "name\n",
	"shared/own.yaml":            "rules: []\n",
	"site/data/operator.json":    `{"format": 1, "params": {"own.power": "1kW"}}`,
	"site/data/devices/pcs.json": "{}",
	"site/data/token":            "0123456789abcdef\n",
}

func (f folder) path(name string) string { return filepath.Join(string(f), name) }

func (f folder) read(name string) string {
	data, _ := os.ReadFile(f.path(name))
	return string(data)
}

func (f folder) write(t testing.TB, name, content string) {
	check(t, os.MkdirAll(filepath.Dir(f.path(name)), 0o750))
	check(t, os.WriteFile(f.path(name), []byte(content), 0o600))
}

func (f folder) site(t testing.TB) *site.Site {
	s, err := site.Load(f.path("site/site.yaml"), nil)
	check(t, err)
	return s
}

func (f folder) act(t testing.TB, value string) {
	check(t, history.Act(t.Context(), f.site(t), operator.Action{Time: time.Now(), Kind: "write", Value: value}))
}

func (f folder) actions(t testing.TB) string {
	db, err := history.Open(t.Context(), f.site(t))
	check(t, err)
	defer db.Close()
	var out strings.Builder
	check(t, db.ExportEvents(t.Context(), &out, history.Span{To: time.Now().Add(time.Second)}, "actions"))
	return out.String()
}

func (f folder) restore(t testing.TB, archive string) error {
	return Restore(t.Context(), f.path("site/site.yaml"), archive, io.Discard, func(string) error { return nil })
}

func saved(t testing.TB) (f folder, archive string) {
	f = folder(t.TempDir())
	for name, content := range files {
		f.write(t, name, content)
	}
	f.act(t, "before the backup")
	_, err := Save(t.Context(), f.path("site/site.yaml"), f.path("copy.tar.gz"))
	check(t, err)
	return f, f.path("copy.tar.gz")
}

func TestRestoreOnANewMachine(t *testing.T) {
	_, archive := saved(t)
	fresh := folder(t.TempDir())
	check(t, fresh.restore(t, archive))
	for name, content := range files {
		if fresh.read(name) != content {
			t.Errorf("%s holds %q", name, fresh.read(name))
		}
	}
	if actions := fresh.actions(t); !strings.Contains(actions, "before the backup") {
		t.Error(actions)
	}
}

func TestRestoreSpeaksOfReplacedFilesOnlyIfThereAreAny(t *testing.T) {
	used, archive := saved(t)
	for f, want := range map[folder]bool{used: true, folder(t.TempDir()): false} {
		var out strings.Builder
		check(t, Restore(t.Context(), f.path("site/site.yaml"), archive, &out, func(string) error { return nil }))
		if strings.Contains(out.String(), "replaced file") != want {
			t.Error(out.String())
		}
	}
}

func TestRestoreKeepsAStopAndWhatItReplaces(t *testing.T) {
	f, archive := saved(t)
	f.act(t, "after the backup")
	f.write(t, "site/data/history.db-wal", "left by a crash")
	f.write(t, "site/data/operator.json", `{"format": 1, "stop_all": true}`)
	f.write(t, "shared/own.yaml", "broken")
	f.write(t, "site/prices.csv", "newer")
	check(t, f.restore(t, archive))
	if f.read("site/prices.csv") != "newer" {
		t.Error("old prices have replaced newer ones")
	}
	if state := f.read("site/data/operator.json"); !strings.Contains(state, `"stop_all": true`) || !strings.Contains(state, "1kW") {
		t.Error(state)
	}
	if actions := f.actions(t); strings.Contains(actions, "after the backup") || f.read("shared/own.yaml") != files["shared/own.yaml"] {
		t.Error(actions)
	}
	for _, pattern := range []string{"site/data/before-restore-*/history.db", "site/data/before-restore-*/history.db-wal", "shared/own.yaml.before-restore-*"} {
		if kept, _ := filepath.Glob(f.path(pattern)); len(kept) != 1 {
			t.Errorf("%s is not kept", pattern)
		}
	}
}

func TestRestoreKeepsAStopOfAnotherDataDir(t *testing.T) {
	for _, present := range []string{"data_dir: moved\n", "data_dir: moved\nmistake: 1\n"} {
		f, archive := saved(t)
		f.write(t, "site/site.yaml", present)
		f.write(t, "site/moved/operator.json", `{"format": 1, "stop_all": true}`)
		check(t, f.restore(t, archive))
		if state := f.read("site/data/operator.json"); !strings.Contains(state, `"stop_all": true`) {
			t.Errorf("%q: %s", present, state)
		}
	}
}

func TestRestoreWarnsOfABackupThatKeepsNoStop(t *testing.T) {
	f := folder(t.TempDir())
	f.write(t, "site/site.yaml", "devices: {meter: {plugin: own}}\n")
	_, err := Save(t.Context(), f.path("site/site.yaml"), f.path("copy.tar.gz"))
	check(t, err)
	f.write(t, "site/site.yaml", "data_dir: data\n")
	var out strings.Builder
	check(t, Restore(t.Context(), f.path("site/site.yaml"), f.path("copy.tar.gz"), &out, func(string) error { return nil }))
	if !strings.Contains(out.String(), `"stop all" will not be in force`) {
		t.Error(out.String())
	}
}

func TestASecondRestoreKeepsWhatTheFirstHasKept(t *testing.T) {
	f, archive := saved(t)
	for range 3 {
		check(t, f.restore(t, archive))
	}
	if kept, _ := filepath.Glob(f.path("site/data/before-restore-*/history.db")); len(kept) != 3 {
		t.Error(kept)
	}
}

func TestWhatIsRefusedChangesNothing(t *testing.T) {
	f, archive := saved(t)
	whole := f.read("copy.tar.gz")
	f.write(t, "shared/own.yaml", "edited")
	for name, content := range map[string]string{"no archive": "text", "cut short": whole[:len(whole)/2], "without its checksum": whole[:len(whole)-4]} {
		if f.write(t, "bad.tar.gz", content); f.restore(t, f.path("bad.tar.gz")) == nil {
			t.Errorf("%s is taken", name)
		}
	}
	if no := errors.New("no"); !errors.Is(Restore(t.Context(), f.path("site/site.yaml"), archive, io.Discard, func(string) error { return no }), no) {
		t.Error("it does not ask")
	}
	release, err := home.Hold(f.path("site/site.yaml"), "")
	check(t, err)
	defer release()
	if err := f.restore(t, archive); err == nil || !strings.Contains(err.Error(), "stop it first") {
		t.Errorf("under a daemon: %v", err)
	}
	if _, err := Save(t.Context(), f.path("site/site.yaml"), f.path("shared/own.yaml")); err == nil || f.read("shared/own.yaml") != "edited" {
		t.Errorf("%v, and the policy holds %q", err, f.read("shared/own.yaml"))
	}
}

func FuzzArchive(f *testing.F) {
	from, _ := saved(f)
	f.Add([]byte(from.read("copy.tar.gz")))
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := newReader(bytes.NewReader(data)); err == nil {
			names, _ := r.extractData(t.TempDir())
			for _, name := range names {
				if !filepath.IsLocal(name) {
					t.Error(name)
				}
			}
		}
	})
}
