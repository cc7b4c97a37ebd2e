package engine

// An Alarm is something that an operator should look at. It stays the same alarm
// while its source and name do.
type Alarm struct {
	Source   string   `json:"source"` // a device, "policy" or "site"
	Name     string   `json:"name"`
	Message  string   `json:"message,omitempty"`
	Severity Severity `json:"severity"` // never empty in a Decision
}

func (a Alarm) String() string {
	if a.Message == "" {
		return a.Source + ": " + a.Name
	}
	return a.Source + ": " + a.Name + ": " + a.Message
}

func (a Alarm) same(b Alarm) bool { return a.Source == b.Source && a.Name == b.Name }

// A Severity says how soon an alarm needs a person.
type Severity string

// The severities, from lowest to highest.
const (
	Info     Severity = "info"     // nothing needs doing
	Warning  Severity = "warning"  // the site is safe, but does less than it should
	Critical Severity = "critical" // control or protection is lost
)

// AtLeast reports whether s is as severe as other, or more.
func (s Severity) AtLeast(other Severity) bool {
	return s == other || s == Critical || other == Info
}

// defaultSeverities lists the alarms that are not warnings.
var defaultSeverities = map[string]Severity{
	"cannot_stop":     Critical,
	"command_socket":  Critical,
	"limit_exceeded":  Critical,
	"meter_reversed":  Critical,
	"meter_stuck":     Critical,
	"not_curtailing":  Critical,
	"export_exceeded": Critical,
	"not_following":   Critical,
	"operator_file":   Critical,

	"installer_limit": Info,
	"meter_late":      Info,
	"mqtt_records":    Info,
	"reading_late":    Info,
}

// deviceAlarmMessages explains alarms of plugins, which report only a name.
var deviceAlarmMessages = map[string]string{
	"installer_limit": "the inverter has a power limit that ems takes for the installer's, and does not raise. If that is wrong, " +
		"remove the inverter from `curtail` and reload, lift the limit in the inverter, and list it again",
}

// DefaultSeverity returns the severity of an alarm that is raised without one.
func DefaultSeverity(name string) Severity {
	if severity, ok := defaultSeverities[name]; ok {
		return severity
	}
	return Warning
}

// fillSeverities gives each alarm that has no severity its default.
func fillSeverities(alarms []Alarm) {
	for i := range alarms {
		if alarms[i].Severity == "" {
			alarms[i].Severity = DefaultSeverity(alarms[i].Name)
		}
	}
}
