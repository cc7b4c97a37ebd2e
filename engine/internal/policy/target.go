package policy

import (
	"github.com/expr-lang/expr/ast"

	"example.com/ems/engine/site"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
)

// target resolves what a rule writes to. A param or a let may stand for it. An
// optional one that is omitted is no target, and no mistake.
func (c *scope) target(n *yamlfile.Node) (ref reference, at place, ok bool) {
	omitted := false
	defer func() { c.present, c.complete = nil, c.complete && (ok || omitted) }()
	c.present = c.source(n)
	for hops := 0; c.present != nil && hops < len(c.defined); hops++ {
		name, isName := c.present.tree.(*ast.IdentifierNode)
		if !isName || c.definitions[name.Value] == nil {
			break
		}
		c.present, omitted = c.definitions[name.Value].source, c.definitions[name.Value].omitted
	}
	if c.present == nil {
		return ref, at, false
	}
	p, ok := c.path(c.present.tree)
	switch {
	case !ok:
	case p.point == "":
		p.at.fail("a target is written DEVICE.POINT, not %q", p.owner)
	case p.owner == "now", p.owner == "storage" && c.device(p) == nil:
		p.at.fail("%s.%s is read-only", p.owner, p.point)
	default:
		if ref, ok = c.resolve(p); ok && c.writable(ref, p) {
			return ref, p.at, true
		}
	}
	return reference{}, at, false
}

func (c *scope) writable(ref reference, p path) bool {
	name := ref.point.Name
	switch {
	case ref.point.Class == sdk.ReadOnly:
		p.at.fail("%s is read-only%s", name, listControls(ref))
		return false
	case ref.point.Class != sdk.Control:
		p.at.fail("%s is a %s point, which only an operator may write%s", name, ref.point.Class, listControls(ref))
		return false
	}
	for _, d := range ref.devices {
		storage, reason := c.site.StorageOf(d), ""
		switch {
		case d == nil:
			if err := c.site.CheckTarget(ref.name); err != nil {
				reason = err.Error()
			}
		case !takesInverter(ref.name):
		case storage == nil:
			reason = d.Name + ` is not listed under "storage", and only an inverter listed there accepts ` + ref.name
		case ref.name == "dispatch_power" && !storage.Dispatch:
			reason = d.Name + ` has "dispatch: false", so only its mode can be set`
		}
		if reason != "" {
			c.lack(p.at, reason, c.site.Partial || c.shipped() || c.member.device != nil)
			return false
		}
	}
	return true
}

func listControls(ref reference) string {
	if len(ref.devices) == 0 || ref.devices[0] == nil {
		return "; the site's controls are grid_power and dispatch_power, and where it has them, grid_reactive_power and production_limit"
	}
	list, separator := "", "; its controls are "
	for _, p := range ref.devices[0].Catalog.Points {
		if p.Class == sdk.Control {
			list, separator = list+separator+p.Name, ", "
		}
	}
	return list
}

func takesInverter(point string) bool { return point == "dispatch_power" || point == "mode" }

// allStorages reports whether a target stands for the power of all storages.
func allStorages(target site.Ref) bool {
	return target.Device == nil && (target.Point == "grid_power" || target.Point == "dispatch_power")
}

func (ref reference) isPower() bool { return ref.devices[0] == nil || ref.name == "dispatch_power" }

// effects returns a copy of e for each device that ref stands for.
func (ref reference) effects(e effect) []effect {
	var effects []effect
	for _, d := range ref.devices {
		e.target = site.Ref{Device: d, Point: ref.name}
		effects = append(effects, e)
	}
	return effects
}
