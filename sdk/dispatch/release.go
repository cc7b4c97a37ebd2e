package dispatch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ems/sdk"
)

const (
	// foundKey, and a register's name, is where Memory keeps the words found before the takeover.
	foundKey = "found."
	// freshFor is how long a reading is good enough to say whether another client has written.
	freshFor = 2 * time.Second
)

func format(words []uint16) string { return strings.Trim(fmt.Sprint(words), "[]") }

// Found returns the words that a register held before the takeover, or nil if none are noted.
func (d *Dispatcher) Found(r *Register) (words []uint16) { return d.notedWords(foundKey, r) }

func (d *Dispatcher) notedWords(key string, r *Register) (words []uint16) {
	note, _ := d.config.Memory.Get(key + r.Name)
	for field := range strings.FieldsSeq(note) {
		word, err := strconv.ParseUint(field, 10, 16)
		if err != nil {
			return nil
		}
		words = append(words, uint16(word))
	}
	if len(words) != r.size() {
		return nil
	}
	return words
}

// Original returns the words that a register holds without this Dispatcher: those
// that were found, or before a takeover those that the device shows.
func (d *Dispatcher) Original(ctx context.Context, r *Register) ([]uint16, error) {
	if words := d.Found(r); words != nil {
		return words, nil
	}
	err := d.look(ctx, func(other *Register) bool {
		return other == r && (r.holds == nil || time.Since(r.shownAt) >= d.config.ReadEvery)
	})
	if words := d.Holds(r); words != nil {
		return words, nil
	}
	return nil, cmp.Or(err, fmt.Errorf("the device refuses to read %s, so it could not be restored later", r.Name))
}

// takeOver notes what a later process would need to hand the device back.
func (d *Dispatcher) takeOver(ctx context.Context) error {
	unnoted := slices.DeleteFunc(slices.Clone(d.config.Registers), func(r *Register) bool { return !r.Restore || d.Found(r) != nil })
	if len(unnoted) > 0 {
		err := d.look(ctx, func(r *Register) bool { return r.holds == nil || time.Since(r.shownAt) >= d.config.ReadEvery })
		if err != nil && slices.ContainsFunc(unnoted, func(r *Register) bool { return d.Holds(r) == nil }) {
			return fmt.Errorf("noting what to restore later: %w", err)
		}
	}
	orphan := len(unnoted) > 0 && d.ours()
	found := map[*Register][]uint16{}
	for _, r := range unnoted {
		words := d.Holds(r)
		if orphan && r.neutral() != nil {
			words = r.neutral() // a dead controller's setpoint must not come back
		}
		if words == nil {
			return fmt.Errorf("the device refuses to read %s, so it could not be restored later", r.Name)
		}
		found[r] = words
	}
	d.noteFound(found)
	return nil
}

func (d *Dispatcher) noteFound(found map[*Register][]uint16) {
	notes := map[string]string{}
	for r, words := range found {
		if r.Restore && words != nil {
			notes[foundKey+r.Name] = format(words)
		}
	}
	if d.config.Key != "" {
		notes[d.config.Key] = ""
	}
	d.config.Memory.SetAll(notes)
}

func (d *Dispatcher) ours() bool { return d.config.Ours != nil && d.config.Ours() }

// noted reports whether Memory says that the device is still to be handed back.
func (d *Dispatcher) noted() bool {
	_, marked := d.config.Memory.Get(d.config.Key)
	return marked || slices.ContainsFunc(d.config.Registers, func(r *Register) bool { return d.Found(r) != nil })
}

// orphaned reports whether the device shows a setpoint of which nothing is noted, and which nothing else would end.
func (d *Dispatcher) orphaned(ctx context.Context) (bool, error) {
	watchdog := slices.ContainsFunc(d.config.Registers, func(r *Register) bool { return r.Renew > 0 })
	if d.config.Ours == nil || d.config.Key != "" && watchdog {
		return false, nil
	}
	if err := d.look(ctx, func(r *Register) bool { return time.Since(r.shownAt) >= d.config.ReadEvery }); err != nil {
		return false, err
	}
	return d.ours(), nil
}

