package policy

import (
	"fmt"
	"math"
	"slices"

	"example.com/ems/engine/site"
)

// Warnings lists what is valid, but unlikely to do what was meant.
func (s *Set) Warnings() []string {
	// The members of an each would say the same.
	return slices.Concat(s.doubts, slices.Compact(s.idleLimits()), slices.Compact(s.overruled()), slices.Compact(s.unpriced()), s.unanswered(), s.unkeptLimits())
}

// bareNumbers gives the most that is unlikely to be meant in a unit that is left
// out, and what to ask.
var bareNumbers = map[string]struct {
	most     float64
	question string
}{
	"W": {199, "this is %v W; if you mean kW, write %[1]vkW"},
	"s": {60, "this is %v s; write its unit, as in %[1]vs, %[1]vmin or %[1]vh"},
}

// warnOfBareNumber points out "peak: 50", which is 50 W, and "min_on: 10", which is 10 s.
func (c *scope) warnOfBareNumber(t term, unit string) {
	if !t.valid() || t.unit != "" || t.live || t.at.source == nil {
		return
	}
	if x, _ := t.constant().Number(); x != 0 && math.Abs(x) <= bareNumbers[unit].most {
		c.doubt(t.at, fmt.Sprintf(bareNumbers[unit].question, x))
	}
}

// warnOfBareDates points out "now.day > 2026-01-20", which compares with 2005.
func (c *scope) warnOfBareDates(s *source) {
	for _, offset := range s.bareDates {
		c.doubt(place{s, offset}, `this looks like a date, but is calculated as a number; for dates write between("2026-01-20", "2026-01-21"), and for a number put spaces between its terms`)
	}
}

func (c *scope) doubt(at place, message string) {
	warning := fmt.Sprintf("%s: %s", at.source.locate(at.offset), message)
	if !c.doubted[warning] {
		c.doubts, c.doubted[warning] = append(c.doubts, warning), true
	}
}

// idleLimits lists the limits on a plain control that no set comes under.
func (s *Set) idleLimits() (warnings []string) {
	lastSet := map[site.Ref]int{}
	for i, r := range s.rules {
		for _, e := range r.effects {
			if e.kind == KindSet {
				lastSet[e.target] = i + 1
			}
		}
	}
	for i, r := range s.rules {
		for _, e := range r.effects {
			if e.kind == KindLimit && e.target.Device != nil && !takesInverter(e.target.Point) && !s.curtails(e.target) && lastSet[e.target] <= i {
				warnings = append(warnings, fmt.Sprintf(`%s: %q limits %s, but no rule below it sets that; this limit applies only to a "set", so it has no effect`,
					r.Policy, r.Name, e.target))
			}
		}
	}
	return warnings
}

func (s *Set) curtails(target site.Ref) bool {
	return target.Point == "production_limit" && s.site.CurtailableOf(target.Device) != nil
}

// unkeptLimits lists the PV whose default fallback would undo a rule's limit. A fallback that is a power
// raises no production_limit, but the same production exports more once the storages are idle.
func (s *Set) unkeptLimits() (warnings []string) {
	for _, pv := range s.site.Curtail {
		undone := func(e effect) bool {
			if e.target.Point == "production_limit" && (e.target.Device == nil || e.target.Device == pv.Inverter) {
				return math.IsInf(pv.Fallback, 1)
			}
			return e.target == site.Ref{Point: "grid_power"} && e.kind == KindLimit && e.min != nil && pv.Fallback > 0
		}
		i := slices.IndexFunc(s.rules, func(r *rule) bool { return slices.ContainsFunc(r.effects, undone) })
		if i >= 0 && pv.DefaultFallback {
			warnings = append(warnings, fmt.Sprintf(`%s: if ems stops, %s no longer keeps the limit of %s: %q; give it a fallback that is safe, or write "fallback: release"`,
				pv.Position, pv.Inverter.Name, s.rules[i].Policy, s.rules[i].Name))
		}
	}
	return warnings
}

// overruled lists the rules that come after a site target which always applies.
// Another such target, or a rule that looks at the meter, may be meant for when that is unknown.
func (s *Set) overruled() (warnings []string) {
	first := slices.IndexFunc(s.rules, (*rule).takesAll)
	if first < 0 {
		return nil
	}
	for _, r := range s.rules[first+1:] {
		moves := slices.ContainsFunc(s.site.Storages, func(storage *site.Storage) bool { return storage.Dispatch && r.commands(storage) })
		if moves && !r.takesAll() && !slices.Contains(r.points, site.Ref{Point: "grid_power"}) {
			warnings = append(warnings, fmt.Sprintf("%s: %q comes after %s: %q, which always applies and controls every storage; list it earlier",
				r.Policy, r.Name, s.rules[first].Policy, s.rules[first].Name))
		}
	}
	return warnings
}

func (r *rule) takesAll() bool {
	return r.when == nil && slices.ContainsFunc(r.effects, func(e effect) bool { return e.kind == KindSet && allStorages(e.target) })
}

// unpriced lists the policies that read prices or the plan on a site with no tariff.
func (s *Set) unpriced() (warnings []string) {
	if rate := s.site.Tariff.Import; !math.IsNaN(rate.Price) || rate.Source.Given() || len(rate.Windows) > 0 {
		return nil
	}
	needsPrices := func(ref site.Ref) bool {
		return ref.Device != nil && (ref.Device.Name == "plan" || ref.Device.Name == "price" && ref.Point != "export")
	}
	for _, r := range s.rules {
		if slices.ContainsFunc(r.points, needsPrices) {
			warnings = append(warnings, r.Policy+" needs prices, but the site has none; add tariff: {import: PRICE}")
		}
	}
	return warnings
}

// unanswered lists the batteries whose force_charge no rule answers.
func (s *Set) unanswered() []string {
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
			notes = append(notes, "no rule responds to "+d.Name+".force_charge, so nothing will charge that battery when it is flat; "+s.cure(d))
		}
	}
	return notes
}

func (s *Set) cure(battery *site.Device) string {
	cure := "list it under storage with its inverter, or make sure that the inverter itself obeys the request"
	for _, storage := range s.site.Storages {
		if slices.Contains(storage.Batteries, battery) {
			if storage.Dispatch {
				return `put "use: force-charge" first under policies`
			}
			cure = "add a rule that sets " + storage.Inverter.Name + ".mode, or make sure that the inverter itself obeys the request"
		}
	}
	return cure
}

// commands reports whether r can move a storage's power.
func (r *rule) commands(storage *site.Storage) bool {
	return slices.ContainsFunc(r.effects, func(e effect) bool {
		return allStorages(e.target) && storage.Dispatch || e.target.Device == storage.Inverter && takesInverter(e.target.Point)
	})
}
