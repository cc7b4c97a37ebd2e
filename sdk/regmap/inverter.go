package regmap

import (
	"math"
	"slices"

	"example.com/ems/sdk"
)

const dispatchPower = "dispatch_power"

// An inverter is the rows that carry out dispatch_power, in their order.
type inverter struct {
	rows  []*row
	point sdk.Point
}

// newInverter returns nil for a layout that has no such rows.
func newInverter(l *layout, found *mistakes) *inverter {
	v := &inverter{}
	for _, e := range l.entries {
		if r := e.parts[0].row; r.dispatches() {
			v.rows = append(v.rows, r)
		}
	}
	if v.rows == nil {
		return nil
	}
	v.point, _ = sdk.Standard(dispatchPower)
	most := v.point.Range.Max
	v.point.Range = &sdk.Range{Min: -v.maxPower(charge, most, found), Max: v.maxPower(discharge, most, found)}
	for _, r := range v.rows {
		if r.holdsPower() && r.kind == integerKind {
			v.point.Step = max(v.point.Step, math.Abs(r.scale))
		}
	}
	v.checkColumns(found)
	v.checkOwnership(l, found)
	return v
}

func (v *inverter) any(is func(*row) bool) bool { return slices.ContainsFunc(v.rows, is) }

func (v *inverter) has(column phase) bool {
	return v.any(func(r *row) bool { return r.writes[column].source != unwritten })
}

// maxPower returns the largest magnitude that the rows can set in one direction.
func (v *inverter) maxPower(direction phase, most float64, found *mistakes) float64 {
	if !v.has(direction) {
		return 0
	}
	for _, r := range v.rows {
		w, limits := r.writes[direction], r.limits()
		if own := r.point.Range; own != nil {
			limits = sdk.Range{Min: max(limits.Min, own.Min), Max: min(limits.Max, own.Max)}
		}
		if w.source == fromPower && direction == charge {
			limits.Max = -limits.Min
		}
		if !w.isPower() {
			continue
		}
		if most = min(most, limits.Max); limits.Max <= 0 {
			found.add(r.line, "%s: the row cannot hold such a power; `power` needs a signed type or an offset, and `magnitude` a positive scale", direction)
		}
	}
	return max(most, 0)
}

// differ reports whether the device can tell two columns apart by a fixed value.
func (v *inverter) differ(a, b phase) bool {
	return v.any(func(r *row) bool {
		return r.writes[a].source == fromCell && r.writes[b].source == fromCell && !r.writes[a].equal(r.writes[b])
	})
}

// checkColumns finds the maps with which the guard could not limit, turn or stop the power.
func (v *inverter) checkColumns(found *mistakes) {
	first := v.rows[0].line
	if !v.has(charge) {
		found.add(first, "charge: missing; a map that dispatches needs it in at least one row")
		return
	}
	for _, direction := range []phase{charge, discharge} {
		if v.has(direction) && !v.any(func(r *row) bool { return r.writes[direction].isPower() }) {
			found.add(first, "%s: no row has `power` or `magnitude`, so the guard could not limit the power", direction)
		}
	}
	for _, r := range v.rows {
		for _, direction := range []phase{charge, discharge} {
			if r.writes[direction].isPower() && r.writes[idle].source == unwritten && !v.differ(direction, idle) {
				found.add(r.line, "idle: nothing would stop the power; write 0 here, or a stop command in another row")
			}
		}
		if rest := r.writes[idle]; r.holdsPower() && rest.source == fromCell && !slices.Equal(rest.words, r.wordsFor(sdk.NumberValue(0))) && !v.differ(charge, idle) {
			found.add(r.line, "idle: the inverter would keep running when the guard stops it; write 0 here, or a stop command in another row")
		}
		if r.writes[charge].source == fromMagnitude && r.writes[discharge].source == fromMagnitude && !v.differ(charge, discharge) {
			found.add(r.line, "discharge: it writes the same values as charge; give each direction its own number in another row, or write `power`")
		}
		if r.renew > 0 && r.writes[charge].source == unwritten && r.writes[discharge].source == unwritten {
			found.add(r.line, "renew: the row is not held while power flows; fill in `charge` and `discharge`")
		}
	}
}

// checkOwnership finds the rows through which someone else could write the setpoint.
func (v *inverter) checkOwnership(l *layout, found *mistakes) {
	for _, e := range l.entries {
		p := e.parts[0]
		if e.Name == dispatchPower {
			found.add(p.line, "name: `charge` gives this map a dispatch_power already; choose another name, such as setpoint")
		}
		if e.Class == sdk.ReadOnly || p.formula != nil {
			continue
		}
		for _, r := range v.rows {
			if p.table == r.table && e.overlaps(r) {
				found.add(p.line, "class: %s would write the register of row %d and bypass the guard; leave it empty", e.Name, r.line)
			}
		}
	}
}

// overlaps reports whether a member of the entry shares a bit with a row of the same table.
func (e *entry) overlaps(r *row) bool {
	p := e.parts[0]
	for indexes := range e.allIndexes {
		s := p.span(indexes)
		for address := max(s.Address, r.address); address < min(s.end(), r.address+r.words); address++ {
			if !p.partial() || !r.partial() || p.ownBits()[address-s.Address]&r.ownBits()[address-r.address] != 0 {
				return true
			}
		}
	}
	return false
}

// ownBits returns the bits of each of its registers that belong to the row.
func (r *row) ownBits() []uint16 { return r.place(make([]uint16, r.words), r.mask()) }

// caution says what is left in force when the controller fails.
func (v *inverter) caution() string {
	if v.any(func(r *row) bool { return r.renew > 0 }) {
		return ""
	}
	return "its map has no `renew`, so the last setpoint stays in force if the controller loses power or its link; " +
		"add the device's watchdog as a row with `renew`"
}

// warnings lists what stays in force after a rule has let go.
func (l *layout) warnings() (warnings []string) {
	if l.inverter != nil && !l.inverter.has(release) {
		warnings = append(warnings, "its map has no `release`, so the inverter is left at `idle` and may never return to its own mode")
	}
	for _, e := range l.entries {
		if e.Class == sdk.Control && !e.IsAction() && e.Poll == sdk.Never && !e.Managed && !e.hidden {
			warnings = append(warnings, e.Name+" cannot be read and has no `release`, so it keeps its last value after its rule, or ems, has stopped; "+
				"give the value to write at the end under `release`")
		}
	}
	return warnings
}
