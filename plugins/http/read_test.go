package http_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	plugin "example.com/ems/plugins/http"
	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
)

// sensor is a state of Home Assistant's. Virtual time starts with the year 2000.
func sensor(state, unit, updated string) options {
	return options{"/api/states/sensor.grid": fmt.Sprintf(`{"entity_id":"sensor.grid","state":%q,"attributes":{"unit_of_measurement":%q},"last_updated":%q}`, state, unit, updated)}
}

func TestShippedMaps(t *testing.T) {
	const now = "2000-01-01T01:00:00.123456+01:00"
	phase := func(watts int, valid bool) string {
		return fmt.Sprintf(`{"power":%d,"pf":1,"current":2.5,"voltage":231.5,"is_valid":%t,"total":1000.5,"total_returned":20}`, watts, valid)
	}
	threeEM := func(valid bool) options {
		return options{"/status": `{"emeters":[` + phase(100, true) + "," + phase(-700, true) + "," + phase(50, valid) + `]}`}
	}
	pro3EM := options{
		"/rpc/EM.GetStatus?id=0":     `{"id":0,"a_act_power":-900.5,"a_current":4,"a_voltage":228,"a_freq":49.9,"b_act_power":null,"c_act_power":7,"total_act_power":-893.5}`,
		"/rpc/EMData.GetStatus?id=0": `{"id":0,"total_act":5000.25,"total_act_ret":12}`,
	}
	tasmota := options{"/cm?cmnd=POWER": `{"POWER":"ON"}`, "/cm?cmnd=Status%2010": `{"StatusSNS":{"ENERGY":{"Total":1.5,"Power":60},"SML":{"16.7.0":-42}}}`}
	assistant := options{"map": "home-assistant", "entity": "sensor.grid", "point": "grid_power"}
	for _, c := range []struct {
		options, replies options
		want             points
	}{
		{options{"map": "shelly-3em"}, threeEM(true), points{"grid_power": -550, "grid_power_l2": -700, "import_energy": 3001.5, "export_energy": 60}},
		{options{"map": "shelly-3em"}, threeEM(false), points{"grid_power": nil, "grid_power_l1": 100, "grid_power_l3": nil}},
		{options{"map": "shelly-em", "channel": "1"}, threeEM(true), points{"grid_power": -700, "grid_voltage_l1": 231.5}},
		{options{"map": "shelly-pro-3em"}, pro3EM, points{"grid_power": -893.5, "grid_power_l2": nil, "grid_current_l1": 4, "grid_frequency": 49.9, "export_energy": 12}},
		{options{"map": "shelly-pro-3em", "select": "pv"}, pro3EM, points{"pv_power": -893.5, "pv_energy": 5000.25}},
		{options{"map": "shelly-pro-em", "channel": "1"}, options{"/rpc/EM1.GetStatus?id=1": `{"act_power":501.8}`}, points{"grid_power": 501.8, "import_energy": nil}},
		{options{"map": "shelly-1"}, options{"/status": `{"relays":[{"ison":false}],"meters":[{"power":0.5}]}`}, points{"output": false, "power": 0.5}},
		{options{"map": "shelly-plus-1"}, options{"/rpc/Switch.GetStatus?id=0": `{"id":0,"output":true}`}, points{"output": true, "power": nil}},
		{
			options{"map": "shelly-plus-1", "select": "pv"}, options{"/rpc/Switch.GetStatus?id=0": `{"output":true,"apower":612.5,"aenergy":{"total":90}}`},
			points{"pv_power": 612.5, "pv_energy": 90},
		},
		{options{"map": "shelly-1", "select": "pv"}, options{"/status": `{"meters":[{"power":300}]}`}, points{"pv_power": 300}},
		{options{"map": "tasmota"}, tasmota, points{"output": true, "power": 60, "energy": 1500}},
		{options{"map": "tasmota-meter", "field": "SML.16.7.0"}, tasmota, points{"grid_power": -42}},
		{
			options{"map": "homewizard-p1"}, options{"/api/v1/data": `{"active_power_w":-678,"total_power_import_kwh":12.345,"active_current_l1_a":-3}`},
			points{"grid_power": -678, "import_energy": 12345, "grid_current_l1": -3, "grid_voltage_l1": nil},
		},
		{assistant, sensor("-1.25", "kW", now), points{"grid_power": -1250}},
		{assistant, sensor("unavailable", "W", now), points{"grid_power": nil}},
		{options{"map": "home-assistant", "entity": "sensor.grid"}, sensor("21.5", "m³", "1999-01-01T00:00:00Z"), points{"value": 21.5}},
	} {
		t.Run(c.options["map"], func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { start(t, c.options, replies(c.replies)).Expect(c.want) })
		})
	}
}

