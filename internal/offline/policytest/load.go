package policytest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/forecast"
	"example.com/ems/internal/sitefile"
	"example.com/ems/internal/walltime"
	"example.com/ems/internal/yamlfile"
)

// The limits of one test file.
const (
	maxCases     = 1000
	maxDecisions = 5_000_000
)

// A testCase starts from nothing: no rule runs, and no battery moves.
type testCase struct {
	name    string
	at      yamlfile.Position
	site    *site.Site
	decider *engine.Decider
	prices  *forecast.PriceBoard // nil unless a policy may rank them
	given   []change
	steps   []step
}

// A step makes its changes, decides once a cycle from first to last, and checks.
type step struct {
	first, last time.Time
	given       []change

	expect, throughout []expectation
	actions            *expectedActions
	suspended, alarms  *expectedNames
}

// A loader reads one test file. Mistakes are recorded at their nodes, with Fail.
type loader struct {
	file      *yamlfile.File
	site      *site.Site
	decider   *engine.Decider                       // of the case being read
	compiled  map[[2]*yamlfile.Node]*engine.Decider // by "policies" and "with"
	decisions int64
}

func load(ctx context.Context, sites *sitefile.Loader, path string) ([]*testCase, error) {
	file, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	return loadFile(ctx, sites, file)
}

func loadFile(ctx context.Context, sites *sitefile.Loader, file *yamlfile.File) ([]*testCase, error) {
	root := file.Root
	if root.Get("cases") == nil && (root.Get("rules") != nil || root.Get("devices") != nil) {
		root.Fail("this is a policy or a site, not a test; write its cases beside it, in a file whose name ends in _test.yaml")
		return nil, file.Err()
	}
	root.Keys("site", "policies", "start", "given", "cases")
	l := &loader{file: file, site: loadSite(ctx, sites, file, root.Need("site")), compiled: map[[2]*yamlfile.Node]*engine.Decider{}}
	if l.site == nil {
		return nil, file.Err()
	}
	items := root.Need("cases").Items()
	if len(items) > maxCases {
		items[maxCases].Fail("the file has more than the limit of %d cases", maxCases)
		return nil, file.Err()
	} else if len(items) == 0 && (root.Get("cases").IsNull() || root.Get("cases").IsList()) {
		root.Key("cases").Fail("a test needs a case")
	}
	given := l.changes(root.Get("given"))
	var cases []*testCase
	for i, n := range items {
		c := l.readCase(n.Keys("name", "policies", "with", "start", "steps"))
		c.name, c.given = n.Get("name").Text(fmt.Sprintf("case %d", i+1)), given
		cases = append(cases, c)
	}
	l.readPrices(ctx, cases)
	if err := file.Err(); err != nil {
		return nil, err
	}
	return cases, nil
}

// loadSite reads a site that is written in the test, or named by it. It returns nil if that has mistakes.
func loadSite(ctx context.Context, sites *sitefile.Loader, test *yamlfile.File, n *yamlfile.Node) *site.Site {
	if n == nil {
		return nil
	}
	file, root := test, n
	if n.IsScalar() {
		var err error
		if file, err = yamlfile.Read(n.Path("")); errors.Is(err, fs.ErrNotExist) {
			n.Fail("there is no file %s; the path is relative to the test's folder", n.Path(""))
			return nil
		} else if err != nil {
			n.Fail("%v", err)
			return nil
		}
		root = file.Root
	}
	before := len(test.Mistakes)
	s := sites.FromYAML(ctx, file.Name, root)
	if file != test {
		test.Mistakes = append(test.Mistakes, file.Mistakes...)
	}
	if len(test.Mistakes) > before {
		return nil
	}
	if root.Get("site").Get("timezone") == nil {
		s.Location = time.UTC // so that a test gives one result on every machine
	}
	return s
}

