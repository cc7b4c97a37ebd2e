package site

import (
	"slices"
	"time"

	"example.com/ems/sdk"
)

// slowLife is three of the SDK's slow polls.
const slowLife = 3 * time.Minute

// A Model holds what each device last reported, and when. It is not safe for
// concurrent use.
type Model struct {
	site            *Site
	devices         []report
	batteries       []battery // of all storages, each once
	supplyReporters []*Device // that can tell what supplies the site
	reported        []string  // the `site.` points
	prices          Prices
	demand          fedDemand
}

// A report is one device's part of the model.
type report struct {
	*table
	row    int       // in the table's columns
	slots  []slot    // of the points that have no column
	heard  time.Time // the last successful poll
	missed []string  // the fast points that this poll left out
}

// A table says where the devices of one plugin have their slots. A slot is in use from
// the start for each standard point on offer.
type table struct {
	places map[string]*place
	rows   int
	others int // places without a column
}

// A place is a column for a standard name, and otherwise an index of each report's own slots. A
// decision reads the standard points of one device after another. At hundreds of
// devices it would spend a third of its time waiting for memory, if they did not lie side by side.
type place struct {
	column []slot
	index  int
}

// find returns nil for a point that has no slot in use.
func (r *report) find(name string) (c *slot) {
	switch p := r.places[name]; {
	case p == nil:
	case p.column != nil:
		c = &p.column[r.row]
	case p.index < len(r.slots):
		c = &r.slots[p.index]
	}
	if c == nil || !c.used {
		return nil
	}
	return c
}

// add may move the other slots.
func (r *report) add(name string, c slot) *slot {
	p := r.places[name]
	if p == nil {
		p = &place{index: r.others}
		if _, standard := sdk.Standard(name); standard {
			p.column = make([]slot, r.rows)
		} else {
			r.others++
		}
		r.places[name] = p
	}
	if p.column != nil {
		p.column[r.row] = c
		return &p.column[r.row]
	}
	if n := r.others; p.index >= len(r.slots) {
		// append would leave up to as much again to spare, in each device of a large site.
		if n > cap(r.slots) {
			r.slots = append(make([]slot, 0, n+n/16), r.slots...)
		}
		r.slots = r.slots[:n]
	}
	r.slots[p.index] = c
	return &r.slots[p.index]
}

// A slot has first what every look at it needs, so that this lies in one line of the processor's cache.
type slot struct {
	value    sdk.Value
	polled   bool // it is as fresh as the device's last poll
	inverted bool
	shadows  bool // it has a standard name, but is the plugin's own
	used     bool

	at       time.Time // when it was read, unless polled
	life     time.Duration
	possible *sdk.Range
}

type battery struct {
	*Device
	capacity float64 // its share of a capacity given in the site file, or 0
}

// NewModel returns a model of s in which everything is unknown.
func NewModel(s *Site) *Model {
	m := &Model{site: s, devices: make([]report, len(s.Devices)), reported: slices.Collect(s.points)}
	tables := map[string]*table{} // by plugin
	for _, d := range s.Devices {
		if tables[d.Plugin] == nil {
			tables[d.Plugin] = &table{places: map[string]*place{}}
		}
		t := tables[d.Plugin]
		m.devices[d.Index] = report{table: t, row: t.rows}
		t.rows++
	}
	for _, d := range s.Devices {
		r := &m.devices[d.Index]
		for _, p := range d.Catalog.Points {
			if p.IsStandard() {
				r.add(p.Name, newSlot(d, p))
			}
		}
		if d.OffersStandard("off_grid") || d.OffersStandard("on_generator") {
			m.supplyReporters = append(m.supplyReporters, d)
		}
		for point, age := range d.maxAge {
			m.slot(d, point).life = age
		}
	}
	for _, input := range s.MQTT.Inputs { // also those of a Site that a program has put together
		if c := m.slot(input.Device, input.Point); c != nil {
			c.life = input.MaxAge
		}
	}
	for _, storage := range s.Storages {
		for _, d := range storage.Batteries {
			i := slices.IndexFunc(m.batteries, func(b battery) bool { return b.Device == d })
			if i < 0 {
				i, m.batteries = len(m.batteries), append(m.batteries, battery{Device: d})
			}
			if m.batteries[i].capacity == 0 {
				m.batteries[i].capacity = storage.Capacity / float64(len(storage.Batteries))
			}
		}
	}
	return m
}

func newSlot(d *Device, p sdk.Point) slot {
	c := slot{used: true, life: d.StaleAfter, inverted: slices.Contains(d.Invert, p.Name)}
	if _, named := sdk.Standard(p.Name); named {
		c.shadows = !p.IsStandard()
	}
	switch p.Poll {
	case sdk.Slow:
		c.life = max(c.life, slowLife)
	case sdk.Once:
		c.life = 1<<63 - 1
	}
	if p.Class == sdk.ReadOnly {
		c.possible = p.Range
	}
	return c
}

// Set records that d was heard at the given time, with these values. Its other
// values go on ageing.
func (m *Model) Set(d *Device, values sdk.Sample, at time.Time) {
	m.devices[d.Index].heard = at
	m.Fetched(d, values, at)
}

// Fed is Set for values that may be older than d's others, which they do not age.
// With a nil d, the values are the site's points of demand, such as interval_power.
func (m *Model) Fed(d *Device, values sdk.Sample, at time.Time) {
	if d == nil {
		m.demand.set(values, at)
		return
	}
	if r := &m.devices[d.Index]; at.After(r.heard) {
		r.heard = at
	}
	m.Fetched(d, values, at)
}

// Fetched records values that were read beside d's poll.
func (m *Model) Fetched(d *Device, values sdk.Sample, at time.Time) {
	for name, v := range values {
		if c := m.slot(d, name); c != nil {
			c.store(v)
			c.at = at
		}
	}
}

// Polled records a poll of d. Every value that an earlier poll gave was read
// again, and is the same unless it is among the changed or the missed.
func (m *Model) Polled(d *Device, changed sdk.Sample, missed []string, at time.Time) {
	r := &m.devices[d.Index]
	for _, name := range r.missed {
		if c := r.find(name); c != nil && !slices.Contains(missed, name) {
			c.polled = true
		}
	}
	for name, v := range changed {
		if c := m.slot(d, name); c != nil {
			c.store(v)
			c.polled = true
		}
	}
	for _, name := range missed {
		if c := r.find(name); c != nil && c.polled {
			c.at, c.polled = r.heard, false
		}
	}
	r.heard, r.missed = at, missed
}

// slot returns nil for a point that is not in d's catalog.
func (m *Model) slot(d *Device, name string) *slot {
	r := &m.devices[d.Index]
	c := r.find(name)
	if c == nil {
		if p, ok := d.Catalog.Lookup(name); ok {
			c = r.add(name, newSlot(d, p))
		}
	}
	return c
}

func (c *slot) store(v sdk.Value) {
	if x, ok := v.Number(); ok {
		if c.inverted {
			x = -x
		}
		v = sdk.NumberValue(x)
		if c.possible != nil && (x < c.possible.Min || x > c.possible.Max) {
			v = sdk.Value{}
		}
	}
	c.value = v
}
