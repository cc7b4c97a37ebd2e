package policy

import (
	"slices"

	"example.com/ems/engine/site"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
)

type evaluator = func(*run) sdk.Value

// A rule is compiled for one member.
type rule struct {
	Rule
	key                            key
	when, until                    evaluator // nil if absent, as are the times
	hold, every                    evaluator
	offDelay, minOn, maxOn, minOff evaluator
	alarm                          *Alarm
	effects                        []effect
	targets                        []string   // the names of its effects' targets, if it has timers
	points                         []site.Ref // that it may read
	remembers                      bool       // it needs its progress kept
	movesPower                     bool       // of a battery, so no timer carries it through unknown values
	switches                       bool       // a load, which its timers protect from starting and stopping too often
}

// An effect is one target of a set, a limit or a do.
type effect struct {
	kind            Kind
	target          site.Ref
	value, min, max evaluator
}

// compileRule adds a rule's copies to the Set. It reports false past a limit.
func (p *policy) compileRule(name string, n *yamlfile.Node) bool {
	checkShape(n)
	members := p.members(name, n.Get("each"))
	if p.copies += len(members); p.copies > maxRules {
		n.Fail("the site has more than the limit of %d rules, counting each member", maxRules)
		return false
	}
	scopes, before := make([]*scope, len(members)), len(p.rules)
	identity := Rule{Name: name, Policy: p.name, Position: site.Position(n.Position)}
	alarm := readAlarm(n.Get("alarm"), name)
	for i, m := range members {
		c := p.newScope(m)
		c.laterMember = i > 0
		r := c.rule(n)
		r.Rule, r.alarm = identity, alarm
		if m.device != nil {
			r.Member = m.device.Name
		}
		if len(c.lacks) == 0 && c.complete && (m.device != nil || m == member{}) {
			c.add(r, n)
		}
		scopes[i], c.compiled = c, nil
	}
	if len(p.rules) == before && !p.shipped() {
		p.unused = append(p.unused, identity)
	}
	p.reportLacks(name, scopes)
	if len(p.spans) > maxSpans {
		n.Fail("the site's policies have more than the limit of %d spans, counting each member", maxSpans)
		return false
	}
	if p.terms > maxSetTerms {
		n.Fail("the site's policies have more than the limit of %d terms in all", maxSetTerms)
		return false
	}
	return true
}

// add puts a rule that has compiled into the Set, with all that it needs.
func (c *scope) add(r *rule, n *yamlfile.Node) {
	if len(c.file.Mistakes)+len(c.mistakes) > 0 {
		return // there will be no Set, and a let that is too large must not be spelled out
	}
	c.identify(r, n)
	c.addSpans(r.Member)
	for _, l := range c.links {
		l.each, l.member = n.Get("each").Text(""), r.Member
	}
	protected := r.offDelay != nil || r.minOn != nil || r.minOff != nil
	timed := protected || r.hold != nil || r.maxOn != nil
	r.movesPower = slices.ContainsFunc(r.effects, func(e effect) bool { return allStorages(e.target) || takesInverter(e.target.Point) })
	r.switches = protected && !r.movesPower && slices.ContainsFunc(r.effects, func(e effect) bool { return e.kind != KindLimit })
	r.remembers = timed || r.until != nil || r.alarm != nil || slices.ContainsFunc(r.effects, func(e effect) bool { return e.kind == KindDo })

	for _, e := range r.effects {
		if timed && !slices.Contains(r.targets, e.target.String()) {
			r.targets = append(r.targets, e.target.String())
		}
	}

	c.Set.timed = c.Set.timed || c.timed || timed || len(c.watched) > 0
	c.rules, c.layout.rules, c.unresolved = append(c.rules, r), append(c.layout.rules, r.key), append(c.unresolved, c.links...)
}

