package policytest

import (
	"cmp"
	"slices"
	"strings"

	"example.com/ems/engine/site"
	"example.com/ems/internal/offline"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A change is what a test says of one point, until it says something else.
type change struct {
	ref site.Ref // with no device only for site.load_power
	offline.Given
	setsLoad bool // the reading stands for the load that yields it
}

// order puts the readings that stand for the load after all else, and those of one phase after the whole.
func (c change) order() int {
	switch {
	case !c.setsLoad:
		return 0
	case c.ref.Point == "grid_power", c.ref.Point == "generator_power":
		return 1
	}
	return 2
}

var stateWords = map[string]offline.State{"auto": offline.Automatic, "unknown": offline.Fixed, "stale": offline.Stale}

func (l *loader) changes(n *yamlfile.Node) (changes []change) {
	for _, pair := range n.Pairs() {
		ref, point, ok := l.resolve(pair.Key)
		if !ok {
			continue
		}
		if point.IsAction() || point.Poll == sdk.Never {
			pair.Key.Fail(`%s is written, not read; put it under "expect" or "actions"`, ref)
			continue
		}
		c := change{Given: offline.Given{State: offline.Fixed}}
		c.setsLoad = ref.Device == nil && offline.IsConnection(ref.Point) || ref == site.Ref{Device: l.site.Grid.Meter, Point: "grid_power"}
		written := keyword(pair.Value, point)
		if s, isState := stateWords[written]; isState {
			c.State = s
		} else {
			c.Value = readValue(pair.Value, point)
		}
		if ref == (site.Ref{Point: "load_power"}) && c.State != offline.Automatic && !c.Value.Known() {
			pair.Value.Fail("the load is calculated from other points; make site.grid_power %s instead", written)
		}
		changes = append(changes, l.spread(pair.Key, ref, c)...)
	}
	slices.SortStableFunc(changes, func(a, b change) int { return a.order() - b.order() })
	return changes
}

// spread turns a change of a `site.` point into changes of the points that it is worked out from.
func (l *loader) spread(at *yamlfile.Node, ref site.Ref, c change) (changes []change) {
	devices := []*site.Device{ref.Device}
	switch traits := sdk.TraitsOf(ref.Point); {
	case ref.Device != nil, ref.Point == "load_power":
	case ref.Point == "pv_power":
		devices = l.site.PV
	case ref.Point == "curtailing":
		at.Fail(`the engine decides %s; give more PV than the site can take, and put it under "expect"`, ref)
		return nil
	case ref.Point == "on_generator", ref.Point == "off_grid":
		devices = l.site.Devices
	case ref.Point == "generator_power":
		devices[0] = cmp.Or(l.site.GeneratorMeter(), l.site.Grid.Meter)
		if devices[0] != nil && !devices[0].OffersStandard(ref.Point) {
			ref.Point = "grid_power"
		}
	case traits.Metered:
		devices[0] = l.site.Grid.Meter
	case traits.Combine != sdk.CombineSum && traits.Combine != sdk.CombineWeakest:
		devices = nil
		for _, s := range l.site.Storages {
			devices = append(devices, s.Batteries...)
		}
	default:
		at.Fail("%s is a sum over the batteries; give each its own %s", ref, ref.Point)
		return nil
	}
	whole, isNumber := c.Value.Number()
	for _, d := range devices {
		if isNumber && ref == (site.Ref{Point: "pv_power"}) {
			c.Value = sdk.NumberValue(offline.SharePV(l.site, d, whole))
		}
		if c.ref = (site.Ref{Device: d, Point: ref.Point}); d == nil || d.Offers(ref.Point) {
			changes = append(changes, c)
		}
	}
	if len(changes) == 0 {
		at.Fail("no device of this site counts toward %s", ref)
	}
	return changes
}

func (l *loader) resolve(name *yamlfile.Node) (site.Ref, sdk.Point, bool) {
	written, ok := name.Scalar()
	if !ok || l.file.Mistakes.Enough() {
		return site.Ref{}, sdk.Point{}, false
	}
	ref, point, err := l.site.Resolve(written)
	if err != nil {
		name.Fail("%v", err)
	}
	return ref, point, err == nil
}

// keyword returns what n says, unless quotes make it one of p's own texts.
func keyword(n *yamlfile.Node, p sdk.Point) string {
	if !n.IsScalar() || n.IsQuoted() && (p.Type == sdk.Text || p.Type == sdk.Enum) {
		return ""
	}
	return n.Text("")
}

// readValue reads a value that p could have.
func readValue(n *yamlfile.Node, p sdk.Point) sdk.Value {
	switch {
	case p.Type == sdk.Number && p.Range != nil && p.Class == sdk.ReadOnly:
		return sdk.NumberValue(n.Quantity(0, p.Unit, p.Range.Min, p.Range.Max))
	case p.Type == sdk.Number, p.Type == sdk.Bool:
		return yamlfile.Value(n, sdk.NumberValue(0), p.Parse)
	case p.Type == sdk.Names:
		var names []string
		for _, item := range n.OneOrMore() {
			names = append(names, readMember(item, p))
		}
		return sdk.NamesValue(names...)
	}
	return sdk.TextValue(readMember(n, p))
}

func readMember(n *yamlfile.Node, p sdk.Point) string {
	s, ok := n.Scalar()
	if ok && len(p.Members) > 0 && !slices.Contains(p.Members, s) {
		n.Fail("%s has no value %q%s", p.Name, s, suggestOrList(s, p.Members))
	}
	return s
}

func suggestOrList(word string, candidates []string) string {
	if hint := text.Suggest(word, candidates); hint != "" || len(candidates) == 0 || len(candidates) > 20 {
		return hint
	}
	return `; there are "` + strings.Join(candidates, `", "`) + `"`
}
