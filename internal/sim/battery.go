package sim

import (
	"cmp"
	"math"
	"time"
)

// BatterySpec describes a string of LFP cells and its BMS. A field left at zero
// takes its default; reach 0 % or 0 °C with SetSOC and SetTemperature.
type BatterySpec struct {
	Capacity    float64 // Wh; default 10 kWh
	Cells       int     // in series, of 3.2 V; default 16
	SOC         float64 // at the start; default 50
	Temperature float64 // of the cells and the air at the start; default 25
	Resistance  float64 // Ω; by default the voltage sags 2 % at 1 C

	// The BMS's limits before any taper. Default 0.5 C.
	MaxChargeCurrent, MaxDischargeCurrent float64

	// TripDelay is how long the BMS bears a current beyond its limit. Default 30 s.
	TripDelay time.Duration
	// Latching keeps the relay open after a voltage protection until CloseRelay.
	// Any other trip ends by itself after a minute.
	Latching bool
}

// BatteryState is the truth about a battery, and what its BMS says.
type BatteryState struct {
	SOC            float64
	Voltage        float64
	Current, Power float64 // positive on discharge
	Temperature    float64 // the mean of the cells

	CellVoltageMin, CellVoltageMax float64
	CellTempMin, CellTempMax       float64

	ChargedEnergy, DischargedEnergy float64

	// The limits are magnitudes. A current limit is 0 while its direction is forbidden.
	MaxChargeCurrent, MaxDischargeCurrent float64
	MaxChargeVoltage, MinDischargeVoltage float64

	ChargeAllowed, DischargeAllowed bool
	ForceCharge, FullChargeRequest  bool
	Fault                           bool

	RelayClosed, Asleep, Heating bool

	Protection Protection // the trip in force
	Trips      int
	// Excess is how long the current has been beyond its limit without a break,
	// and LongestExcess the longest such time so far.
	Excess, LongestExcess time.Duration
}

// A Battery is part of a [Plant].
type Battery struct {
	plant *Plant
	spec  BatterySpec
	state BatteryState
	bms   bms

	charge  float64 // in %; an overcharge takes it past 100
	ambient float64
}

const (
	nominalCellVoltage = 3.2
	cellSpread         = 0.008 // V, from the mean to the weakest and the strongest cell
	tempSpread         = 1     // K, likewise

	coolingHours = 8    // time constant toward the air's temperature
	heaterRate   = 15   // K an hour
	heaterDraw   = 0.03 // of the capacity an hour, taken from the cells
)

// AddBattery adds a battery, awake and with its relay closed.
func (p *Plant) AddBattery(spec BatterySpec) *Battery {
	spec.Capacity = cmp.Or(spec.Capacity, 10_000)
	spec.Cells = cmp.Or(spec.Cells, 16)
	spec.SOC = cmp.Or(spec.SOC, 50)
	spec.Temperature = cmp.Or(spec.Temperature, 25)
	spec.TripDelay = cmp.Or(spec.TripDelay, 30*time.Second)
	volts := nominalCellVoltage * float64(spec.Cells)
	oneC := spec.Capacity / volts
	spec.Resistance = cmp.Or(spec.Resistance, 0.02*volts/oneC)
	spec.MaxChargeCurrent = cmp.Or(spec.MaxChargeCurrent, oneC/2)
	spec.MaxDischargeCurrent = cmp.Or(spec.MaxDischargeCurrent, oneC/2)

	b := &Battery{plant: p, spec: spec, charge: spec.SOC, ambient: spec.Temperature}
	b.bms = bms{chargeCurrent: spec.MaxChargeCurrent, dischargeCurrent: spec.MaxDischargeCurrent}
	b.state = BatteryState{
		Temperature:         spec.Temperature,
		MaxChargeVoltage:    3.6 * float64(spec.Cells),
		MinDischargeVoltage: 2.8 * float64(spec.Cells),
	}
	p.change(func() { p.batteries = append(p.batteries, b) })
	return b
}

// Spec returns the battery's description, with its defaults filled in.
func (b *Battery) Spec() BatterySpec { return b.spec }

// State returns the battery's state now.
func (b *Battery) State() BatteryState {
	defer b.plant.look()()
	return b.state
}

// SetSOC moves the state of charge at once.
func (b *Battery) SetSOC(percent float64) { b.plant.change(func() { b.charge = percent }) }

// SetTemperature sets the temperature of the cells and of the air around them.
func (b *Battery) SetTemperature(celsius float64) {
	b.plant.change(func() { b.state.Temperature, b.ambient = celsius, celsius })
}

// SetHeater turns the heater on or off.
func (b *Battery) SetHeater(on bool) { b.plant.change(func() { b.state.Heating = on }) }

// cellCurve is an LFP cell's open-circuit voltage by SOC.
var cellCurve = [...]struct{ soc, volts float64 }{
	{0, 2.75}, {2, 2.95}, {5, 3.10}, {10, 3.20}, {30, 3.27}, {70, 3.31}, {95, 3.35}, {99, 3.42}, {100, 3.52}, {overcharged, 3.70},
}

func (b *Battery) restVoltage() float64 {
	i := 1
	for i < len(cellCurve)-1 && b.charge > cellCurve[i].soc {
		i++
	}
	low, high := cellCurve[i-1], cellCurve[i]
	return (low.volts + (high.volts-low.volts)*ramp(b.charge, low.soc, high.soc)) * float64(b.spec.Cells)
}

// ramp goes from 0 at zero to 1 at one, and is flat beyond them.
func ramp(x, zero, one float64) float64 { return min(max((x-zero)/(one-zero), 0), 1) }

// room returns the power that the BMS still allows in each direction, beside
// what other inverters already take.
func (b *Battery) room() (charge, discharge float64) {
	s, rest, r := &b.state, b.restVoltage(), b.spec.Resistance
	charge = s.MaxChargeCurrent * (rest + s.MaxChargeCurrent*r)
	discharge = s.MaxDischargeCurrent * (rest - s.MaxDischargeCurrent*r)
	return max(charge+s.Power, 0), max(discharge-s.Power, 0)
}

// conduct finds the voltage and current that carry the inverters' power.
func (b *Battery) conduct() {
	s, rest := &b.state, b.restVoltage()
	// P = V·I with V = rest − I·R. Past the most that the cells can give, the voltage stays at half.
	s.Voltage = (rest + math.Sqrt(max(rest*rest-4*b.spec.Resistance*s.Power, 0))) / 2
	s.Current = s.Power / s.Voltage
	cell := s.Voltage / float64(b.spec.Cells)
	s.CellVoltageMin, s.CellVoltageMax = cell-cellSpread, cell+cellSpread
	s.CellTempMin, s.CellTempMax = s.Temperature-tempSpread, s.Temperature+tempSpread
}

func (b *Battery) integrate(span time.Duration, hours float64) {
	s := &b.state
	s.DischargedEnergy += max(s.Power, 0) * hours
	s.ChargedEnergy += max(-s.Power, 0) * hours
	drawn := s.Power + s.Current*s.Current*b.spec.Resistance
	s.Temperature += (b.ambient - s.Temperature) * min(hours/coolingHours, 1)
	if s.Heating {
		s.Temperature += heaterRate * hours
		drawn += heaterDraw * b.spec.Capacity
	}
	b.charge = max(b.charge-100*drawn*hours/b.spec.Capacity, 0)
	b.protect(span)
}
