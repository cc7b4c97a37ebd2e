package jda

import (
	"slices"
	"time"

	"example.com/ems/internal/sim"
)

// Holding registers (section 3).
const (
	onOff        = 0
	reactiveOn   = 11
	bypassEnable = 13
	modeSelect   = 26
	pcsDirection = 30
	pbd250Enable = 31
	emsEnable    = 32
	pvSetting    = 33
	hpsDirection = 34
	hpsPower     = 35
	dtc          = 43
	cutoffSOC    = 47
	outputLimit  = 58
	pcsDischarge = 59
	gridLimit    = 65
	pcsCharge    = 78
	clock        = 130
	exportPower  = 174
	chargeSOC    = 178
	gridCharge   = 225
	reactiveMode = 250
	reactiveSign = 263
	reactiveKvar = 264
)

// pbdRating is that of a PBD250, of which outputLimit is a percentage.
const pbdRating = 250_000

// write stores words and obeys them. There is no link watchdog: a setpoint stays until the next.
func (d *Device) write(address int, words []uint16) {
	touches := func(at int) bool { return address <= at && at < address+len(words) }
	before, varsBefore := d.setpoint(), d.reactiveSetpoint()
	d.showClock(time.Now())
	copy(d.holding[address:], words)
	switch h := &d.holding; {
	case touches(clock), touches(clock + 1), touches(clock + 2):
		d.clockAhead = time.Until(unpackTime(h[clock:], d.options.Location))
	case d.options.Family == PBD && (touches(onOff) || touches(outputLimit)):
		d.inverter.CurtailPV(float64(h[onOff]*h[outputLimit]) / 100 * pbdRating)
	case touches(pvSetting):
		d.inverter.CurtailPV(1000 * float64(h[pvSetting]))
	}
	if setpoint := d.setpoint(); setpoint != before && d.options.Family != PBD {
		d.inverter.Command(setpoint)
	}
	if vars := d.reactiveSetpoint(); vars != varsBefore {
		d.inverter.CommandReactive(vars)
	}
}

// reactiveSetpoint is in var. The manual names neither the mode nor the sign, so both are guesses.
func (d *Device) reactiveSetpoint() float64 {
	const fixedReactivePower = 3
	switch h := &d.holding; {
	case h[reactiveOn] == 0 || h[reactiveMode] != fixedReactivePower:
		return 0
	case h[reactiveSign] == 1:
		return -1000 * float64(h[reactiveKvar])
	default:
		return 1000 * float64(h[reactiveKvar])
	}
}

func (d *Device) setpoint() sim.Setpoint {
	h := &d.holding
	switch {
	case h[onOff] == 0 || d.tripped():
		return sim.Setpoint{Mode: sim.Off}
	case h[emsEnable] == 1:
		return sim.Setpoint{Mode: sim.ACPower, Power: d.powerSetpoint()}
	}
	setpoint := sim.Setpoint{MinSOC: float64(h[cutoffSOC]), MaxSOC: float64(h[chargeSOC])}
	switch h[modeSelect] {
	case 1, 7: // battery first, backup power
		setpoint.Mode, setpoint.Power = sim.BatteryFirst, -100*float64(h[gridCharge])
	case 3:
		setpoint.Mode, setpoint.Power = sim.PeakShaving, 1000*float64(h[gridLimit])
	case 5, 6: // manual dispatching, battery protection
		setpoint.Mode = sim.SurplusCharge
	case 8:
		setpoint.Mode, setpoint.Power = sim.BatteryPower, 1000*float64(h[exportPower])
	case 9:
		setpoint.Mode, setpoint.Power = sim.BatteryFirst, -d.inverter.Spec().Rated
	}
	return setpoint
}

