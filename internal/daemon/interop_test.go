//go:build interop

package daemon

import (
	"errors"
	"os/exec"
	"strings"
	"testing"
)

func TestInteropPromtoolAcceptsTheMetrics(t *testing.T) {
	s := newSite(t, onLoopback).start(Options{})
	s.engine.SetAlarm("a \"name\"\nwith\\marks", errors.New("text stays text"))
	s.awaitPower(8000)
	metrics := s.must("GET /metrics", "")
	check := exec.Command("promtool", "check", "metrics")
	check.Stdin = strings.NewReader(metrics)
	if out, err := check.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
	for _, want := range []string{`ems_storage_sent_watts{storage="pcs1"} 8000`, `ems_device_soc_ratio{device="bms1"} 0.`, "ems_alarm{"} {
		if !strings.Contains(metrics, want) {
			t.Errorf("no %s in\n%s", want, metrics)
		}
	}
}
