package regmap

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/ems/sdk"
	"example.com/ems/sdk/dispatch"
	terms "example.com/ems/sdk/internal/curtail"
	"example.com/ems/sdk/internal/wire"
)

const (
	productionLimit = "production_limit"
	// minProduction, in W, shows that a limit of 0 does not stop an inverter.
	minProduction = 100
)

// limitsProduction reports whether the row is the standard production_limit, and can be handed back.
func (r *row) limitsProduction() bool {
	p := r.point
	return p.Name == productionLimit && p.Class == sdk.Control && p.IsStandard() && (p.Poll != sdk.Never || r.writes[release].source == fromCell)
}

func (r *row) percentOfMax(words []uint16) float64 {
	if watts, known := r.decode(words).Number(); known {
		return 100 * watts / r.point.Range.Max
	}
	return math.NaN()
}

func (r *row) curtails() bool { return r.writes[curtail].source != unwritten }

// isTimer reports whether a row under `curtail` says when the limit ends by itself.
func (r *row) isTimer() bool { return slices.Contains([]string{"s", "min", "h"}, r.point.Unit) }

// limitRows returns production_limit and the rows that put it in force, in their order.
func limitRows(l *layout, found *mistakes) (rows []*row) {
	for _, e := range l.entries {
		if r := e.parts[0].row; r.limitsProduction() || r.curtails() {
			rows = append(rows, r)
		}
	}
	if len(rows) > 0 && !slices.ContainsFunc(rows, (*row).limitsProduction) {
		found.add(rows[0].line, "curtail: it needs a row named production_limit, of class control and in W, that can be read or has a `release`")
		return nil
	}
	if slices.ContainsFunc(rows, func(r *row) bool { return r.flash }) {
		l.byName[productionLimit].Budgeted = true
	}
	return rows
}

// A limitControl holds production_limit.
type limitControl struct {
	device     *Device
	rows       []*row
	registers  []*dispatch.Register // one for each row
	limit      int                  // the index of production_limit itself
	dispatcher *dispatch.Dispatcher
}

func (d *Device) newLimitControl(rows []*row) *limitControl {
	c := &limitControl{device: d, rows: rows, limit: slices.IndexFunc(rows, (*row).limitsProduction)}
	for _, r := range rows {
		register := r.register(r.point.Name, r.address)
		register.Restore, register.Volatile = !register.WriteOnly, r.isTimer() // a timer may count down
		c.registers = append(c.registers, register)
	}
	c.registers[c.limit].Percent = rows[c.limit].percentOfMax
	c.dispatcher = d.Dispatcher(dispatch.Config{Registers: c.registers, Release: c.releaseSteps, Key: heldKey + productionLimit})
	c.adoptNote()
	return c
}

// adoptNote takes over the limit that the first release found. There the row was a plain control, of which the SDK kept the note.
func (c *limitControl) adoptNote() {
	note, _ := c.device.memory.Get(wire.HeldKey + productionLimit)
	var plain struct{ Before sdk.Value }
	if json.Unmarshal([]byte(note), &plain) != nil || !plain.Before.Known() {
		return
	}
	if words := c.rows[c.limit].wordsFor(plain.Before); words != nil {
		c.device.memory.Set("found."+productionLimit, strings.Trim(fmt.Sprint(words), "[]"))
	}
}

// isPlain reports whether neither the site nor the map asks for more than any control does.
func (c *limitControl) isPlain(ctx context.Context) bool {
	return !terms.Of(ctx).Listed && len(c.rows) == 1 && c.rows[0].writes[release].source == unwritten && c.rows[0].renew == 0
}

// limitIn returns the limit that the given words put in force, which may be the installer's.
func (c *limitControl) limitIn(words func(i int) []uint16) (watts float64, inForce bool) {
	for i, r := range c.rows {
		if i != c.limit && !r.isTimer() && words(i) != nil && !slices.Equal(words(i), r.writes[curtail].words) {
			return 0, false
		}
	}
	if words(c.limit) == nil {
		return 0, false
	}
	r := c.rows[c.limit]
	watts, inForce = r.decode(words(c.limit)).Number()
	return watts, inForce && watts < r.point.Range.Max
}