func TestRepliesThatGiveNoValue(t *testing.T) {
	const now = "2000-01-01T00:00:00Z"
	raw := func(body string) http.HandlerFunc { return replies(options{"/api/states/sensor.grid": body}) }
	redirect := func(to string) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			if r.Host != "device.invalid" {
				t.Errorf("it followed a redirect to %s", r.Host)
			}
			http.Redirect(w, r, to, http.StatusFound)
		}
	}
	for name, c := range map[string]struct {
		handler http.HandlerFunc
		want    string
	}{
		"a decimal comma": {replies(sensor("1,5", "kW", now)), "not a plain number"},
		"an energy":       {replies(sensor("5", "kWh", now)), "has no unit that can be converted to W"},
		"an old value":    {replies(sensor("5", "W", "1999-12-31T23:58:00Z")), "more than 1m0s from now"},
		"another map":     {raw(`{"stat":5,"last_updated":946684800}`), `"state"`},
		"a web page":      {raw("<html>" + secret), "does not answer with JSON"},
		"deep nesting":    {raw(strings.Repeat("[", 100_000)), "does not answer with JSON"},
		"no such entity":  {replies(nil), "answers 404 Not Found"},
		"another host":    {redirect("http://other.invalid/"), "another host"},
		"another port":    {redirect("//device.invalid:81/"), "another host"},
		"a loop":          {redirect("/again"), "too often"},
		"a wrong token":   {func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) }, "refuses the token"},
		"its API is off":  {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, "HTTP API is switched on"},
		"no end": {func(w http.ResponseWriter, _ *http.Request) {
			for err := error(nil); err == nil; {
				_, err = io.WriteString(w, strings.Repeat(" ", 4096))
			}
		}, "larger than the limit"},
		"a trickle": {func(w http.ResponseWriter, r *http.Request) {
			for sdk.Sleep(r.Context(), 500*time.Millisecond) == nil {
				_, _ = io.WriteString(w, " ")
				w.(http.Flusher).Flush()
			}
		}, "no complete reply"},
		"an echo in place of HTTP": {func(w http.ResponseWriter, r *http.Request) {
			conn, _, _ := w.(http.Hijacker).Hijack()
			fmt.Fprintf(conn, "%s\r\n\r\n", r.Header.Get("Authorization"))
			conn.Close()
		}, "malformed"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				err := start(t, options{"map": "home-assistant", "entity": "sensor.grid", "point": "grid_power", "token_file": "secret"}, c.handler).Poll()
				if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), secret) {
					t.Errorf("got %v, want %q", err, c.want)
				}
			})
		})
	}
}

func TestAMapAsASpreadsheetSavedIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		own := "\uFEFFMy meter\r\nName;Path;Field;Scale;Unit\r\ngrid_power;/old;emeters.0.power;-0,5;kW\r\nsoc;/old;level;;\r\nlost;/gone;x;;\r\n"
		start(t, options{"map": "own.csv"}, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/old" {
				http.Redirect(w, r, "http://DEVICE.invalid:80/new", http.StatusMovedPermanently)
			} else {
				replies(options{"/new": "\uFEFF" + `{"emeters":[{"power":"3"}],"level":140}`})(w, r)
			}
		}, options{"own.csv": own}).Expect(points{"grid_power": -1500, "soc": nil, "lost": nil})
	})
}

