package pylontech

import (
	"encoding/binary"
	"fmt"
	"math"

	"example.com/ems/internal/sim"
)

// The address ranges of section 3.1.
const (
	firmwareBase  = 0x0F80
	equipmentBase = 0x1000
	controlBase   = 0x1090
	clockBase     = 0x10E0
	systemBase    = 0x1100
	thresholdBase = 0x1200
	thresholdEnd  = 0x1300
	pileBase      = 0x1400
	pileStride    = 0x0700
)

// A block is a run of registers, addressed by offset.
type block []uint16

func (b block) put(offset int, value float64) { b[offset] = uint16(int64(math.Round(value))) }

// put32 stores the high word first.
func (b block) put32(offset int, value float64) {
	n := uint32(int64(math.Round(value)))
	b[offset], b[offset+1] = uint16(n>>16), uint16(n)
}

func (b block) flag(offset int, on bool) { b[offset] = bit(on, 0) }

func (b block) text(offset int, s string) {
	padded := append([]byte(s), 0)
	for i := 0; i+1 < len(padded); i += 2 {
		b[offset+i/2] = binary.BigEndian.Uint16(padded[i:])
	}
}

func bit(on bool, n int) uint16 {
	if on {
		return 1 << n
	}
	return 0
}

// equipment is section 3.2.
func (d *Device) equipment() block {
	b := make(block, controlBase-equipmentBase)
	brand, model := "PYLON", "MBMS"
	if d.options.Force {
		brand, model = "Pylon", "Force_H2"
	}
	b.text(0x00, brand)
	b.text(0x05, model)
	b[0x0A], b[0x0B], b[0x0C] = d.firmware.version, 58, uint16(d.options.Piles)
	return b
}

// summary fills the offsets that the system (3.4) and a pile (3.6) share, for
// the given part of the battery.
func (d *Device) summary(b block, s sim.BatteryState, part float64) {
	spec, perModule := d.battery.Spec(), float64(d.cellsPerModule())
	b[0x00], b[0x01], b[0x02] = status(s), protections[s.Protection], alarms(s)
	b.put(0x03, s.Voltage*10)
	b.put32(0x04, -s.Current*part*100) // positive when charging
	b.put(0x06, (s.Temperature+8)*10)  // the board's
	b.put(0x07, s.SOC)
	b.put(0x08, math.Floor(s.DischargedEnergy/spec.Capacity))
	b.put(0x09, s.MaxChargeVoltage*10)
	b.put32(0x0A, math.Floor(s.MaxChargeCurrent*part*100))
	b.put(0x0C, s.MinDischargeVoltage*10)
	b.put32(0x0D, -math.Floor(s.MaxDischargeCurrent*part*100))

	b.put(0x10, s.CellVoltageMax*1000)
	b.put(0x11, s.CellVoltageMin*1000)
	b[0x12], b[0x13] = highCell, lowCell
	b.put(0x14, s.CellTempMax*10)
	b.put(0x15, s.CellTempMin*10)
	b[0x16], b[0x17] = highCell, lowCell
	module := (s.CellVoltageMin + s.CellVoltageMax) / 2 * perModule * 100
	b.put(0x18, module)
	b.put(0x19, module)
	b.put(0x1C, s.Temperature*10)
	b.put(0x1D, s.Temperature*10)

	b[0x20] = 100
	b.put32(0x21, spec.Capacity*part*s.SOC/100)
	for offset := 0x23; offset <= 0x27; offset += 4 {
		b.put32(offset, (s.ChargedEnergy-d.midnight.ChargedEnergy)*part)
		b.put32(offset+2, (s.DischargedEnergy-d.midnight.DischargedEnergy)*part)
	}
	b.put32(0x2B, math.Floor(s.ChargedEnergy*part/1000))
	b.put32(0x2D, math.Floor(s.DischargedEnergy*part/1000))
	b.flag(0x2F, s.ForceCharge)
	b.flag(0x30, s.FullChargeRequest)
	b[0x33] = bit(s.Fault, 2) // an internal communication error
	b[0x36], b[0x37] = uint16(d.options.Modules), uint16(spec.Cells)
	b.flag(0x38, !s.ChargeAllowed)
	b.flag(0x39, !s.DischargeAllowed)
}

// system is section 3.4.
func (d *Device) system(s sim.BatteryState) block {
	b := make(block, thresholdBase-systemBase)
	d.summary(b, s, 1)
	d.low = s.SOC <= 30 || d.low && s.SOC < 40
	b.flag(0x3A, d.low)
	if d.options.Force {
		b[0x0F] = switches(s)
		return b
	}
	b[0x31] = uint16(d.options.Piles)
	b.put(0x3B, s.SOC)
	b[0x3C] = uint16(d.heartbeat)
	b.put(0x3D, (s.Temperature+4)*10)
	b.put(0x3E, (s.Temperature+3)*10)
	if d.options.Standby {
		b[0x41] = 0x22
		if d.standingBy {
			b[0x41] = 0x11
		}
	}
	b[0x48] = 5000
	b.put(0x4A, (s.Temperature+2)*10)
	b.put(0x4B, (s.Temperature+2)*10)
	if d.options.Neutral {
		for _, half := range []block{b[0xE0:], b[0xF0:]} {
			half.put(0, s.Voltage*5)
			copy(half[1:], b[0x04:0x06])
			half[3] = b[0x07]
			half.put(4, s.MaxChargeVoltage*5)
			copy(half[5:], b[0x0A:0x0C])
			half.put(7, s.MinDischargeVoltage*5)
			copy(half[8:], b[0x0D:0x0F])
		}
	}
	return b
}

