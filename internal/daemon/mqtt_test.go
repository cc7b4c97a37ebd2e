package daemon

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/ems/internal/mqtt/mqtttest"
)

func TestABrokerFeedsAndSteersTheSite(t *testing.T) {
	b := mqtttest.NewBroker(t)
	s := newSite(t, fmt.Sprintf(`mqtt:
  url: %q
  interval: 100ms
  commands: {params: [own.power]}
  inputs: {car: {power: {topic: car, unit: kW, max_age: 1h}}}
`, b.URL))
	s.write("own.yaml", strings.Replace(ownPolicy, "dispatch_power: power", "dispatch_power: power + car.power", 1))
	s.start(Options{})
	topics := "ems/" + s.engine.Site().Name
	retained := func(topic, part string) {
		t.Helper()
		s.await(part, func() bool { return strings.Contains(b.Retained(topics + topic)[topics+topic], part) })
	}
	retained("/decision", "car.power is unknown")

	b.Publish("car", "3", false)
	s.awaitPower(11_000)
	b.Publish(topics+"/command", fmt.Sprintf(`{"param": "own.power", "value": "-9kW", "expires": %d}`, time.Now().Unix()+300), false)
	s.awaitPower(-6000)
	retained("/params", `"own.power":-9000`)
	s.await("the log", func() bool { return strings.Contains(s.logText(), "operator: param: actor=mqtt") })

	s.stop()
	retained("/status", "offline")
}
