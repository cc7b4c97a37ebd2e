package site

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func TestAnInputCanBeTheMeter(t *testing.T) {
	s, err := loadText(`
devices: {bms: {plugin: bms}, pcs: {plugin: pcs}}
storage: [{inverter: pcs, battery: bms}]
data_dir: data
mqtt:
  url: ["mqtts://a", "tcp://[::1]:1884"]
  commands: {overrides: site.grid_power}
  inputs:
    meter:
      grid_power: {topic: m, field: p, unit: kW, scale: -1, max_age: 6s}
      pv_power: {topic: m, field: pv, max_age: 1min}
`)
	if err != nil {
		t.Fatal(err)
	}
	meter := s.Device("meter")
	if s.Grid.Meter != meter || !slices.Equal(s.PV, []*Device{meter}) || meter.Config.Poll != 3*time.Second || len(s.Plugged()) != 2 {
		t.Errorf("meter %+v, PV %v", s.Grid.Meter, s.PV)
	}
	m := s.MQTT
	if !slices.Equal(m.Broker.Endpoints, []Endpoint{{"a:8883", true}, {"[::1]:1884", false}}) ||
		m.Inputs[0].Scale != -1000 || m.RecordStep != 15*time.Minute || m.Prefix != "ems" || m.HomeAssistant != "homeassistant" {
		t.Errorf("%+v", m)
	}
}

func TestMistakesUnderMQTT(t *testing.T) {
	const url = "url: 'tcp://b', "
	input := func(point string) string { return url + "inputs: {x: {" + point + "}}" }
	for keys, want := range map[string]string{
		"":                                       `"url" is missing`,
		"url: []":                                "name a broker",
		"url: broker:1883":                       "is tcp://HOST:PORT",
		"url: 'tcp://b:70000'":                   "from 1 to 65535",
		"url: 'tcp://me:hunter2@b'":              "must not contain a user or password",
		url + "username: u, password: hunter2":   "kept outside the site file",
		url + "password: {env: P}":               "needs a username",
		url + "tls: {ca: ca.pem}":                "write tls://b:1883",
		"url: 'tls://b', tls: {cert: c.pem}":     `"key" is missing`,
		url + "prefix: 'a/#'":                    "without the wildcards",
		url + "prefix: $SYS":                     "does not start with $",
		url + "records: 5min":                    "1min or 15min",
		url + "records: 1min":                    "needs a data_dir",
		url + "commands: true":                   "each allowed command by name",
		url + "commands: {overrides: [h.mod]}":   `did you mean "mode"?`,
		url + "commands: {overrides: [h.soc]}":   "never written over MQTT",
		url + "inputs: {x: {topic: t}}":          "an input lists its points",
		input("p: {topic: t}"):                   `"max_age" is missing`,
		input("p: {topic: a/+, max_age: 1}"):     "without the wildcards",
		input("Power: {topic: t, max_age: 1}"):   "lower-case letters",
		input("mode: {topic: t, max_age: 1}"):    "cannot come from a topic",
		input("p: {topic: t, max_age: 1, x: 1}"): `unknown key "x"`,

		url + "inputs: {h: {p: {topic: t, max_age: 1}}}":        `the name "h" is taken`,
		url + "inputs: {plan: {p: {topic: t, max_age: 1}}}":     "reserved",
		input("grid_power: {topic: t, max_age: 1}"):             "several devices offer grid_power (h, x)",
		input("soc: {topic: t, max_age: 1, unit: kW}"):          "soc is in %",
		input("soc: {topic: t, max_age: 1, type: text}"):        "is a standard point",
		input("p: {topic: t, max_age: 1, unit: hp}"):            "unknown unit",
		input("p: {topic: t, max_age: 1, type: bool, unit: W}"): "only a number has a unit",
		input("p: {topic: t, max_age: 1, time: t}"):             `"field" too`,
	} {
		_, err := loadText("devices: {h: {plugin: hybrid}}\nstorage: [{inverter: h}]\nmqtt: {" + keys + "}")
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("{%s}: got %v, want one mistake with %q", keys, err, want)
		}
	}
}
