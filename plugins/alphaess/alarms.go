package alphaess

import (
	"math/bits"
	"strconv"
	"strings"
)

// An effect is what an alarm means for control, beyond its name.
type effect uint8

const (
	noCharge effect = 1 << iota
	noDischarge
	gridMeterLost
	pvMeterLost
	batteryLost
	inverterLost

	warning effect = 0
	noPower        = noCharge | noDischarge
)

type alarm struct {
	name   string
	effect effect
}

// An alarmTable names the bits of one word.
type alarmTable struct {
	bits [32]alarm
	// other is the stem of the name of a bit that the manual leaves blank, and its effect.
	other alarm
}

// A diagnosis gathers the alarms of one poll.
type diagnosis struct {
	names   []string
	effects effect
	blind   bool // the battery's own faults could not be read
}

func (d *diagnosis) raise(a alarm) {
	d.names = append(d.names, a.name)
	d.effects |= a.effect
}

func (d *diagnosis) has(e effect) bool { return d.effects&e != 0 }

func (d *diagnosis) decode(table *alarmTable, word uint32) {
	for ; word != 0; word &= word - 1 {
		bit := bits.TrailingZeros32(word)
		a := table.bits[bit]
		if a.name == "" {
			a = alarm{table.other.name + strconv.Itoa(bit), a.effect | table.other.effect}
		}
		d.raise(a)
	}
}

// batteryFaults is note 4. A fault that has no name stops the battery.
var batteryFaults = alarmTable{other: alarm{"battery_fault_bit_", noPower}, bits: [32]alarm{
	2:  {"cell_temperature_difference", warning},
	3:  {"balancer_fault", warning},
	4:  {"charge_overcurrent", noCharge},
	5:  {"balancer_mos_fault", warning},
	6:  {"discharge_overcurrent", noDischarge},
	7:  {"pole_overtemperature", noPower},
	8:  {"cell_overvoltage", noCharge},
	9:  {"cell_voltage_difference", warning},
	10: {"discharge_undertemperature", noDischarge},
	12: {"cell_undervoltage", noDischarge},
	13: {"iso_lost", noPower},
	14: {"lmu_serial_repeated", noPower},
	16: {"insulation_fault", noPower},
	17: {"lmu_lost", noPower},
	18: {"cell_overtemperature", noPower},
	19: {"bmu_lost", noPower},
	21: {"charge_undertemperature", noCharge},
	23: {"voltage_sensing_fault", noPower},
	24: {"wire_harness_fault", noPower},
	26: {"relay_fault", noPower},
	27: {"lmu_id_repeated", noPower},
	28: {"lmu_id_gap", noPower},
	29: {"current_sensor_fault", noPower},
	31: {"temperature_sensor_fault", noPower},
}}

var unnamedSystemFault = alarm{"system_fault_bit_", warning}

// systemFaultsAL and systemFaultsAE are the two columns of note 6.
var systemFaultsAL = alarmTable{other: unnamedSystemFault, bits: [32]alarm{
	0:  {"network_card_fault", warning},
	1:  {"rtc_fault", warning},
	2:  {"eeprom_fault", warning},
	3:  {"inverter_lost", inverterLost},
	4:  {"grid_meter_lost", gridMeterLost},
	5:  {"pv_meter_lost", pvMeterLost},
	6:  {"battery_lost", batteryLost},
	7:  {"ups_battery_undervoltage", warning},
	8:  {"backup_overload", warning},
	9:  {"inverter_slave_lost", warning},
	10: {"inverter_master_lost", warning},
	11: {"parallel_link_fault", warning},
	12: {"parallel_modes_differ", warning},
	13: {"flash_fault", warning},
	14: {"sdram_fault", warning},
	15: {"extension_can_fault", warning},
	16: {"inverter_type_not_set", warning},
}}

var systemFaultsAE = alarmTable{other: unnamedSystemFault, bits: [32]alarm{
	0:  {"inverter_lost", inverterLost},
	1:  {"grid_meter_lost", gridMeterLost},
	2:  {"battery_lost", batteryLost},
	3:  {"system_not_set", warning},
	4:  {"pv_meter_lost", pvMeterLost},
	5:  {"meter_not_set", warning},
	6:  {"pv_meter_reversed", pvMeterLost},
	7:  {"sd_card_fault", warning},
	8:  {"rtc_fault", warning},
	9:  {"sdram_fault", warning},
	10: {"mmc_fault", warning},
	11: {"network_card_fault", warning},
	12: {"extension_can_fault", warning},
	13: {"dred_fault", warning},
	14: {"display_lost", warning},
	15: {"sts_lost", warning},
	16: {"sts_fault", warning},
	17: {"pv_inverter_lost", warning},
	18: {"diesel_pv_conflict", warning},
	19: {"pv_inverter_fault", warning},
	20: {"air_conditioner_fault", warning},
	21: {"fire", noPower},
	22: {"fire_controller_fault", warning},
	23: {"generator_fault", warning},
	24: {"air_conditioner_lost", warning},
	25: {"overcurrent", noPower},
	26: {"pcs_mode_fault", warning},
	27: {"battery_energy_low", warning},
}}

// systemFaultsEither serves a unit whose serial number selects no column: a bit
// has no name, and the effects of both its meanings.
var systemFaultsEither = func() alarmTable {
	table := alarmTable{other: unnamedSystemFault}
	for bit := range table.bits {
		table.bits[bit].effect = systemFaultsAL.bits[bit].effect | systemFaultsAE.bits[bit].effect
	}
	return table
}()

func systemFaults(serialNumber string) *alarmTable {
	switch {
	case strings.HasPrefix(serialNumber, "AL"):
		return &systemFaultsAL
	case strings.HasPrefix(serialNumber, "AE"):
		return &systemFaultsAE
	default:
		return &systemFaultsEither
	}
}

// bmuWatchdogBit is the one bit of note 12 that is a state and no warning.
const bmuWatchdogBit = 1 << 8

// bmuWarnings is note 12.
var bmuWarnings = alarmTable{other: alarm{"bmu_warning_bit_", warning}, bits: [32]alarm{
	0:  {name: "bmu_serial_repeated"},
	1:  {name: "bmu_id_repeated"},
	2:  {name: "bmu_id_gap"},
	3:  {name: "lmu_counts_differ"},
	4:  {name: "ems_lost"},
	5:  {name: "total_voltage_anomaly"},
	6:  {name: "paralleling_failed"},
	7:  {name: "no_bmu"},
	9:  {name: "lmu_versions_differ"},
	10: {name: "iso_versions_differ"},
	11: {name: "bmu_versions_differ"},
}}
