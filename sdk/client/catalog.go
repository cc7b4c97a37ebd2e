package client

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"example.com/ems/sdk"
	"example.com/ems/sdk/internal/wire"
	"example.com/ems/sdk/proto"
)

const (
	maxPoints = 1_000_000 // with every member of a repeated block listed
	maxFaults = 50        // that one error lists
	maxNames  = 1000
)

var pointName = regexp.MustCompile(`^[a-z][a-z0-9_]*(\[\])*(\.[a-z][a-z0-9_]*(\[\])*)*$`)

// checkPoints finds what would mislead the engine.
func checkPoints(points []sdk.Point, mayRepeat bool) error {
	var errs []error
	var all, fast float64
	seen := make(map[string]bool, len(points))
	for _, p := range points {
		fault := faultOf(p)
		if seen[p.Name] && !mayRepeat {
			fault = "is declared twice"
		}
		if seen[p.Name] = true; fault != "" && len(errs) < maxFaults {
			errs = append(errs, fmt.Errorf("the point %.80q %s", p.Name, printable(fault)))
		}
		members := 1.0
		for _, count := range p.Counts {
			members *= float64(count)
		}
		if all += members; p.Poll == sdk.Fast {
			fast += members
		}
	}
	if all > maxPoints || fast > wire.MaxFast {
		errs = append(errs, fmt.Errorf("it has %.0f points, %.0f of them fast, and the limits are %d and %d", all, fast, maxPoints, wire.MaxFast))
	}
	return errors.Join(errs...)
}

func faultOf(p sdk.Point) string {
	switch {
	case len(p.Name) > 200 || !pointName.MatchString(p.Name):
		return "needs a name in lower case with underscores, such as cell_temp_max or pile[].soc"
	case strings.Count(p.Name, "[]") != len(p.Counts) || slices.ContainsFunc(p.Counts, func(n int) bool { return n < 1 }):
		return "needs a count of at least 1 for each pair of brackets"
	case !slices.Contains([]sdk.Type{sdk.Number, sdk.Bool, sdk.Enum, sdk.Text, sdk.Names, sdk.Action, sdk.File}, p.Type):
		return fmt.Sprintf("has the type %q; use number, bool, enum, text, names, action or file", p.Type)
	case !slices.Contains([]sdk.Class{sdk.ReadOnly, sdk.Control, sdk.Setting, sdk.Service}, p.Class):
		return fmt.Sprintf("has the class %q; use control, setting, service or none", p.Class)
	case !slices.Contains([]sdk.Poll{sdk.Fast, sdk.Slow, sdk.Once, sdk.Demand, sdk.Never}, p.Poll) && (p.Poll != "" || !p.IsAction()):
		return fmt.Sprintf("has the poll %q; use fast, slow, once, demand or never", p.Poll)
	case p.IsAction() && p.Class == sdk.ReadOnly:
		return "is an action, and needs a class"
	case p.Type == sdk.Enum && len(p.Members) == 0:
		return "is an enum with no members"
	case slices.ContainsFunc(p.Members, func(m string) bool { return m == "" || m != printable(m) }):
		return "has a member that is empty or cannot be printed"
	case p.Range != nil && (!finite(p.Range.Min) || !finite(p.Range.Max) || p.Range.Min > p.Range.Max):
		return fmt.Sprintf("has the impossible range %g to %g", p.Range.Min, p.Range.Max)
	case !finite(p.Step) || p.Step < 0:
		return fmt.Sprintf("has the impossible step %g", p.Step)
	}
	return standardFault(p)
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func standardFault(p sdk.Point) string {
	standard, _ := sdk.Standard(p.Name)
	switch {
	case !sdk.TraitsOf(p.Name).Reserved:
		return ""
	case p.Type != standard.Type:
		return fmt.Sprintf("is a standard point, and must have the type %s, not %s", standard.Type, p.Type)
	case p.Unit != standard.Unit:
		return fmt.Sprintf("is a standard point, and must be in %q, not %q", standard.Unit, p.Unit)
	case p.Class != standard.Class && standard.Class == sdk.ReadOnly:
		return "is a standard point, and must be read-only"
	case p.Class != standard.Class && p.Class != sdk.ReadOnly:
		return "must be a control, so that no write bypasses the guard"
	}
	return ""
}

// An index finds the points of a catalog quickly.
type index struct {
	plain    map[string]*sdk.Point
	repeated sdk.Catalog
	fast     []sdk.Point // spelled out
	position map[string]int
}

func (p *Plugin) indexOf(catalog sdk.Catalog) *index {
	var key *sdk.Point
	if len(catalog.Points) > 0 {
		key = &catalog.Points[0]
	}
	if x := p.indexes[key]; x != nil {
		return x
	}
	x := &index{plain: map[string]*sdk.Point{}, position: map[string]int{}}
	var fast sdk.Catalog
	for i, point := range catalog.Points {
		if len(point.Counts) == 0 {
			x.plain[point.Name] = &catalog.Points[i]
		} else {
			x.repeated.Points = append(x.repeated.Points, point)
		}
		if point.Poll == sdk.Fast && !point.IsAction() {
			fast.Points = append(fast.Points, point)
		}
	}
	for point := range fast.All() {
		x.position[point.Name] = len(x.fast)
		x.fast = append(x.fast, point)
	}
	p.indexes[key] = x
	return x
}

var decodeValue = wire.Decoder[sdk.Value]{
	Number: sdk.NumberValue,
	Bool:   sdk.BoolValue,
	Text:   func(s string) sdk.Value { return sdk.TextValue(printable(s)) },
	Names: func(names ...string) sdk.Value {
		names = names[:min(len(names), maxNames)]
		for i, name := range names {
			names[i] = printable(name)
		}
		return sdk.NamesValue(names...)
	},
}.Decode

// admit returns a value, or unknown if its point cannot have it, and whether there is such a point.
func (x *index) admit(v *proto.Value) (sdk.Value, bool) {
	if p := x.plain[v.GetPoint()]; p != nil {
		return p.Admit(decodeValue(v)), true
	}
	p, ok := x.repeated.Lookup(v.GetPoint())
	return p.Admit(decodeValue(v)), ok && len(p.Counts) == 0
}

func (x *index) admitAll(values []*proto.Value) sdk.Sample {
	sample := make(sdk.Sample, min(len(values), len(x.plain)))
	for _, v := range values {
		if admitted, ok := x.admit(v); ok {
			sample[v.GetPoint()] = admitted
		}
	}
	return sample
}