func checkShape(n *yamlfile.Node) {
	effects := 0
	for _, key := range []string{"set", "limit", "do"} {
		value := n.Get(key)
		if value != nil {
			effects++
		}
		if value.IsNull() || value.IsMap() && len(value.Pairs()) == 0 || value.IsList() && len(value.Items()) == 0 {
			value.Fail("%q is empty; indent its targets below it", key)
		}
	}
	// A key that seems to be missing may be misspelled, or swallowed by a tag above it.
	misspelled := slices.ContainsFunc(n.Pairs(), func(p yamlfile.Pair) bool {
		return !slices.Contains(ruleKeys, p.Name) || p.Value.IsRefused()
	})
	for _, c := range [][2]string{{"until", "when"}, {"for", "when"}, {"off_delay", "when"}, {"every", "do"}} {
		if n.Get(c[0]) != nil && n.Get(c[1]) == nil && !misspelled {
			n.Key(c[0]).Fail("%q needs a %q in the same rule", c[0], c[1])
		}
	}
	// A rule that always applies can only be made to pause.
	if pauses := n.Get("max_on") != nil && n.Get("min_off") != nil; n.Get("when") == nil && !pauses && !misspelled {
		for _, key := range []string{"min_on", "max_on", "min_off"} {
			if n.Get(key) != nil {
				n.Key(key).Fail(`%q needs a "when" in the same rule, unless the rule has both "max_on" and "min_off"`, key)
			}
		}
	}
	if effects == 0 && n.Get("alarm") == nil && !misspelled {
		n.Fail(`a rule needs "set", "limit", "do" or "alarm"`)
	}
}

var ruleKeys = []string{"name", "each", "when", "until", "for", "off_delay", "min_on", "max_on", "min_off", "set", "limit", "do", "every", "alarm"}

func (c *scope) rule(n *yamlfile.Node) *rule {
	c.complete = true
	r := &rule{
		when:  c.value(n.Get("when"), sdk.Bool, "", `"when"`).eval,
		until: c.value(n.Get("until"), sdk.Bool, "", `"until"`).eval,
		hold:  c.duration(n.Get("for"), `"for"`).eval,
		every: c.duration(n.Get("every"), `"every"`).eval,

		offDelay: c.duration(n.Get("off_delay"), `"off_delay"`).eval,
		minOff:   c.duration(n.Get("min_off"), `"min_off"`).eval,
	}
	minOn, maxOn := c.duration(n.Get("min_on"), `"min_on"`), c.duration(n.Get("max_on"), `"max_on"`)
	if r.minOn, r.maxOn = minOn.eval, maxOn.eval; maxOn.isLiteral() && maxOn.constant() == sdk.NumberValue(0) {
		maxOn.at.fail(`with a "max_on" of 0 the rule would never run; for no limit, leave the key out`)
	} else if crossed(minOn, maxOn) {
		minOn.at.fail(`"min_on" is longer than "max_on"`)
	}
	if r.when != nil {
		c.unchosen = c.awaitedChoice(c.source(n.Get("when")).tree)
	}
	// A relay closes before power flows, and a rule's limit binds its own set.
	for _, item := range n.Get("do").OneOrMore() {
		r.effects = append(r.effects, c.do(item)...)
	}
	for _, pair := range n.Get("limit").Pairs() {
		r.effects = append(r.effects, c.limit(pair)...)
	}
	for _, pair := range n.Get("set").Pairs() {
		r.effects = addSets(pair.Key, r.effects, c.set(pair))
	}
	r.points = c.points
	return r
}

// value compiles the expression of an optional key.
func (c *scope) value(n *yamlfile.Node, kind sdk.Type, unit, user string) term {
	if n == nil {
		return term{}
	}
	t := c.expression(c.source(n))
	c.warnOfBareNumber(t, unit)
	t = c.want(t, kind, unit, user)
	c.complete, c.said = c.complete && t.valid(), append(c.said, c.source(n))
	return t
}

