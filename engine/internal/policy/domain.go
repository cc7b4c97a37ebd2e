package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"

	"example.com/ems/internal/lazy"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A domain is the values that a parameter may take. The zero domain has them all.
type domain struct {
	kind     sdk.Type
	unit     string
	min, max sdk.Value // unknown where there is no bound
	choices  []sdk.Value
	// lenient binds only what an operator enters from now on. A value that a site
	// already has stays in force; see [releasedWithoutRange].
	lenient bool
}

// releasedWithoutRange lists the shipped parameters that a release offered
// without their range. A site may rely on a value outside it: a start_soc of
// -1 % starts a generator for force_charge alone.
var releasedWithoutRange = []string{
	"backup-reserve.reserve", "force-charge.until_soc", "time-of-use.soc", "uz-heating.delay",
	"generator-start.start_soc", "generator-start.stop_soc", "generator-start.delay",
}

// A toleratedError refuses a value that a lenient domain would still work with.
type toleratedError struct {
	error
	value sdk.Value
}

// Tolerated returns the value, for a caller that has kept it from an earlier release.
func (e toleratedError) Tolerated() sdk.Value { return e.value }

const maxChoices = 100

// readParam reads a parameter: its default alone, or a mapping that also has its domain.
func (p *policy) readParam(d *definition, n *yamlfile.Node) {
	if !n.IsMap() {
		d.source = p.source(n)
		return
	}
	n.Keys("default", "min", "max", "one_of")
	d.domain.lenient = p.shipped() && slices.Contains(releasedWithoutRange, p.base+"."+d.name)
	if n.Get("one_of") != nil && cmp.Or(n.Get("min"), n.Get("max")) != nil {
		n.Key("one_of").Fail(`a parameter has "one_of", or "min" and "max", but not both`)
		return
	}
	d.domain.min, d.domain.max = p.readNumber(&d.domain, n.Get("min")), p.readNumber(&d.domain, n.Get("max"))
	if d.domain.min.Known() && d.domain.check(d.domain.min) != nil {
		n.Get("min").Fail(`"min" is above "max"`)
		return
	}
	p.readChoices(&d.domain, n.Get("one_of"))
	value := n.Need("default")
	if written, ok := value.Scalar(); written == "optional" && d.domain.choices == nil {
		d.omitted = true
	} else if ok {
		d.source = d.domain.parse(&source{text: written, shipped: p.shipped(), locate: value.At, mistakes: &p.file.Mistakes})
	}
}

// parse takes one of the choices as it is written, even if it is no expression.
func (d *domain) parse(s *source) *source {
	if slices.Contains(d.choices, sdk.TextValue(s.text)) {
		return s.asText()
	}
	return parse(s)
}

// readNumber reads a bound or a choice, which gives the domain its unit.
func (p *policy) readNumber(d *domain, n *yamlfile.Node) sdk.Value {
	s := p.source(n)
	if s == nil {
		return sdk.Value{}
	}
	if !s.isNumber() {
		n.Fail("a fixed number is needed here, such as 0%% or 50kW")
		return sdk.Value{}
	}
	c := p.newScope(member{})
	t := c.want(c.expression(s), sdk.Number, d.unit, "the parameter")
	if !t.valid() {
		return sdk.Value{}
	}
	d.kind, d.unit = sdk.Number, t.unit
	return t.constant()
}

func (s *source) isNumber() bool {
	n := s.tree
	if signed, ok := n.(*ast.UnaryNode); ok {
		n = signed.Node
	}
	switch n.(type) {
	case *ast.IntegerNode, *ast.FloatNode:
		return true
	}
	return false
}

var quantityPattern = lazy.Regexp(`^[-+]?[\d.]+ ?(\S*)$`)

func isQuantity(s string) bool {
	match := quantityPattern().FindStringSubmatch(s)
	if match == nil || datePattern().MatchString(s) {
		return false
	}
	_, _, hasUnit := text.Suffix(match[1])
	_, err := text.ParseDuration(s)
	return match[1] == "" || hasUnit || err == nil
}