// The cells, counted from 0, that hold the extremes of voltage and temperature.
const (
	highCell = 2
	lowCell  = 6
)

// pile is section 3.6, for the pile numbered n from 1.
func (d *Device) pile(n int, s sim.BatteryState) block {
	b := make(block, pileStride)
	if n > d.options.Piles {
		return b
	}
	spec, part := d.battery.Spec(), 1/float64(d.options.Piles)
	d.summary(b, s, part)
	b[0x0F] = switches(s)
	nominal := 3.2 * float64(spec.Cells)
	b.put(0x3A, nominal*10)
	b.put(0x3B, spec.Capacity*part/nominal)
	b.put(0x40, (s.Temperature+2)*10)
	b.put(0x41, (s.Temperature+2)*10)
	b.put(0x44, (s.Temperature+4)*10)
	b.put(0x45, (s.Temperature+3)*10)
	b.put(0x48, s.SOC)
	b.text(0x50, fmt.Sprintf("SIMPILE%02d", n))
	for module := range d.options.Modules {
		b[0x60+module], b[0xB0+module] = b[0x18], b[0x1C]
		b[0x2C2+module] = bit(s.Protection == sim.Overvoltage, 0) | bit(s.Protection == sim.Undervoltage, 1)
		b[0x5C2+2*module], b[0x5C3+2*module] = b[0x40], b[0x40]
	}
	for cell := range spec.Cells {
		b.put(0x100+cell, (s.CellVoltageMin+s.CellVoltageMax)/2*1000)
		b.put(0x400+cell, s.Temperature*10)
	}
	b[0x100+highCell], b[0x100+lowCell] = b[0x10], b[0x11]
	b[0x400+highCell], b[0x400+lowCell] = b[0x14], b[0x15]
	return b
}

// serials is a file of appendix III: 16 records for each module of a pile.
func (d *Device) serials(pile int) block {
	b := make(block, 75*16)
	for module := range d.options.Modules {
		b.text(16*module, fmt.Sprintf("SIMPILE%02dMODULE%02d", pile, module+1))
	}
	return b
}

// status is appendix I-1.
func status(s sim.BatteryState) uint16 {
	word := bit(s.Fault, 3) |
		bit(s.Protection == sim.ChargeOvercurrent || s.Protection == sim.DischargeOvercurrent, 4) |
		bit(s.Protection == sim.Overvoltage || s.Protection == sim.Undervoltage, 5) |
		bit(alarms(s)&0x0003 != 0, 7) | bit(alarms(s)&0x0300 != 0, 8) | bit(alarms(s)&0x00F0 != 0, 9)
	switch {
	case s.Asleep:
		return word | 1<<13
	case s.Current < -0.1:
		return word | 1<<11 | 1
	case s.Current > 0.1:
		return word | 1<<12 | 2
	}
	return word | 1<<10 | 3
}

// protections is appendix I-2.
var protections = map[sim.Protection]uint16{
	sim.Undervoltage: 1 << 0, sim.Overvoltage: 1 << 1, sim.ChargeOvercurrent: 1 << 8, sim.DischargeOvercurrent: 1 << 9,
}

// alarms is appendix I-3.
func alarms(s sim.BatteryState) uint16 {
	return bit(s.CellVoltageMin < 2.9, 0) | bit(s.CellVoltageMax > 3.6, 1) |
		bit(s.CellTempMin < 0, 4) | bit(s.CellTempMax > 50, 5) | bit(s.CellTempMin < -10, 6) | bit(s.CellTempMax > 50, 7) |
		bit(s.Excess > 0 && s.Current < 0, 8) | bit(s.Excess > 0 && s.Current > 0, 9)
}

// switches is appendix II.
func switches(s sim.BatteryState) uint16 {
	return bit(s.RelayClosed, 0) | bit(s.RelayClosed, 1) | bit(s.Heating, 4)
}

// factoryThresholds is section 3.5. The manual gives no values; these suit LFP
// cells. They can be read and written, but the plant's BMS does not heed them.
func (d *Device) factoryThresholds() block {
	spec := d.battery.Spec()
	b := make(block, thresholdEnd-thresholdBase)
	for i, millivolts := range []float64{3650, 3500, 3600, 3450, 2900, 3000, 2700, 2900} {
		b.put(0x00+i, millivolts)
		b.put(0x18+i, millivolts*float64(spec.Cells)/100)
		b.put(0x35+i, millivolts*float64(d.cellsPerModule())/10)
	}
	for i, celsius := range []float64{55, 50, 50, 45, 0, 5, -2, 3, 55, 50, 50, 45, -10, -5, -20, -15} {
		b.put(0x08+i, celsius*10)
	}
	for i, factor := range []float64{1.05, 1, 1.1, 1.5} {
		b.put(0x20+i, factor*spec.MaxChargeCurrent/float64(d.options.Piles)*10)
		b.put(0x24+i, -factor*spec.MaxDischargeCurrent/float64(d.options.Piles)*10)
	}
	for i, raw := range []float64{300, 600, 10, 600, -4000, 1, 600, 800, 750, 700, 650, 800, 750} {
		b.put(0x28+i, raw)
	}
	return b
}
