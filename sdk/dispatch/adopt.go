package dispatch

import (
	"context"
	"slices"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/internal/curtail"
)

const (
	// leftKey, and a register's name, is where Memory keeps the words of a fallback while they stand.
	// Other words are not noted, since they change every few seconds.
	leftKey = "left."
	// writtenKey, and a register's name, is where Memory keeps the whole percents that were ever written.
	writtenKey = "written."
)

// A limitFinder returns the steps of the limit that the given words put in force, if any.
type limitFinder = func(shown func(*Register) []uint16) []Step

// Adopt is for production_limit, which must never raise an installer's limit. Call it before each
// Hold and Release. It calls found, which can look up the words of each register, to learn whether
// they are a limit in force. If so, found returns the steps of that limit, and otherwise none.
//
// If someone else has changed the limit since the takeover, those steps replace what was found then.
// A limit that was ever written here is not someone else's, unless it came while no plugin ran.
// Such a change is seen only if the last plugin left its fallback.
//
// Under `curtail`, [Dispatcher.Alarms] reports an installer's limit.
func (d *Dispatcher) Adopt(ctx context.Context, limit *Register, found func(shown func(*Register) []uint16) []Step) {
	if d.limit = limit; !limit.comparable() {
		return
	}
	if d.Found(limit) != nil && d.replaced(ctx, limit) {
		d.adoptShown(ctx, found)
	}
	if curtail.Of(ctx).Listed {
		d.watchOriginal(ctx, found)
	}
}

func (d *Dispatcher) adoptShown(ctx context.Context, found limitFinder) {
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

// watchOriginal follows what the device holds without this Dispatcher. If a device that
// was handed back returns to a limit of ours, it is noted as still to be handed back.
func (d *Dispatcher) watchOriginal(ctx context.Context, found limitFinder) {
	handedBack := d.Found(d.limit) == nil
	if handedBack && d.look(ctx, func(r *Register) bool { return r.Restore && time.Since(r.shownAt) >= d.config.ReadEvery }) != nil {
		return
	}
	original := map[*Register][]uint16{}
	for _, r := range d.config.Registers {
		if original[r] = d.Found(r); original[r] == nil {
			original[r] = d.Holds(r)
		}
	}
	words := original[d.limit]
	inForce := words != nil && len(found(func(r *Register) []uint16 { return original[r] })) > 0
	if handedBack && inForce && d.original != nil && d.wasOurs(words) {
		d.noteFound(d.original)
		return
	}
	// A device that is starting may show anything, so a reading without a limit is never restored.
	if inForce || !handedBack {
		d.original = original
	}
	if d.capped.Store(inForce); inForce {
		d.installers = words
	}
}

// wasOurs excepts the installer's last limit, which a device may hide while it starts.
func (d *Dispatcher) wasOurs(words []uint16) bool {
	return d.written().Has(d.limit.percent(words)) && !slices.Equal(words, d.installers)
}

func (d *Dispatcher) written() curtail.Written {
	return curtail.Written{Notes: d.config.Memory, Key: writtenKey + d.limit.Name}
}

// noteWritten comes after the write, which must not wait for a disk.
func (d *Dispatcher) noteWritten(steps []Step) {
	for _, s := range steps {
		if s.Register == d.limit && d.limit.comparable() {
			d.written().Add(d.limit.percent(s.Words))
		}
	}
}

// replaced reports whether the limit's register has shown words that are not ours.
func (d *Dispatcher) replaced(ctx context.Context, limit *Register) bool {
	left := d.notedWords(leftKey, limit)
	inherited := left != nil && !d.leftSeen
	if inherited || sdk.PriorityOf(ctx) != sdk.Safety {
		// If it cannot be read, the limit must go out all the same.
		_ = d.look(ctx, func(r *Register) bool { return r == limit && time.Since(r.shownAt) >= d.config.ReadEvery })
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if inherited && limit.shown != nil {
		if d.leftSeen = true; !limit.shows(left) {
			// A stop is how an installer sets any limit, even one that was ours before.
			limit.foreign = limit.shown
			return true
		}
	}
	if limit.foreign != nil && d.wasOurs(limit.foreign) {
		limit.foreign = nil // a gateway's cache, or a device that is back with a limit that it had saved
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
// does not take is not noted, or the next process would take it for someone else's.
func (d *Dispatcher) noteLeft(ctx context.Context, wait bool) {
	i := slices.IndexFunc(d.held, func(s Step) bool { return s.Register == d.limit })
	if i < 0 || !curtail.Of(ctx).Unattended || !d.limit.comparable() {
		return
	}
	s := d.held[i]
	applied := func(shown []uint16) bool { return d.limit.standsFor(shown, s.Words) }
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
