package series

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/config"
	"example.com/ems/sdk/text"
)

// A Layout settles what a file leaves in doubt. Whatever is zero is detected.
type Layout struct {
	site.Layout
	config.MoreLayout
	Path string // to the data in JSON or XML
}

// columns returns the headings or numbers of the values, which are added up.
func (l Layout) columns() []string { return allOr(l.AllColumns, l.Column) }

// rows returns the cells, such as an entity's id, of which a row needs one to be added up.
func (l Layout) rows() []string { return allOr(l.AllRows, l.Rows) }

func allOr(all []string, first string) []string {
	if all == nil && first != "" {
		return []string{first}
	}
	return all
}

// A Profile is a site's consumption and PV production, in W.
type Profile struct {
	Load  Series
	PV    Series   // nil if the file has none
	Notes []string // what was inferred, for the user to see
}

// ReadProfile reads load and PV from a file whose headings say which is
// which. Stamps without an offset are in zone.
func ReadProfile(path string, zone *time.Location) (Profile, error) {
	t, err := Open(path, Layout{})
	if err != nil {
		return Profile{}, err
	}
	var p Profile
	if p.Load, err = t.Find(Load, Layout{}, zone); err != nil {
		return Profile{}, err
	}
	if p.PV, err = t.Find(PV, Layout{}, zone); err != nil && !errors.Is(err, ErrNoColumn) {
		return Profile{}, err
	}
	p.Notes = t.Notes()
	return p, nil
}

// Find reads a quantity from a table that may hold several, or may lack it.
func (t *Table) Find(q Quantity, layout Layout, zone *time.Location) (Series, error) {
	return t.read(q, layout, zone, false)
}

// Read reads the quantity that the table was given for.
func (t *Table) Read(q Quantity, layout Layout, zone *time.Location) (Series, error) {
	return t.read(q, layout, zone, true)
}

func (t *Table) read(q Quantity, layout Layout, zone *time.Location, alone bool) (sum Series, err error) {
	names := layout.columns()
	if len(names) == 0 {
		names = []string{""}
	}
	var parts []Series
	for _, name := range names {
		part, err := t.readColumn(q, name, layout, zone, alone)
		if err != nil {
			return nil, err
		}
		parts = append(parts, part)
	}
	sum = parts[0]
	for _, part := range parts[1:] {
		// A tariff's column is often blank while another tariff counts.
		if len(part.Gaps(sum.Span()))+len(sum.Gaps(part.Span())) > 0 {
			t.note("where only some of the columns for %s are blank, they count as 0", q)
		}
		sum = sum.Union(part)
	}
	if layout.Blank == "zero" {
		sum = sum.Union(sum.Gaps(sum.Span()))
	}
	if !q.isPrice() {
		t.noteOutlier(q, sum, zone)
	}
	return sum, nil
}

// noteOutlier points out what may be a logger's code for "no value", such as 65535. One is enough to set a billed peak.
func (t *Table) noteOutlier(q Quantity, s Series, zone *time.Location) {
	const fewest, factor, rare = 20, 10, 2000
	if len(s) < fewest {
		return
	}
	highest := slices.MaxFunc(s, func(a, b Interval) int { return cmp.Compare(a.Value, b.Value) })
	flowing, near := 0, 0
	for _, in := range s {
		if in.Value > highest.Value/factor {
			near++
		} else if in.Value > 0 {
			flowing++
		}
	}
	if flowing >= fewest && near <= 1+len(s)/rare {
		t.note("%s is %s at %s, over %d times its usual maximum; if that is a fault of the logger, leave the cell empty",
			q, text.FormatQuantity(highest.Value, "W"), highest.Start.In(zone).Format("2006-01-02 15:04"), factor)
	}
}

func (t *Table) readColumn(q Quantity, name string, layout Layout, zone *time.Location, alone bool) (Series, error) {
	rows, err := t.rowsFor(layout.rows())
	if err != nil {
		return nil, err
	}
	c, err := t.columnsFor(q, name, rows.first, layout, alone)
	if err != nil {
		return nil, err
	}
	t.used = append(t.used, c.value)
	if zone, err = t.zoneOf(c.time, layout.Timezone, zone); err != nil {
		return nil, fmt.Errorf("%s: %w", t.name, err)
	}
	readings, err := t.readings(&c, rows, layout.Scale)
	if err != nil {
		return nil, err
	}
	if err := t.setWalls(readings, layout.DateOrder); err != nil {
		return nil, err
	}
	if c.hour >= 0 {
		c.stamp = "start"
		t.startHours(readings, c.hour, zone)
	}
	if c.stamp != "end" && !slices.ContainsFunc(readings, func(r reading) bool { return r.stamp.timed }) {
		c.stamp = "start" // a date without a time is the day itself
		for i, daily := 0, commonest(distances(readings)) == day; i < len(readings) && daily; i++ {
			readings[i].length = day
		}
	}
	readings, ends, err := t.setInstants(readings, zone, c.stamp != "start")
	if err != nil {
		return nil, err
	}
	known := slices.ContainsFunc(readings, func(r reading) bool { return !math.IsNaN(r.value) })
	switch {
	case !known && q.isPrice() && !alone:
		t.note("column %q is empty", t.title(c.value))
		return nil, fmt.Errorf("%s: %w with prices; %q is empty", t.name, ErrNoColumn, t.title(c.value))
	case !known || readings[0].at.Equal(readings[len(readings)-1].at) && readings[0].length == 0:
		return nil, fmt.Errorf("%s: column %q needs values for at least two times", t.name, t.title(c.value))
	case q.isPrice():
		if err := t.checkPrices(readings, c, layout); err != nil {
			return nil, err
		}
	}
	if counted, err := t.counted(readings, len(rows.cells), c, layout); err != nil || counted != nil {
		return counted, err
	}
	readings = addGroups(readings)
	return t.intervals(readings, t.stampsEnd(readings, c.stamp, ends), c.unit, zone), nil
}

