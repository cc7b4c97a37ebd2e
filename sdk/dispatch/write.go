package dispatch

import (
	"context"
	"fmt"
	"slices"
	"time"

	"example.com/ems/sdk"
)

// maxWords is the most registers that Modbus writes at once.
const maxWords = 123

// put writes a setpoint so that the device never has a new direction or mode
// with an old power, nor a new power with an old direction.
func (d *Dispatcher) put(ctx context.Context, steps []Step) error {
	if d.held == nil {
		if err := d.takeOver(ctx); err != nil {
			return err
		}
	}
	firstPower, lastTurn := -1, -1
	for i, s := range slices.Backward(steps) {
		if s.movesPower() {
			firstPower = i
		} else if d.turns(s) && lastTurn < 0 {
			lastTurn = i
		}
	}
	powered, zeros := firstPower >= 0, d.zeros()
	// Power in a register that the new setpoint does not use runs the other way.
	stray := powered && slices.ContainsFunc(zeros, func(zero Step) bool {
		return !slices.ContainsFunc(steps, func(s Step) bool { return s.Register == zero.Register && s.movesPower() })
	})
	switch {
	case lastTurn < 0 && !stray, d.atomic(steps, zeros):
	case powered:
		if err := d.writeAll(ctx, zeros); err != nil {
			return err
		}
		if firstPower < lastTurn {
			// The steps still follow in their order, for a device that acts on the last of them.
			if err := d.writeAll(ctx, d.needed(slices.DeleteFunc(slices.Clone(steps), Step.movesPower))); err != nil {
				return err
			}
		}
	case d.held == nil:
		_ = d.writeAll(ctx, zeros) // a stop must go out even if this is refused
	}
	return d.writeAll(ctx, d.needed(steps))
}

func (s Step) movesPower() bool {
	return s.Register.Power && !slices.Equal(s.Words, s.Register.neutral())
}

// turns reports whether a step changes a direction or a mode.
func (d *Dispatcher) turns(s Step) bool { return !s.Register.Power && d.changes(s) }

// zeros returns the steps that take away any power that the device may have.
func (d *Dispatcher) zeros() (steps []Step) {
	for _, r := range d.config.Registers {
		if zero := (Step{Register: r, Words: r.neutral(), Confirm: true}); r.Power && d.changes(zero) {
			steps = append(steps, zero)
		}
	}
	return steps
}

// rest takes the power away after a failure, each register in a request of its own: a
// device refuses a whole request for one word of it. It spares what the given steps have
// put back, and what another client has taken.
func (d *Dispatcher) rest(ctx context.Context, back []Step, taken []*Register) {
	for _, zero := range d.zeros() {
		r := zero.Register
		isBack := func(s Step) bool { return s.Register == r && startsWith(d.Holds(r), s.Words) }
		if d.engaged && ctx.Err() == nil && !slices.ContainsFunc(back, isBack) && !slices.Contains(taken, r) {
			_ = d.write(ctx, request{zero}) // the failure before it is reported, and brings another try
		}
	}
}

// atomic reports whether one request makes every turn and replaces every power.
func (d *Dispatcher) atomic(steps, zeros []Step) bool {
	critical := slices.Concat(zeros, slices.DeleteFunc(slices.Clone(steps), func(s Step) bool { return !s.movesPower() && !d.turns(s) }))
	return slices.ContainsFunc(d.requests(d.needed(steps)), func(r request) bool {
		return !slices.ContainsFunc(critical, func(s Step) bool { return !r.writes(s.Register) })
	})
}

// needed leaves out the steps that would not change a register that is written sparingly.
func (d *Dispatcher) needed(steps []Step) (needed []Step) {
	for _, s := range steps {
		if !s.Register.sparing() || d.changes(s) || request(needed).writes(s.Register) {
			needed = append(needed, s)
		}
	}
	return needed
}

// A request is steps at adjacent addresses, the lowest first.
type request []Step

func (r request) writes(register *Register) bool {
	return slices.ContainsFunc(r, func(s Step) bool { return s.Register == register })
}

func (r request) words() (words []uint16) {
	for _, s := range r {
		words = append(words, s.Words...)
	}
	return words
}

func (r request) precedes(next request) bool {
	alone := func(s Step) bool { return s.Register.Coil || s.Register.Mask != nil || s.Dependent }
	size := len(r.words())
	return int(r[0].Register.Address)+size == int(next[0].Register.Address) && size+len(next.words()) <= maxWords &&
		!slices.ContainsFunc(r, alone) && !slices.ContainsFunc(next, alone)
}

