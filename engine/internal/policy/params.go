package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/ems/internal/lazy"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A Param is a policy's parameter that has a fixed value, which an operator may override.
type Param struct {
	Name        string // such as "peak-shaving.peak"
	Type        sdk.Type
	Unit        string
	Value       sdk.Value // from the site file, or the policy's default
	Description string
	Min, Max    sdk.Value // unknown where there is no bound
	OneOf       []sdk.Value
}

type param struct {
	Param
	domain *domain
	// checks are what its uses demand of a text: an enum's member, a time of day.
	checks map[string]func(string) error
}

// Params lists the parameters. One that the site file ties to a point is not among them.
func (s *Set) Params() []Param {
	params := make([]Param, len(s.params))
	for i, p := range s.params {
		params[i] = p.Param
		params[i].Min, params[i].Max = p.domain.min, p.domain.max
		for _, choice := range p.domain.choices {
			if p.checkUses(choice) == nil {
				params[i].OneOf = append(params[i].OneOf, choice)
			}
		}
	}
	return params
}

// ParseParam reads an operator's value for a parameter.
func (s *Set) ParseParam(name, written string) (sdk.Value, error) {
	var names []string
	for _, p := range s.params {
		if p.Name == name {
			v, err := p.parse(strings.TrimSpace(written))
			if err == nil {
				err = cmp.Or(p.checkDomain(v), p.checkUses(v))
			}
			if err != nil {
				return sdk.Value{}, fmt.Errorf("%s: %w", name, err)
			}
			return v, nil
		}
		names = append(names, p.Name)
	}
	return sdk.Value{}, fmt.Errorf("there is no parameter %q%s", name, text.Suggest(name, names))
}

func (p *param) parse(written string) (sdk.Value, error) {
	v, err := sdk.Point{Type: p.Type, Unit: p.Unit}.Parse(written)
	if x, ok := v.Number(); ok {
		v = sdk.NumberValue(significant(x, 15))
	}
	return v, err
}

func (p *param) checkDomain(v sdk.Value) error {
	err := p.domain.check(v)
	if err != nil && p.domain.lenient {
		return toleratedError{err, v}
	}
	return err
}

func (p *param) checkUses(v sdk.Value) error {
	for _, check := range p.checks {
		if err := check(v.String()); err != nil {
			return err
		}
	}
	return nil
}

// A definition is a name under `params` or `let`.
type definition struct {
	name        string
	isParam     bool
	source      *source // nil if it is missing or wrong, which has been reported
	usual       *source // the default that the site file replaced
	param       *param  // nil unless its value is fixed
	domain      domain
	description string
	omitted     bool // it is an optional target that the site does not give
}

var identifier = lazy.Regexp(`^[A-Za-z_][A-Za-z0-9_]*$`)

// define reads `params`, the site's `with` and `let`, and checks each once, used or not.
func (p *policy) define(root *yamlfile.Node) bool {
	params, lets := root.Get("params").Pairs(), root.Get("let").Pairs()
	all := slices.Concat(params, lets)
	if len(all) > maxDefinitions {
		all[maxDefinitions].Key.Fail("the file has more than the limit of %d params and lets", maxDefinitions)
		return false
	}
	for i, pair := range all {
		switch {
		case !identifier().MatchString(pair.Name), slices.Contains(keywords, pair.Name):
			pair.Key.Fail("%q cannot be used as a name in an expression; use letters, digits and underscores, and avoid reserved words", pair.Name)
		case p.definitions[pair.Name] != nil:
			pair.Key.Fail("%q is a parameter already", pair.Name)
		default:
			d := &definition{name: pair.Name, isParam: i < len(params)}
			if d.isParam {
				p.readParam(d, pair.Value)
				if d.description = pair.Comment(); d.description == "" && pair.Value.Get("default") != nil {
					d.description = pair.Value.Get("default").Comment()
				}
			} else {
				d.source = p.source(pair.Value)
			}
			p.definitions[pair.Name], p.defined = d, append(p.defined, pair.Name)
		}
	}
	p.applyArguments(params)
	for _, name := range p.defined {
		d := p.definitions[name]
		c := p.newScope(anyMember)
		c.mayBeTarget = d.source.isPath()
		t := c.definition(d, place{})
		if d.isParam && t.valid() && !t.live {
			d.domain.unit = t.unit
			d.param = &param{domain: &d.domain, checks: map[string]func(string) error{}, Param: Param{
				Name: p.name + "." + name, Type: t.kind, Unit: t.unit, Value: t.constant(),
				Description: d.description,
			}}
			p.params = append(p.params, d.param)
		}
	}
	return true
}

func (p *policy) applyArguments(params []yamlfile.Pair) {
	var names []string
	for _, pair := range params {
		names = append(names, pair.Name)
	}
	for _, argument := range p.entry.With {
		d := p.definitions[argument.Name]
		if d == nil || !d.isParam {
			hint := text.Suggest(argument.Name, names)
			if hint == "" && len(names) > 0 {
				hint = "; it has " + strings.Join(names, ", ")
			}
			p.mistakes.Add(yamlfile.Position(argument.Position), "%s has no parameter %q%s", p.name, argument.Name, hint)
			continue
		}
		if !d.source.isRequired() {
			d.usual = d.source
		}
		d.source, d.omitted = p.argumentSource(d, argument), false
	}
	for _, pair := range params {
		if d := p.definitions[pair.Name]; d != nil && d.source.isRequired() {
			d.source = nil
			p.mistakes.Add(yamlfile.Position(p.entry.Position), "%s needs with: {%s: ...} (%s)", p.name, pair.Name, d.description)
		}
	}
}

// definition compiles a param or a let for this scope's member, once.
func (c *scope) definition(d *definition, at place) term {
	t, done := c.compiled[d]
	switch {
	case done && t == nil:
		return at.fail("%q depends on itself", d.name)
	case done:
		return c.grow(*t, t.size, at)
	}
	c.compiled[d] = nil
	before := c.size
	result := c.compileSource(d.source)
	if d.isParam {
		result = c.asParam(d, result)
	}
	result.size = c.size - before
	c.compiled[d] = &result
	return result
}

// asParam holds a site's value to the type of the default, and lets an operator override it.
func (c *scope) asParam(d *definition, t term) term {
	if d.usual != nil {
		other := c.newScope(anyMember)
		if usual := other.confine(d, other.compileSource(d.usual)); usual.valid() {
			c.warnOfBareNumber(t, usual.unit)
			t = c.want(t, usual.kind, usual.unit, d.name)
		}
	}
	if t = c.confine(d, t); !t.valid() {
		return t
	}
	t.words = slices.Clone(t.words)
	for i := range t.words {
		t.words[i].bare, t.words[i].param = false, d.param
	}
	if d.param == nil {
		return t
	}
	key, kind, read, given := d.param.Name, t.kind, Read{Name: d.name, Unit: t.unit}, t.eval
	t.tunable = true
	t.eval = func(r *run) sdk.Value {
		// An override may have outlived a change of the parameter's type or range.
		if v, ok := r.params[key]; ok && kindOf(v) == kind && d.domain.admits(v) {
			return r.saw(read, v)
		}
		return r.saw(read, given(r))
	}
	return t
}
