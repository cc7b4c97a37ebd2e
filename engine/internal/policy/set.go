// Package policy compiles a site's policies and works out what their rules ask for.
//
// Expressions are parsed by expr-lang/expr. Their syntax trees are checked for
// names, types and units, and turned into closures over [sdk.Value], because
// expr's own machine has no value that can stand for unknown.
package policy

import (
	"encoding/hex"
	"hash"
	"slices"

	"example.com/ems/engine/site"
)

// The limits of a site's policies.
const (
	mostPolicies    = 100
	mostRules       = 20_000 // counting every member of an each
	mostDefinitions = 500    // params and lets in one file
	mostCharacters  = 2000   // in one expression
	mostTerms       = 1000   // in one expression, with its lets spelled out
	mostSetTerms    = 1_000_000
)

// A Set is the compiled policies of one site. It never changes, and is safe for
// concurrent use.
type Set struct {
	site   *site.Site
	rules  []*rule
	unused []Rule
	params []*param
	files  []string
	notes  []string
	sum    hash.Hash
}

// Rules lists the rules in order of priority.
func (s *Set) Rules() []*Rule {
	rules := make([]*Rule, len(s.rules))
	for i, r := range s.rules {
		rules[i] = &r.Rule
	}
	return rules
}

// Unused lists the rules of the site's own files for which `each` found no member.
// A shipped policy is meant to have such rules, for other makes.
func (s *Set) Unused() []Rule { return slices.Clone(s.unused) }

// Reads lists the points of devices that any rule may read.
func (s *Set) Reads() []site.Ref {
	var refs []site.Ref
	seen := map[site.Ref]bool{}
	for _, r := range s.rules {
		for _, ref := range r.points {
			if ref.Device != nil && !seen[ref] {
				seen[ref] = true
				refs = append(refs, ref)
			}
		}
	}
	return refs
}

// Files lists the site's own policy files.
func (s *Set) Files() []string { return slices.Clone(s.files) }

// Checksum identifies the policies' text, order and arguments.
func (s *Set) Checksum() string { return hex.EncodeToString(s.sum.Sum(nil)[:6]) }

// Notes lists the members that `each` skips.
func (s *Set) Notes() []string { return slices.Clone(s.notes) }

// Warnings lists the batteries whose force_charge no rule answers.
func (s *Set) Warnings() []string {
	answered := map[*site.Device]bool{}
	for _, r := range s.rules {
		for _, ref := range r.points {
			if ref.Point != "force_charge" {
				continue
			}
			inStorage := false
			for _, storage := range s.site.Storages {
				for _, d := range storage.Batteries {
					inStorage = inStorage || d == ref.Device
					if (ref.Device == nil || ref.Device == d) && r.commands(storage) {
						answered[d] = true
					}
				}
			}
			// Whatever charges a battery outside any storage is beyond our sight.
			answered[ref.Device] = answered[ref.Device] || !inStorage
		}
	}
	var notes []string
	for _, d := range s.site.Devices {
		if d.Offers("force_charge") && !answered[d] {
			notes = append(notes, "no rule answers "+d.Name+".force_charge, so nothing will charge that battery when it is flat; "+s.cure(d))
		}
	}
	return notes
}

func (s *Set) cure(battery *site.Device) string {
	cure := "list it under storage with its inverter, or see that the inverter obeys it"
	for _, storage := range s.site.Storages {
		if slices.Contains(storage.Batteries, battery) {
			if storage.Dispatch {
				return `put "use: force-charge" first under policies`
			}
			cure = "add a rule that sets " + storage.Inverter.Name + ".mode, or see that the inverter obeys it"
		}
	}
	return cure
}

// commands reports whether r can move a storage's power.
func (r *rule) commands(storage *site.Storage) bool {
	return slices.ContainsFunc(r.effects, func(e effect) bool {
		return e.target.Device == nil && storage.Dispatch || e.target.Device == storage.Inverter && takesInverter(e.target.Point)
	})
}
