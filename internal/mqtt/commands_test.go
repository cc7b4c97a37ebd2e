package mqtt_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ems/engine"
	"example.com/ems/internal/mqtt/wire"
	"example.com/ems/internal/operator"
)

const allowed = "commands: {params: [peak-shaving.peak], overrides: [site.dispatch_power], longest_override: 10min}"

// command sends a payload in which SOON stands for a time a few minutes ahead.
func (b *bench) command(payload string, retain bool) wire.Reply {
	b.t.Helper()
	before := len(b.Heard("ems/shop/reply"))
	b.Publish("ems/shop/command", strings.ReplaceAll(payload, "SOON", fmt.Sprint(time.Now().Unix()+300)), retain)
	await(b.t, "a reply", func() bool { return len(b.Heard("ems/shop/reply")) > before })
	return decode[wire.Reply](b.t, b.Heard("ems/shop/reply")[before].Payload)
}

func TestCommandsThatAreAllowed(t *testing.T) {
	b := newBench(t, allowed)
	b.start()
	soon := time.Now().Add(5 * time.Minute).Format(time.RFC3339)
	for _, payload := range []string{
		`{"id": "a", "param": "peak-shaving.peak", "value": "40kW", "expires": SOON}`,
		`{"param": "peak-shaving.peak", "value": 0, "expires": "` + soon + `"}`,
		`{"id": "a", "param": "peak-shaving.peak", "value": "40kW", "expires": SOON}`, // a repeat
		`{"param": "peak-shaving.peak", "reset": true, "expires": SOON}`,
		`{"override": "site.dispatch_power", "value": -5000, "for": 90, "expires": SOON}`,
		`{"override": "site.dispatch_power", "value": "1kW", "expires": SOON}`,
		`{"override": "site.dispatch_power", "reset": true, "expires": SOON}`,
	} {
		reply := b.command(payload, false)
		if !reply.OK || reply.ID == "a" && (reply.Value.String() != "40000" || reply.Unit != "W") {
			t.Errorf("%s: %+v", payload, reply)
		}
	}
	want := []string{
		"mqtt param peak-shaving.peak 40kW", "mqtt param peak-shaving.peak 0", "mqtt param peak-shaving.peak 50000",
		"mqtt override site.dispatch_power -5000 1m30s", "mqtt override site.dispatch_power 1kW 10m0s", "mqtt clear site.dispatch_power",
	}
	if got := b.site.Actions(); !slices.Equal(got, want) {
		t.Errorf("did %q, want %q", got, want)
	}
}

func TestAStopSaysWhatItHasNotReached(t *testing.T) {
	b := newBench(t, strings.Replace(allowed, "commands: {", "commands: {stop_all: true, ", 1))
	b.start()
	if reply := b.command(`{"stop_all": false, "expires": SOON}`, false); !reply.OK {
		t.Errorf("%+v", reply)
	}
	b.site.Change(func(s *operator.Status) {
		s.Storages, s.Devices = []operator.Storage{{Inverter: "alpha"}}, []engine.Health{{Device: "alpha"}}
	})
	if reply := b.command(`{"stop_all": true, "expires": SOON}`, false); reply.OK || !strings.Contains(reply.Error, "in force, but has not reached alpha") {
		t.Errorf("%+v", reply)
	}
	if got := b.site.Actions(); !slices.Equal(got, []string{"mqtt stop_all false", "mqtt stop_all true"}) {
		t.Errorf("did %q", got)
	}
}

func TestCommandsThatAreRefusedAreAnsweredAndRecorded(t *testing.T) {
	const peak = `{"param": "peak-shaving.peak", "value": 1, `
	const power = `{"override": "site.dispatch_power", "value": 1, "expires": SOON, `
	for name, c := range map[string]struct{ keys, payload, want string }{
		"off by default":      {"", peak + `"expires": SOON}`, "not listed under mqtt.commands.params"},
		"a stop, not allowed": {allowed, `{"stop_all": true, "expires": SOON}`, "mqtt.commands.stop_all is not set"},
		"a stop for a time":   {allowed, `{"stop_all": true, "for": 60, "expires": SOON}`, `beside "stop_all"`},
		"another parameter":   {allowed, `{"param": "time-of-use.start", "value": "01:00", "expires": SOON}`, "not listed"},
		"another control":     {allowed, `{"override": "alpha.mode", "value": "eco", "expires": SOON}`, "not listed under mqtt.commands.overrides"},
		"a param as control":  {allowed, `{"override": "peak-shaving.peak", "value": 1, "expires": SOON}`, "not listed"},
		"a write":             {allowed, `{"write": "alpha.reset", "confirm": true, "expires": SOON}`, `unknown field "write"`},
		"expired":             {allowed, peak + `"expires": 1700000000}`, "expired at 2023-11-14T22:13:20Z"},
		"no expiry":           {allowed, peak + `"id": "x"}`, `needs "expires"`},
		"a far expiry":        {allowed, peak + `"expires": "2999-01-01T00:00:00Z"}`, "must expire within 10m"},
		"too long":            {allowed, power + `"for": "11min"}`, "at most 10m"},
		"no length":           {allowed, power + `"for": "soon"}`, "soon"},
		"a misspelled key":    {allowed, power + `"fro": 5}`, `unknown field "fro"`},
		"value and reset":     {allowed, power + `"reset": true}`, `either "value" or`},
		"a param for a time":  {allowed, peak + `"for": 5, "expires": SOON}`, `"for" applies only`},
		"not JSON":            {allowed, "40kW", "a command is JSON"},
		"large":               {allowed, peak + `"expires": SOON}` + strings.Repeat(" ", 5000), "at most 2048 bytes"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, "home_assistant: false, "+c.keys)
			b.start()
			reply := b.command(c.payload, false)
			if actions := b.site.Actions(); reply.OK || !strings.Contains(reply.Error, c.want) || len(actions) != 1 || !strings.HasPrefix(actions[0], "mqtt refused") {
				t.Errorf("replied %+v and did %q; want a refusal with %q", reply, actions, c.want)
			}
		})
	}
}

func TestARetainedCommandIsIgnored(t *testing.T) {
	b := newBench(t, allowed)
	stop := b.start()
	if reply := b.command(`{"param": "peak-shaving.peak", "value": 1, "expires": SOON}`, true); !strings.Contains(reply.Error, "retained") {
		t.Errorf("while connected: %+v", reply)
	}
	stop()
	b.start()
	await(t, "a second refusal", func() bool { return len(b.Heard("ems/shop/reply")) == 2 })
	b.command(`{"param": "peak-shaving.peak", "value": 2, "expires": SOON}`, false)
	want := []string{"mqtt refused peak-shaving.peak", "mqtt refused peak-shaving.peak", "mqtt param peak-shaving.peak 2"}
	if got := b.site.Actions(); !slices.Equal(got, want) {
		t.Errorf("did %q, want %q", got, want)
	}
}
