package policytest

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"example.com/ems/engine"
	"example.com/ems/internal/cli/console"
)

// A Report is the outcome of all the tests of one run.
type Report struct {
	Passed int      `json:"passed"`
	Failed int      `json:"failed"`
	Cases  []Result `json:"cases"`
	// Mistakes kept a file's cases from running.
	Mistakes []string `json:"mistakes"`
	// Unreached lists the rules that won nothing and limited nothing in any case.
	Unreached []engine.Rule `json:"unreached"`
}

// A Result is the outcome of one case.
type Result struct {
	File     string    `json:"file"`
	Line     int       `json:"line"`
	Name     string    `json:"name"`
	Passed   bool      `json:"passed"`
	Failures []Failure `json:"failures,omitempty"`
}

// A Failure is one expectation that was not met.
type Failure struct {
	Line     int       `json:"line"`
	Column   int       `json:"column"`
	Time     time.Time `json:"time"`
	Subject  string    `json:"subject"` // a control, "actions", "suspended" or "alarms"
	Expected string    `json:"expected"`
	Actual   string    `json:"actual"`
	Reasons  []string  `json:"reasons"`
}

func (r *Report) add(result Result) {
	if r.Cases = append(r.Cases, result); result.Passed {
		r.Passed++
	} else {
		r.Failed++
	}
}

// addMistakes lists each once, though a site may serve many tests.
func (r *Report) addMistakes(err error) {
	for mistake := range strings.SplitSeq(err.Error(), "\n") {
		if !slices.Contains(r.Mistakes, mistake) {
			r.Mistakes = append(r.Mistakes, mistake)
		}
	}
}

// Err sums up what went wrong, or is nil.
func (r *Report) Err() error {
	switch {
	case len(r.Mistakes) > 0:
		return fmt.Errorf("%s prevented tests from running", console.Count(len(r.Mistakes), "error"))
	case r.Failed > 0:
		return fmt.Errorf("%d of %s failed", r.Failed, console.Count(len(r.Cases), "case"))
	}
	return nil
}

// WriteText writes the report for people.
func (r *Report) WriteText(w io.Writer) error {
	var out strings.Builder
	line := func(format string, args ...any) { out.WriteString(console.Plain(fmt.Sprintf(format, args...)) + "\n") }
	for _, c := range r.Cases {
		if c.Passed {
			line("ok    %s: %s", c.File, c.Name)
			continue
		}
		line("FAIL  %s: %s", c.File, c.Name)
		for _, f := range c.Failures {
			line("      %s:%d:%d: %s, at %s", c.File, f.Line, f.Column, f.Subject, f.Time.Format(time.DateTime+" MST"))
			line("        expected  %s", f.Expected)
			line("        actual    %s", f.Actual)
			label := "because"
			for _, reason := range f.Reasons {
				line("        %-8s  %s", label, reason)
				label = ""
			}
		}
	}
	for _, mistake := range r.Mistakes {
		line("%s", mistake)
	}
	for _, rule := range r.Unreached {
		line("%s:%d: no case reached the rule %q", rule.File, rule.Line, rule.Name)
	}
	if r.Err() == nil {
		line("%s passed", console.Count(r.Passed, "case"))
	}
	_, err := io.WriteString(w, out.String())
	return err
}