func (c *scope) duration(n *yamlfile.Node, user string) term {
	t := c.value(n, sdk.Number, "s", user)
	if !t.valid() {
		return t
	}
	if t.live {
		t.at.fail("%s needs a fixed time, such as 2min, or a parameter", user)
	} else if seconds, _ := t.constant().Number(); seconds < 0 {
		t.at.fail("%s needs a time that is not negative", user)
	}
	return t
}

func (c *scope) do(n *yamlfile.Node) []effect {
	if n.IsNull() {
		return nil
	}
	calls := []yamlfile.Pair{{Key: n}}
	if n.IsMap() {
		calls = n.Pairs()
	}
	var effects []effect
	for _, call := range calls {
		ref, at, ok := c.target(call.Key)
		switch takesOne := len(ref.point.Members) > 0; {
		case !ok:
		case ref.point.Type != sdk.Action:
			at.fail(`%s is not an action; give it a value under "set"`, ref.point.Name)
		case takesOne && call.Value == nil:
			at.fail("%s takes a value, as in do: {%[1]s: %s}", ref.point.Name, ref.point.Members[0])
		case takesOne:
			effects = append(effects, ref.effects(effect{kind: KindDo, value: c.setpoint(call.Value, ref).eval})...)
		case call.Value != nil:
			at.fail("%s takes no value; write do: %[1]s", ref.point.Name)
		default:
			effects = append(effects, ref.effects(effect{kind: KindDo})...)
		}
	}
	return effects
}

func (c *scope) set(pair yamlfile.Pair) []effect {
	ref, at, ok := c.target(pair.Key)
	switch {
	case !ok:
		c.expression(c.source(pair.Value))
	case ref.point.IsAction():
		at.fail(`%s is an action; run it with "do"`, ref.point.Name)
	default:
		return ref.effects(effect{kind: KindSet, value: c.setpoint(pair.Value, ref).eval})
	}
	return nil
}

func (c *scope) limit(pair yamlfile.Pair) []effect {
	ref, at, ok := c.target(pair.Key)
	if ok && ref.point.Type != sdk.Number {
		at.fail("%s is not a number, so it cannot be limited", ref.point.Name)
		return nil
	}
	bounds := pair.Value
	if bounds.IsScalar() || bounds.IsNull() || bounds.IsMap() && len(bounds.Pairs()) == 0 {
		bounds.Fail(`a limit needs "min", "max" or both, as in {max: 50kW}`)
		return nil
	}
	bounds.Keys("min", "max")
	least := c.value(bounds.Get("min"), sdk.Number, ref.point.Unit, `"min"`)
	most := c.value(bounds.Get("max"), sdk.Number, ref.point.Unit, `"max"`)
	if crossed(least, most) {
		least.at.fail(`"min" is above "max"; note that export and charging are negative`)
	}
	return ref.effects(effect{kind: KindLimit, min: least.eval, max: most.eval})
}

// setpoint compiles a value for a control, and checks a fixed one at once.
func (c *scope) setpoint(n *yamlfile.Node, ref reference) term {
	t := c.value(n, pointKind(ref.point), ref.point.Unit, ref.point.Name)
	if t.valid() && t.kind == sdk.Text {
		return c.among(t, &ref.point)
	}
	// A shipped policy's default must not rule out a small inverter.
	if t.valid() && !t.live && (!t.tunable || !ref.isPower()) {
		if err := ref.point.Check(t.constant()); err != nil {
			return t.at.fail("%v", err)
		}
	}
	return t
}

// addSets adds sets to effects, refusing one that the same rule would always overrule.
func addSets(at *yamlfile.Node, effects, sets []effect) []effect {
	for _, set := range sets {
		for _, earlier := range effects {
			a, b := earlier.target, set.target
			if earlier.kind == KindSet && a.Device == b.Device && (allStorages(a) && allStorages(b) || a == b || takesInverter(a.Point) && takesInverter(b.Point)) {
				at.Fail("this rule already sets %s, so it cannot also set %s", a, b)
			}
		}
	}
	return append(effects, sets...)
}