// requests joins steps that follow each other and lie side by side.
func (d *Dispatcher) requests(steps []Step) (all []request) {
	for _, s := range steps {
		next := request{s}
		for !d.config.Separate && len(all) > 0 {
			if last := all[len(all)-1]; last.precedes(next) {
				next = slices.Concat(last, next)
			} else if next.precedes(last) {
				next = slices.Concat(next, last)
			} else {
				break
			}
			all = all[:len(all)-1]
		}
		all = append(all, next)
	}
	return all
}

// writeAll stops at the first failure.
func (d *Dispatcher) writeAll(ctx context.Context, steps []Step) error {
	for _, r := range d.requests(steps) {
		// Once the power is written too, no step waits for a confirmation.
		unconfirmed := slices.DeleteFunc(slices.Clone(r), func(s Step) bool {
			return !s.Confirm || !d.changes(s) || slices.ContainsFunc(r, Step.movesPower)
		})
		if err := d.write(ctx, r); err != nil {
			return err
		}
		for _, s := range unconfirmed {
			if err := d.confirm(ctx, s, func(shown []uint16) bool { return startsWith(shown, s.Words) }); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *Dispatcher) write(ctx context.Context, r request) error {
	for _, s := range r {
		d.forgetLeft(s)
		if !s.Register.Flash {
			d.config.Memory.Count(s.Register.Name)
		} else if err := d.config.Memory.Spend(ctx, s.Register.Name); err != nil {
			return err
		}
	}
	d.engaged = true
	err := d.send(ctx, r[0].Register, r.words())
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, s := range r {
		s.Register.record(s.Words, err == nil)
	}
	if err != nil {
		return fmt.Errorf("writing %s: %w", r[0].Register.Name, err)
	}
	return nil
}

func (d *Dispatcher) send(ctx context.Context, first *Register, words []uint16) error {
	if first.Mask != nil {
		old, err := d.read(ctx, first)
		if err != nil {
			return err
		}
		for i := range words {
			words[i] |= old[i] &^ first.Mask[i]
		}
	}
	switch client := d.config.Client; {
	case first.Coil && d.config.WriteMultiple:
		return client.WriteCoils(ctx, first.Address, words[0] != 0)
	case first.Coil:
		return client.WriteCoil(ctx, first.Address, words[0] != 0)
	case len(words) == 1 && !d.config.WriteMultiple:
		return client.WriteRegister(ctx, first.Address, words[0])
	default:
		return client.WriteRegisters(ctx, first.Address, words...)
	}
}

// record notes a write. One that failed may have arrived all the same.
func (r *Register) record(words []uint16, acknowledged bool) {
	r.wroteAt, r.taken = time.Now(), false
	// A release that keeps failing repeats its words. That must not keep the register from settling.
	isRepeat := r.holds == nil && r.confirmed && slices.Equal(words, r.wrote)
	if !startsWith(r.holds, words) && !isRepeat {
		r.changedAt = r.wroteAt
	}
	if !slices.Equal(words, r.wrote) {
		r.wrote, r.wroteBefore, r.confirmed, r.watched = words, r.wrote, false, false
	}
	if acknowledged {
		r.ackedAt = r.wroteAt
	}
	switch {
	case !acknowledged, r.holds == nil && len(words) < r.size():
		r.holds = nil
	default:
		r.holds = slices.Concat(words, r.holds[min(len(words), len(r.holds)):])
	}
}

// confirm reads a step's register until it is applied, or has had its time to settle.
func (d *Dispatcher) confirm(ctx context.Context, s Step, applied func(shown []uint16) bool) error {
	r := s.Register
	for start := time.Now(); r.comparable(); {
		at := time.Now()
		words, err := d.read(ctx, r)
		shown := r.own(words)
		d.mu.Lock()
		r.holds = shown
		d.mu.Unlock()
		switch {
		case isRefusal(err):
			return fmt.Errorf("%w; a register that cannot be read must be declared write-only", err)
		case err != nil:
			return err
		case applied(shown):
			d.Observe(at, r, words)
			return nil
		case at.Sub(start) >= d.config.Settle:
			return fmt.Errorf("%s still shows %s, not %s: %w", r.Name, format(shown[:len(s.Words)]), format(s.Words), ErrNotApplied)
		}
		if err := sdk.Sleep(ctx, d.config.Settle/4); err != nil {
			d.mu.Lock()
			r.holds = nil // the write may yet show
			d.mu.Unlock()
			return err
		}
	}
	return nil
}