func TestMistakes(t *testing.T) {
	const link, header = "http://192.0.2.30", "name,path,field,type,unit,on,off,poll\n"
	for _, c := range []struct {
		link    string
		options options
		rows    string
		want    string
	}{
		{link: "http://admin:" + secret + "@192.0.2.30", want: "takes no user or password"},
		{link: link + "/?password=" + secret, want: "takes no query"},
		{link: "tcp://192.0.2.30", want: "is http://HOST"},
		{options: options{"map": "shelly-pro3em"}, want: `did you mean "shelly-pro-3em"?`},
		{options: options{"map": "tasmota", "password": secret}, want: "password_file"},
		{options: options{"map": "tasmota", "auth": "digest"}, want: "password_file: missing"},
		{options: options{"map": "tasmota", "chanel": "1"}, want: "unknown key"},
		{options: options{"map": "tasmota", "select": "grid"}, want: "which names [pv]"},
		{options: options{"map": "homewizard-p1", "select": "pv"}, want: "has nothing to select"},
		{options: options{"map": "home-assistant"}, want: "entity: missing"},
		{options: options{"map": "home-assistant", "entity": "../config"}, want: "takes letters"},
		{rows: "p,@other.invalid/x,a", want: "own.csv:2: path: must start with a slash"},
		{rows: "grid_power,/,a,,kWh", want: "cannot be converted"},
		{rows: "dispatch_power,/,a", want: "cannot come from a map"},
		{rows: "p,/,a\np,/,b", want: "own.csv:3: name: p is given twice"},
		{rows: "r,/,a,,,/on,", want: "both on and off"},
		{rows: "r,/on,a,,,/on,/off", want: "each poll would switch"},
		{rows: "p,/,a,,,,,slow", want: "no fast row"},
	} {
		config := sdk.Config{Name: "d", Link: c.link, Options: c.options, Dir: folder(t, options{"own.csv": header + c.rows})}
		if c.link == "" {
			config.Link = link
		}
		if c.options == nil {
			config.Options = options{"map": map[bool]string{true: "tasmota", false: "own.csv"}[c.rows == ""]}
		}
		_, err := plugin.Driver{}.Describe(config)
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "\n") || strings.Contains(err.Error(), secret) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

func TestReference(t *testing.T) {
	var families []drivertest.Family
	add := func(o options) {
		families = append(families, drivertest.Family{Title: o["map"], Config: sdk.Config{Link: "http://192.0.2.30", Options: o}})
	}
	for name := range strings.FieldsSeq("shelly-pro-3em shelly-pro-em shelly-plus-1 shelly-3em shelly-em shelly-1 tasmota homewizard-p1") {
		add(options{"map": name})
	}
	add(options{"map": "tasmota-meter", "field": "SML.Power"})
	add(options{"map": "home-assistant", "entity": "sensor.any"})
	drivertest.Reference(t, "POINTS.md", plugin.Driver{}, families...)
}

func TestANumberThatJSONLacksCostsOnlyItsOwnPoint(t *testing.T) {
	for _, odd := range []string{"nan", "NaN", "-nan", "inf", "-Infinity", "1e999"} {
		synctest.Test(t, func(t *testing.T) {
			bench := start(t, options{"map": "m.csv"}, replies(options{"/s": `{"name":"a \"nan\", inf","t":` + odd + `,"p":12}`}),
				options{"m.csv": "name,path,field,type\ngrid_power,/s,p\nt,/s,t\nlabel,/s,name,text\n"})
			bench.Expect(points{"grid_power": 12, "t": nil, "label": `a "nan", inf`})
		})
	}
}
