package jda

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"example.com/ems/sdk"
)

const (
	// settle is how long a read-back may still show the word before a write.
	settle = 500 * time.Millisecond
	// nearlyDue is how long a write waits for the interval's end rather than for the next poll.
	nearlyDue = 200 * time.Millisecond
	// mirroredFor is how long PV is not passed on after power has mirrored its setpoint. The engine
	// stops such an inverter with 0 W, which must then be 0 W AC, or PV would charge the battery twice over.
	mirroredFor = time.Hour
)

// A view is what one poll showed.
type view struct {
	at       time.Time
	dtc      int
	onGrid   bool
	metered  bool // grid_power is known
	flows    flows
	rated    float64
	mismatch error
}

// A controller turns dispatch_power into AC setpoints, or holds a mode in their place.
type controller struct {
	ems       *emsMode
	mode      hold
	modes     []string // by their words
	curtailer *curtailer
	interval  time.Duration

	view     *view
	trim     trim
	tracking trackingMonitor
	rival    sdk.Readback // of EMS mode, which must stay off under a mode

	powered  bool    // dispatch_power is held
	written  bool    // setpoint has been written
	want     float64 // W at the battery
	pending  bool    // want has changed since the setpoint was made
	setpoint int     // kW AC

	wroteAt, fellAt, mirroredAt time.Time

	unfollowed, holdsPV atomic.Bool
}

// observe takes in a poll, once.
func (c *controller) observe(v *view) {
	if v == c.view {
		return
	}
	c.view = v
	c.trim.observe(v.flows, c.setpoint, v.at)

	// Power is held against the setpoint that the inverter shows, whoever gave it.
	shown, hasSetpoint := c.ems.shown()
	if !c.powered || !hasSetpoint || !v.onGrid || !v.flows.known {
		c.tracking.allow(v.at, v.flows.dc())
	}
	var unfollowed, mirrored bool
	if hasSetpoint {
		unfollowed, mirrored = c.tracking.judge(v.at, float64(shown)*step, v.flows.dc())
	}
	if c.unfollowed.Store(unfollowed); mirrored {
		c.mirroredAt = v.at
	}
	if c.holdsPV.Store(c.trim.pv > 0 && time.Since(c.mirroredAt) < mirroredFor); c.holdsPV.Load() {
		c.trim.pv = 0
	}
}

func (c *controller) command(ctx context.Context, cmd sdk.Command) error {
	if want, isPower := cmd.Value.Number(); isPower {
		c.rival.Reset()
		return c.holdPower(ctx, cmd, want)
	}
	c.powered, c.written = false, false
	if cmd.Value.Known() {
		return c.holdMode(ctx, cmd)
	}
	c.rival.Reset()
	c.unfollowed.Store(false)
	return errors.Join(c.mode.Release(ctx), c.leave(ctx))
}

func (c *controller) holdPower(ctx context.Context, cmd sdk.Command, want float64) error {
	c.pending = c.pending || want != c.want
	c.want, c.powered = want, true
	offGrid, urgent := c.ems.OffGrid(ctx, cmd), sdk.PriorityOf(ctx) == sdk.Safety
	if offGrid && c.ems.is(0) {
		c.written = false // an island follows its load
		return nil
	}
	if wait := c.interval - time.Since(c.wroteAt); c.pending && wait > 0 && wait <= nearlyDue && !urgent {
		if err := sdk.Sleep(ctx, wait); err != nil {
			return err
		}
	}
	var kW int
	if !offGrid {
		kW = c.nextSetpoint(urgent)
	}
	if err := c.write(ctx, cmd, kW); err != nil {
		return err
	}
	if !c.holdsPV.Load() {
		c.curtailer.protect(ctx, c.trim.pv, c.view.rated+max(-want, 0))
	}
	// Should the inverter drop out of EMS mode, it must not find a mode that a rule has let go of.
	return c.mode.Release(ctx)
}

// nextSetpoint moves toward rest at once, and away from it only after the interval.
func (c *controller) nextSetpoint(urgent bool) int {
	most := int(c.view.rated / step)
	bounded := func(kW int) int { return min(max(kW, -most), most) }
	due := time.Since(c.wroteAt) >= c.interval
	target, safe := bounded(c.trim.setpoint(c.want)), bounded(c.trim.safe(c.setpoint, c.want))
	switch {
	case !c.written, c.pending && (due || urgent):
		c.pending = false
		return target
	case safe != c.setpoint && (due || urgent || c.pending || math.Abs(float64(safe-c.setpoint)) > 1):
		c.fellAt = time.Now()
		return safe
	case due && c.trim.worthRising(c.setpoint, c.want, time.Since(c.fellAt)):
		return target
	}
	return c.setpoint
}

func (c *controller) write(ctx context.Context, cmd sdk.Command, kW int) error {
	shown, known := c.ems.shown()
	changes := (!c.written || kW != c.setpoint) && (!known || shown != kW)
	err := c.ems.Hold(ctx, cmd, c.ems.setpoint(kW))
	if c.setpoint, c.written = kW, err == nil; c.written && changes {
		c.wroteAt = time.Now()
	}
	return err
}

// holdMode writes the mode first, so that the inverter leaves EMS mode straight
// into it. Even if it is refused, the setpoint must end.
func (c *controller) holdMode(ctx context.Context, cmd sdk.Command) error {
	err := c.mode.set(ctx, cmd, slices.Index(c.modes, cmd.Value.String()))
	if cmd.Cause == sdk.Set || c.rival.Rewrite(c.ems.is(0), c.view.at) {
		c.rival.Wrote()
		err = errors.Join(err, c.leave(ctx))
	}
	// A mode may bring any power, even after the next setpoint has replaced it.
	c.tracking.allow(time.Now(), -c.view.rated)
	c.tracking.allow(time.Now(), c.view.rated)
	return err
}

func (c *controller) leave(ctx context.Context) error {
	if err := c.ems.Release(ctx); err != nil {
		return err
	}
	return c.curtailer.lift(sdk.WithPriority(ctx, sdk.Safety))
}

// abandon writes 0 W AC when PV can be watched no longer: a setpoint that passes
// the noon sun would drain the battery at night.
func (c *controller) abandon(ctx context.Context) error {
	c.trim.pv = 0
	if !c.powered || c.written && c.setpoint == 0 || c.ems.is(0) {
		return nil
	}
	c.pending = true
	return c.write(sdk.WithPriority(ctx, sdk.Safety), sdk.Command{}, 0)
}

// alarms may be called while a command is under way.
func (c *controller) alarms() []string {
	names := append(c.rival.Alarms(), c.curtailer.alarms()...)
	if c.unfollowed.Load() {
		names = append(names, "power_not_following")
	}
	if c.holdsPV.Load() {
		names = append(names, "pv_not_passed_on")
	}
	return names
}
