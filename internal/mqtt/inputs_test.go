package mqtt

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/mqtt/broker"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
)

var noon = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

// A feed is a site whose input "x" has the given points, on a clock that the test moves.
type feed struct {
	*inputs
	Engine
	model *site.Model
}

func newFeed(t *testing.T, points string) *feed {
	file := yamlfile.Parse("site.yaml", "site: {timezone: Europe/Berlin}\ndevices: {d: {plugin: p}}\nmqtt: {url: 'tcp://broker', inputs: {x: {"+points+"}}}")
	s := site.FromYAML("site.yaml", file.Root, nil)
	if err := file.Err(); err != nil {
		t.Fatal(err)
	}
	f := &feed{model: site.NewModel(s)}
	f.inputs = newInputs(s, f)
	return f
}

func (f *feed) Feed(d *site.Device, values sdk.Sample, at time.Time) { f.model.Fed(d, values, at) }

func (f *feed) send(after time.Duration, topic, payload string, retained bool) {
	f.receive(broker.Message{Topic: topic, Payload: []byte(payload), Retain: retained}, noon.Add(after))
}

func (f *feed) value(after time.Duration, point string) string {
	return f.model.Snapshot(noon.Add(after)).Get(site.Ref{Device: f.site.Device("x"), Point: point}).String()
}

func (f *feed) problem(after time.Duration) string {
	return fmt.Sprint(f.problems(noon.Add(-time.Hour), noon.Add(after)))
}

func TestPayloads(t *testing.T) {
	const none = "<nil>"
	for _, c := range []struct{ keys, payload, want, problem string }{
		{"", "-2.5", "-2.5", none},
		{"", "\uFEFF 42\r\n", "42", none},
		{"", `"17"`, "17", none},
		{"unit: kW, scale: -1", "1.5", "-1500", none},
		{"field: ENERGY.Power", `{"ENERGY": {"Power": 230}}`, "230", none},
		{"field: meters.1.power", `{"meters": [{"power": 1}, {"power": "2"}]}`, "2", none},
		{"field: 'sml.1-0:16.7.0.value'", `{"sml": {"1-0:16.7.0": {"value": 9}}}`, "9", none},
		{"type: bool", "ON", "true", none},
		{"type: bool, field: dim", `{"dim": 0}`, "false", none},
		{"type: text", "charging", "charging", none},
		{"", "", "unknown", none},
		{"field: p", `{"p": null}`, "unknown", none},
		{"", "1,5", "unknown", "not a plain number"},
		{"unit: kW", "2 kW", "unknown", "not a plain number"},
		{"", "NaN", "unknown", "impossible"},
		{"", "true", "unknown", "not a plain number"},
		{"", `{"p": 1}`, "unknown", "select one with `field`"},
		{"field: p", "unavailable", "unknown", "is not JSON"},
		{"field: power", `{"Power": 1}`, "unknown", `no field "power"; did you mean "Power"?`},
		{"type: bool", "maybe", "unknown", "neither true nor false"},
		{"type: text", strings.Repeat("x", 300), "unknown", "at most 256 bytes"},
		{"field: p, time: t", `{"p": 1, "t": "2026-06-01T11:59:55Z"}`, "1", none},
		{"field: p, time: t", `{"p": 1, "t": "2026-06-01 13:59:55"}`, "1", none}, // site time
		{"field: p, time: t", fmt.Sprintf(`{"p": 1, "t": %d}`, noon.UnixMilli()-5000), "1", none},
		{"field: p, time: t", fmt.Sprintf(`{"p": 1, "t": %d}`, noon.Unix()-11), "unknown", "older than max_age"},
		{"field: p, time: t", fmt.Sprintf(`{"p": 1, "t": %d}`, noon.Unix()+60), "unknown", "in the future"},
		{"field: p, time: t", `{"p": 1}`, "unknown", `no field "t"`},
	} {
		f := newFeed(t, "p: {topic: t, max_age: 10s, "+c.keys+"}")
		f.send(0, "t", c.payload, false)
		if got, problem := f.value(0, "p"), f.problem(0); got != c.want || !strings.Contains(problem, c.problem) {
			t.Errorf("{%s} %.40q gives %s (%s), want %s (%s)", c.keys, c.payload, got, problem, c.want, c.problem)
		}
	}
}

func TestEachPointHasItsOwnAge(t *testing.T) {
	f := newFeed(t, "power: {topic: a, max_age: 10s}, soc: {topic: b, field: soc, time: at, max_age: 1h}")
	expect := func(after time.Duration, power, soc string) {
		t.Helper()
		if gotPower, gotSOC := f.value(after, "power"), f.value(after, "soc"); gotPower != power || gotSOC != soc {
			t.Errorf("after %s: power %s and soc %s, want %s and %s", after, gotPower, gotSOC, power, soc)
		}
	}
	f.send(0, "a", "5", true)
	expect(0, "unknown", "unknown")
	if problem := f.problem(0); !strings.Contains(problem, "x.power, from a: only a retained value") {
		t.Error(problem)
	}
	f.send(0, "a", "7", false)
	f.send(0, "a", "5", true) // as after a new connection
	f.send(0, "b", `{"soc": 80, "at": "2026-06-01T11:00:30Z"}`, true)
	f.send(0, "b", `{"soc": 70, "at": "2026-06-01T11:00:20Z"}`, false)
	expect(10*time.Second, "7", "80")
	expect(11*time.Second, "unknown", "80")
	expect(31*time.Second, "unknown", "unknown")

	f.send(time.Minute, "b", `{"soc": 60, "at": "2026-06-01T12:01:00Z"}`, false)
	f.send(time.Minute, "b", `{"range": 300}`, false)
	expect(time.Minute, "unknown", "60")
	f.send(time.Minute, "b", `{"soc": 140, "at": "2026-06-01T12:01:00Z"}`, false)
	expect(time.Minute, "unknown", "unknown")
}

func TestASilentGridMeterIsAnAlarm(t *testing.T) {
	f := newFeed(t, "grid_power: {topic: a, max_age: 10s}, other: {topic: b, max_age: 10s}")
	f.send(0, "a", "100", false)
	if fresh, stale := f.problem(10*time.Second), f.problem(11*time.Second); fresh != "<nil>" || stale != "x.grid_power, from a: no value for 10s" {
		t.Errorf("fresh: %s; stale: %s", fresh, stale)
	}
}

func TestEnergyCountsOnlyWhatWasMeasured(t *testing.T) {
	f := newFeed(t, "grid_power: {topic: a, max_age: 1s}, pv_power: {topic: b, max_age: 1d}")
	var meter energyMeter
	f.send(0, "b", "1800", false)
	for second := range 3601 {
		after := time.Duration(second) * time.Second
		switch {
		case second == 500:
			f.send(after, "a", "2e8", false) // a lone glitch, which history leaves out too
		case second <= 1000:
			f.send(after, "a", "3600", false)
		case second <= 2000:
			f.send(after, "a", "-1080", false)
		case second == 2001:
			f.send(after, "a", "null", false)
		case second > 3000 && second < 3600:
			continue // the loop stands still
		}
		meter.add(f.model.Snapshot(noon.Add(after)))
	}
	got := meter.total()
	for _, c := range [][2]float64{{got.Import, 1000}, {got.Export, 300}, {got.PV, 1500}, {got.Load, 1700}, {got.Charge + got.Discharge, 0}} {
		if math.Abs(c[0]-c[1]) > 0.01 {
			t.Errorf("got %v Wh, want %v, in %+v", c[0], c[1], got)
		}
	}
}
