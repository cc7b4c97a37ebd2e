package site

import (
	"math"
	"slices"
	"strings"

	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk/text"
)

// phases names the values of Storage.Phase.
var phases = []string{"all", "l1", "l2", "l3"}

func (l *loader) readStorages(n *yamlfile.Node) {
	if n != nil && !n.IsList() && !n.IsNull() {
		l.site.Partial = true
	}
	for _, item := range n.Items() {
		if s := l.readStorage(item); s != nil {
			l.site.Storages = append(l.site.Storages, s)
		}
	}
}

func (l *loader) readStorage(n *yamlfile.Node) *Storage {
	n.Keys("inverter", "battery", "max_power", "capacity", "min_soc", "max_soc", "efficiency", "fallback", "ramp", "deadband", "dispatch", "max_apparent_power", "phase")
	s := &Storage{
		Inverter:   l.device(n.Need("inverter")),
		Batteries:  l.devices(n.Get("battery"), func(at *yamlfile.Node, d *Device) { checkBattery(at, d, "") }),
		MaxPower:   n.Get("max_power").Quantity(math.Inf(1), "W", 1, maxPower),
		Capacity:   n.Get("capacity").Quantity(0, "Wh", 1, 1e12),
		MinSOC:     n.Get("min_soc").Quantity(10, "%", 0, 100),
		MaxSOC:     n.Get("max_soc").Quantity(100, "%", 0, 100),
		Efficiency: n.Get("efficiency").Quantity(92, "%", 10, 100),
		Ramp:       yamlfile.Value(n.Get("ramp"), 0, parseRamp),
		Deadband:   n.Get("deadband").Quantity(0, "W", 0, maxPower),
		Dispatch:   n.Get("dispatch").Bool(true),
		Position:   Position(n.Position),
	}
	if s.MinSOC >= s.MaxSOC {
		n.Key("max_soc").Fail("min_soc (%v %%) must be below max_soc (%v %%)", s.MinSOC, s.MaxSOC)
	}
	s.Phase = slices.Index(phases, n.Get("phase").Enum(phases[0], phases...))
	if s.MaxApparentPower = n.Get("max_apparent_power").Quantity(0, "VA", 1, maxPower); s.MaxApparentPower > 0 {
		if math.IsInf(s.MaxPower, 1) {
			s.MaxPower = s.MaxApparentPower
		} else if s.MaxApparentPower < s.MaxPower {
			n.Get("max_apparent_power").Fail("max_apparent_power must not be below max_power")
		}
	}
	if s.Ramp < 0 {
		n.Get("ramp").Fail("a ramp applies in both directions; leave out the sign")
	}
	if s.Deadband >= s.MaxPower {
		n.Get("deadband").Fail("the deadband must be below max_power")
	}
	l.warnOfBareNumber(n, "max_power", s.MaxPower, "W")
	l.warnOfBareNumber(n, "capacity", s.Capacity, "Wh")
	l.warnOfFraction(n, "min_soc", s.MinSOC)
	l.warnOfFraction(n, "max_soc", s.MaxSOC)
	if s.Inverter == nil {
		return nil
	}
	if other := l.site.StorageOf(s.Inverter); other != nil {
		n.Get("inverter").Fail("%s is the inverter of the storage on line %d already; for several batteries write battery: [a, b]", s.Inverter.Name, other.Position.Line)
		return nil
	}
	switch battery := n.Get("battery"); {
	case battery == nil:
		checkBattery(n.Get("inverter"), s.Inverter, `; name the device that reads its BMS with "battery:"`)
	case len(battery.OneOrMore()) == 0:
		battery.Fail("the list is empty; leave the key out for the inverter's own battery")
	}
	if len(s.Batteries) == 0 {
		s.Batteries = []*Device{s.Inverter}
	}
	checkInverter(n, s)
	if caution := s.Inverter.Catalog.Caution; caution != "" {
		l.warn(n.Get("inverter"), "%s: %s", s.Inverter.Name, caution)
	}
	readFallback(n.Get("fallback"), s)
	return s
}

func parseRamp(s string) (float64, error) {
	return text.ParseQuantity(strings.TrimSuffix(s, "/s"), "W")
}

// warnOfBareNumber points out "max_power: 50", which is 50 W.
func (l *loader) warnOfBareNumber(n *yamlfile.Node, key string, x float64, unit string) {
	if x > 0 && x < 500 && !strings.Contains(n.Get(key).Text(""), "W") {
		l.warn(n.Get(key), "%s is %v %s; if you mean k%[3]s, write %[2]vk%[3]s", key, x, unit)
	}
}

// warnOfFraction points out "min_soc: 0.2", which is not a fifth.
func (l *loader) warnOfFraction(n *yamlfile.Node, key string, percent float64) {
	if percent > 0 && percent < 1 && !strings.Contains(n.Get(key).Text(""), "%") {
		l.warn(n.Get(key), "%s is %v %%; if you mean %.4g %%, write that", key, percent, 100*percent)
	}
}

// checkBattery makes sure that the guard can know the battery's limits.
func checkBattery(at *yamlfile.Node, d *Device, hint string) {
	if !d.Described() {
		return
	}
	var lacks []string
	if !d.Offers("soc") {
		lacks = append(lacks, "soc")
	}
	for _, limit := range []string{"max_charge", "max_discharge"} {
		if !d.Offers(limit+"_current") && !d.Offers(limit+"_power") {
			lacks = append(lacks, limit+"_current or "+limit+"_power")
		}
	}
	if (d.Offers("max_charge_current") || d.Offers("max_discharge_current")) && !d.Offers("battery_voltage") {
		lacks = append(lacks, "battery_voltage")
	}
	if len(lacks) > 0 {
		at.Fail("%s cannot be guarded as a battery: it offers no %s%s", d.Name, strings.Join(lacks, ", no "), hint)
	}
}

func checkInverter(n *yamlfile.Node, s *Storage) {
	switch d := s.Inverter; {
	case !d.Described(), s.Dispatch && d.Offers("dispatch_power"), !s.Dispatch && d.Offers("mode"):
	case d.Offers("mode"):
		n.Get("inverter").Fail(`%s takes no power setpoint (dispatch_power), but "mode" still works: add "dispatch: false" to this storage`, d.Name)
	case d.Offers("dispatch_power"):
		n.Get("dispatch").Fail("%s offers no mode, so without dispatch nothing would be left to control", d.Name)
	default:
		n.Get("inverter").Fail("%s is not an inverter: it offers neither dispatch_power nor mode", d.Name)
	}
}

func readFallback(n *yamlfile.Node, s *Storage) {
	// An inverter may be blind to a BMS that is another device.
	usual := Release
	if s.Dispatch && slices.ContainsFunc(s.Batteries, func(d *Device) bool { return d != s.Inverter }) {
		usual = Idle
	}
	s.Fallback = Fallback(n.Enum(string(usual), string(Idle), string(Release)))
	if s.Fallback == Idle && !s.Dispatch {
		n.Fail(`"idle" is a setpoint of 0 W, which "dispatch: false" does not allow; write "release"`)
	}
}
