package engine

import (
	"slices"
	"strings"
	"testing"
)

func TestAFallbackThatCannotBeSafeIsWarnedOf(t *testing.T) {
	const (
		ripple    = "{use: ripple-control, with: {rated: 40kW}}"
		generator = "may feed that generator"
		rule      = "roof no longer keeps the limit of "
	)
	for name, c := range map[string]struct {
		exportLimit, fallback, policies string
		want                            []string
	}{
		"a generator":               {"10kW", "", "", []string{generator}},
		"zero export is safe":       {"0W", "", "{use: export-limit}, " + ripple, nil},
		"a rule's export limit":     {"", "", "{use: export-limit}", []string{generator, rule + "export-limit"}},
		"under export_limit":        {"10kW", "", "{use: export-limit}", []string{generator, rule + "export-limit"}},
		"a rule's production limit": {"", "", ripple, []string{generator, rule + `ripple-control: "limit production`}},
		"the site file has chosen":  {"", "release", ripple, nil},
		"at export_limit":           {"10kW", "10kW", ripple, nil},
		"over export_limit":         {"10kW", "20kW", "", []string{"PV may produce 20000 W, but export_limit is 10000 W"}},
		"release over export_limit": {"10kW", "release", "", []string{"PV may produce 40000 W"}},
	} {
		t.Run(name, func(t *testing.T) {
			connect(t, func(s connection) {
				if c.exportLimit != "" {
					s.rig.Grid["export_limit"] = c.exportLimit
				}
				if c.fallback != "" {
					c.fallback = ", fallback: " + c.fallback
				}
				s.start("curtail: [{inverter: roof, max_power: 40kW" + c.fallback + "}]\npolicies: [" + c.policies + "]\n")
				got := slices.DeleteFunc(s.Policies().Warnings, func(w string) bool { return !strings.Contains(w, "if ems stops") })
				if !slices.EqualFunc(got, c.want, strings.Contains) {
					t.Errorf("got %q, want %q", got, c.want)
				}
			})
		})
	}
}
