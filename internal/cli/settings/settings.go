// Package settings saves a device's settings to a file, and restores them by
// writing only what differs. It knows no vendor: the catalog says what a setting is.
package settings

import (
	"context"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"example.com/ems/engine/site"
	"example.com/ems/internal/cli/reach"
	"example.com/ems/internal/operator"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A Device is one device of a site, as far as its settings go.
type Device struct {
	*site.Device
	points  reach.Points
	catalog sdk.Catalog
	service bool // service points count too
}

// Open finds a device of the site in a file, touching no device. With service,
// its service points count as settings.
func Open(ctx context.Context, points reach.Points, path, name string, service bool) (*Device, error) {
	s, loadErr := site.Load(path, nil)
	device, err := s.Find(name)
	if err != nil && loadErr != nil {
		return nil, loadErr
	} else if err != nil {
		return nil, err
	}
	catalog, err := points.Catalog(ctx, name)
	return &Device{device, points, catalog.Of(name), service}, err
}

// An Entry is a point with a value.
type Entry struct {
	Point sdk.Point
	Value sdk.Value
}

// unfit says why a point has no place in a file, or "".
func unfit(p sdk.Point) string {
	switch {
	case p.IsAction():
		return "is an action; run it with `ems call`"
	case p.Class == sdk.ReadOnly:
		return "is read-only"
	case p.Class == sdk.Control:
		return "is a control; hold it with a policy or `ems set`"
	case p.Poll == sdk.Never:
		return "cannot be read back; write it with `ems set`"
	case p.Name == "clock", p.Name == "weekday", strings.HasSuffix(p.Name, "_energy"):
		return "changes by itself, so a saved value would be wrong; write it with `ems set`"
	}
	return ""
}

// unitsOwn matches the usual names of what belongs to one unit, for plugins that do not mark it.
var unitsOwn = regexp.MustCompile(`(^|[._])(calibration|serial_number|mac_address)($|[._\[])`)

// neverRestored reports whether a setting is a calibration, a state or an identity.
// A file may list one, as those of earlier releases do, but it is left out.
func neverRestored(p sdk.Point) bool { return p.NoRestore || unitsOwn.MatchString(p.Name) }

// Read returns every setting, in the catalog's order. A value may be unknown.
func (d *Device) Read(ctx context.Context) ([]Entry, error) {
	var names []string
	for _, p := range d.catalog.Points {
		if unfit(p) == "" && !neverRestored(p) && (d.service || p.Class != sdk.Service) {
			names = append(names, p.Name)
		}
	}
	values, err := d.read(ctx, names)
	if err != nil {
		return nil, err
	}
	var entries []Entry
	for p := range d.catalog.All() {
		if v, read := values[p.Name]; read {
			entries = append(entries, Entry{p, v})
		}
	}
	return entries, nil
}

// read fails as a whole, since a part of a device's settings would pass for all of them.
func (d *Device) read(ctx context.Context, names []string) (sdk.Sample, error) {
	values := sdk.Sample{}
	for part := range slices.Chunk(names, 100) { // they travel in a URL
		got, err := d.points.Read(ctx, d.Name, operator.Selection{Points: part})
		if err != nil {
			return nil, err
		}
		maps.Copy(values, got)
	}
	return values, nil
}

// same reports whether two values differ by no more than a float's rounding.
func same(a, b sdk.Value) bool {
	x, isNumber := a.Number()
	y, bothAre := b.Number()
	return a == b || isNumber && bothAre && math.Abs(x-y) <= 1e-9*math.Abs(x)
}

// exact writes a value with all its digits, and with its unit if that can be read again.
func exact(v sdk.Value, unit string) string {
	if _, isNumber := v.Number(); isNumber {
		if _, _, known := text.Suffix(unit); known {
			return v.String() + unit
		}
	}
	return v.String()
}