// readChoices reads numbers if all are numbers, and otherwise texts.
func (p *policy) readChoices(d *domain, n *yamlfile.Node) {
	if n == nil {
		return
	}
	if !n.IsList() || len(n.Items()) == 0 || len(n.Items()) > maxChoices {
		n.Fail(`"one_of" needs a list of 1 to %d values, as in [auto, winter]`, maxChoices)
		return
	}
	numbers := !slices.ContainsFunc(n.Items(), func(item *yamlfile.Node) bool { return !isQuantity(item.Text("0")) })
	for _, item := range n.Items() {
		v := sdk.TextValue(item.Text(""))
		switch {
		case !item.IsScalar():
			continue
		case numbers:
			v = p.readNumber(d, item)
		case v.String() == "true" || v.String() == "false":
			item.Fail(`a parameter that is true or false needs no "one_of"`)
			d.kind, d.choices = "", nil
			return
		default:
			d.kind = sdk.Text
		}
		if v.Known() && !slices.Contains(d.choices, v) {
			d.choices = append(d.choices, v)
		}
	}
}

// check says why a value is outside the domain.
func (d *domain) check(v sdk.Value) error {
	if d.has(v) {
		return nil
	}
	shown := d.format(v)
	looksAlike := func(allowed sdk.Value) bool { return d.format(allowed) == shown }
	if slices.ContainsFunc(append([]sdk.Value{d.min, d.max}, d.choices...), looksAlike) { // rounding would hide what is wrong
		shown = strings.TrimSpace(v.String() + " " + d.unit)
	}
	switch {
	case d.choices != nil:
		var names []string
		for _, choice := range d.choices {
			names = append(names, d.format(choice))
		}
		return fmt.Errorf("%.60q is not one of %s", shown, strings.Join(names, ", "))
	case !d.max.Known():
		return fmt.Errorf("%s is too small; the minimum is %s", shown, d.format(d.min))
	case !d.min.Known():
		return fmt.Errorf("%s is too large; the maximum is %s", shown, d.format(d.max))
	}
	return fmt.Errorf("%s is outside the range from %s to %s", shown, d.format(d.min), d.format(d.max))
}

func (d *domain) has(v sdk.Value) bool {
	if d.choices != nil {
		return slices.Contains(d.choices, v)
	}
	x, _ := v.Number()
	least, hasMin := d.min.Number()
	most, hasMax := d.max.Number()
	return (!hasMin || x >= least) && (!hasMax || x <= most)
}

// admits reports whether rules may work with v.
func (d *domain) admits(v sdk.Value) bool { return d.lenient || d.has(v) }

func (d *domain) format(v sdk.Value) string {
	if x, ok := v.Number(); ok && d.unit == "s" {
		return FormatSeconds(x)
	} else if ok {
		return text.FormatQuantity(x, d.unit)
	}
	return v.String()
}

// confine holds a parameter's value to its domain. A value that follows a point
// cannot be checked at load, so it is unknown while it is outside.
func (c *scope) confine(d *definition, t term) term {
	if d.domain.kind == "" || !t.valid() {
		return t
	}
	if d.domain.kind == sdk.Text && t.kind == sdk.Text {
		t.words = unbare(t.words)
	}
	if t = c.want(t, d.domain.kind, d.domain.unit, d.name); !t.valid() {
		return t
	}
	if !t.live {
		if err := d.domain.check(t.constant()); err != nil && d.domain.lenient {
			c.doubt(t.at, fmt.Sprintf("%s: %v; it is used as written", d.name, err))
		} else if err != nil {
			return t.at.fail("%s: %v", d.name, err)
		}
	}
	if t.kind == sdk.Text {
		t.point = &sdk.Point{Name: d.name}
		for _, choice := range d.domain.choices {
			t.point.Members = append(t.point.Members, choice.String())
		}
	}
	given, cause := t.eval, d.name+", which is outside its allowed range,"
	t.eval = func(r *run) sdk.Value {
		v := given(r)
		if v.Known() && !d.domain.admits(v) {
			r.unknown = cause
			return sdk.Value{}
		}
		return v
	}
	return t
}

func unbare(words []word) []word {
	words = slices.Clone(words)
	for i := range words {
		words[i].bare = false
	}
	return words
}