// Release carries out a command whose cause is [sdk.Release] or [sdk.Expire]. It
// ends this Dispatcher's setpoint, or one that a dead controller left. It writes
// nothing to a device that has neither, nor to a register that another client has taken.
func (d *Dispatcher) Release(ctx context.Context) error {
	ctx = sdk.WithPriority(ctx, sdk.Safety)
	d.held = nil
	d.readback.Reset()
	if !d.engaged && !d.noted() {
		if orphaned, err := d.orphaned(ctx); !orphaned {
			d.conclude(err)
			return err
		}
		for _, r := range d.config.Registers {
			if r.Restore && r.neutral() != nil {
				d.config.Memory.Set(foundKey+r.Name, format(r.neutral()))
			}
		}
	}
	// If it cannot be read, it is restored unseen.
	_ = d.look(ctx, func(r *Register) bool { return r.Restore && time.Since(r.shownAt) >= freshFor })

	taken := d.taken()
	steps := d.releaseSteps(taken)
	err := d.handBack(ctx, steps)
	if d.conclude(err); err != nil {
		d.rest(ctx, steps, taken)
		return err
	}
	d.engaged = false
	d.config.Memory.Delete(d.config.Key)
	for _, r := range d.config.Registers {
		d.config.Memory.Delete(foundKey + r.Name)
		d.config.Memory.Delete(leftKey + r.Name)
		d.mu.Lock()
		r.wrote, r.wroteBefore, r.confirmed, r.taken = nil, nil, false, false
		r.watched, r.foreign, r.ackedAt = false, nil, time.Time{}
		d.mu.Unlock()
	}
	return nil
}

// taken lists the registers that another client has changed, once the device no longer shows our setpoint.
// A device may itself change a word of a setpoint that still stands, as when it clamps the power.
func (d *Dispatcher) taken() []*Register {
	if d.config.Ours == nil || d.ours() {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(d.config.Registers), func(r *Register) bool { return !r.taken })
}

// releaseSteps fills in what was found, and leaves out what another client has taken.
func (d *Dispatcher) releaseSteps(foreign []*Register) (steps []Step) {
	var all []Step
	if d.config.Release != nil {
		all = d.config.Release()
	} else {
		for _, r := range slices.Backward(d.config.Registers) {
			all = append(all, Step{Register: r, Found: true, Confirm: true})
		}
	}
	for _, s := range all {
		if s.Found {
			s.Words = d.Found(s.Register)
		}
		d.mu.Lock()
		taken := slices.Contains(foreign, s.Register) || s.Register.taken && s.Found && !s.Register.Power && d.config.Ours == nil
		d.mu.Unlock()
		if s.Words != nil && !taken {
			steps = append(steps, s)
		}
	}
	return steps
}

// handBack goes on after a failure, since a later step may end the setpoint too.
func (d *Dispatcher) handBack(ctx context.Context, steps []Step) (failure error) {
	for _, r := range d.requests(steps) {
		if failure != nil && r[0].Dependent {
			continue
		}
		for _, part := range d.requests(d.needed(r)) {
			failure = errors.Join(failure, d.writeBack(ctx, part))
		}
	}
	return failure
}

// writeBack takes any change for a confirmation: a device that is back in its own
// logic may show what it likes.
func (d *Dispatcher) writeBack(ctx context.Context, r request) error {
	before := make([][]uint16, len(r))
	for i, s := range r {
		before[i] = d.Holds(s.Register)
	}
	if err := d.write(ctx, r); err != nil {
		return err
	}
	for i, s := range r {
		if !s.Confirm || startsWith(before[i], s.Words) {
			continue
		}
		err := d.confirm(ctx, s, func(shown []uint16) bool {
			return startsWith(shown, s.Words) || before[i] != nil && !startsWith(shown, before[i][:len(s.Words)])
		})
		// A device that refuses to show the register would never be seen to be handed back.
		if err != nil && !isRefusal(err) {
			return err
		}
	}
	return nil
}
