package engine

import (
	"fmt"
	"path/filepath"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A Decision says what each control is given, and why. It is never modified.
type Decision struct {
	Time time.Time `json:"time"`
	// Commands has one entry for each storage, in the site file's order, then
	// one for each other control that is held and each action that is due.
	Commands  []Command    `json:"commands"`
	Suspended []Suspension `json:"suspended,omitempty"`
	Alarms    []Alarm      `json:"alarms,omitempty"`
	Timers    []Timer      `json:"timers,omitempty"`
	Spans     []Span       `json:"spans,omitempty"`
	// Curtailing is site.curtailing: PV is being curtailed.
	Curtailing bool    `json:"curtailing,omitempty"`
	Alarming   []*Rule `json:"-"` // the rules that raise an alarm

	gridLimits *gridLimits // nil if no rule sets one
}

// A Command is the decision for one control.
type Command struct {
	Kind   CommandKind `json:"kind,omitempty"`
	Device string      `json:"device"`
	Point  string      `json:"point"`
	Unit   string      `json:"unit,omitempty"`
	Action bool        `json:"action,omitempty"` // it is run once, not held

	Rule   *Rule     `json:"rule"`             // that won; never nil
	Read   []Reading `json:"read,omitempty"`   // by that rule
	Target string    `json:"target,omitempty"` // that it set, such as "site.grid_power"
	Asked  sdk.Value `json:"asked"`            // of the target
	Beat   []*Rule   `json:"beat,omitempty"`   // later rules that wanted this control

	LimitedBy string `json:"limited_by,omitempty"`
	// TakenOverFor is the limit that made the guard take the inverter out of its own mode.
	TakenOverFor string `json:"taken_over_for,omitempty"`
	// HeldBy is what keeps the last setpoint standing, though another is wanted.
	HeldBy string `json:"held_by,omitempty"`

	// Sent is unknown for an action that takes no value, and for an inverter that is released.
	Sent sdk.Value `json:"sent"`
	// Unlimited says that the command is a production_limit that stands for no limit.
	Unlimited bool `json:"unlimited,omitempty"`
	// Measured is a storage's battery power, the power behind a production_limit
	// or a reactive_power, or what another control reads back.
	Measured sdk.Value `json:"measured"`
	// Allowed is the guard's range for a storage, and nil for any other control.
	Allowed *sdk.Range `json:"allowed,omitempty"`

	device        int
	safety, again bool
}

// A Rule is a policy's rule, or one of the engine's own, which have no Policy:
// "stop all", "override", "fallback" and "curtailment".
type Rule struct {
	Name   string `json:"name"`
	Policy string `json:"policy,omitempty"`
	File   string `json:"file,omitempty"`
	Line   int    `json:"line,omitempty"`
}

// A Reading is a value that a rule looked at.
type Reading struct {
	Name  string    `json:"name"`
	Unit  string    `json:"unit,omitempty"`
	Value sdk.Value `json:"value"`
}

// A Suspension is a set or an action that a rule cannot have for now.
type Suspension struct {
	Rule   *Rule  `json:"rule"`
	Target string `json:"target"`
	Reason string `json:"reason"`
}

func (r *Rule) String() string {
	if r.Policy == "" {
		return r.Name
	}
	return fmt.Sprintf("%q (%s:%d)", r.Name, filepath.Base(r.File), r.Line)
}

func (r Reading) String() string { return r.Name + " = " + format(r.Value, r.Unit) }

func (s Suspension) String() string {
	return fmt.Sprintf("%s is suspended for %s: %s", s.Rule, s.Target, s.Reason)
}

// Control names what the command is for, such as "pcs.dispatch_power". An
// inverter's mode and power are one control, named after its power.
func (c Command) Control() string {
	if c.IsStorage() {
		return c.Device + ".dispatch_power"
	}
	return c.Device + "." + c.Point
}

// SameReason reports whether two commands for a control differ at most in how
// much they ask and send.
func (c Command) SameReason(other Command) bool {
	_, isNumber := c.Sent.Number()
	return *c.Rule == *other.Rule && c.Point == other.Point && c.TakenOverFor == other.TakenOverFor &&
		c.LimitedBy == other.LimitedBy && c.Unlimited == other.Unlimited && c.Sent.Known() == other.Sent.Known() && (isNumber || c.Sent == other.Sent)
}

// String gives the command and its reason in one line.
func (c Command) String() string {
	line := c.Device + "." + c.Point
	switch {
	case c.Action && !c.Sent.Known():
	case c.Unlimited:
		line = c.Device + " has no production limit"
	case c.Sent.Known():
		line += " = " + format(c.Sent, c.Unit)
	default:
		line = c.Device + " runs in its own mode"
	}
	line += ", by " + c.Rule.String()
	if c.Asked.Known() && (c.Asked != c.Sent || c.Target != c.Device+"."+c.Point) {
		line += ", which asks for " + c.Target + " = " + format(c.Asked, c.Unit)
	}
	if c.TakenOverFor != "" {
		line += "; taken out of its own mode because of: " + c.TakenOverFor
	}
	if c.LimitedBy != "" && c.LimitedBy != c.TakenOverFor {
		line += "; limited by: " + c.LimitedBy
	}
	if c.HeldBy != "" {
		line += "; unchanged for now because of " + c.HeldBy
	}
	return line
}

func format(v sdk.Value, unit string) string {
	if x, ok := v.Number(); ok {
		return text.FormatQuantity(x, unit)
	}
	return v.String()
}
