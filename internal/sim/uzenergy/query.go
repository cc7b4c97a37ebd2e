package uzenergy

import (
	"bytes"
	"slices"

	"example.com/ems/internal/sim"
	"example.com/ems/sdk/serial"
)

const sensors = 4

// cells spreads a module's voltages, in mV, over the battery's range. Each
// module has its weakest cell elsewhere. Places beyond the last cell hold 0.
func (d *Device) cells(module byte, s sim.BatteryState) []float64 {
	n := min(d.battery.Spec().Cells, 16)
	millivolts := make([]float64, 16)
	for i := range n {
		rank := (7*i + 3*int(module) + 2) % n
		millivolts[i] = 1000 * (s.CellVoltageMin + (s.CellVoltageMax-s.CellVoltageMin)*float64(rank)/float64(max(n-1, 1)))
	}
	return millivolts
}

// temperatures are in 0.1 °C above zero, which lies at offset.
func temperatures(s sim.BatteryState, offset float64) []float64 {
	tenths := make([]float64, sensors)
	for i := range tenths {
		tenths[i] = 10 * (offset + s.CellTempMin + (s.CellTempMax-s.CellTempMin)*float64(i)/(sensors-1))
	}
	return tenths
}

func (d *Device) cycles(s sim.BatteryState) float64 {
	return 12 + float64(int(s.DischargedEnergy/d.battery.Spec().Capacity))
}

// query answers a request to 0x398 (3.1.10) with its data, or nil. The manual
// gives no layout for types 5, 6 and 8 to 13; these follow its other frames.
func (d *Device) query(request []byte) []byte {
	if d.options.Dialect != UZ || len(request) < 5 || request[1] != 0x98 || int(request[0]) >= d.options.Modules {
		return nil
	}
	module, kind, first, last := request[0], request[2], int(request[3]), int(request[4])
	s, share := d.look(), 1/float64(d.options.Modules)
	some := func(values []float64) []byte {
		if first < 1 || first > min(last, len(values)) {
			return nil
		}
		return words(values[first-1 : min(last, len(values))]...)
	}
	return map[byte][]byte{
		0x01: some(d.cells(module, s)[:min(d.battery.Spec().Cells, 16)]),
		0x02: some(temperatures(s, 0)),
		0x03: words(-10 * s.Current * share),
		0x04: words(100 * s.Voltage),
		0x05: {status(s), 0},
		0x06: words(10*s.SOC, health),
		0x07: words(d.cycles(s)),
		0x08: words(10 * s.MaxChargeVoltage),
		0x09: words(10 * s.MaxChargeCurrent * share),
		0x0A: words(10 * s.MinDischargeVoltage),
		0x0B: words(10 * s.MaxDischargeCurrent * share),
		0x0C: d.protections(s)[2:],
		0x0D: d.protections(s)[:2],
	}[kind]
}

// status is the low byte of a module's state (3.1.12).
func status(s sim.BatteryState) byte {
	state := byte(3)
	if s.Current < 0 {
		state = 1
	} else if s.Current > 0 {
		state = 2
	}
	return state | bit(3, s.ForceCharge) | bit(4, s.FullChargeRequest) | bit(6, s.Heating)
}

// extended answers 0x5500 (3.1.11) and 0x5700 (3.1.12), before the cutting into frames.
func (d *Device) extended(id uint32, request []byte) []byte {
	module := byte(id)
	if d.options.Dialect != UZ || int(module) >= d.options.Modules ||
		len(request) != 8 || !bytes.HasPrefix(request, []byte{0x01, 0x04, 0x23, 0x14}) || serial.CRC16(request) != 0 {
		return nil
	}
	var data []byte
	switch s := d.look(); id &^ 0xFF {
	case 0x5500:
		name := append(serialNumber(module), bytes.Repeat([]byte{' '}, 32)...)[:32]
		data = slices.Concat(words(d.cells(module, s)...), words(temperatures(s, 100)...),
			words(10*(s.Temperature+102), 10*(s.Temperature+104)), name, []byte{0, 23, 1, 0}, []byte{2, 0, 1, 0})
	case 0x5700:
		data = d.summary(module, s)
	default:
		return nil
	}
	return withCRC(append([]byte{0x01, 0x04, byte(len(data))}, data...))
}

func (d *Device) summary(module byte, s sim.BatteryState) []byte {
	count, share := min(d.battery.Spec().Cells, 16), 1/float64(d.options.Modules)
	cells, temps := d.cells(module, s)[:count], temperatures(s, 100)
	high, low := slices.Max(cells), slices.Min(cells)
	mean, mos, ones := 10*(s.Temperature+100), 10*(s.Temperature+104), []byte{1, 1, 1, 1}
	bits := d.protections(s)
	return slices.Concat(
		words(-100*s.Current*share, 10*s.Voltage), []byte{byte(s.SOC + 0.5), health, status(s), 0}, words(d.cycles(s)),
		[]byte{1, byte(count), bits[0], bits[1], 0, 0, bits[2], bits[3], 0, 0}, words(mean+20, d.ampereHours()*share),
		words(high, low), []byte{byte(slices.Index(cells, high) + 1), 1, byte(slices.Index(cells, low) + 1), 1},
		words(temps[sensors-1], temps[0]), []byte{sensors, 1, 1, 1},
		words(10*s.Voltage, 10*s.Voltage), ones,
		words(mean, mean), ones,
		words(0, 0), ones,
		words(mos, mos),
	)
}

func withCRC(data []byte) []byte { return append(data, words(float64(serial.CRC16(data)))...) }
