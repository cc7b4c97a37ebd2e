package uzenergy

import (
	"encoding/binary"
	"math"

	"example.com/ems/internal/sim"
)

var broadcastIDs = []uint32{0x351, 0x355, 0x356, 0x359, 0x35A, 0x35C, 0x35E, 0x373, 0x379}

// report returns the data of one frame of the broadcast, or nil if this dialect has no such frame.
func (d *Device) report(id uint32, s sim.BatteryState) []byte {
	dialect := d.options.Dialect
	switch {
	case id == 0x351:
		return words(10*s.MaxChargeVoltage, math.Floor(10*s.MaxChargeCurrent), math.Floor(10*s.MaxDischargeCurrent), 10*s.MinDischargeVoltage)
	case id == 0x355:
		return d.charge(s)
	case id == 0x356 && d.isUZ():
		return words(100*s.Voltage, -10*s.Current, 10*s.Temperature, 0)
	case id == 0x356:
		return words(100*s.Voltage, -10*s.Current, 10*s.Temperature)
	case id == 0x359 && d.isUZ():
		return append(d.protections(s), byte(d.options.Modules), 'U', 'Z', 0)
	case id == 0x359 && dialect == Pylontech:
		return append(d.protections(s), byte(d.options.Modules), 'P', 'N')
	case id == 0x35A && dialect == PylontechNew:
		return otherAlarms(s)
	case id == 0x35C && d.isUZ():
		return []byte{requests(s), 0, 0, 0, 0, 0, 0, 0}
	case id == 0x35C && dialect == Pylontech:
		return []byte{requests(s), 0}
	case id == 0x35E && d.isUZ():
		return []byte("UZENERGY")
	case id == 0x35E:
		return []byte("PYLON   ")
	case id == 0x373 && dialect == UZ:
		return words(1000*s.CellVoltageMin, 1000*s.CellVoltageMax, 10*s.CellTempMin, 10*s.CellTempMax)
	case id == 0x373 && !d.isUZ():
		return words(1000*s.CellVoltageMin, 1000*s.CellVoltageMax, s.CellTempMin+273.15, s.CellTempMax+273.15)
	case id == 0x379:
		return words(d.ampereHours(), 0, 0, 0)
	}
	return nil
}

const health = 98 // %

func (d *Device) charge(s sim.BatteryState) []byte {
	if !d.isUZ() {
		return words(s.SOC, health)
	}
	soc := s.SOC
	if d.options.Dialect == UZ {
		soc *= 10
	}
	return append(words(soc, health, 0), 0, bit(0, s.Temperature < heatUntil)|bit(1, s.Temperature < -10)|bit(2, s.Heating))
}

// protections returns two bytes of protections and two of warnings (3.1.4).
func (d *Device) protections(s sim.BatteryState) []byte {
	return []byte{
		bit(1, s.Protection == sim.Overvoltage) | bit(2, s.Protection == sim.Undervoltage) |
			bit(3, s.Temperature >= 55) | bit(4, s.Temperature <= -20) | bit(7, s.Protection == sim.DischargeOvercurrent),
		bit(0, s.Protection == sim.ChargeOvercurrent) | bit(3, s.Fault && d.lock == 0) |
			bit(4, d.lock == 1 || d.lock == 2) | bit(5, d.lock == 3 || d.lock == 4) | bit(6, d.lock >= 5),
		bit(1, s.CellVoltageMax > 3.6) | bit(2, s.CellVoltageMin < 2.9) | bit(3, s.Temperature > 50) | bit(4, s.Temperature < 0) |
			bit(7, s.Excess > 0 && s.Current > 0),
		bit(0, s.Excess > 0 && s.Current < 0),
	}
}

func otherAlarms(s sim.BatteryState) []byte {
	return []byte{
		bit(0, s.Fault || s.Protection != sim.NoProtection) | bit(2, s.Protection == sim.Overvoltage) | bit(4, s.Protection == sim.Undervoltage),
		bit(6, s.Protection == sim.DischargeOvercurrent),
		bit(0, s.Protection == sim.ChargeOvercurrent) | bit(6, s.Fault),
		0, 0, 0, 0, 0,
	}
}

// requests is byte 0 of 0x35C. Power Lite leaves bit 4 unused (3.1.5).
func requests(s sim.BatteryState) byte {
	return bit(3, s.FullChargeRequest) | bit(5, s.ForceCharge) | bit(6, s.DischargeAllowed) | bit(7, s.ChargeAllowed)
}

func (d *Device) ampereHours() float64 {
	spec := d.battery.Spec()
	return spec.Capacity / (3.2 * float64(spec.Cells))
}

// words rounds each value to 16 bits, low byte first, in two's complement.
func words(values ...float64) (data []byte) {
	for _, x := range values {
		data = binary.LittleEndian.AppendUint16(data, uint16(int32(math.Round(x))))
	}
	return data
}

func bit(n int, set bool) byte {
	if set {
		return 1 << n
	}
	return 0
}
