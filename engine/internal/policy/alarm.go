package policy

import (
	"strings"

	"example.com/ems/internal/yamlfile"
)

// An Alarm is that of a rule which runs, or which might but for an unknown value.
type Alarm struct {
	Rule                    *Rule
	Name, Severity, Message string
	// Raised stays true while the rule is suspended: losing sight of a fault does not cure it.
	Raised  bool
	Unknown string // names the value for want of which the rule cannot tell
}

const maxAlarmName, maxAlarmMessage = 64, 500

// readAlarm reads `alarm: NAME`, or the mapping that says more. It returns nil if there is none.
func readAlarm(n *yamlfile.Node, rule string) *Alarm {
	if n == nil {
		return nil
	}
	a, name := &Alarm{Severity: "warning", Message: rule}, n
	if n.IsMap() {
		name = n.Keys("name", "severity", "message").Need("name")
		a.Severity = n.Get("severity").Enum(a.Severity, "info", "warning", "critical")
		a.Message = strings.Join(strings.Fields(n.Get("message").Text(rule)), " ")
		if len([]rune(a.Message)) > maxAlarmMessage {
			n.Get("message").Fail("the message is longer than the limit of %d characters", maxAlarmMessage)
		}
	}
	var ok bool
	if a.Name, ok = name.Scalar(); ok && (!identifier().MatchString(a.Name) || len(a.Name) > maxAlarmName) {
		name.Fail("an alarm's name has up to %d letters, digits and underscores, as in cells_hot; for a sentence write {name: NAME, message: TEXT}", maxAlarmName)
	}
	return a
}

func (r *run) raise(rule *rule, raised bool, unknown string) {
	if rule.alarm != nil {
		a := *rule.alarm
		a.Rule, a.Raised, a.Unknown = &rule.Rule, raised, unknown
		r.Alarms = append(r.Alarms, a)
	}
}
