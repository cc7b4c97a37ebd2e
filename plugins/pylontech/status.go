package pylontech

import (
	"math"
	"slices"
	"strconv"

	"example.com/ems/sdk"
)

// A ban is the directions of power that something forbids.
type ban uint8

const (
	noCharge ban = 1 << iota
	noDischarge
	noPower = noCharge | noDischarge
)

// A word is a register of flags, which the system and each pile have alike.
type word struct {
	point string
	// bans holds for each bit that oneSided omits, even one that has no name.
	bans     ban
	oneSided map[int]ban
	names    map[int]string
	ignored  uint32
}

var words = [...]word{
	{point: "status_word", ignored: 0x3C07, names: map[int]string{ // appendix I-1; the other bits are points
		3: "system_error_protection", 4: "current_protection", 5: "voltage_protection", 6: "temperature_protection",
		7: "voltage_alarm", 8: "current_alarm", 9: "temperature_alarm", 14: "fan_alarm",
	}},
	{point: "protection_word", bans: noPower, names: map[int]string{ // appendix I-2
		0: "cell_undervoltage", 1: "cell_overvoltage", 2: "pile_undervoltage", 3: "pile_overvoltage",
		4: "charge_undertemperature", 5: "charge_overtemperature", 6: "discharge_undertemperature", 7: "discharge_overtemperature",
		8: "charge_overcurrent", 9: "discharge_overcurrent", 10: "short_circuit",
		12: "module_overtemperature", 13: "module_undervoltage", 14: "module_overvoltage", 15: "cell_undervoltage_2",
	}, oneSided: map[int]ban{
		0: noDischarge, 2: noDischarge, 6: noDischarge, 7: noDischarge, 9: noDischarge, 13: noDischarge, 15: noDischarge,
		1: noCharge, 3: noCharge, 4: noCharge, 5: noCharge, 8: noCharge, 14: noCharge,
	}},
	{point: "alarm_word_1", names: map[int]string{ // appendix I-3
		0: "cell_low_voltage", 1: "cell_high_voltage", 2: "pile_low_voltage", 3: "pile_high_voltage",
		4: "charge_low_temperature", 5: "charge_high_temperature", 6: "discharge_low_temperature", 7: "discharge_high_temperature",
		8: "charge_high_current", 9: "discharge_high_current", 10: "leakage_current", 11: "bms_high_temperature",
		12: "module_high_temperature", 13: "module_low_voltage", 14: "module_high_voltage", 15: "terminal_temperature",
	}},
	{point: "alarm_word_2", names: map[int]string{ // appendix I-4
		0: "cell_voltage_imbalance", 1: "cell_temperature_imbalance", 2: "pile_communication_lost", 3: "pile_disconnected",
	}},
	{point: "error_word_1", bans: noPower, names: map[int]string{ // appendix IV; the English name of bit 14 is cut off, so it follows the Chinese one
		0: "voltage_sensor_error", 1: "temperature_sensor_error", 2: "internal_communication_error", 3: "input_overvoltage_error",
		4: "input_reversed_error", 5: "relay_error", 6: "battery_damaged", 7: "shutdown_circuit_error",
		8: "monitor_chip_error", 9: "bms_bus_error", 10: "self_test_voltage_error", 11: "safety_function_error",
		12: "insulation_fault", 13: "emergency_stop", 14: "self_test_module_count_error", 15: "self_test_module_capacity_error",
		16: "self_test_module_init_error", 17: "mbms_communication_error", 18: "module_bus_error",
		20: "all_piles_offline", 21: "leakage_current_error", 22: "current_sensor_error",
	}},
	{point: "error_word_2", bans: noPower},
}

// summaries gives, for each protection bit of the status word, the bits of the
// protection word that explain it. One that nothing explains has no direction.
var summaries = map[int]uint32{3: 0, 4: 0x0700, 5: 0xE00F, 6: 0x10F0}

var (
	// concluded lists the points that conclude adds, and evidence those that it reads.
	concluded = []string{"battery_power", "charge_allowed", "discharge_allowed", "fault", "asleep", "alarms"}
	evidence  = []string{
		"status_word", "protection_word", "alarm_word_1", "alarm_word_2", "error_word_1", "error_word_2",
		"charge_forbidden", "discharge_forbidden", "battery_voltage", "battery_current", "soc", "cell_voltage_max",
	}
)

// conclude adds to the points of the system, or of one pile, what follows from them.
func conclude(s sdk.Sample, upgrading bool) {
	alarms, banned, fault := readFlags(s)
	const stateBits, sleepFlag = 0x0007, 1 << 13
	status := uint32(number(s["status_word"]))
	asleep := s["status_word"].Known() && (status&stateBits == 0 || status&sleepFlag != 0)
	if asleep {
		banned = noPower
	}
	if s["operation"] == sdk.TextValue("standby") {
		alarms, banned = append(alarms, "waiting_for_run"), noPower
	}
	if upgrading {
		alarms, banned = append(alarms, "firmware_upgrade"), noPower
	}
	if level := s["insulation_fault_level"]; number(level) != 0 {
		alarms = append(alarms, "insulation_level_"+level.String())
	}

	// One register is enough to show a problem, but ruling it out needs all of them. Older firmware lacks alarm word 2.
	whole := !slices.ContainsFunc(words[:], func(w word) bool { return w.point != "alarm_word_2" && !s[w.point].Known() })
	allowed := func(direction ban, forbidden sdk.Value) sdk.Value {
		no := banned&direction != 0 || isTrue(forbidden)
		return knownIf(no || whole && forbidden.Known(), sdk.BoolValue(!no))
	}
	s["charge_allowed"] = allowed(noCharge, s["charge_forbidden"])
	s["discharge_allowed"] = allowed(noDischarge, s["discharge_forbidden"])
	s["fault"] = knownIf(fault || whole, sdk.BoolValue(fault))
	s["alarms"] = knownIf(alarms != nil || whole, sdk.NamesValue(alarms...))
	s["asleep"] = knownIf(s["status_word"].Known(), sdk.BoolValue(asleep))

	volts, hasVolts := s["battery_voltage"].Number()
	amps, hasAmps := s["battery_current"].Number()
	s["battery_power"] = knownIf(hasVolts && hasAmps, sdk.NumberValue(math.Round(volts*amps)))
	// A BMS that is starting, or a pile that is gone, reads as zeros. That is no empty battery.
	if volts == 0 && !s["cell_voltage_max"].Known() && number(s["soc"]) == 0 {
		s["soc"] = sdk.Value{}
	}
}

func readFlags(s sdk.Sample) (alarms []string, banned ban, fault bool) {
	for _, w := range words {
		set := uint32(number(s[w.point])) &^ w.ignored
		for bit := 0; set>>bit != 0; bit++ {
			if set>>bit&1 == 0 {
				continue
			}
			name, named := w.names[bit]
			if !named {
				name = w.point + "_bit_" + strconv.Itoa(bit)
			}
			bans, oneSided := w.oneSided[bit]
			if !oneSided {
				bans = w.bans
			}
			if details, isSummary := summaries[bit]; isSummary && w.point == "status_word" && uint32(number(s["protection_word"]))&details == 0 {
				bans = noPower
			}
			alarms, banned, fault = append(alarms, name), banned|bans, fault || bans == noPower
		}
	}
	return alarms, banned, fault
}

func knownIf(known bool, v sdk.Value) sdk.Value {
	if !known {
		return sdk.Value{}
	}
	return v
}