// powerSetpoint is the AC setpoint in EMS mode, in W.
func (d *Device) powerSetpoint() float64 {
	h := &d.holding
	var kW float64
	switch family := d.options.Family; {
	case family == HPS && h[hpsDirection] == 1:
		kW = -float64(h[hpsPower])
	case family == HPS:
		kW = float64(h[hpsPower])
	case family == PCS && h[pcsDirection] == 1:
		kW = -float64(h[pcsCharge])
	case family == PCS:
		kW = float64(h[pcsDischarge])
	}
	if d.options.ReversedDirection {
		kW = -kW
	}
	return 1000 * kW
}

// operatingMode numbers the modes as input 192 does, which is not as holding 26 does.
func (d *Device) operatingMode() uint16 {
	inForce := []uint16{5, 4, 1, 6, 7, 10, 11, 12, 13, 14, 15, 16, 17}
	if d.holding[emsEnable] == 1 {
		return 8
	}
	return inForce[min(int(d.holding[modeSelect]), len(inForce)-1)]
}

// minModel picks a DTC from figure 4.1.2.
func minModel(family Family, watts float64) uint16 {
	type model struct {
		kW  float64
		dtc uint16
	}
	models := map[Family][]model{
		HPS:   {{30, 22001}, {50, 22002}, {100, 22003}, {120, 22004}, {150, 22005}, {250, 22006}},
		HPSTL: {{10, 22009}, {15, 22015}, {20, 22008}, {30, 22016}, {40, 22017}},
		PCS:   {{50, 21028}, {100, 21031}, {250, 21034}, {500, 21037}, {630, 21040}, {1000, 21041}},
		PBD:   {{250, 23003}},
	}[family]
	if i := slices.IndexFunc(models, func(m model) bool { return 1000*m.kW >= watts }); i >= 0 {
		return models[i].dtc
	}
	return models[len(models)-1].dtc
}

func (d *Device) setFactoryValues() {
	kW := uint16(min(d.inverter.Spec().Rated/1000, 500))
	for at, word := range map[int]uint16{
		onOff: 1, 10: 1, 14: 1, 20: 330, 22: 1, 23: 1, pvSetting: 500, dtc: d.options.DTC, cutoffSOC: 10, 48: 400, 49: 50,
		50: 10000, 51: 4400, 52: 3600, 53: 5150, 54: 4750, 55: 2000, 56: 60, 57: 20, outputLimit: 100,
		60: 4800, 61: 8200, 62: 4800, 64: 100, gridLimit: kW / 2, 66: 90, 67: 20, 120: 23<<8 | 9, 121: 12 << 8,
		154: 1000, 155: 1000, exportPower: min(kW/2, 150), 177: 20, chargeSOC: 100, gridCharge: 5 * kW,
		234: 1, 246: 9600, 250: 1, 252: 1000, 285: 1, 344: 1, 345: 1,
	} {
		d.holding[at] = word
	}
	if !d.options.NoBypass {
		d.holding[bypassEnable] = 1
	}
	if d.options.Family == PCS && (d.pbd != nil || d.inverter.Spec().PVShare > 0) {
		d.holding[pbd250Enable], d.holding[45] = 1, 1
	}
	putText(d.holding[180:], "SIM0000001")
	putText(d.input[270:], "SIMULATED1")
	putText(d.input[280:], "SIMULATED322")
	copy(d.input[630:660], d.input[270:300])
}

func putText(words []uint16, s string) {
	for i, c := range []byte(s) {
		words[i/2] |= uint16(c) << (8 * (1 - i%2))
	}
}

func (d *Device) showClock(now time.Time) {
	copy(d.holding[clock:], packTime(now.Add(d.clockAhead).In(d.options.Location)))
}

func packTime(t time.Time) []uint16 {
	return []uint16{
		uint16(t.Year()%100<<8 | int(t.Month())), uint16(t.Day()<<8 | t.Hour()), uint16(t.Minute()<<8 | t.Second()),
	}
}

func unpackTime(words []uint16, zone *time.Location) time.Time {
	b := func(i int) int { return int(words[i/2]>>(8*(1-i%2))) & 0xFF }
	return time.Date(2000+b(0), time.Month(b(1)), b(2), b(3), b(4), b(5), 0, zone)
}
