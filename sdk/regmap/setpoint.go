package regmap

import (
	"math"
	"slices"
	"strings"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A phase is one of the columns that say what is written to a row.
type phase uint8

const (
	charge phase = iota
	discharge
	idle
	curtail
	release
)

var phaseColumns = [...]string{"charge", "discharge", "idle", "curtail", "release"}

func (p phase) String() string { return phaseColumns[p] }

// A source is where the words of a write come from.
type source uint8

const (
	unwritten source = iota
	fromCell
	fromPower
	fromMagnitude
	fromFound
)

// A write is one cell of those columns.
type write struct {
	source source
	words  []uint16 // of fromCell
}

func (w write) equal(other write) bool {
	return w.source == other.source && slices.Equal(w.words, other.words)
}

func (w write) isPower() bool { return w.source == fromPower || w.source == fromMagnitude }

const (
	minRenew = 500 * time.Millisecond
	maxRenew = time.Hour
)

// dispatches reports whether the row helps to carry out dispatch_power.
func (r *row) dispatches() bool {
	return slices.ContainsFunc(r.writes[:idle+1], func(w write) bool { return w.source != unwritten })
}

func (r *row) holdsPower() bool { return slices.ContainsFunc(r.writes[:], write.isPower) }

// steers reports whether the row's words tell the directions, or rest, apart.
func (r *row) steers() bool {
	return !r.holdsPower() && (!r.writes[charge].equal(r.writes[discharge]) || !r.writes[charge].equal(r.writes[idle]))
}

// hasOwnDispatcher reports whether a control needs more than the SDK does for any control.
func (r *row) hasOwnDispatcher() bool {
	return r.point.Class == sdk.Control && (r.renew > 0 || r.writes[release].source == fromCell)
}

// parseWrites reads the columns from charge to renew.
func (r *row) parseWrites(c *cells) {
	p := &r.point
	defer func() {
		if r.hasOwnDispatcher() || r.limitsProduction() {
			p.Managed, p.Leased = true, true
		}
	}()
	if !c.hasWrites() && !c.has("renew") {
		return
	}
	dispatches := c.has("charge") || c.has("discharge") || c.has("idle")
	columns := append(phaseColumns[:], "renew")
	switch {
	case !r.writable():
		c.forbid("the "+r.table.String()+" table, which cannot be written", columns...)
	case r.kind != integerKind && r.kind != floatKind && r.kind != boolKind:
		c.forbid("a point of type "+string(p.Type), columns...)
	case p.Class == sdk.Setting, p.Class == sdk.Service:
		c.forbid("a "+string(p.Class)+", which is never held", columns...)
	case p.Name == dispatchPower:
		c.fail("name", "`charge` gives this map a dispatch_power already; choose another name, such as setpoint")
	case dispatches && c.has("curtail"):
		c.fail("curtail", "a row can belong to only one control, and this one belongs to dispatch_power")
	case p.Name == productionLimit && c.has("curtail"):
		c.fail("curtail", "the limit itself is written to this row; leave it empty")
	case p.Class == sdk.Control && c.has("curtail"):
		c.fail("class", "a row that puts production_limit in force belongs to the driver; leave it empty")
	case c.has("curtail") && p.Poll == sdk.Never && !c.has("release"):
		c.fail("release", "missing; a row that is never read needs the value that ends the limit")
	case p.Class == sdk.Control && dispatches:
		c.fail("class", "a row that carries out dispatch_power belongs to the driver, so that no write bypasses the guard; leave it empty")
	case p.Class == sdk.ReadOnly && strings.Contains(p.Name, "[]"):
		c.fail("name", "a row that the driver writes cannot repeat")
	case p.Class == sdk.ReadOnly && !dispatches && !c.has("curtail"):
		c.fail("class", "missing; `release` and `renew` need a row that is held: a control, or one with `charge`, `discharge`, `idle` or `curtail`")
	}
	if c.failed {
		return
	}
	for column := range release + 1 {
		r.writes[column] = r.parseWrite(c, column)
	}
	r.parseRenew(c)
}

func (c *cells) hasWrites() bool { return slices.ContainsFunc(phaseColumns[:], c.has) }

func (r *row) parseWrite(c *cells, in phase) write {
	column := in.String()
	switch s := c.lower(column); {
	case s == "":
		return write{}
	case s == "found" && in != release:
		c.fail(column, "found belongs under `release`")
	case s == "found" && r.point.Poll == sdk.Never:
		c.fail(column, "found needs a row that can be read; give a number")
	case s == "found":
		return write{source: fromFound}
	case s != "power" && s != "magnitude":
		return write{fromCell, r.parseWords(c, column)}
	case in == curtail:
		c.fail(column, "the limit goes to the row named production_limit; give a number")
	case in == release:
		c.fail(column, "there is no power setpoint to write in this column; give a number, or found")
	case r.point.Type != sdk.Number || r.point.Unit != "W" && r.point.Unit != "":
		c.fail(column, "%s needs a number in W; for a row in %% of the rating, make its scale a hundredth of that rating", s)
	case r.wordsFor(sdk.NumberValue(0)) == nil:
		c.fail(column, "at this scale and offset the row cannot hold 0 W")
	case s == "power":
		return write{source: fromPower}
	default:
		return write{source: fromMagnitude}
	}
	return write{}
}

// parseWords reads a value in the row's unit, a name out of `values`, or the register's bits after 0x.
func (r *row) parseWords(c *cells, column string) []uint16 {
	s := c.lower(column)
	var v sdk.Value
	switch {
	case slices.ContainsFunc(r.labels, func(l label) bool { return l.name == s }):
		v = sdk.TextValue(s)
	case r.kind == boolKind && (s == "true" || s == "false"):
		v = sdk.BoolValue(s == "true")
	case s[0] >= 'a':
		choices := []string{"power", "magnitude"}
		if column == "release" {
			choices = []string{"found"}
		}
		c.fail(column, "%.40q is not a number%s", s, hint(s, append(choices, r.point.Members...)))
		return nil
	case strings.HasPrefix(s, "0x"), r.point.Type != sdk.Number:
		return r.place(make([]uint16, r.words), r.parseRaw(c, column, s))
	default:
		x := c.number(column, 0)
		if limits := r.point.Range; limits != nil && (x < limits.Min || x > limits.Max) {
			c.fail(column, "%s is outside the row's min and max", s)
		}
		if raw := (x*r.divisor - r.addend) / r.factor; r.kind == integerKind && math.Abs(raw-math.Round(raw)) > 1e-6 {
			c.fail(column, "%s is not a multiple of the row's scale; give the scaled value, or the raw one after 0x", s)
		}
		v = sdk.NumberValue(x)
	}
	words := r.wordsFor(v)
	if words == nil {
		c.fail(column, "at this type and scale the row cannot hold %s", s)
	}
	return words
}

// wordsFor returns the row's registers for a value, with any other row's bits at 0, or nil if it cannot hold it.
func (r *row) wordsFor(v sdk.Value) []uint16 {
	raw, ok := r.encode(v)
	if !ok {
		return nil
	}
	return r.place(make([]uint16, r.words), raw)
}

func (r *row) parseRenew(c *cells) {
	if !c.has("renew") {
		return
	}
	written := c.byColumn["renew"]
	renew, err := text.ParseDuration(strings.Replace(written, ",", ".", 1))
	switch {
	case err != nil || renew < minRenew || renew > maxRenew:
		c.fail("renew", "%.40q is not a time from 0.5s to 1h; write about a third of the device's timeout, as in 5s", written)
	case r.flash:
		c.fail("renew", "repeated writes would wear out a row that is flagged flash")
	}
	r.renew = renew
	for _, w := range r.writes[:release] {
		if w.source != fromCell || r.point.Unit != "s" {
			continue
		}
		if seconds, _ := r.decode(w.words).Number(); seconds > 0 && seconds <= renew.Seconds() && !c.failed {
			c.fail("renew", "the device's timer of %g s would end first; write about a third of it", seconds)
		}
	}
}
