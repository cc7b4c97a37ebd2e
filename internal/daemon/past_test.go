package daemon

import (
	"encoding/json"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
)

func TestThePastIsServedAsOpenAPIDescribesIt(t *testing.T) {
	t.Parallel()
	s := newSite(t, onLoopback).start(Options{})
	var api spec
	must(t, yaml.Unmarshal([]byte(s.must("GET /api/v1/openapi.yaml", "")), &api))
	s.engine.SetAlarm("example", errors.New("so that there is one"))
	s.await("the alarm", func() bool { return s.alarmed("example") })
	s.must("PUT /api/v1/stop", "")

	for query, want := range map[string]string{
		"decisions?from=-1h&control=pcs1.dispatch_power": `"name":"discharge"`,
		"alarms?from=-1h": `"until":null`,
		"actions":         `"kind":"stop"`,
		"history?from=-1h&point=bms1.charged_energy&point=pcs1.mode": `"increase":`,
	} {
		var text string
		s.await(want+" from "+query, func() bool {
			_, text = s.request("GET /api/v1/"+query, "")
			_, past, _ := strings.Cut(strings.Replace(text, `"series"`, `"past"`, 1), `"past"`)
			return strings.Contains(past, want)
		})
		var answer any
		must(t, json.Unmarshal([]byte(text), &answer))
		path, _, _ := strings.Cut("/api/v1/"+query, "?")
		api.check(t, query+" ", api.at(api["paths"], path, "get", "responses", "200", "content", "application/json", "schema"), answer)
	}
	for query, want := range map[string]int{
		"history?step=7s": 400, "history?from=-400d&step=1m": 400, "history?point=bms1.sco": 404, "alarms?from=then": 400, "actions?limit=0": 400,
	} {
		if status, answer := s.request("GET /api/v1/"+query, ""); status != want {
			t.Errorf("%s: %d %s", query, status, answer)
		}
	}
}

func TestControlGoesOnWithoutHistory(t *testing.T) {
	t.Parallel()
	s := newSite(t, onLoopback)
	obstacle := filepath.Join(s.dir, "data", "history.db")
	must(t, os.MkdirAll(obstacle, 0o750))
	s.start(Options{})
	s.awaitPower(8000)
	s.await("the alarm", func() bool { return s.alarmed("history") })
	if status, answer := s.request("GET /api/v1/history", ""); status != http.StatusServiceUnavailable {
		t.Errorf("%d %s", status, answer)
	}

	must(t, os.Remove(obstacle))
	s.must("PUT /api/v1/stop", "")
	s.await("the alarm to end", func() bool { return !s.alarmed("history") })
	if past := s.must("GET /api/v1/decisions?from=-1h", ""); !strings.Contains(past, `"name":"discharge"`) {
		t.Errorf("what waited for the disk is lost: %s", past)
	}
}
