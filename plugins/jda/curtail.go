package jda

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/dispatch"
	"example.com/ems/sdk/regmap"
)

// raiseEvery spaces the writes that give PV back, and the tries after a failure.
const raiseEvery = time.Minute

var (
	unlimited = math.Inf(1)
	// A cap is worked out anew after each poll, and written only if it has changed or was lost.
	renewal = sdk.Command{Cause: sdk.Renew}
)

// A curtailer caps DC-coupled PV where the bridge cannot pass what the battery
// must not take. It joins that cap with production_limit and pv_power_limit.
type curtailer struct {
	own  hold // holding 33
	pbds []*converter

	asked, allowed, needed float64 // W: pv_power_limit, production_limit, and for the battery
	producing              bool
	starting               bool // the fallback of production_limit is still to come
	changedAt              time.Time
	retryAt                time.Time
	failing                atomic.Bool
}

// A converter is a PBD: the device itself, or one on the link of a PCS.
type converter struct {
	rows  *regmap.Device
	model model // once it has been read
	limit hold  // holding 58, in % of its rating
}

func newCurtailer(rows *regmap.Device, fallback sdk.Value) *curtailer {
	c := &curtailer{own: newHold(rows, "", "pv_power_limit"), asked: unlimited, allowed: unlimited, needed: unlimited}
	// A storage's fallback comes first at a start, and must not lift the limit meanwhile.
	if watts, ok := fallback.Number(); ok {
		c.allowed, c.starting = watts, true
	}
	return c
}

// allow carries out a command for production_limit.
func (c *curtailer) allow(ctx context.Context, cmd sdk.Command, pv float64) error {
	watts, held := cmd.Value.Number()
	c.starting = false
	if c.allowed, c.producing = watts, pv >= step; !held {
		c.allowed = unlimited
	}
	if len(c.pbds) > 0 {
		return c.limitPBDs(ctx)
	}
	err := c.limitOwn(ctx)
	if refused(err) {
		return fmt.Errorf("%w; this firmware takes no limit on PV, but a PCS can curtail through `pbd_units`", err)
	}
	return err
}

// ask takes a policy's limit, or unlimited.
func (c *curtailer) ask(ctx context.Context, watts float64) error {
	c.asked = watts
	err := c.limitOwn(ctx)
	if refused(err) {
		return fmt.Errorf("%w; on a PBD use pv_limit instead", err)
	}
	return err
}

// protect keeps PV within room, which is what the bridge and the battery can take
// together. That depends on no measurement, so a cap cannot chase its own effect.
// A failure is an alarm and no error, since the setpoint must go out all the same.
func (c *curtailer) protect(ctx context.Context, pv, room float64) {
	now := time.Now()
	c.producing = pv >= step
	switch {
	case room < c.needed && (pv > room || c.needed != unlimited):
		c.needed, c.changedAt, ctx = room, now, sdk.WithPriority(ctx, sdk.Safety)
	case c.needed == unlimited, now.Sub(c.changedAt) < raiseEvery:
	case pv < 0.7*c.needed:
		c.needed, c.changedAt = unlimited, now
	case room > c.needed:
		c.needed, c.changedAt = room, now
	}
	if now.Before(c.retryAt) {
		return
	}
	err := c.apply(ctx)
	if c.failing.Store(err != nil); refused(err) {
		c.retryAt = now.Add(raiseEvery)
	}
}

// lift ends the cap for the battery, even one left by an earlier process.
func (c *curtailer) lift(ctx context.Context) error {
	c.needed, c.retryAt = unlimited, time.Time{}
	c.failing.Store(false)
	return c.apply(ctx)
}

func (c *curtailer) apply(ctx context.Context) error {
	if c.starting && c.needed == unlimited {
		return nil // a limit under the fallback may stand
	}
	limit, commanded := c.limitOwn, min(c.asked, c.allowed)
	if len(c.pbds) > 0 {
		limit, commanded = c.limitPBDs, c.allowed
	}
	if err := limit(ctx); c.needed != unlimited || commanded == unlimited {
		return err
	}
	return nil // that control's own command reports it
}

func (c *curtailer) limitOwn(ctx context.Context) error {
	watts := unlimited
	if len(c.pbds) == 0 {
		watts = min(c.allowed, c.needed)
	}
	if c.asked < watts {
		return c.own.set(ctx, renewal, int(c.asked/step))
	}
	return c.lower(ctx, c.own, watts/step, maxSetpoint/step)
}

// lower holds a limit, in the register's counts, unless the one found is lower. From most on it is none.
func (c *curtailer) lower(ctx context.Context, h hold, limit, most float64) error {
	r := h.registers[0]
	h.Adopt(ctx, r, func(shown func(*dispatch.Register) []uint16) []dispatch.Step {
		if words := shown(r); words[0] > 0 && float64(words[0]) < most {
			return []dispatch.Step{{Register: r, Words: words}}
		}
		return nil
	})
	if limit == unlimited {
		return h.Release(ctx)
	}
	found, err := h.Original(ctx, r)
	if err != nil {
		return err
	}
	// A 0 under which PV has run is a register that was never set.
	taken := h.Found(r) != nil
	if found[0] > 0 || !taken && !c.producing {
		most = min(most, float64(found[0]))
	}
	if limit < most {
		return h.set(ctx, renewal, int(limit))
	}
	if taken {
		// A release passes any write budget, so the rise is made first.
		if err := h.set(ctx, renewal, int(found[0])); err != nil {
			return err
		}
	}
	return h.Release(ctx)
}

func (c *curtailer) limitPBDs(ctx context.Context) (err error) {
	watts := min(c.allowed, c.needed)
	if watts == unlimited {
		for _, p := range c.pbds {
			err = errors.Join(err, p.limit.Release(ctx))
		}
		return err
	}
	var rated float64
	for _, p := range c.pbds {
		if p.model.family != pbd {
			dtc, err := p.rows.Get(ctx, "dtc")
			if err != nil {
				return err
			}
			p.model = modelOf(int(wordOf(dtc)))
		}
		if p.model.family != pbd {
			return fmt.Errorf("pbd_units names a %s, which is not a PBD", p.model.name)
		}
		rated += p.model.rated
	}
	for _, p := range c.pbds {
		err = errors.Join(err, c.lower(ctx, p.limit, 100*watts/rated, 100))
	}
	return err
}

func (c *curtailer) alarms() []string {
	var names []string
	for _, p := range c.pbds {
		names = append(names, p.limit.Alarms()...)
	}
	if c.failing.Load() {
		names = append(names, "pv_not_curtailed")
	}
	return names
}