// columns says where one quantity is, and how it is written.
type columns struct {
	value, time int
	clock       int // the time of day, where it has a column of its own, or -1
	hour        int // the number of the hour, where that stands for the time of day, or -1
	end, units  int // the columns of the intervals' ends and of the units, or -1
	unit        unit
	mark        byte
	stamp       string // "start", "end", or "" if nothing says
}

func (t *Table) columnsFor(q Quantity, name string, first row, layout Layout, alone bool) (c columns, err error) {
	if name != "" {
		c.value, err = t.named(name)
	} else {
		c.value, err = t.recognise(q, alone)
	}
	if c.time = t.time; err == nil && layout.Time != "" {
		c.time, err = t.named(layout.Time)
	}
	if err != nil {
		return c, err
	}
	if c.unit, err = t.unitOf(c.value, first, q, layout.Unit); err != nil {
		return c, err
	}
	if c.clock, c.end, c.units = -1, -1, t.unitColumn(c.value); layout.Unit != "" || !isUnit(first.cell(c.units), c.unit) {
		c.units = -1
	}
	// A spreadsheet gives midnight as a date alone, so the first row does not tell.
	if !slices.ContainsFunc(t.rows[:min(len(t.rows), headRows)], func(r row) bool {
		s, _, _ := t.stampIn(r.cell(c.time))
		return s.timed
	}) {
		c.clock = slices.IndexFunc(t.rows[0].cells, func(cell string) bool {
			return strings.Contains(cell, ":") && new(stamp).parseClock(startOfRange(cell))
		})
	}
	if c.hour = -1; c.clock < 0 {
		c.hour = t.hourColumn(c.time)
	}
	switch title := t.title(max(c.time, c.clock)); {
	case layout.Stamp != "":
		c.stamp = layout.Stamp
	case bare(title) == "time" && bare(t.title(c.value)) == string(q), hasWord(title, fromWords):
		c.stamp = "start"
	case hasWord(title, endWords):
		c.stamp = "end"
	}
	for _, column := range t.columnsWhere(func(label string) bool { return hasWord(label, endWords) }) {
		// The newest row may have no end yet.
		_, _, stamped := t.stampIn(cmp.Or(t.rows[0].cell(column), t.rows[len(t.rows)-1].cell(column)))
		openEnded := q.isPrice() && t.unheaded && !slices.ContainsFunc(t.rows, func(r row) bool { return r.cell(column) != "" })
		sameZone := hasWord(t.title(column), utcWords) == hasWord(t.title(c.time), utcWords)
		if c.end < 0 && c.stamp != "end" && c.clock < 0 && column != c.time && sameZone && (stamped || openEnded) {
			c.end, c.stamp = column, "start"
		}
	}
	c.mark, err = t.decimalMark(c.value, c.unit, layout.Decimal)
	return c, err
}

func isUnit(written string, u unit) bool {
	own, known := parseUnit(written)
	return known && own.scale == u.scale && own.energy == u.energy && own.price == u.price && own.assumed == u.assumed
}

// startOfRange returns the first time of day in "00:00 - 00:15".
func startOfRange(cell string) string {
	start, _, _ := strings.Cut(oddSpaces.Replace(strings.ToLower(cell)), "-")
	return strings.TrimSpace(start)
}

// stampsEnd reports whether each stamp closes its interval.
func (t *Table) stampsEnd(readings []reading, said string, proven bool) bool {
	if said != "" {
		return said == "end"
	}
	switch first, second, last := readings[0], readings[1], readings[len(readings)-1]; {
	case proven:
		t.note("times mark the end of each interval, as the clock changes show")
		return true
	case first.stamp.clock == second.at.Sub(first.at) && last.stamp.clock%day == 0:
		t.note("times are read as the end of each interval, which makes whole days; if they are the start, set the option `stamp` to start")
		return true
	default:
		t.note("times are read as the start of each interval; if they are the end, set the option `stamp` to end")
		return false
	}
}
