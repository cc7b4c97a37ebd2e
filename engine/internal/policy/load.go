package policy

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"

	"example.com/ems/engine/site"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/policies"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A loader builds a Set.
type loader struct {
	*Set
	mistakes yamlfile.Mistakes
	names    []string // of the policies so far
	copies   int      // rules so far, the skipped included
	terms    int
	ids      map[string]int // how many rules have asked for each
	totals   sdk.Catalog    // the `site.` points
	doubted  map[string]bool
}

// A policy is one entry under `policies`, while it is compiled.
type policy struct {
	*loader
	name        string
	base        string // the name of the shipped policy or the file
	identity    string // see [loader.identityOf]
	arguments   string // a digest of what the site gives it
	entry       site.Policy
	file        *yamlfile.File
	definitions map[string]*definition
	defined     []string // their names, in the file's order
	sources     map[*yamlfile.Node]*source
	spellings   map[ast.Node]spelling
	spanIndex   map[string]int    // into Set.spans
	eachOf      map[string]string // the `each` of every rule that has a name
	unresolved  []*link
}

// Load compiles the policies that s lists. The error has one line for each
// mistake. It keeps quiet about what follows from a mistake in the site file.
func Load(s *site.Site) (*Set, error) {
	l := &loader{Set: &Set{site: s, sum: sha256.New()}, totals: s.Catalog(), ids: map[string]int{}, doubted: map[string]bool{}}
	l.totals.Points = append(l.totals.Points, s.IdleFlags()...)
	for i, entry := range s.Policies {
		if i == maxPolicies {
			l.mistakes.Add(yamlfile.Position(entry.Position), "the site has more than the limit of %d policies", maxPolicies)
			break
		}
		l.load(entry)
	}
	if err := l.mistakes.Err(); err != nil {
		return nil, err
	}
	return l.Set, nil
}

func (l *loader) load(entry site.Policy) {
	name, file, err := open(entry)
	if err != nil {
		l.mistakes.Add(yamlfile.Position(entry.Position), "%v", err)
		return
	}
	if entry.File != "" && !slices.Contains(l.files, entry.File) {
		l.files = append(l.files, entry.File)
	}
	if entry.Name != "" && slices.Contains(l.names, entry.Name) {
		l.mistakes.Add(yamlfile.Position(entry.Position), "an earlier policy is already named %q", entry.Name)
	}
	p := &policy{
		loader: l, name: l.unique(cmp.Or(entry.Name, name)), base: name, identity: l.identityOf(entry, name), entry: entry, file: file,
		definitions: map[string]*definition{}, sources: map[*yamlfile.Node]*source{},
		spellings: map[ast.Node]spelling{}, spanIndex: map[string]int{}, eachOf: map[string]string{},
	}
	fmt.Fprintf(l.sum, "%q %q", p.name, file.Text)
	var arguments []string
	for _, argument := range entry.With {
		arguments = append(arguments, argument.Name+"="+argument.Expression)
		fmt.Fprintf(l.sum, " %q=%q", argument.Name, argument.Expression)
	}
	slices.Sort(arguments)
	p.arguments = digest(arguments...)
	params := len(l.params)
	if file.Root != nil {
		p.compile(file.Root.Keys("params", "let", "rules"))
	}
	if entry.Name == "" && p.name != name && len(l.params) > params {
		l.doubts = append(l.doubts, fmt.Sprintf(`%s: this policy is named %s by its position in the list; give it a "name", or an operator's values for one %s will apply to another if the list changes`,
			entry.Position, p.name, name))
	}
	for _, mistake := range file.Mistakes {
		if p.shipped() { // the user can act only on the site file
			mistake = yamlfile.Mistake{Position: yamlfile.Position(entry.Position), Message: name + ": " + mistake.Message}
		}
		l.mistakes = append(l.mistakes, mistake)
	}
}

func open(entry site.Policy) (name string, file *yamlfile.File, err error) {
	if entry.File != "" {
		file, err = yamlfile.Read(entry.File)
		if errors.Is(err, fs.ErrNotExist) {
			err = fmt.Errorf("there is no file %s; the path is relative to the site file's folder", entry.File)
		}
		return strings.TrimSuffix(filepath.Base(entry.File), filepath.Ext(entry.File)), file, err
	}
	source, ok := policies.Source(entry.Use)
	if !ok {
		hint := text.Suggest(entry.Use, policies.Names())
		if hint == "" {
			hint = `; "ems policies" lists them, and "file:" names one of your own`
		}
		return "", nil, fmt.Errorf("no policy %q is shipped%s", entry.Use, hint)
	}
	return entry.Use, yamlfile.Parse(entry.Use+".yaml", source), nil
}

// unique numbers the second and later uses of one name.
func (l *loader) unique(name string) string {
	candidate := name
	for n := 2; slices.Contains(l.names, candidate); n++ {
		candidate = fmt.Sprintf("%s-%d", name, n)
	}
	l.names = append(l.names, candidate)
	return candidate
}

func (p *policy) shipped() bool { return p.entry.File == "" }

func (p *policy) compile(root *yamlfile.Node) {
	rules := root.Need("rules").Items()
	names := make([]string, len(rules))
	for i, n := range rules {
		names[i] = strings.Join(strings.Fields(n.Get("name").Text(fmt.Sprintf("rule %d", i+1))), " ")
		if each := n.Get("each"); n.Get("name") != nil && each.IsScalar() {
			p.eachOf[names[i]] = each.Text("")
		} else if n.Get("name") != nil {
			p.eachOf[names[i]] = ""
		}
	}
	if !p.define(root) {
		return
	}
	named, start := map[string]*yamlfile.Node{}, len(p.rules)
	for i, n := range rules {
		if n.Get("on_delay") != nil { // the nearest key, off_delay, does the opposite
			n.Key("on_delay").Fail(`unknown key "on_delay"; a rule waits before it starts with "for"`)
		} else {
			n.Keys(ruleKeys...)
		}
		name := names[i]
		if first := named[name]; first != nil {
			n.Key("name").Fail("the rule on line %d is named %q too; each rule needs its own name", first.Line, name)
		}
		named[name] = n
		if n.IsScalar() || n.IsList() {
			continue
		}
		if !p.compileRule(name, n) {
			return
		}
	}
	if p.resolveLinks(start); p.terms > maxSetTerms {
		root.Key("rules").Fail("the site's policies have more than the limit of %d terms in all", maxSetTerms)
	}
}

// note records something about a rule for `ems check`.
func (p *policy) note(rule, format string, args ...any) {
	p.notes = append(p.notes, fmt.Sprintf("%s: %q %s", p.name, rule, fmt.Sprintf(format, args...)))
}
