// Package sim is the physical model of a site: load, PV, a grid meter, a
// generator, batteries and inverters. It knows no vendor and no protocol; the packages
// below it put a [Device] in front of it.
//
// Units and signs are the site model's: W, Wh, V, A, °C and %, positive into
// the site. A plant runs no goroutine. Each call first catches up with the time
// package's clock in fixed ticks, so it runs under testing/synctest, and its
// course depends on the seed and on what is changed when, never on who looks.
// Everything is safe for concurrent use.
package sim

import (
	"cmp"
	"math"
	"sync"
	"time"
)

// Config describes a plant. The zero value has a perfect meter and runs in real time.
type Config struct {
	Seed uint64
	// Speed makes energy, heat and the profile run this many times faster than
	// the clock. Lags, delays and timers stay real. Default 1.
	Speed float64
	// Tick is the model's resolution in time. Default 100 ms.
	Tick  time.Duration
	Meter MeterSpec
}

// A Plant is one site behind one grid connection.
type Plant struct {
	config Config
	start  time.Time

	mu        sync.Mutex
	now       time.Duration // since start: how far the model has come
	batteries []*Battery
	inverters []*Inverter
	meter     meter
	site      SiteState

	demand      float64    // what the load draws unless an outage sheds it
	singlePhase [3]float64 // further load, on one phase each
	reactive    float64    // var that the load draws
	sun         float64    // AC-coupled PV, which an outage stops
	profile     Profile
	profileFrom time.Duration
}

// SiteState is the truth about the site, which no meter blurs.
type SiteState struct {
	Grid    float64 // positive on import
	Load    float64
	PV      float64 // AC- and DC-coupled
	ACPV    float64 // the AC-coupled part of PV
	Battery float64 // at the terminals, positive on discharge
	Losses  float64 // in the inverters: Load + Losses = Grid + Generator + PV + Battery
	Outage  bool
	Trips   int // of all batteries

	OnGenerator bool
	Generator   float64    // negative while it is driven backwards
	Phases      [3]float64 // of Grid
	Reactive    float64    // var from the grid, positive for an inductive load

	ImportEnergy, ExportEnergy, LoadEnergy, PVEnergy, ACPVEnergy float64
}

// New returns a plant with no load, no sun and no storage.
func New(config Config) *Plant {
	config.Speed = cmp.Or(config.Speed, 1)
	config.Tick = cmp.Or(config.Tick, 100*time.Millisecond)
	return &Plant{config: config, start: time.Now(), meter: newMeter(config.Meter, config.Seed)}
}

// State returns the truth about the site now.
func (p *Plant) State() SiteState {
	defer p.look()()
	return p.site
}

// SetLoad sets the site's consumption, and ends any profile.
func (p *Plant) SetLoad(watts float64) {
	p.change(func() { p.profile, p.demand = nil, watts })
}

// SetPV sets what the sun offers the whole site, and ends any profile. Each
// inverter with a PVShare gets its part; the rest is AC-coupled.
func (p *Plant) SetPV(watts float64) {
	p.change(func() {
		p.profile = nil
		p.shine(watts)
	})
}

// Unlimited is the cap that curtails nothing.
const Unlimited = math.MaxFloat64

// SetOutage cuts or restores the grid. Without it AC-coupled PV stops, and the
// inverters drop their setpoints to carry as much of the load as they can.
func (p *Plant) SetOutage(out bool) { p.change(func() { p.site.Outage = out }) }

// Play drives load and PV by a profile, which starts now.
func (p *Plant) Play(profile Profile) {
	p.change(func() { p.profile, p.profileFrom = profile, p.now })
}

func (p *Plant) shine(watts float64) {
	p.sun = watts
	for _, inverter := range p.inverters {
		if share := inverter.spec.PVShare; share > 0 {
			inverter.state.PVAvailable = share * watts
			p.sun -= share * watts
		}
	}
	p.sun = max(p.sun, 0)
}

// look locks the plant, brings it to the latest tick and returns the unlock.
func (p *Plant) look() (unlock func()) {
	p.mu.Lock()
	p.catchUp(time.Since(p.start))
	return p.mu.Unlock
}

// change makes a change at this very instant, so that its effect shows at once.
func (p *Plant) change(apply func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Since(p.start)
	p.catchUp(now)
	p.integrate(now)
	apply()
	p.solve()
}

func (p *Plant) catchUp(now time.Duration) {
	tick := p.config.Tick
	for next := p.now.Truncate(tick) + tick; next <= now; next += tick {
		p.integrate(next)
		p.solve()
	}
}

// integrate lets the present flows run until the given time.
func (p *Plant) integrate(until time.Duration) {
	span := until - p.now
	hours := span.Seconds() / 3600 * p.config.Speed
	p.now = until

	s := &p.site
	s.ImportEnergy += max(s.Grid, 0) * hours
	s.ExportEnergy += max(-s.Grid, 0) * hours
	s.LoadEnergy += s.Load * hours
	s.PVEnergy += s.PV * hours
	s.ACPVEnergy += s.ACPV * hours
	for _, inverter := range p.inverters {
		inverter.integrate(hours)
	}
	for _, battery := range p.batteries {
		battery.integrate(span, hours)
	}
}

// solve finds the flows of this instant.
func (p *Plant) solve() {
	if p.profile != nil {
		var sun float64
		p.demand, sun = p.profile(time.Duration(float64(p.now-p.profileFrom) * p.config.Speed))
		p.shine(sun)
	}
	s := &p.site
	s.ACPV = p.sun
	if s.Outage {
		s.ACPV = 0
	}
	for _, battery := range p.batteries {
		battery.assess()
	}
	s.Load = p.demand + p.singlePhase[0] + p.singlePhase[1] + p.singlePhase[2]
	p.supply(p.runInverters(s.Load - s.ACPV))

	s.PV, s.Battery, s.Losses, s.Trips = s.ACPV, 0, 0, 0
	for _, inverter := range p.inverters {
		s.PV += inverter.state.PV
		s.Losses += inverter.state.PV + inverter.state.Battery - inverter.state.AC
	}
	for _, battery := range p.batteries {
		battery.conduct()
		s.Battery += battery.state.Power
		s.Trips += battery.state.Trips
	}
	p.meter.sample(p.now, s)
}

// runInverters returns what is left of a demand for the grid. Inverters that
// watch the grid come last, since they answer what the others do.
func (p *Plant) runInverters(demand float64) float64 {
	for _, inverter := range p.inverters {
		inverter.receive(p.now, p.site.Outage)
		if !inverter.watchesGrid() {
			demand -= inverter.run(0)
		} else if !p.site.Outage {
			demand -= inverter.passedPV()
		}
	}
	for _, inverter := range p.inverters {
		if inverter.watchesGrid() {
			if !p.site.Outage {
				demand += inverter.passedPV()
			}
			demand -= inverter.run(demand)
		}
	}
	for _, inverter := range p.inverters {
		demand += inverter.throttle(demand)
	}
	return demand
}