// ceiling returns the power from which on no limit of ours is needed.
func (c *limitControl) ceiling(ctx context.Context) (watts float64, err error) {
	found := make([][]uint16, len(c.rows))
	for i, register := range c.registers {
		if register.WriteOnly || register.Volatile {
			continue
		}
		if found[i], err = c.dispatcher.Original(ctx, register); err != nil {
			return 0, err
		}
	}
	r := c.rows[c.limit]
	if watts, inForce := c.limitIn(func(i int) []uint16 { return found[i] }); inForce && (watts > 0 || c.stopped(ctx)) {
		return watts, nil
	}
	if c.registers[c.limit].WriteOnly {
		if watts, _ := r.decode(r.writes[release].words).Number(); watts > 0 {
			return watts, nil
		}
	}
	return r.point.Range.Max, nil
}

// stopped tells a limit of 0 that someone else has set from a register that was never used.
func (c *limitControl) stopped(ctx context.Context) bool {
	if _, metered := c.device.layout.byName["pv_power"]; !metered || c.dispatcher.Found(c.registers[c.limit]) != nil {
		return false
	}
	v, _ := c.device.Get(ctx, "pv_power") // if it is unknown, the 0 stays
	watts, _ := v.Number()
	return watts < minProduction
}

// installers returns the registers of a limit that someone else has put in force.
// A 0 is none: a register that a restart has cleared looks the same.
func (c *limitControl) installers(shown func(*dispatch.Register) []uint16) (steps []dispatch.Step) {
	if watts, inForce := c.limitIn(func(i int) []uint16 { return shown(c.registers[i]) }); !inForce || watts <= 0 {
		return nil
	}
	for _, r := range c.registers {
		if !r.Volatile && shown(r) != nil {
			steps = append(steps, dispatch.Step{Register: r, Words: shown(r)})
		}
	}
	return steps
}

func (c *limitControl) write(ctx context.Context, cmd sdk.Command) error {
	if !c.isPlain(ctx) {
		c.dispatcher.Adopt(ctx, c.registers[c.limit], c.installers)
	}
	if cmd.Cause == sdk.Release || cmd.Cause == sdk.Expire {
		return c.dispatcher.Release(ctx)
	}
	r, register := c.rows[c.limit], c.registers[c.limit]
	if err := r.point.Check(cmd.Value); err != nil {
		return err
	}
	watts, _ := cmd.Value.Number()
	if c.isPlain(ctx) {
		return c.hold(ctx, cmd, watts)
	}
	ceiling, err := c.ceiling(ctx)
	if err != nil {
		return err
	}
	switch {
	case ceiling <= 0 && watts > 0:
		return errors.New("the inverter was found idle under a limit of 0 W, which is left in force; if 0 means no limit there, write 0 under `none`")
	case watts < ceiling, register.WriteOnly: // only a write can end a limit that cannot be seen
		return c.hold(ctx, cmd, min(watts, ceiling))
	case r.flash && c.dispatcher.Found(register) != nil:
		// A release passes any write budget, so the rise is made first.
		if err := c.hold(ctx, cmd, ceiling); err != nil {
			return err
		}
	}
	return c.dispatcher.Release(ctx)
}

func (c *limitControl) hold(ctx context.Context, cmd sdk.Command, watts float64) error {
	setpoint := dispatch.Setpoint{Island: true}
	for i, r := range c.rows {
		words := r.writes[curtail].words
		switch {
		case i == c.limit:
			words = r.wordsFor(sdk.NumberValue(watts))
		case terms.Of(ctx).HasFallback && r.isTimer() && r.writes[release].source == fromCell:
			words = r.writes[release].words
		}
		if words == nil {
			return fmt.Errorf("%s cannot hold %g W", productionLimit, watts)
		}
		setpoint.Steps = append(setpoint.Steps, dispatch.Step{Register: c.registers[i], Words: words})
	}
	return c.dispatcher.Hold(ctx, cmd, setpoint)
}

// releaseSteps bring back a limit that was found in force, whatever the column `release` says.
func (c *limitControl) releaseSteps() (steps []dispatch.Step) {
	_, inForce := c.limitIn(func(i int) []uint16 { return c.dispatcher.Found(c.registers[i]) })
	for i, r := range slices.Backward(c.rows) {
		register, words := c.registers[i], r.writes[release].words
		found := register.Restore && (words == nil || inForce)
		steps = append(steps, dispatch.Step{Register: register, Words: words, Found: found, Confirm: true})
	}
	return steps
}
