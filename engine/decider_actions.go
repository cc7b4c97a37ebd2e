package engine

import (
	"slices"
	"time"

	"example.com/ems/engine/internal/guard"
	"example.com/ems/engine/internal/policy"
	"example.com/ems/engine/site"
)

// actions remembers when each running rule last had its action.
type actions map[actionKey]ran

type actionKey struct {
	rule, target string // by name, so that they outlive a reload
}

type ran struct{ since, at time.Time }

// decideActions runs the actions that are due. One that cannot run now stays due.
func (d *Decider) decideActions(snap *site.Snapshot, decision *Decision, intents []*policy.Intent, prev actions) actions {
	if len(intents) == 0 {
		return nil
	}
	next := make(actions, len(intents))
	for _, intent := range intents {
		key := actionKey{intent.Rule.ID, d.target(intent.Target).name}
		last, hasRun := prev[key]
		if hasRun {
			next[key] = last
		}
		// A quarter of a cycle early is nearer than a whole one late.
		again := intent.Every > 0 && snap.Time.Sub(last.at) >= intent.Every-d.site.Cycle/4
		if intent.Unknown != "" || hasRun && last.since.Equal(intent.Since) && !again {
			continue
		}
		if reason := d.run(snap, decision, intent); reason != "" {
			d.suspend(decision, intent, reason)
		} else {
			next[key] = ran{intent.Since, snap.Time}
		}
	}
	return next
}

// run adds an action to the decision, or says why it must wait. One run serves
// all the rules that ask for the same.
func (d *Decider) run(snap *site.Snapshot, decision *Decision, intent *policy.Intent) (reason string) {
	if reason := refusal(snap, decision, intent.Target); reason != "" {
		return reason
	}
	if err := d.target(intent.Target).Check(intent.Value); err != nil {
		return err.Error()
	}
	c := d.command(intent)
	c.Kind, c.Action, c.Sent = ActionCommand, true, intent.Value
	i := slices.IndexFunc(decision.Commands, func(o Command) bool { return o.device == c.device && o.Point == c.Point })
	switch {
	case i < 0:
		decision.Commands = append(decision.Commands, c)
	case decision.Commands[i].Sent == c.Sent:
		decision.Commands[i].Beat = append(decision.Commands[i].Beat, c.Rule)
	default:
		return decision.Commands[i].Rule.String() + " runs it first, with another value"
	}
	return ""
}

// refusal says why an action must wait, or "".
func refusal(snap *site.Snapshot, decision *Decision, action site.Ref) string {
	battery := action.Device
	if !snap.Online(battery) {
		return battery.Name + " is offline"
	}
	if action.Point != "sleep" {
		return ""
	}
	if !guard.Resting(snap, battery) {
		return "a battery can sleep only while its measured power is 0 W"
	}
	for i, storage := range snap.Site().Storages {
		if slices.Contains(storage.Batteries, battery) && i < len(decision.Commands) {
			if setpoint, _ := decision.Commands[i].Sent.Number(); setpoint != 0 {
				return storage.Inverter.Name + " has a setpoint that uses this battery"
			}
		}
	}
	return ""
}
