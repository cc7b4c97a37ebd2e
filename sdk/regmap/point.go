package regmap

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"unicode"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/text"
)

var (
	units = strings.Fields("W Wh var varh VA VAh V A Ah Hz °C % s min h Ω ° W/s %/s %/Hz Hz/s rpm Pa L W/m² m/s")
	// unitSpellings are for keyboards and code pages that lack a sign.
	unitSpellings = map[string]string{"degC": "°C", "ºC": "°C", "℃": "°C", "ohm": "Ω", "\u2126": "Ω", "deg": "°", "W/m2": "W/m²"}
)

// parsePoint reads what the catalog says of a row.
func (r *row) parsePoint(c *cells, typeName string) {
	p := &r.point
	p.Description = strings.Join(strings.FieldsFunc(c.byColumn["description"], func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r)
	}), " ")
	p.Type = r.pointType()
	if p.Type == sdk.Enum || p.Type == sdk.Action {
		for _, l := range r.labels {
			if l.name != "" && !slices.Contains(p.Members, l.name) {
				p.Members = append(p.Members, l.name)
			}
		}
	}
	r.parseAccess(c)
	p.Budgeted = r.flash && p.Class == sdk.Control
	// A name that has no number can be read, but not written.
	if hasNumber := slices.ContainsFunc(r.labels, func(l label) bool { return l.name == r.otherwise }); r.otherwise != "" && !hasNumber {
		if p.Type == sdk.Enum && p.Class == sdk.ReadOnly {
			p.Members = append(p.Members, r.otherwise)
		} else if p.Type == sdk.Bool && p.Class != sdk.ReadOnly {
			c.fail("values", "a row that can be written needs a number for %s too", r.otherwise)
		}
	}
	// A map may be older than any other standard name, so such a row stays as it is written.
	var standard sdk.Point
	reserved := sdk.TraitsOf(r.entryName()).Reserved
	if reserved {
		standard, _ = sdk.Standard(r.entryName())
	}
	if p.Type == sdk.Number {
		r.parseQuantity(c, standard.Range)
	} else {
		c.forbid("a point of type "+string(p.Type), "scale", "offset", "unit", "min", "max")
	}
	if reserved && !r.hidden {
		r.adopt(c, standard, typeName)
	}
}

func (r *row) pointType() sdk.Type {
	switch {
	case r.kind == boolKind:
		return sdk.Bool
	case r.kind == alarmKind:
		return sdk.Names
	case r.kind == actionKind:
		return sdk.Action
	case r.kind == textKind, r.kind == hexKind:
		return sdk.Text
	case r.labels != nil:
		return sdk.Enum
	default:
		return sdk.Number
	}
}

func (r *row) parseAccess(c *cells) {
	p := &r.point
	p.Class = sdk.Class(c.choice("class", "", "control", "setting", "service"))
	poll := sdk.Fast
	switch {
	case r.kind == actionKind:
		poll = sdk.Never
	case p.Class == sdk.Setting, p.Class == sdk.Service, strings.Contains(r.entryName(), "[]"):
		poll = sdk.Demand
	}
	p.Poll = sdk.Poll(c.choice("poll", string(poll), "fast", "slow", "once", "demand", "never"))
	switch {
	case c.failed:
	case r.ticks && (p.Poll != sdk.Fast || r.kind == alarmKind || strings.Contains(p.Name, "[]")):
		c.fail("flags", "ticks needs a fast row that does not repeat, and is no alarm")
	case r.kind == alarmKind:
		c.forbid("an alarm", "class")
	case r.kind == actionKind && p.Poll != sdk.Never:
		c.fail("poll", "an action is never read; leave it empty")
	case p.Class != sdk.ReadOnly && !r.writable():
		c.fail("class", "the %s table cannot be written; leave it empty, or use holding or coil", r.table)
	case p.Class == sdk.ReadOnly && p.Poll == sdk.Never && !r.hidden && !c.hasWrites():
		c.fail("class", "missing; a row that is never read needs control, setting or service")
	}
}

func (r *row) writable() bool { return r.table == modbus.Holding || r.table == modbus.Coil }

func (r *row) parseQuantity(c *cells, standard *sdk.Range) {
	p := &r.point
	p.Unit = parseUnit(c)
	r.setScale(c.number("scale", 1), c.number("offset", 0))
	if r.scale == 0 {
		c.fail("scale", "0 would hide every reading; leave it empty for 1, and check that the spreadsheet shows all decimals")
		return
	}
	if p.Class != sdk.ReadOnly && r.kind == integerKind {
		p.Step = math.Abs(r.scale)
	}
	if p.Class != sdk.ReadOnly && (!c.has("min") || !c.has("max")) {
		c.fail("min", "a writable number needs both min and max")
		return
	}
	if !c.has("min") && !c.has("max") {
		return
	}
	held := r.limits()
	def := cmp.Or(standard, &held)
	p.Range = &sdk.Range{Min: c.number("min", def.Min), Max: c.number("max", def.Max)}
	switch {
	case c.failed:
	case p.Range.Min > p.Range.Max:
		c.fail("min", "%s is above the max of %s", sdk.NumberValue(p.Range.Min), sdk.NumberValue(p.Range.Max))
	case p.Class != sdk.ReadOnly && (p.Range.Min < held.Min || p.Range.Max > held.Max):
		c.fail("max", "at this type and scale the register holds only %s to %s; give min and max as scaled values",
			sdk.NumberValue(held.Min), sdk.NumberValue(held.Max))
	}
}

func parseUnit(c *cells) string {
	unit := c.byColumn["unit"]
	if unit = cmp.Or(unitSpellings[unit], unit); unit == "" || slices.Contains(units, unit) {
		return unit
	}
	base, scale, ok := text.Suffix(unit)
	if rest, kilo := strings.CutPrefix(unit, "k"); kilo && slices.Contains(units, rest) {
		base, scale, ok = rest, 1000, true
	}
	if ok && scale != 1 {
		c.fail("unit", "write %s for %s, and multiply the scale by %g", base, unit, scale)
	} else {
		c.fail("unit", "%.40q is unknown%s", unit, hint(unit, units))
	}
	return ""
}

// adopt makes a row with a standard name mean what that name means on every device.
func (r *row) adopt(c *cells, standard sdk.Point, typeName string) {
	p := &r.point
	switch {
	case c.failed:
	case standard.Name == "online":
		c.fail("name", "the point online comes from the engine; choose another name")
	case p.Type != standard.Type:
		c.fail("type", "the standard point %s is of type %s, but this %s gives %s; change the type or the name", standard.Name, standard.Type, typeName, p.Type)
	case p.Unit != "" && p.Unit != standard.Unit:
		c.fail("unit", "the standard point %s is in %s; change the unit and the scale, or the name", standard.Name, standard.Unit)
	case p.Class != sdk.ReadOnly && p.Class != standard.Class:
		c.fail("class", "the standard point %s cannot be a %s; leave it empty, or choose another name", standard.Name, p.Class)
	}
	p.Unit, p.Class, p.Managed, p.Range = standard.Unit, standard.Class, standard.Managed, cmp.Or(p.Range, standard.Range)
	p.Description = cmp.Or(p.Description, standard.Description)
}
