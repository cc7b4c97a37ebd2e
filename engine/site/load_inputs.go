package site

import (
	"slices"
	"strings"
	"time"

	"example.com/ems/internal/lazy"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

const maxInputs = 1000

var inputPattern = lazy.Regexp(`^[a-z][a-z0-9_]{0,63}$`)

// readInputDevices adds devices whose points another program sends. example shows one point.
func (l *loader) readInputDevices(n *yamlfile.Node, example string, readPoint func(*Device, yamlfile.Pair)) {
	online, _ := sdk.Standard("online")
	count := 0
	for _, pair := range n.Pairs() {
		l.checkName(pair.Key, pair.Name)
		d := &Device{Name: pair.Name, Position: Position(pair.Key.Position), maxAge: map[string]time.Duration{}}
		points := pair.Value.Pairs()
		if len(points) == 0 || slices.ContainsFunc(points, func(p yamlfile.Pair) bool { return !p.Value.IsMap() }) {
			pair.Key.Fail("an input lists its points, as in %s: {%s}", pair.Name, example)
			l.site.Partial = true
			continue
		}
		if count += len(points); count > maxInputs {
			pair.Key.Fail("the inputs have more than the limit of %d points", maxInputs)
			l.site.Partial = true
			return
		}
		for _, point := range points {
			readPoint(d, point)
		}
		d.Catalog.Points = append(d.Catalog.Points, online)
		l.add(d)
	}
}

// addInput gives d a point by the keys unit and max_age. kind is "" for the
// usual type of that name. It also returns the factor from the written unit to the point's.
func (l *loader) addInput(d *Device, pair yamlfile.Pair, kind sdk.Type, source, description string) (point sdk.Point, factor float64) {
	n := pair.Value
	point, _ = sdk.Standard(pair.Name)
	standard := sdk.TraitsOf(pair.Name).Reserved // the file may be older than any other standard name
	if !inputPattern().MatchString(pair.Name) || slices.Contains(keywords, pair.Name) {
		pair.Key.Fail("%q cannot be used as a name in policies; use up to 64 lower-case letters, digits and underscores, and avoid reserved words", pair.Name)
	} else if standard && (point.Class != sdk.ReadOnly || point.Type == sdk.Names || point.Name == "online") {
		pair.Key.Fail("%s cannot come from %s; choose another name", pair.Name, source)
	}
	if !standard {
		point = sdk.Point{Name: pair.Name, Type: sdk.Number, Poll: sdk.Fast, Description: description}
	}
	if kind != "" && kind != point.Type {
		if standard {
			n.Get("type").Fail("%s is a standard point of type %s", point.Name, point.Type)
		}
		point.Type = kind
	}

	factor = 1
	if written, ok := n.Get("unit").Scalar(); ok {
		unit, scale, known := text.Suffix(written)
		switch {
		case point.Type != sdk.Number:
			n.Get("unit").Fail("only a number has a unit")
		case !known:
			n.Get("unit").Fail("unknown unit %q; leave it out, or write one of %s", written, strings.Join(text.Suffixes(), " "))
		case standard && unit != point.Unit:
			n.Get("unit").Fail("%s is in %s, and %s cannot be converted to that", point.Name, point.Unit, written)
		default:
			point.Unit, factor = unit, scale
		}
	}

	maxAge := n.Need("max_age").Duration(time.Minute, 100*time.Millisecond, 7*24*time.Hour)
	if point.Name == "grid_power" {
		// Regulation allows for a reading being two polls old, and this one may be max_age.
		d.Config.Poll = maxAge / 2
		if maxAge > time.Minute {
			l.warn(n.Get("max_age"), "batteries would follow a reading that is %s old; set this to about three times the meter's update interval", maxAge)
		}
	}
	d.maxAge[point.Name], d.StaleAfter = maxAge, max(d.StaleAfter, maxAge)
	d.Catalog.Points = append(d.Catalog.Points, point)
	return point, factor
}
