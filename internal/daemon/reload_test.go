package daemon

import (
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/ems/internal/daemon/home"
	"example.com/ems/internal/testbed"
)

// edit replaces the site file as an editor does.
func (s *testSite) edit(from, to string) {
	s.t.Helper()
	content, _ := os.ReadFile(s.path)
	if !strings.Contains(string(content), from) {
		s.t.Fatalf("there is no %q in:\n%s", from, content)
	}
	if err := os.Rename(s.write("new", strings.Replace(string(content), from, to, 1)), s.path); err != nil {
		s.t.Fatal(err)
	}
}

func (s *testSite) awaitAlarm(name string, active bool) {
	s.t.Helper()
	s.await("the alarm "+name, func() bool { return s.alarmed(name) == active })
}

func (s *testSite) awaitAction(text string) {
	s.t.Helper()
	s.await("the action "+text, func() bool { return strings.Contains(s.must("GET /api/v1/actions", ""), text) })
}

func TestAReloadAppliesTheSiteAndNamesWhatNeedsARestart(t *testing.T) {
	t.Parallel()
	s := newSite(t, onLoopback).start(Options{})
	s.must("PUT /api/v1/overrides/pcs1.dispatch_power", `{"value": "15kW"}`)
	s.awaitPower(15_000)
	s.edit("data_dir: data", "data_dir: elsewhere")
	s.awaitAlarm("restart_needed", true)
	s.edit("storage:\n  - {", "storage:\n  - {min_soc: 99%, ")
	s.awaitPower(0)
	s.edit("min_soc: 99%, ", "")
	s.edit("data_dir: elsewhere", "data_dir: data")
	s.awaitPower(15_000)
	s.awaitAlarm("restart_needed", false)

	other, err := home.Of(s.path, "")
	must(t, err)
	if taken, _ := other.Taken(); !taken {
		t.Error("the lock went with the old file")
	}
}

func TestOverridesAndAcknowledgementsOutliveARestart(t *testing.T) {
	t.Parallel()
	s := newSite(t, "http: {listen: \"127.0.0.1:0\", tokens: {anna: {token: {file: missing}}}}\n").start(Options{})
	s.awaitAlarm("http", true)
	s.must("PUT /api/v1/overrides/pcs1.dispatch_power", `{"value": "-6kW", "for": "1h"}`)
	s.must("PUT /api/v1/alarms/site.http/ack", "")
	s.stop()
	s.start(Options{})
	s.awaitPower(-6000)
	if alarms := s.operator.Alarms(); len(alarms) != 1 || alarms[0].Acknowledged == nil {
		t.Errorf("%+v", alarms)
	}
	s.awaitAction(`"daemon_stop"`)
}

func TestControlRunsWhileThePortIsTaken(t *testing.T) {
	t.Parallel()
	other, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	s := newSite(t, "http: {listen: \""+other.Addr().String()+"\"}\n").start(Options{})
	s.awaitPower(8000)
	if !strings.Contains(s.logText(), "http: http.listen: another program listens on "+other.Addr().String()) {
		t.Error(s.logText())
	}
	must(t, other.Close())
	s.awaitAlarm("http", false)
	s.must("GET /api/v1/status", "")
}

func TestTheRecordNamesTokensAndRefusals(t *testing.T) {
	t.Parallel()
	s := newSite(t, "http: {listen: \"127.0.0.1:0\", tokens: {anna: {}, wall: {read_only: true}}}\n").start(Options{})
	for name, want := range map[string]int{"anna": http.StatusOK, "wall": http.StatusForbidden} {
		token, err := home.NamedToken(s.engine.Site(), name)
		must(t, err)
		request, _ := http.NewRequest(http.MethodPut, s.URL()+"/api/v1/stop", nil)
		request.Header.Set("Authorization", "Bearer "+token)
		response, err := http.DefaultClient.Do(request)
		must(t, err)
		if must(t, response.Body.Close()); response.StatusCode != want {
			t.Errorf("%s: %s", name, response.Status)
		}
	}
	s.awaitAction(`"actor":"http 127.0.0.1 as anna","kind":"stop"`)
	s.awaitAction(`"actor":"http 127.0.0.1 as wall","kind":"refused","target":"PUT /api/v1/stop"`)
}

func TestAFailedSaveIsTriedAgain(t *testing.T) {
	t.Parallel()
	s := newSite(t, onLoopback).start(Options{})
	obstacle := filepath.Join(s.dir, "data", "operator.json.new")
	must(t, os.MkdirAll(filepath.Join(obstacle, "x"), 0o750))
	if status, answer := s.request("PUT /api/v1/stop", ""); status != http.StatusInsufficientStorage {
		t.Errorf("%d %s", status, answer)
	}
	s.awaitAlarm("operator_file", true)
	must(t, os.RemoveAll(obstacle))
	s.awaitAlarm("operator_file", false)
	if saved, _ := os.ReadFile(filepath.Join(s.dir, "data", "operator.json")); !strings.Contains(string(saved), `"stop_all": true`) {
		t.Errorf("%s", saved)
	}
}

func TestAMistakeDoesNotPublishASecretURL(t *testing.T) {
	t.Parallel()
	s := newSite(t, "").start(Options{})
	s.edit("data_dir:", "notify:\n  - https://127.0.0.1:1/hidden\ndata_dir:")
	s.await("the alarm", func() bool { return strings.Contains(s.logText(), "policies_not_reloaded") })
	if strings.Contains(s.logText(), "hidden") {
		t.Error(s.logText())
	}
}

func TestAWithdrawnTokenLosesItsEventStream(t *testing.T) {
	t.Parallel()
	s := newSite(t, "http: {listen: \"127.0.0.1:0\", tokens: {anna: {}}}\n").start(Options{})
	token, err := home.NamedToken(s.engine.Site(), "anna")
	must(t, err)
	request, _ := http.NewRequest(http.MethodGet, s.URL()+"/api/v1/events", nil)
	request.Header = http.Header{"Authorization": {"Bearer " + token}, "X-Forwarded-For": {"192.0.2.7"}}
	response, err := (&http.Client{Timeout: testbed.MaxWait}).Do(request)
	must(t, err)
	defer response.Body.Close()
	s.edit("anna", "ben")
	if frames, err := io.ReadAll(response.Body); err != nil || !strings.HasPrefix(string(frames), "event: state") {
		t.Errorf("%v after %.80s", err, frames)
	}
}

func TestAStopFollowsTheSiteToANewDataDir(t *testing.T) {
	t.Parallel()
	for _, resumed := range []bool{false, true} {
		s := newSite(t, onLoopback).start(Options{})
		s.must("PUT /api/v1/stop", "")
		s.edit("data_dir: data", "data_dir: elsewhere")
		s.await("the stop in the new folder", func() bool {
			_, err := os.Stat(filepath.Join(s.dir, "elsewhere", "operator.json"))
			return err == nil
		})
		if resumed {
			s.must("DELETE /api/v1/stop", "")
		}
		s.stop()
		if s.start(Options{}); s.operator.Status().StopAll == resumed {
			t.Errorf("resumed: %v\n%s", resumed, s.logText())
		}
	}
}

func TestRemovingTheDataDirWarnsThatARestartLiftsTheStop(t *testing.T) {
	t.Parallel()
	s := newSite(t, "").start(Options{})
	s.edit("data_dir: data", "")
	s.await("the warning", func() bool { return strings.Contains(s.logText(), "That restart will end") })
}
