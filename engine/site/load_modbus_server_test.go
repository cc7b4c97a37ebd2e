package site

import (
	"strings"
	"testing"
	"time"

	"example.com/ems/internal/config"
)

const serverSite = "devices: {h: {plugin: hybrid}}\nmodbus_server: "

func TestAServersInputsAreDevices(t *testing.T) {
	s, err := loadText(serverSite + `
  listen: ":502"
  clients: [192.0.2.7, "2001:db8::/32"]
  order: CDAB
  outputs:
    h.soc: [{address: 0, type: u16, scale: 0.1}, {address: 0x10, type: f32, order: ABCD}]
  inputs:
    market:
      setpoint: {address: 100, type: i16, unit: kW, scale: 0.1, min: -50kW, max_age: 60s}
`)
	if err != nil {
		t.Fatal(err)
	}
	server := config.Of(s).ModbusServer
	want := config.Input{
		Register: config.Register{Address: 100, Words: 1, Type: "i16", Order: "CDAB", Scale: 100},
		Device:   "market", Point: "setpoint", Min: -50e3, Max: 3_276_700, MaxAge: time.Minute,
	}
	if _, point, _ := s.Resolve("market.setpoint"); point.Unit != "W" || server.Inputs[0] != want {
		t.Errorf("point %+v, input %+v", point, server.Inputs[0])
	}
	if second := server.Outputs[1]; second.Address != 16 || second.Words != 2 || second.Order != "ABCD" || server.Clients[0].String() != "192.0.2.7/32" {
		t.Errorf("%+v", server)
	}
}

func TestMistakesUnderModbusServer(t *testing.T) {
	const listen, soc = "listen: '127.0.0.1:1502', ", "outputs: {h.soc: {address: 0, type: u16}}"
	output := func(entries string) string { return listen + "outputs: {" + entries + "}" }
	input := func(keys string) string { return listen + "inputs: {m: {p: {address: 0, " + keys + "}}}" }
	for keys, want := range map[string]string{
		soc:                                      `"listen" is missing`,
		"listen: 1502, " + soc:                   "is not an IP address and a port",
		"listen: '0.0.0.0:502', " + soc:          "name who may connect",
		"listen: ':502', " + soc:                 "name who may connect",
		listen + "clients: [], " + soc:           "nobody could connect",
		listen + "clients: plc, " + soc:          "neither an IP address nor a network",
		listen + "clients: 192.0.2.7/24, " + soc: "allows the whole network 192.0.2.0/24",
		listen:                                   "has no registers",

		output("h.sco: {address: 0, type: u16}"):                                    `did you mean "soc"?`,
		output("h.soc: {address: 0}"):                                               `"type" is missing`,
		output("h.soc: {address: 65535, type: u32}"):                                "past the last address",
		output("h.soc: {address: 0, type: u32}, site.soc: {address: 1, type: u16}"): "belongs to h.soc already",
		output("h.soc: {address: 0, type: u16, scale: 0}"):                          "would erase",
		output("h.soc: {address: 0, type: string, words: 4}"):                       "is not a text",
		output("h.soc: {address: 0, type: bool}"):                                   "is not a bool",
		output("h.soc: {address: 0, type: u16, values: {a: 1}}"):                    "applies only to a text",
		output("h.mode: {address: 0, type: u16, values: {a: 65535}}"):               "65534",

		input("type: i16"):                                               `"max_age" is missing`,
		input("type: string, max_age: 1"):                                "a number or a bool",
		input("type: i16, unit: W, max: 50kW, max_age: 1"):               "holds only",
		input("type: u16, unit: W, min: -1kW, max_age: 1"):               "holds only",
		input("type: i16, unit: kW, max: 50, max_age: 1"):                "could be in kW or in W",
		input("type: i16, min: 5, max: 4, max_age: 1"):                   "max is below min",
		input("type: bool, max: 4, max_age: 1"):                          "0 or 1",
		listen + "inputs: {h: {p: {address: 0, type: u16, max_age: 1}}}": "is taken",
	} {
		_, err := loadText(serverSite + "{" + keys + "}")
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("{%s}: got %v, want one mistake with %q", keys, err, want)
		}
	}
}

func TestPartsOfOneUnitShareItsAddress(t *testing.T) {
	const unit, web = `plugin: hybrid, link: "tcp://192.0.2.20:502"`, `plugin: hybrid, link: "http://192.0.2.30"`
	for devices, allowed := range map[string]bool{
		"a: {" + unit + ", family: hps}, b: {" + unit + ", family: pcs}": false, // both count the same power
		"a: {" + web + ", family: hps}, b: {" + web + ", family: pcs}":   true,
		"a: {" + web + ", family: hps}, b: {" + web + ", family: hps}":   false,
	} {
		if _, err := loadText("site: {grid: {meter: a}}\ndevices: {" + devices + "}"); (err == nil) != allowed {
			t.Errorf("%s: %v", devices, err)
		}
	}
}
