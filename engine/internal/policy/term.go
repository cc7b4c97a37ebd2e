package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A term is a compiled expression. The zero term is invalid: its mistake has
// been reported, and whatever is built on it is invalid in silence.
type term struct {
	// eval leaves the name of the cause in run.unknown when it returns unknown.
	eval func(*run) sdk.Value
	kind sdk.Type // Number, Bool, Text or Names
	unit string
	at   place

	point *sdk.Point // if it is a point's value, under its full name
	words []word     // the fixed texts that it may yield

	misdated *source // its whole value, if that is arithmetic which looks like a date

	live    bool // it reads a point or the clock
	tunable bool // it reads a parameter
	size    int
}

// A word is a fixed text, which its use may hold to an enum or a time of day.
type word struct {
	text  string
	at    place
	bare  bool   // written without quotes, so a misspelled name unless an enum has it
	param *param // that it is the value of
}

func (t term) valid() bool { return t.eval != nil }

// isLiteral reports whether t has one value for good.
func (t term) isLiteral() bool { return t.valid() && !t.live && !t.tunable }

// constant returns the value of a term that is not live, with no override.
func (t term) constant() sdk.Value { return t.eval(&run{}) }

func fixed(v sdk.Value, unit string, at place) term {
	return term{eval: func(*run) sdk.Value { return v }, kind: kindOf(v), unit: unit, at: at}
}

// derive returns a term that is worked out from others, or is invalid if any is.
func derive(kind sdk.Type, unit string, from []term, eval func(*run) sdk.Value) term {
	t := term{eval: eval, kind: kind, unit: unit, at: from[0].at}
	for _, part := range from {
		if !part.valid() {
			return term{}
		}
		t.live, t.tunable = t.live || part.live, t.tunable || part.tunable
	}
	return t
}

func kindOf(v sdk.Value) sdk.Type {
	if _, ok := v.Number(); ok {
		return sdk.Number
	}
	if _, ok := v.Bool(); ok {
		return sdk.Bool
	}
	if _, ok := v.Text(); ok {
		return sdk.Text
	}
	return sdk.Names
}

// pointKind returns the kind of a point's values.
func pointKind(p sdk.Point) sdk.Type {
	if p.Type == sdk.Enum || p.IsAction() {
		return sdk.Text
	}
	return p.Type
}

func describe(kind sdk.Type, unit string) string {
	switch {
	case kind == sdk.Bool:
		return "true or false"
	case kind == sdk.Text:
		return "a text"
	case kind == sdk.Names:
		return "a list of names"
	case unit == "":
		return "a number"
	}
	return "a number in " + unit
}

// want checks that t is what its user needs, and gives a plain number the unit.
func (c *scope) want(t term, kind sdk.Type, unit, user string) term {
	switch {
	case !t.valid():
		return t
	case t.kind != kind && !c.quoted(t):
		return term{}
	case t.kind == kind && (t.unit == unit || t.unit == "" || unit == ""):
		t.unit = cmp.Or(t.unit, unit)
		return t
	case kind == sdk.Text && t.misdated != nil:
		return place{t.misdated, 0}.fail("%v", checkDate(t.misdated.text))
	}
	subject, hint := "this", ""
	if t.point != nil {
		subject = t.point.Name
	}
	switch {
	case t.unit != "%" && strings.Contains(t.unit, "%"):
		hint = "; 20% is the number 20, so divide by 100"
	case kind == sdk.Text && t.at.source != nil && len(t.at.source.bareDates) > 0:
		hint = `; a date needs quotes, as in "2026-01-20"`
	case hasDate(t):
		hint = `; only between and time_until take a date, and a subtraction needs spaces, as in 2000 - 10 - 10`
	case user == `"not"`:
		hint = "; put what it negates in parentheses"
	}
	return t.at.fail("%s needs %s, but %s is %s%s", user, describe(kind, unit), subject, describe(t.kind, t.unit), hint)
}

// quoted reports t's bare words as unknown names, and whether it has none.
func (c *scope) quoted(t term) bool {
	ok := true
	for _, w := range t.words {
		if w.bare {
			ok = false
			w.at.fail("unknown name %q%s", w.text, c.suggestName(w.text))
		}
	}
	return ok
}

func (c *scope) suggestName(name string) string {
	if c.site.Device(name) != nil {
		return fmt.Sprintf("; for a point of that device write %s.POINT", name)
	}
	if _, ok := sdk.Standard(name); ok {
		return fmt.Sprintf("; name the device, as in DEVICE.%s", name)
	}
	switch strings.ToLower(name) {
	case "on", "yes":
		return `; did you mean "true"?`
	case "off", "no":
		return `; did you mean "false"?`
	}
	return text.Suggest(name, append([]string{"true", "false"}, c.defined...))
}

// among checks that every fixed text of t is one that p can hold.
func (c *scope) among(t term, p *sdk.Point) term {
	if p == nil || len(p.Members) == 0 {
		if !c.quoted(t) {
			return term{}
		}
		return t
	}
	check := func(s string) error {
		if slices.Contains(p.Members, s) {
			return nil
		}
		hint := text.Suggest(s, p.Members)
		if hint == "" && len(p.Members) <= 20 {
			hint = "; it has " + strings.Join(p.Members, ", ")
		}
		return fmt.Errorf("%s has no value %q%s", p.Name, s, hint)
	}
	for _, w := range t.words {
		if err := check(w.text); err != nil {
			t = c.lack(w.at, err.Error(), false)
		} else if w.param != nil {
			w.param.checks[p.Name] = check
		}
	}
	return t
}

// alike checks that terms have one kind and one unit, and returns them.
func (c *scope) alike(terms []term, user string) (kind sdk.Type, unit string) {
	// A bare word is the likeliest mistake, so it is not the measure of the others.
	for _, t := range terms {
		if kind == "" && !slices.ContainsFunc(t.words, func(w word) bool { return w.bare }) {
			kind = t.kind
		}
		unit = cmp.Or(unit, t.unit)
	}
	kind = cmp.Or(kind, sdk.Text)
	if kind != sdk.Number {
		unit = ""
	}
	for i, t := range terms {
		terms[i] = c.want(t, kind, unit, user)
	}
	return kind, unit
}
