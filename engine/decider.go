package engine

import (
	"example.com/ems/engine/internal/dispatch"
	"example.com/ems/engine/internal/policy"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// A Decider decides for one site by its policies. It does no I/O and reads no
// clock. It is not safe for concurrent use.
type Decider struct {
	site       *site.Site
	policies   *policy.Set
	dispatcher *dispatch.Dispatcher

	rules  map[*policy.Rule]*Rule
	points map[site.Ref]target
}

// A target is a control that a rule has named.
type target struct {
	sdk.Point
	name string
}

// State is what one decision leaves for the next. The zero State is the start.
type State struct {
	policies policy.State
	storages dispatch.State
	actions  actions
	balance  balance
}

// NewDecider loads and checks the policies of s.
func NewDecider(s *site.Site) (*Decider, error) { return newDecider(s, false) }

// NewIdealDecider is NewDecider for a site whose readings are all true and prompt, as
// in policy tests and backtests. It checks no sensor, and waits for none.
func NewIdealDecider(s *site.Site) (*Decider, error) { return newDecider(s, true) }

func newDecider(s *site.Site, ideal bool) (*Decider, error) {
	policies, err := policy.Load(s)
	if err != nil {
		return nil, err
	}
	d := &Decider{
		site: s, policies: policies, dispatcher: dispatch.New(s, ideal),
		rules: map[*policy.Rule]*Rule{}, points: map[site.Ref]target{},
	}
	for _, rule := range append([]*policy.Rule{stopAllRule, overrideRule}, policies.Rules()...) {
		d.rules[rule] = recordOf(rule)
	}
	return d, nil
}

// Rules lists the policies' rules in order of priority, each once.
func (d *Decider) Rules() []Rule {
	var rules []Rule
	for _, rule := range d.policies.Rules() {
		if r := *d.rules[rule]; len(rules) == 0 || rules[len(rules)-1] != r {
			rules = append(rules, r)
		}
	}
	return rules
}

// Unused lists the rules of the site's own policies that apply to none of its
// storages or devices.
func (d *Decider) Unused() []Rule {
	var rules []Rule
	for _, rule := range d.policies.Unused() {
		rules = append(rules, *recordOf(&rule))
	}
	return rules
}

func recordOf(rule *policy.Rule) *Rule {
	return &Rule{Name: rule.Name, Policy: rule.Policy, File: rule.Position.File, Line: rule.Position.Line}
}

// Decide returns the decision for a snapshot. It does not modify prev.
func (d *Decider) Decide(snap *site.Snapshot, operator Operator, prev State) (Decision, State) {
	decision, next := Decision{Time: snap.Time}, prev

	round := d.dispatcher.Begin(snap, prev.storages)
	snap = round.Snapshot()

	var intents []policy.Intent
	intents, next.policies = d.evaluate(snap, operator, &decision, prev.policies)
	decision.gridLimits = gridLimitsOf(intents)
	power, controls, due := d.sort(round, &decision, operator.intents(d.site, snap.Time), intents)

	result, storages := round.Finish(power, operator.StopAll)
	next.storages, decision.Curtailing = storages, result.Curtailing
	d.recordStorages(&decision, result.Storages, result.Alarms, operator.StopAll)
	d.recordControls(&decision, result.Controls, operator.StopAll)
	d.decideControls(snap, &decision, controls)
	next.actions = d.decideActions(snap, &decision, due, prev.actions)
	next.balance = prev.balance.check(snap, &decision)
	fillSeverities(decision.Alarms)
	return decision, next
}

// sort parts the intents by what decides them, and records those that are suspended.
func (d *Decider) sort(round *dispatch.Round, decision *Decision, lists ...[]policy.Intent) (power, controls, due []*policy.Intent) {
	for _, list := range lists {
		for i := range list {
			intent := &list[i]
			if intent.Kind == policy.KindSet && intent.Unknown == "" {
				intent.Unknown = round.Unknown(intent.Target)
			}
			suspended := intent.Kind != policy.KindLimit && intent.Unknown != ""
			if suspended {
				d.suspend(decision, intent, intent.Unknown+" is unknown")
			}
			switch {
			case intent.Kind == policy.KindDo:
				due = append(due, intent)
			case suspended:
			case d.dispatcher.Takes(intent.Target):
				power = append(power, intent)
			case intent.Target.Device == nil || intent.Target.Point == "dispatch_power":
				d.suspend(decision, intent, "no storage can be controlled by it")
			default:
				controls = append(controls, intent)
			}
		}
	}
	return power, controls, due
}

func (d *Decider) suspend(decision *Decision, intent *policy.Intent, reason string) {
	decision.Suspended = append(decision.Suspended, Suspension{d.rules[intent.Rule], d.target(intent.Target).name, reason})
}

func (d *Decider) target(ref site.Ref) target {
	t, ok := d.points[ref]
	if !ok {
		t.name = ref.String()
		if ref.Device != nil {
			t.Point, _ = ref.Device.Catalog.Lookup(ref.Point)
		}
		d.points[ref] = t
	}
	return t
}

// credit fills in the rule that won a command.
func (d *Decider) credit(c *Command, winner *policy.Intent) {
	c.Rule, c.Target, c.Asked = d.rules[winner.Rule], d.target(winner.Target).name, winner.Value
	if len(winner.Reads) > 0 {
		c.Read = make([]Reading, len(winner.Reads))
		for i, read := range winner.Reads {
			c.Read[i] = Reading(read)
		}
	}
}
