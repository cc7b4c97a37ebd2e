package http

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"example.com/ems/sdk"
	"example.com/ems/sdk/regmap"
	"example.com/ems/sdk/text"
)

const maxNameLength = 64

var namePattern = regexp.MustCompile(`^[a-z][a-z0-9_]*$`)

// A row is one point of a map.
type row struct {
	sdk.Point
	path   string
	fields []string // to add up
	scale  float64

	// These name further fields of the reply, or are "".
	unitField, valid, time string

	// on and off switch a relay. timer is added to either, with the seconds after which the device switches back.
	on, off, timer string
	// tripped is a field that shows that the device has opened the relay to protect it.
	tripped string
}

func readRow(cells regmap.Row, fill func(string) string) row {
	cell := func(column string) string { return fill(cells.Text(column)) }
	r := row{
		path: readPath(cells, "path", cell("path")), scale: cells.Number("scale", 1),
		unitField: cell("unit_field"), valid: cell("valid"), time: cell("time"),
		on: readPath(cells, "on", cell("on")), off: readPath(cells, "off", cell("off")), timer: cell("timer"), tripped: cell("tripped"),
	}
	for field := range strings.SplitSeq(cell("field"), " + ") {
		r.fields = append(r.fields, strings.TrimSpace(field))
	}
	r.readPoint(cells, cell("name"))
	if r.Type == sdk.Number {
		r.readUnit(cells)
	} else if len(r.fields) > 1 {
		cells.Fail("field", "only numbers can be added")
	}
	for _, column := range []string{"scale", "unit", "unit_field"} {
		if r.Type != sdk.Number && cells.Text(column) != "" {
			cells.Fail(column, "applies only to a number")
		}
	}
	if r.on+r.off+r.timer+r.tripped != "" {
		r.readRelay(cells)
	}
	return r
}

// readPath takes only what stays on the link's host when it is put after the link.
func readPath(cells regmap.Row, column, path string) string {
	path = strings.ReplaceAll(path, " ", "%20")
	if _, err := url.ParseRequestURI(path); path != "" && (err != nil || path[0] != '/' || strings.ContainsAny(path, "{}#")) {
		cells.Fail(column, "must start with a slash and be valid in a URL, such as /status; the host comes from the link")
	}
	return path
}

func (r *row) readPoint(cells regmap.Row, name string) {
	var standard bool
	if r.Point, standard = sdk.Standard(name); !standard {
		r.Point = sdk.Point{Name: name, Type: sdk.Number}
		if cells.Text("on") != "" {
			r.Type = sdk.Bool
		}
	}
	kind := sdk.Type(cells.Choice("type", string(r.Type), "number", "bool", "text"))
	switch {
	case len(name) > maxNameLength || !namePattern.MatchString(name):
		cells.Fail("name", "%.40q needs lower-case letters, digits and underscores, such as grid_power", name)
	case standard && (r.Class != sdk.ReadOnly || r.Type == sdk.Names || name == "online"):
		cells.Fail("name", "%s cannot come from a map of this plugin; choose another name", name)
	case standard && kind != r.Type:
		cells.Fail("type", "%s is a standard point of type %s", name, r.Type)
	}
	r.Type, r.Description = kind, cmp.Or(cells.Text("description"), r.Description)
	r.Poll = sdk.Poll(cells.Choice("poll", "fast", "fast", "slow", "once", "demand"))
}

func (r *row) readUnit(cells regmap.Row) {
	if r.scale == 0 {
		cells.Fail("scale", "0 would erase the values")
	}
	written := cells.Text("unit")
	unit, factor, known := text.Suffix(written)
	switch {
	case written == "":
	case !known:
		cells.Fail("unit", "%.40q is unknown; leave it empty, or write one of %s", written, strings.Join(text.Suffixes(), " "))
	case r.IsStandard() && unit != r.Unit:
		cells.Fail("unit", "%s is in %s, and %s cannot be converted to that", r.Name, r.Unit, written)
	case r.unitField != "" && factor != 1:
		cells.Fail("unit", "the reply names its own unit, so write %s", unit)
	default:
		r.Unit, r.scale = unit, r.scale*factor
	}
}

func (r *row) readRelay(cells regmap.Row) {
	_, err := url.ParseRequestURI(r.on + r.timer)
	switch {
	case r.on == "" || r.off == "":
		cells.Fail("on", "a relay needs a path under both on and off")
	case r.Type != sdk.Bool || r.Poll != sdk.Fast:
		cells.Fail("type", "a relay is a bool that is polled fast")
	case r.IsStandard():
		cells.Fail("name", "%s is a standard point, which cannot be switched; choose another name", r.Name)
	case slices.Contains([]string{r.on, r.off}, r.path):
		cells.Fail("path", "each poll would switch the relay; give the path that only reads it")
	case r.timer != "" && (err != nil || strings.ContainsAny(r.timer, " #")):
		cells.Fail("timer", "must be valid at the end of a URL, such as &timer=")
	}
	r.Class, r.Managed, r.Leased = sdk.Control, true, true
}
