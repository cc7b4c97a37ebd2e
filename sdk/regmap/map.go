// Package regmap turns a CSV register map into a catalog and a Modbus device.
// docs/register-maps.md gives the format.
package regmap

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
)

// MaxSize is the size of the largest map, in bytes.
const MaxSize = 2 << 20

// maxWords is the most registers that Modbus reads at once.
const maxWords = 125

// Options says how a device may be asked.
type Options struct {
	// MaxWords is the most registers in one read: 125 if zero.
	MaxWords int
	// MaxGap is the most unwanted registers that a read may cross to save a request.
	MaxGap int
	// Safe lists spans within which a read may cross any gap.
	Safe []Span
	// AnyGap says that the device answers reads across any gap. A poll then makes as few
	// requests as it can, while a tcp:// link proves too quick to end in a slow serial line.
	AnyGap bool
	// WriteMultiple writes even one register with function 0x10, and one coil with 0x0F.
	WriteMultiple bool
	// WriteSingly gives each row that carries out dispatch_power a request of its own.
	WriteSingly bool
	// Settle is how long the device may take to show such a write: 2 s if zero.
	Settle time.Duration
}

// A Span is a run of registers.
type Span struct {
	Table   modbus.Table
	Address int
	Words   int
}

func (s Span) end() int { return s.Address + s.Words }

// registers returns the length of the data in a reply, in words.
func (s Span) registers() int {
	if isBit(s.Table) {
		return (s.Words + 15) / 16
	}
	return s.Words
}

// A Map is a checked register map. It is safe for concurrent use.
type Map struct {
	rows    []*row
	options Options
	// layout is of the rows that apply when no model is selected.
	layout func() *layout

	mu       sync.Mutex
	selected map[string]*Map
}

// Load reads a map as a spreadsheet saved it. The error lists the mistakes, each
// with the file's name and the row.
func Load(name string, csv []byte, o Options) (*Map, error) {
	if o.MaxWords < 0 || o.MaxWords > maxWords || o.MaxGap < 0 {
		return nil, fmt.Errorf("%s: MaxWords must be 0 to %d, and MaxGap at least 0", name, maxWords)
	}
	o.MaxWords = cmp.Or(o.MaxWords, maxWords)
	found := &mistakes{file: name}
	var rows []*row
	for _, cells := range (columnSet{requiredColumns, columns}).readSheet(csv, found) {
		rows = append(rows, parseRow(cells, o))
	}
	// A row that is wrong in itself would cause false complaints about others.
	if found.none() {
		for _, models := range selections(rows, found) {
			newLayout(pick(rows, models), found).checkOverlaps(found)
		}
	}
	if err := found.err(); err != nil {
		return nil, err
	}
	return newMap(rows, o), nil
}

// MustLoad is [Load] for a map that is embedded in a driver. It panics at a mistake.
func MustLoad(name string, csv []byte, o Options) *Map {
	m, err := Load(name, csv, o)
	if err != nil {
		panic(err)
	}
	return m
}

func newMap(rows []*row, o Options) *Map {
	return &Map{rows: rows, options: o, selected: map[string]*Map{}, layout: sync.OnceValue(func() *layout {
		l := newLayout(pick(rows, nil), &mistakes{})
		l.poll = newPlan(l.fastMembers(), o, &refusals{})
		if o.AnyGap {
			wide := o
			wide.MaxGap = maxWords
			l.widePoll = newPlan(l.fastMembers(), wide, &refusals{})
		}
		return l
	})}
}

// Models lists the names in the column `only`.
func (m *Map) Models() (models []string) {
	for _, r := range m.rows {
		for _, name := range slices.Concat(r.only...) {
			models = append(models, strings.TrimPrefix(name, "!"))
		}
	}
	slices.Sort(models)
	return slices.Compact(models)
}

// Select returns the rows whose `only` admits a device that is all of the given models.
func (m *Map) Select(models ...string) *Map {
	key := strings.Join(models, "+")
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.selected[key] == nil {
		rows := pick(m.rows, models)
		for i, r := range rows {
			if r.only != nil {
				rows[i] = new(*r)
				rows[i].only = nil
			}
		}
		m.selected[key] = newMap(rows, m.options)
	}
	return m.selected[key]
}

// Points lists the points that are not hidden, in the order of their rows. Before
// [Map.Select] it lists those of every model, each name once. The caller may
// change the slice and its points, but not what they refer to.
func (m *Map) Points() (points []sdk.Point) {
	layouts := []*layout{m.layout()}
	for _, models := range selections(m.rows, &mistakes{})[1:] {
		layouts = append(layouts, newLayout(pick(m.rows, models), &mistakes{}))
	}
	listed := map[string]bool{}
	for _, l := range layouts {
		if l.inverter != nil && !listed[dispatchPower] {
			listed[dispatchPower] = true
			points = append(points, l.inverter.point)
		}
		for _, e := range l.entries {
			if !e.hidden && !listed[e.Name] {
				listed[e.Name] = true
				points = append(points, e.Point)
			}
		}
	}
	return points
}

// Catalog returns the points, the time that the fast ones and a setpoint take on
// link, and what the map would leave in force.
func (m *Map) Catalog(link modbus.Link) sdk.Catalog {
	l := m.layout()
	catalog := sdk.Catalog{Points: m.Points(), MinPoll: m.PollTime(link), Warnings: l.warnings()}
	if l.inverter != nil {
		catalog.Caution = l.inverter.caution()
		for i, r := range l.inverter.rows {
			if before := l.inverter.rows[max(i-1, 0)]; m.options.WriteSingly || before.address+before.words != r.address {
				catalog.MinPoll += link.ReadTime(r.words)
			}
		}
		if catalog.MinPoll > time.Second {
			catalog.WriteInterval = catalog.MinPoll // a poll has room for one setpoint; more would crowd out its reads
		}
	}
	return catalog
}

// MaxPoll returns the shortest `renew`, or 0 if there is none. A renewal follows a
// poll, so a device that is polled less often would not get them in time.
func (m *Map) MaxPoll() (shortest time.Duration) {
	for _, e := range m.layout().entries {
		if renew := e.parts[0].renew; renew > 0 && (shortest == 0 || renew < shortest) {
			shortest = renew
		}
	}
	return shortest
}

// PollTime returns the time that the fast points take on link.
func (m *Map) PollTime(link modbus.Link) time.Duration {
	var words []int
	for _, r := range m.layout().poll.requests {
		words = append(words, r.registers())
	}
	return link.ReadTime(words...)
}

func isBit(t modbus.Table) bool { return t == modbus.Coil || t == modbus.Discrete }
