package dispatch

import (
	"context"
	"slices"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/internal/curtail"
)

// leftKey, and a register's name, is where Memory keeps the words of a fallback while they stand.
// Other words are not noted, since they change every few seconds.
const leftKey = "left."

// Adopt is for production_limit, which must never raise an installer's limit. Call it before each
// Hold and Release. If someone else has changed the limit's register since the takeover, it calls
// found, which can look up the words of each register. The steps that found returns replace what
// was found at the takeover. It returns none if the words are no limit in force.
//
// A change made while no plugin ran is seen only if the last plugin left its fallback.
func (d *Dispatcher) Adopt(ctx context.Context, limit *Register, found func(shown func(*Register) []uint16) []Step) {
	if d.limit = limit; !limit.comparable() || d.Found(limit) == nil || !d.replaced(ctx, limit) {
		return
	}
	// A restart of the device changes the limit too, and only the other registers show that it is off.
	if d.look(ctx, (*Register).comparable) != nil {
		return
	}
	shown := map[*Register][]uint16{}
	d.mu.Lock()
	for _, r := range d.config.Registers {
		if shown[r] = r.shown; r.foreign != nil {
			shown[r], r.foreign = r.foreign, nil // a rewrite may have covered it already
		}
	}
	d.mu.Unlock()
	for _, s := range found(func(r *Register) []uint16 { return shown[r] }) {
		d.config.Memory.Set(foundKey+s.Register.Name, format(s.Words))
	}
}

// replaced reports whether the limit's register has shown words that are not ours.
func (d *Dispatcher) replaced(ctx context.Context, limit *Register) bool {
	left, noted := d.config.Memory.Get(leftKey + limit.Name)
	inherited := noted && !d.leftSeen
	if inherited || sdk.PriorityOf(ctx) != sdk.Safety {
		// If it cannot be read, the limit must go out all the same.
		_ = d.look(ctx, func(r *Register) bool { return r == limit && time.Since(r.shownAt) >= d.config.ReadEvery })
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if inherited && limit.shown != nil {
		if d.leftSeen = true; format(limit.shown) != left {
			limit.foreign = limit.shown
		}
	}
	if slices.Equal(limit.foreign, limit.wroteBefore) {
		limit.foreign = nil // a gateway's cache, or a device that lost the last write
	}
	return limit.foreign != nil
}

// missedRenewal reports whether the device's own timer may have changed a register. It runs under the lock.
func (d *Dispatcher) missedRenewal(at time.Time) bool {
	return slices.ContainsFunc(d.config.Registers, func(r *Register) bool {
		return r.Renew > 0 && !r.ackedAt.IsZero() && at.Sub(r.ackedAt) > 2*r.Renew
	})
}

// noteLeft notes a fallback once the device shows it, and may wait for that. One that the device
// has rounded is not noted, or the next process would take it for someone else's.
func (d *Dispatcher) noteLeft(ctx context.Context, wait bool) {
	i := slices.IndexFunc(d.held, func(s Step) bool { return s.Register == d.limit })
	if i < 0 || !curtail.Of(ctx).Unattended || !d.limit.comparable() {
		return
	}
	s := d.held[i]
	applied := func(shown []uint16) bool { return startsWith(shown, s.Words) }
	shows := func() bool {
		d.mu.Lock()
		defer d.mu.Unlock()
		return applied(d.limit.shown)
	}
	if wait && !shows() {
		_ = d.confirm(ctx, s, applied) // the read-back reports a limit that is not applied
	}
	if shows() {
		d.config.Memory.Set(leftKey+d.limit.Name, format(s.Words))
		d.leftSeen = true
	}
}

// forgetLeft comes before a write, so that no crash leaves a note that is out of date.
func (d *Dispatcher) forgetLeft(s Step) {
	if left, noted := d.config.Memory.Get(leftKey + s.Register.Name); noted && left != format(s.Words) {
		d.config.Memory.Delete(leftKey + s.Register.Name)
	}
}
