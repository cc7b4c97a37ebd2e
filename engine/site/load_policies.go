package site

import (
	"example.com/ems/internal/lazy"
	"example.com/ems/internal/yamlfile"
)

var policyNamePattern = lazy.Regexp(`^[A-Za-z0-9][\w-]{0,63}$`)

func (l *loader) readPolicies(n *yamlfile.Node) { l.site.Policies = PoliciesFromYAML(n) }

// PoliciesFromYAML reads a list such as the site file has under `policies`.
//
// Deprecated: it takes a type that other programs cannot make. Use [Load].
func PoliciesFromYAML(n *yamlfile.Node) (policies []Policy) {
	for _, item := range n.Items() {
		if item.IsScalar() {
			item.Fail(`write "use: NAME" for a shipped policy, or "file: PATH" for your own`)
			continue
		}
		use, file := item.Keys("use", "file", "with", "name").Get("use"), item.Get("file")
		p := Policy{Use: use.Text(""), File: file.Path("")}
		switch {
		case use != nil && file != nil:
			item.Key("file").Fail(`an entry has "use" or "file", not both; start another with "- "`)
			continue
		case p.Use != "":
			p.Position = Position(use.Position)
		case p.File != "":
			p.Position = Position(file.Position)
		default:
			if use == nil && file == nil {
				item.Fail(`an entry needs "use" for a shipped policy, or "file" for your own`)
			}
			continue
		}
		if name, ok := item.Get("name").Scalar(); ok && !policyNamePattern().MatchString(name) {
			item.Get("name").Fail("a policy's name has up to 64 letters, digits, hyphens and underscores, as in pool-pump")
		} else {
			p.Name = name
		}
		p.With = ArgumentsFromYAML(item.Get("with"))
		policies = append(policies, p)
	}
	return policies
}

// ArgumentsFromYAML reads what a policy is given under `with`.
//
// Deprecated: it takes a type that other programs cannot make. Use [Load].
func ArgumentsFromYAML(n *yamlfile.Node) (arguments []Argument) {
	for _, pair := range n.Pairs() {
		if expression, ok := pair.Value.Scalar(); ok {
			arguments = append(arguments, Argument{pair.Name, expression, Position(pair.Key.Position), Position(pair.Value.At(0))})
		}
	}
	return arguments
}
