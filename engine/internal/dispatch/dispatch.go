// Package dispatch runs the control core, which turns what the rules ask of the
// storages into one setpoint for each inverter:
//
//	estimate   what each asset does, the net load, and which readings can be trusted
//	guard      an envelope for each asset and each shared limit, with its cause
//	allocate   a plan for each asset, from the rules' requests (request.go, takeover.go)
//	shape      deadband, write interval and ramp (shape.go)
//	clamp      the one place where a setpoint is made final (clamp.go)
//
// PV under `curtail` gets what the storages cannot take (curtail.go), and reactive
// power what active power leaves (reactive.go).
//
// All of it is in battery power. A grid target becomes battery power through the
// net load, which does not depend on what the batteries do; so there is no feedback
// loop to tune, however late an inverter follows.
package dispatch

import (
	"math"
	"slices"
	"time"

	"example.com/ems/engine/internal/dispatch/allocate"
	"example.com/ems/engine/internal/estimate"
	"example.com/ems/engine/internal/guard"
	"example.com/ems/engine/internal/policy"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// A Dispatcher decides for the storages of one site.
type Dispatcher struct {
	site        *site.Site
	ideal       bool
	storages    []storage
	byInverter  map[*site.Device]int
	period      time.Duration // the slowest of the cycle and the polls that regulation reads
	singlePhase bool          // some storage is

	sources     []source
	installed   float64        // their ratings together
	pvPeriod    time.Duration  // period, with their polls
	uncurtailed []*site.Device // the site's other PV
	throttlers  []*site.Device // that offer max_export_power

	scratch scratch
}

// scratch is the memory that each round uses again, since a large site would otherwise
// leave a megabyte of garbage at every decision. So a round ends when the next begins.
type scratch struct {
	units     []unit
	assets    []allocate.Asset
	requests  []allocate.Request
	intents   []*policy.Intent
	allocator allocate.Allocator
}

// A storage is what never changes about one.
type storage struct {
	*site.Storage
	dispatchable bool
	step         float64
	takes        guard.Range // the setpoints that its driver accepts
	rating       float64
	bank         []int // the storages on the same batteries, itself included

	reactiveControl control
}

// State is what one decision leaves for the next. The zero State is the start. It
// suits any Dispatcher, since it knows each storage by its inverter's name.
type State struct {
	clock      estimate.Clock
	connection guard.Connection
	meter      meterID // that measures the connection's supply
	netLoad    *estimate.NetLoad
	// load is netLoad for a site with curtailable PV, whose moves it tells from the load's too.
	load                   *estimate.NetLoad
	phases                 [3]estimate.Phase
	reactive               estimate.Reactive
	followed               float64 // the net load that the storages went by
	roomToRest             float64
	throttle               estimate.Throttle
	room                   float64   // for more surplus
	heldAt                 time.Time // when PV was last held at its limit
	curtailing             bool
	exceeded, over, pinned estimate.Timer
	cutAt                  time.Time // when PV was last turned down by the meter's reading alone
	cutTo                  float64

	storages []memory
	sources  []sourceMemory

	disposable bool
}

// Disposable returns s for a caller that keeps no copy of it. The next round then changes it in place.
func (s State) Disposable() State {
	s.disposable = true
	return s
}

type meterID struct {
	device, point string
	inverted      bool
}

type memory struct {
	inverter   string
	asset      estimate.Asset
	guard      guard.Memory
	takeover   takeover
	start      start
	reactive   reactiveMemory
	probedFrom float64 // its setpoint before a check of the meter

	fellShort bool      // of a charge, lately
	shortAt   time.Time // when it last charged at a ceiling
	shortOf   float64   // that ceiling
	pastPower float64   // its power, smoothed over baitTime

	overrun, blocked, idle, charging estimate.Timer
}

// A Result is what one round has decided.
type Result struct {
	Storages   []Outcome // in the site file's order
	Controls   []Control
	Alarms     []Alarm
	Curtailing bool
}

// An Outcome is the decision for one storage.
type Outcome struct {
	Winner *policy.Intent   // nil for the fallback
	Beaten []*policy.Intent // later sets that wanted this storage

	// Dispatched says that Setpoint is sent. Otherwise the inverter runs its own logic,
	// in the winner's mode if there is a winner.
	Dispatched   bool
	Setpoint     float64
	Safety       bool // the setpoint falls to keep a limit, and must not wait
	Reassert     bool // it is not being followed, and must be written anew
	LimitedBy    string
	TakenOverFor string // the limit that its own logic broke
	HeldBy       string // what keeps the last setpoint standing, though another is wanted

	Envelope guard.Range
	Measured sdk.Value
}

// An Alarm is about a device, or about the "site".
type Alarm struct{ Source, Name, Message string }

// New returns the dispatcher for s. On an ideal site every reading is true and prompt.
func New(s *site.Site, ideal bool) *Dispatcher {
	d := &Dispatcher{site: s, ideal: ideal, byInverter: map[*site.Device]int{}, period: s.Cycle}
	if s.Grid.Meter != nil {
		d.period = max(d.period, s.Grid.Meter.Config.Poll)
	}
	for i, spec := range s.Storages {
		point, dispatchable := spec.Inverter.Catalog.Lookup("dispatch_power")
		st := storage{
			Storage: spec, dispatchable: dispatchable && spec.Dispatch, step: max(point.Step, 1),
			takes: guard.Unbounded(), rating: spec.MaxPower, bank: bankOf(s.Storages, i),
			reactiveControl: controlOf(spec.Inverter, "reactive_power"),
		}
		if standard, _ := sdk.Standard("dispatch_power"); point.Range != nil && *point.Range != *standard.Range {
			const by = "the inverter's rating"
			st.takes = guard.Range{Min: point.Range.Min, Max: point.Range.Max, MinBy: by, MaxBy: by}.Less(0)
			st.rating = min(st.rating, math.Max(st.takes.Max, -st.takes.Min))
		}
		d.storages, d.byInverter[spec.Inverter] = append(d.storages, st), i
		d.period, d.singlePhase = max(d.period, spec.Inverter.Config.Poll), d.singlePhase || spec.Phase != 0
	}
	d.scratch.units, d.scratch.assets = make([]unit, len(d.storages)), make([]allocate.Asset, len(d.storages))
	d.pvPeriod = d.period
	for _, spec := range s.Curtail {
		d.sources = append(d.sources, source{spec, controlOf(spec.Inverter, "production_limit")})
		d.installed, d.pvPeriod = d.installed+spec.MaxPower, max(d.pvPeriod, spec.Inverter.Config.Poll)
	}
	for _, device := range s.Devices {
		if slices.Contains(s.PV, device) && s.CurtailableOf(device) == nil {
			d.uncurtailed = append(d.uncurtailed, device)
		}
		if device.OffersStandard("max_export_power") {
			d.throttlers = append(d.throttlers, device)
		}
	}
	return d
}

// Reads lists the points that must be read at every poll, though they may not be fast, for
// the site and for these targets of its rules.
func (d *Dispatcher) Reads(targets []site.Ref) (reads []site.Ref) {
	s := d.site
	read := func(device *site.Device, points ...string) {
		for _, point := range points {
			if device != nil && device.OffersStandard(point) {
				reads = append(reads, site.Ref{Device: device, Point: point})
			}
		}
	}
	if meter := s.GeneratorMeter(); meter != nil && slices.ContainsFunc(s.Devices, func(d *site.Device) bool { return d.OffersStandard("on_generator") }) {
		read(meter, "generator_power")
	}
	for i := 0; i < len(guard.PhasePoints) && s.Grid.PhaseLimit > 0; i++ {
		read(s.Grid.Meter, guard.PhasePoints[i][:]...)
	}
	for _, pv := range s.Curtail {
		read(pv.Inverter, "pv_power")
	}
	for _, target := range targets {
		switch d.view(target) {
		case reactiveAtGrid:
			read(s.Grid.Meter, target.Point)
			for _, storage := range s.Storages {
				read(storage.Inverter, "inverter_reactive_power")
			}
		case reactiveOfInverter:
			read(target.Device, "inverter_reactive_power")
		default:
		}
	}
	return reads
}

// bankOf lists the storages that are joined to storages[i] by shared batteries.
func bankOf(storages []*site.Storage, i int) []int {
	bank := []int{i}
	for n := 0; n < len(bank); n++ {
		shared := func(d *site.Device) bool { return slices.Contains(storages[bank[n]].Batteries, d) }
		for j, other := range storages {
			if slices.ContainsFunc(other.Batteries, shared) && !slices.Contains(bank, j) {
				bank = append(bank, j)
			}
		}
	}
	slices.Sort(bank)
	return bank
}

// inherit returns a copy of prev that fits the site, which a reload may have changed.
func (d *Dispatcher) inherit(prev State) State {
	next := prev
	next.disposable, next.sources = false, make([]sourceMemory, len(d.sources))
	if !prev.disposable || !d.fits(prev.storages) {
		next.storages = make([]memory, len(d.storages))
		for i, s := range d.storages {
			next.storages[i] = find(prev.storages, i, func(m *memory) bool { return m.inverter == s.Inverter.Name })
			next.storages[i].inverter = s.Inverter.Name
		}
	}
	for i, s := range d.sources {
		next.sources[i] = find(prev.sources, i, func(m *sourceMemory) bool { return m.inverter == s.Inverter.Name })
		next.sources[i].inverter = s.Inverter.Name
	}
	return next
}

// fits reports whether the memories are those of the site's storages, in their order.
func (d *Dispatcher) fits(memories []memory) bool {
	if len(memories) != len(d.storages) {
		return false
	}
	for i := range memories {
		if memories[i].inverter != d.storages[i].Inverter.Name {
			return false
		}
	}
	return true
}

// find returns the member that matches, which is most likely at i, or else the zero value.
func find[T any](list []T, i int, matches func(*T) bool) (found T) {
	for n := range list {
		if member := &list[(i+n)%len(list)]; matches(member) {
			return *member
		}
	}
	return found
}