func (l *loader) readCase(n *yamlfile.Node) *testCase {
	root := l.file.Root
	c := &testCase{at: n.Position, site: l.site, decider: l.readPolicies(cmp.Or(n.Get("policies"), root.Get("policies")), n.Get("with"))}
	l.decider = c.decider
	noon := time.Date(2026, time.January, 15, 12, 0, 0, 0, l.site.Location)
	now := l.readTime(cmp.Or(n.Get("start"), root.Get("start")), noon.Add(-12*time.Hour), noon)

	for _, item := range n.Need("steps").Items() {
		s := l.readStep(item, now)
		c.steps, now = append(c.steps, s), s.last.Add(l.site.Cycle)
	}
	checks := func(s step) bool {
		return len(s.expect)+len(s.throughout) > 0 || s.actions != nil || s.suspended != nil || s.alarms != nil
	}
	if len(l.file.Mistakes) == 0 && !slices.ContainsFunc(c.steps, checks) {
		n.Fail(`this case could never fail; give one of its steps "expect", "throughout", "actions", "suspended" or "alarms"`)
	}
	return c
}

// readPolicies compiles the site's policies, or those that the test puts in
// their place. It returns nil if they have mistakes.
func (l *loader) readPolicies(list, with *yamlfile.Node) *engine.Decider {
	if decider, done := l.compiled[[2]*yamlfile.Node{list, with}]; done {
		return decider
	}
	s := *l.site
	if list != nil {
		s.Policies = site.PoliciesFromYAML(list)
	}
	if arguments := site.ArgumentsFromYAML(with); len(arguments) > 0 && len(s.Policies) == 0 {
		with.Fail(`"with" is for the first policy, but there is none`)
	} else if len(arguments) > 0 {
		s.Policies = slices.Clone(s.Policies)
		first := &s.Policies[0]
		first.With = append(slices.DeleteFunc(slices.Clone(first.With), func(a site.Argument) bool { return with.Get(a.Name) != nil }), arguments...)
	}
	decider, err := engine.NewIdealDecider(&s)
	var mistakes yamlfile.Mistakes
	if errors.As(err, &mistakes) {
		l.file.Mistakes = append(l.file.Mistakes, mistakes...)
	} else if err != nil {
		l.file.Root.Fail("%v", err)
	}
	l.compiled[[2]*yamlfile.Node{list, with}] = decider
	return decider
}

func (l *loader) readStep(n *yamlfile.Node, now time.Time) step {
	n.Keys("given", "wait", "until", "expect", "throughout", "actions", "suspended", "alarms")
	if n.Get("wait") != nil && n.Get("until") != nil {
		n.Key("until").Fail(`a step has "wait" or "until", not both`)
	}
	end := l.readTime(n.Get("until"), now, now.Add(n.Get("wait").Duration(0, 0, 366*24*time.Hour)))
	if end.Before(now) {
		n.Get("until").Fail("this step begins later, at %s", now.In(l.site.Location).Format(time.DateTime))
		end = now
	}
	last := now.Add(end.Sub(now).Truncate(l.site.Cycle))
	if last.Before(end) {
		last = last.Add(l.site.Cycle)
	}
	within := l.decisions <= maxDecisions
	if l.decisions += int64(last.Sub(now)/l.site.Cycle) + 1; within && l.decisions > maxDecisions {
		n.Fail("the file needs more than the limit of %d decisions; wait less, or give its site a longer cycle", maxDecisions)
	}
	return step{
		first: now, last: last, given: l.changes(n.Get("given")),
		expect: l.expectations(n.Get("expect")), throughout: l.expectations(n.Get("throughout")),
		actions: l.actions(n.Get("actions")), suspended: readNames(n.Get("suspended"), l.ruleName),
		alarms: readNames(n.Get("alarms"), func(n *yamlfile.Node) string { return n.Text("") }),
	}
}

// readTime reads a date and time, or a time of day: the first from `from` on.
func (l *loader) readTime(n *yamlfile.Node, from, def time.Time) time.Time {
	return yamlfile.Value(n, def, func(s string) (time.Time, error) { return walltime.ParseNext(s, from.In(l.site.Location)) })
}
