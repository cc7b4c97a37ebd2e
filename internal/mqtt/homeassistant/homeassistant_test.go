package homeassistant_test

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/ems/internal/mqtt/broker"
	"example.com/ems/internal/mqtt/homeassistant"
	"example.com/ems/internal/mqtt/mqtttest"
	"example.com/ems/internal/mqtt/wire"
)

// What Home Assistant takes, from the pages of its MQTT integration and of each
// platform, and from the tables of its sensor component.
var (
	topicForm = regexp.MustCompile(`^homeassistant/([a-z_]+)/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config$`)

	sharedKeys = "name unique_id device origin availability_topic entity_category state_topic value_template json_attributes_topic json_attributes_template "
	keys       = map[string]string{
		"sensor":        sharedKeys + "device_class state_class unit_of_measurement suggested_display_precision expire_after",
		"binary_sensor": sharedKeys + "device_class payload_on payload_off expire_after",
		"number":        sharedKeys + "command_topic command_template min max step mode unit_of_measurement",
		"switch":        sharedKeys + "command_topic command_template payload_on payload_off",
		"text":          sharedKeys + "command_topic command_template",
	}
	// By device class: the units that we could use, and the state classes.
	sensorClasses = map[string][2]string{
		"battery": {"%", "measurement"}, "power": {"W", "measurement"}, "voltage": {"V", "measurement"}, "current": {"A", "measurement"},
		"frequency": {"Hz", "measurement"}, "temperature": {"°C", "measurement"}, "duration": {"s", "measurement total total_increasing"},
		"reactive_power": {"var", "measurement"}, "apparent_power": {"VA", "measurement"},
		"energy": {"Wh", "total total_increasing"}, "energy_storage": {"Wh", "measurement"},
	}
)

func among(word any, words string) bool {
	text, _ := word.(string)
	return slices.Contains(strings.Fields(words), text)
}

// discover returns the payloads of a site that has every standard point, as JSON has them.
func discover(t *testing.T, name, commands string) map[string]map[string]any {
	s := mqtttest.NewSite(t, name, "url: 'tcp://b', commands: {params: ["+commands+"]}, inputs: {car: {"+
		"items: {topic: a, max_age: 1, unit: kvar}, plug_: {topic: b, max_age: 1, type: bool}, word: {topic: c, max_age: 1, type: text}}}")
	all := map[string]map[string]any{}
	for topic, entity := range homeassistant.Discover(s.Site(), s.Status()) {
		data, _ := json.Marshal(entity)
		var payload map[string]any
		if err := json.Unmarshal(data, &payload); err != nil {
			t.Fatal(err)
		}
		if !broker.Matches(homeassistant.Filter(s.Site()), topic) || !homeassistant.Ours(wire.Site("ems", name), data) {
			t.Errorf("%s could not be withdrawn", topic)
		}
		all[topic] = payload
	}
	return all
}

func TestEveryPayloadIsOneThatHomeAssistantTakes(t *testing.T) {
	ids, components := map[any]bool{}, map[string]bool{}
	for name, commands := range map[string]string{"Süd 1": "", "Süd/1": "peak-shaving.peak, grid-operator-limit.signal, time-of-use.start"} {
		for topic, e := range discover(t, name, commands) {
			form := topicForm.FindStringSubmatch(topic)
			if form == nil || ids[e["unique_id"]] || ids[topic] {
				t.Fatalf("%s is malformed, or it or its id is taken", topic)
			}
			component := form[1]
			ids[e["unique_id"]], ids[topic], components[component] = true, true, true
			check := func(ok bool, rule string) {
				if !ok {
					t.Errorf("%s: %s: %v", topic, rule, e)
				}
			}
			for key := range e {
				check(among(key, keys[component]), key+" is no option of this platform")
			}
			device := e["device"].(map[string]any)
			check(device["name"] != "" && len(device["identifiers"].([]any)) > 0, "a device needs a name and an identifier")
			check(e["name"] != "" && e["state_topic"] != "", "an entity needs a name and a state")
			readOnly := strings.HasSuffix(component, "sensor")
			check(readOnly == (e["command_topic"] == nil), "controls, and they alone, need a command_topic")
			check(!readOnly || e["entity_category"] != "config", "a sensor cannot be of the category config")
			check(readOnly || commands != "", "commands are off")
			switch class, classed := e["device_class"].(string); {
			case component == "sensor" && classed:
				check(among(e["unit_of_measurement"], sensorClasses[class][0]), "the unit does not fit the device class")
				check(among(e["state_class"], sensorClasses[class][1]), "the state class does not fit the device class")
			case component == "binary_sensor" && classed:
				check(among(class, "problem connectivity"), "no such device class")
			case component == "number":
				check(e["min"].(float64) < 0 && e["max"].(float64) > 50_000 && e["step"].(float64) >= 0.001, "the range would refuse a value")
			}
		}
	}
	if len(components) != len(keys) {
		t.Errorf("only %v were tried", components)
	}
}

func TestTheEnergyDashboardHasItsSources(t *testing.T) {
	all := discover(t, "shop", "")
	for object, want := range map[string]string{
		"site-energy-import": "total_increasing", "site-energy-export": "total_increasing", "site-energy-pv": "total_increasing",
		"site-energy-charge": "total_increasing", "site-energy-discharge": "total_increasing",
		"alpha-import_energy": "total", "alpha-charged_energy": "total",
	} {
		e := all["homeassistant/sensor/shop/"+object+"/config"]
		if e["device_class"] != "energy" || e["state_class"] != want || e["unit_of_measurement"] != "Wh" {
			t.Errorf("%s is %v", object, e)
		}
	}
}
