package regmap

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/dispatch"
	"example.com/ems/sdk/internal/wire"
	"example.com/ems/sdk/modbus"
)

// ticksWithin is how long the rows that are flagged ticks may stand still.
const ticksWithin = 10 * time.Second

// A Device reads and writes a map's points. It is an [sdk.Device] and an [sdk.Fetcher].
//
// A point whose registers the device refuses or ignores is unknown, and is asked for again
// only now and then. Hidden points are read like any other.
type Device struct {
	layout  *layout
	options Options
	client  *modbus.Client
	memory  *sdk.Memory

	editing chan struct{} // held from reading a register to writing it back

	liveness []dispatch.Liveness // one for each row that ticks
	inverter *inverterControl    // nil unless the map has `charge`
	limit    *limitControl       // nil unless it has production_limit
	held     map[string]heldControl

	mu      sync.Mutex
	known   refusals
	misses  map[Span]int // silences in a row, for each request that has been answered
	probes  int
	speed   linkSpeed
	watches []watch
}

// Device returns the device behind client, which it will close. Writes to `flash`
// rows are counted in memory, which may be nil. If the map has models, call [Map.Select] first.
func (m *Map) Device(client *modbus.Client, memory *sdk.Memory) *Device {
	if memory == nil {
		memory = new(sdk.Memory) // what was found must be kept at least until the release
	}
	d := &Device{
		layout: m.layout(), options: m.options, client: client, memory: memory, editing: make(chan struct{}, 1),
		held: map[string]heldControl{}, misses: map[Span]int{},
	}
	d.liveness = slices.Repeat([]dispatch.Liveness{{After: ticksWithin}}, len(d.layout.ticks))
	if d.layout.inverter != nil {
		d.inverter = d.newInverterControl(d.layout.inverter)
	}
	if d.layout.limit != nil {
		d.limit = d.newLimitControl(d.layout.limit)
	}
	return d
}

// Read reads the fast points. It fails if the device refuses them all, or is frozen.
func (d *Device) Read(ctx context.Context) (sdk.Sample, error) {
	d.client.BeginPoll()
	defer d.client.EndPoll()
	p := d.plan(nil)
	// One retry a poll keeps control steady. A poll must also ask for something,
	// or a device that is gone would seem to answer.
	again := d.due(p, 1)
	if len(again) == 0 && len(p.requests) == 0 && len(p.pieces) > 0 {
		again = []Span{p.pieces[0].Span}
	}
	at := time.Now()
	r, err := d.poll(ctx, p, again)
	switch {
	case err != nil:
		return nil, err
	case len(r.got) > 0 && !slices.Contains(r.got, true):
		return nil, fmt.Errorf("%s refuses every register that is polled, from %s %d on; check the unit id, and that the map fits the device",
			d.client.Link(), p.pieces[0].Table, p.pieces[0].Address)
	}
	sample, _ := wire.Samples.Get().(sdk.Sample)
	sample = r.sample(sample, false)
	if v, polled := sample["battery_voltage"]; polled && !v.Known() && r.outOfRange("battery_voltage") {
		sample[wire.ImpossibleVoltage] = sdk.BoolValue(true)
	}
	if err := d.checkLiveness(sample); err != nil {
		return nil, err
	}
	for _, w := range d.watching() {
		if offGrid, polled := sample["off_grid"]; polled {
			w.dispatcher.ObserveGrid(at, offGrid)
		}
		if _, listed := sample["alarms"]; !listed {
			sample["alarms"] = sdk.NamesValue() // so that an alarm ends
		}
		sample.Raise(w.dispatcher.Alarms()...)
	}
	return sample, nil
}

func (d *Device) checkLiveness(sample sdk.Sample) error {
	var still []string
	for i, name := range d.layout.ticks {
		if d.liveness[i].Frozen(sample[name]) {
			still = append(still, name)
		}
	}
	if still == nil {
		return nil
	}
	return fmt.Errorf("%s answers, but is frozen: %s has not changed for %s; restart the device or its gateway",
		d.client.Link(), strings.Join(still, " and "), ticksWithin)
}

// Fetch reads the named points, whatever their poll. It skips names that the map
// lacks. A member beyond the device's count is unknown.
func (d *Device) Fetch(ctx context.Context, names []string) (sdk.Sample, error) {
	var members []member
	var single []string
	for _, name := range names {
		if m, ok := d.layout.find(name); ok && m.Poll != sdk.Never {
			members = append(members, m)
			if len(m.indexes) > 0 && !slices.Contains(m.indexes, 0) {
				single = append(single, name)
			}
		}
	}
	members, err := d.spellOut(ctx, members)
	if err != nil {
		return sdk.Sample{}, err
	}
	sample, err := d.fetch(ctx, members)
	for _, name := range single {
		if _, read := sample[name]; !read && err == nil {
			sample[name] = sdk.Value{}
		}
	}
	return sample, err
}

func (d *Device) fetch(ctx context.Context, members []member) (sdk.Sample, error) {
	if len(members) == 0 {
		return sdk.Sample{}, nil
	}
	p := d.plan(members)
	r, err := d.run(ctx, p, members, d.due(p, math.MaxInt))
	return r.sample(nil, err != nil), err
}

// run carries out p, the plan for members, after trying some refused pieces again.
func (d *Device) run(ctx context.Context, p *plan, members []member, again []Span) (reading, error) {
	at := time.Now()
	changed, err := d.retry(ctx, again, len(p.requests) > 0 || members != nil)
	if changed {
		p = d.plan(members)
	}
	r := newReading(p)
	for i := 0; i < len(p.requests) && err == nil; i++ {
		_, err = d.read(ctx, r, p.requests[i])
	}
	if err == nil {
		d.passOn(r, at)
	}
	return r, err
}

// Get reads one point, as [Device.Fetch] does.
func (d *Device) Get(ctx context.Context, name string) (sdk.Value, error) {
	if _, err := d.layout.one(name); err != nil {
		return sdk.Value{}, err
	}
	sample, err := d.Fetch(ctx, []string{name})
	return sample[name], err
}

// Words reads a row's registers as they are on the wire. It always asks, and a refusal is an error.
func (d *Device) Words(ctx context.Context, name string) ([]uint16, error) {
	_, s, err := d.locate(name)
	if err != nil {
		return nil, err
	}
	return d.client.Read(ctx, s.Table, uint16(s.Address), s.Words)
}

func (d *Device) locate(name string) (*row, Span, error) {
	m, err := d.layout.one(name)
	if err != nil {
		return nil, Span{}, err
	}
	p := m.parts[0]
	if p.kind == alarmKind {
		return nil, Span{}, fmt.Errorf("%s is a list of alarms, not a single row", name)
	}
	if p.formula != nil {
		return nil, Span{}, fmt.Errorf("%s is a formula, and has no register", name)
	}
	return p.row, p.span(m.indexes), nil
}

// Close closes the client.
func (d *Device) Close() error { return d.client.Close() }
