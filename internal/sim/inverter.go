package sim

import (
	"cmp"
	"time"
)

// InverterSpec describes an inverter. The zero value is a perfect one of 10 kW.
type InverterSpec struct {
	Rated     float64       // W on the AC side, either way
	Loss      float64       // the part lost in conversion, such as 0.03
	Lag       time.Duration // dead time from a setpoint to its effect
	Delivered float64       // the part of a power setpoint that it delivers; default 1
	PVShare   float64       // the part of the site's PV that is on its DC side
	PVLag     time.Duration // dead time from a cap on that PV to its effect
	Phase     int           // 1 to 3 for a single-phase inverter
	// Blind says that it has no link to its BMS, and so heeds no limit or flag.
	Blind bool
}

// A Mode is a way of running an inverter.
type Mode uint8

// The modes. All but BatteryPower and ACPower are the inverter's own modes,
// which answers the load and the sun at once.
const (
	SelfConsumption Mode = iota // hold the grid at 0 W
	BatteryPower                // Power at the battery's terminals; DC PV goes to the AC side
	ACPower                     // Power on the AC side; DC PV goes to the battery on top
	SurplusCharge               // charge with what would be exported; never discharge
	BatteryFirst                // charge with all DC PV, and -Power more from the AC side
	PeakShaving                 // discharge to keep import at Power; charge with any surplus
	Off                         // convert nothing, not even PV
)

// A Setpoint tells an inverter how to run. The zero Setpoint is self-consumption.
type Setpoint struct {
	Mode  Mode
	Power float64 // W, positive on discharge
	// The inverter stops discharging at MinSOC and charging at MaxSOC. 0 is no stop.
	MinSOC, MaxSOC float64
}

// InverterState is the truth about an inverter.
type InverterState struct {
	// Setpoint is the one that it holds. Power follows it after the lag.
	Setpoint Setpoint

	AC          float64 // positive into the site
	Battery     float64 // at the terminals, positive on discharge
	PV          float64 // DC-coupled, after curtailment
	PVAvailable float64
	Reactive    float64 // var that it supplies
	OffGrid     bool

	// Of its batteries together; 0 without any.
	BatteryVoltage, SOC float64

	ChargedEnergy, DischargedEnergy, PVEnergy float64
	ACInEnergy, ACOutEnergy                   float64
}

// An Inverter is part of a [Plant].
type Inverter struct {
	plant     *Plant
	spec      InverterSpec
	batteries []*Battery
	state     InverterState

	held, followed schedule[Setpoint]
	delivered      float64
	pvLimit        schedule[float64]
	reactive       schedule[float64]
	exportLimit    float64
}

// AddInverter adds an inverter, in self-consumption, on batteries in parallel.
// A battery may be given to several inverters.
func (p *Plant) AddInverter(spec InverterSpec, batteries ...*Battery) *Inverter {
	spec.Rated = cmp.Or(spec.Rated, 10_000)
	spec.Delivered = cmp.Or(spec.Delivered, 1)
	v := &Inverter{plant: p, spec: spec, batteries: batteries, delivered: spec.Delivered, pvLimit: schedule[float64]{current: Unlimited}, exportLimit: Unlimited}
	p.change(func() { p.inverters = append(p.inverters, v) })
	return v
}

// Plant returns the plant that the inverter is part of.
func (v *Inverter) Plant() *Plant { return v.plant }

// Spec returns the inverter's description, with its defaults filled in.
func (v *Inverter) Spec() InverterSpec { return v.spec }

// Batteries returns the batteries on the inverter's DC side.
func (v *Inverter) Batteries() []*Battery { return v.batteries }

// State returns the inverter's state now.
func (v *Inverter) State() InverterState {
	defer v.plant.look()()
	state := v.state
	state.SOC = v.soc()
	for _, b := range v.batteries {
		state.BatteryVoltage += b.state.Voltage / float64(len(v.batteries))
	}
	return state
}

// Command gives a setpoint that stands until the next.
func (v *Inverter) Command(setpoint Setpoint) { v.plant.change(func() { v.put(0, setpoint) }) }

// CommandFor gives a setpoint with a timer: unless another comes first, it gives
// way to then after d.
func (v *Inverter) CommandFor(setpoint Setpoint, d time.Duration, then Setpoint) {
	v.plant.change(func() {
		v.put(0, setpoint)
		v.put(d, then)
	})
}

// Reset puts a setpoint in force with no lag, as at power-up.
func (v *Inverter) Reset(setpoint Setpoint) {
	v.plant.change(func() {
		v.held, v.followed = schedule[Setpoint]{current: setpoint}, schedule[Setpoint]{current: setpoint}
	})
}

// SetDelivered changes the part of a power setpoint that is delivered; 0 is none.
func (v *Inverter) SetDelivered(part float64) { v.plant.change(func() { v.delivered = part }) }

// SetPV sets what the sun offers the DC side. With a PVShare, the plant's next
// SetPV or its profile replaces it.
func (v *Inverter) SetPV(watts float64) { v.plant.change(func() { v.state.PVAvailable = watts }) }

// CurtailPV caps the DC-coupled PV, after the PVLag. [Unlimited] lifts the cap.
func (v *Inverter) CurtailPV(watts float64) {
	v.plant.change(func() { v.pvLimit.put(v.plant.now+v.spec.PVLag, watts) })
}

// LimitExport has the inverter watch the connection, and throttle its own PV to
// keep the site's export under a limit. [Unlimited] ends that.
func (v *Inverter) LimitExport(watts float64) { v.plant.change(func() { v.exportLimit = watts }) }

// CommandReactive sets the reactive power, which follows after the lag. The inverter
// does not hold it to its rating, so a controller that asks for too much is seen to.
func (v *Inverter) CommandReactive(vars float64) {
	v.plant.change(func() { v.reactive.put(v.plant.now+v.spec.Lag, vars) })
}

func (v *Inverter) put(after time.Duration, setpoint Setpoint) {
	v.held.put(v.plant.now+after, setpoint)
	v.followed.put(v.plant.now+after+v.spec.Lag, setpoint)
}

func (v *Inverter) receive(now time.Duration, outage bool) {
	v.held.advance(now)
	v.followed.advance(now)
	v.pvLimit.advance(now)
	v.reactive.advance(now)
	v.state.Setpoint, v.state.OffGrid, v.state.Reactive = v.held.current, outage, v.reactive.current
	if outage || v.followed.current.Mode == Off {
		v.state.Reactive = 0
	}
}

func (v *Inverter) integrate(hours float64) {
	s := &v.state
	s.DischargedEnergy += max(s.Battery, 0) * hours
	s.ChargedEnergy += max(-s.Battery, 0) * hours
	s.ACOutEnergy += max(s.AC, 0) * hours
	s.ACInEnergy += max(-s.AC, 0) * hours
	s.PVEnergy += s.PV * hours
}
