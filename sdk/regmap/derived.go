package regmap

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// maxTerms bounds a formula with the formulas that it names written out.
const maxTerms = 500

// parseDerived reads a row that has a formula in place of a register.
func (r *row) parseDerived(c *cells) {
	c.forbid("a formula", "table", "address", "words", "bits", "order", "scale", "offset", "class", "values", "none", "list",
		"repeat", "stride", "count", "charge", "discharge", "idle", "curtail", "release", "renew")
	var err error
	if r.formula, err = parseFormula(c.byColumn["formula"], c.separator != ','); err != nil {
		c.fail("formula", "%v", err)
		return
	}
	typeName := "f64"
	if standard, _ := sdk.Standard(r.point.Name); c.lower("type") == "bool" || r.formula.isTruth() || standard.Type == sdk.Bool {
		typeName = "bool"
	}
	r.codec, r.pollGiven = types[typeName], c.has("poll")
	if r.parseRepeat(c); !c.failed {
		r.parsePoint(c, "formula")
	}
}

// A resolver ties the names in one formula to the rows of a layout.
type resolver struct {
	*layout
	inputs []part
	path   []*entry // the formulas that are being written out
	terms  int
}

// resolve makes the registers under a formula the inputs of its entry, so that they are read together.
func (l *layout) resolve(e *entry, found *mistakes) {
	own := e.parts[0].row
	r := resolver{layout: l, path: []*entry{e}}
	f, err := r.resolve(own.formula)
	if err != nil {
		found.add(own.line, "formula: %v", err)
		f, r.inputs = &formula{number: math.NaN()}, nil
	}
	e.formula, e.inputs = f, r.inputs
	if own.pollGiven || len(e.inputs) == 0 {
		return
	}
	e.Poll = e.inputs[0].point.Poll
	if slices.ContainsFunc(e.inputs, func(p part) bool { return p.point.Poll != e.Poll }) {
		e.Poll = sdk.Fast
	}
}

func (r *resolver) resolve(f *formula) (*formula, error) {
	if r.terms++; r.terms > maxTerms {
		return nil, fmt.Errorf("including the formulas that it refers to, it has more than the limit of %d terms", maxTerms)
	}
	resolved, operands := *f, f.operands
	switch e := r.byName[f.name]; {
	case f.name == "":
	case e == nil:
		return nil, fmt.Errorf("there is no row %s%s", f.name, text.Suggest(f.name, slices.Sorted(maps.Keys(r.byName))))
	case e.Type != sdk.Number && e.Type != sdk.Bool:
		return nil, fmt.Errorf("%s is of type %s; name a number or a bool, if need be in a second row flagged alias", f.name, e.Type)
	case e.Poll == sdk.Never:
		return nil, fmt.Errorf("%s is never read", f.name)
	case slices.Contains(r.path, e):
		return nil, fmt.Errorf("%s depends on itself", f.name)
	case e.parts[0].formula != nil:
		resolved.row, operands = e.parts[0].row, []*formula{e.parts[0].formula}
		r.path = append(r.path, e)
		defer func() { r.path = r.path[:len(r.path)-1] }()
	default:
		resolved.input, r.inputs = len(r.inputs), append(r.inputs, e.parts[0])
	}
	resolved.operands = nil
	for _, operand := range operands {
		operand, err := r.resolve(operand)
		if err != nil {
			return nil, err
		}
		resolved.operands = append(resolved.operands, operand)
	}
	return &resolved, nil
}

// derive returns the value of a formula's row.
func (r *row) derive(x float64) sdk.Value {
	if r.kind == boolKind && !math.IsNaN(x) {
		return sdk.BoolValue(x != 0)
	}
	const digits = 14 // takes off the noise of binary fractions
	return r.point.Admit(sdk.NumberValue(reparse(x, digits, 64)))
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// numberOf gives true as 1, false as 0, and unknown as NaN.
func numberOf(v sdk.Value) float64 {
	if x, ok := v.Number(); ok {
		return x
	}
	if b, ok := v.Bool(); ok {
		return truth(b)
	}
	return math.NaN()
}

// evaluate returns NaN if the result depends on a value that is unknown.
func (f *formula) evaluate(input func(int) sdk.Value) float64 {
	var x [3]float64
	unknown := false
	for i, operand := range f.operands {
		x[i] = operand.evaluate(input)
		unknown = unknown || math.IsNaN(x[i])
	}
	a, b := x[0], x[1]
	switch operator := f.operator; {
	case f.row != nil:
		return numberOf(f.row.derive(a))
	case f.name != "":
		return numberOf(input(f.input))
	case operator == "":
		return f.number
	case operator == "or" && (math.Abs(a) > 0 || math.Abs(b) > 0):
		return 1
	case operator == "and" && (a == 0 || b == 0):
		return 0
	case operator == "if" && math.Abs(a) > 0:
		return b
	case operator == "if" && a == 0:
		return x[2]
	case unknown, operator == "/" && b == 0:
		return math.NaN()
	}
	return operators[f.operator](a, b)
}

var operators = map[string]func(a, b float64) float64{
	"+":     func(a, b float64) float64 { return a + b },
	"-":     func(a, b float64) float64 { return a - b },
	"*":     func(a, b float64) float64 { return a * b },
	"/":     func(a, b float64) float64 { return a / b },
	"==":    func(a, b float64) float64 { return truth(a == b) },
	"!=":    func(a, b float64) float64 { return truth(a != b) },
	"<":     func(a, b float64) float64 { return truth(a < b) },
	"<=":    func(a, b float64) float64 { return truth(a <= b) },
	">":     func(a, b float64) float64 { return truth(a > b) },
	">=":    func(a, b float64) float64 { return truth(a >= b) },
	"and":   func(a, b float64) float64 { return truth(a != 0 && b != 0) },
	"or":    func(a, b float64) float64 { return truth(a != 0 || b != 0) },
	"not":   func(a, _ float64) float64 { return truth(a == 0) },
	"abs":   func(a, _ float64) float64 { return math.Abs(a) },
	"min":   math.Min,
	"max":   math.Max,
	"true":  func(_, _ float64) float64 { return 1 },
	"false": func(_, _ float64) float64 { return 0 },
}
