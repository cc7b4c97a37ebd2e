package dispatch

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
)

// A Register is one value in the device, of one or more holding registers or one coil.
// Do not change or copy it once a [Dispatcher] has it.
type Register struct {
	// Name stands for it in errors, in the counts of writes and in Memory. No two
	// registers of a device may share one.
	Name    string
	Address uint16
	Words   int // 1 if zero
	Coil    bool
	// Mask, unless nil, gives the bits of each word that are the register's.
	// A write reads the others first, and keeps them.
	Mask []uint16

	// Power says that it holds the amount of power. It is brought to Neutral
	// before a direction or a mode changes, unless one request changes both.
	Power bool
	// Neutral is the words with which it moves no power: all zero for a Power
	// register, if nil. They are restored in place of a dead controller's setpoint.
	Neutral []uint16
	// Restore notes its words before the first write, for a step that is Found.
	Restore bool

	// Renew, unless zero, is how often it is written again while it is held.
	Renew time.Duration
	// OnChange skips a write of the words that it holds already.
	OnChange bool
	// Flash is OnChange, and counts each write against the device's write_budget.
	Flash bool

	// WriteOnly says that it cannot be read.
	WriteOnly bool
	// Volatile says that it does not show what was written, as a timer that counts down.
	Volatile bool

	// Percent, for a production_limit, returns its words in % of the rated power, or NaN. The device
	// may then round them to a whole percent. Leave it nil if the register has no finer steps.
	Percent func(words []uint16) float64

	registerState
}

type registerState struct {
	holds []uint16 // as far as is known; nil if it may hold anything

	wrote, wroteBefore []uint16 // the last two different writes since the takeover
	wroteAt, changedAt time.Time
	confirmed          bool // it has shown wrote
	taken              bool // and then something else

	ackedAt time.Time // of the last write that succeeded
	watched bool      // it has shown wrote, and no timer can have ended that since
	foreign []uint16  // what then replaced it, until Adopt has looked at that

	shown   []uint16 // the last reading, even one that has not settled
	shownAt time.Time
}

func (r *Register) size() int { return max(r.Words, 1) }

func (r *Register) sparing() bool { return r.OnChange || r.Flash }

func (r *Register) comparable() bool { return !r.WriteOnly && !r.Volatile }

func (r *Register) neutral() []uint16 {
	if r.Power && r.Neutral == nil {
		return make([]uint16, r.size())
	}
	return r.Neutral
}

func (r *Register) table() modbus.Table {
	if r.Coil {
		return modbus.Coil
	}
	return modbus.Holding
}

// own returns a copy of words without the bits of other registers.
func (r *Register) own(words []uint16) []uint16 {
	words = slices.Clone(words)
	for i := range min(len(words), len(r.Mask)) {
		words[i] &= r.Mask[i]
	}
	return words
}

// startsWith reports whether a register's words are known, and begin with those of a step.
func startsWith(words, step []uint16) bool {
	return words != nil && len(words) >= len(step) && slices.Equal(words[:len(step)], step)
}

// percent falls back on the register's own steps.
func (r *Register) percent(words []uint16) float64 {
	if r.Percent == nil {
		return float64(words[len(words)-1])
	}
	return math.Round(r.Percent(words)*1e4) / 1e4 // so that a whole percent is exactly whole
}

// standsFor reports whether a reading is of the written words, as they are or rounded.
func (r *Register) standsFor(shown, written []uint16) bool {
	if startsWith(shown, written) {
		return true
	} else if r.Percent == nil || len(shown) != r.size() || len(written) != r.size() {
		return false
	}
	got, want := r.percent(shown), r.percent(written)
	return got == math.Floor(want) || got == math.Ceil(want)
}

func (r *Register) shows(written []uint16) bool { return r.standsFor(r.shown, written) }

// Observe takes a register's words from a poll that began at the given time; nil
// if the device did not give them. It saves the Dispatcher a request of its own.
func (d *Dispatcher) Observe(at time.Time, r *Register, words []uint16) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if at.Before(r.wroteAt) || at.Before(r.shownAt) {
		return
	}
	r.shown, r.shownAt = r.own(words), at
	settled := at.Sub(r.changedAt) >= d.config.Settle
	if settled || r.holds == nil {
		r.holds = r.shown
	}
	switch {
	case r.wrote == nil, words == nil, r.Volatile:
	case r.shows(r.wrote):
		r.confirmed, r.taken, r.watched = true, false, true
	case settled:
		if r.watched && !d.missedRenewal(at) {
			r.foreign = r.shown
		}
		r.taken, r.watched = r.confirmed, false
	}
}

// Holds returns the words that a register is known to hold, or nil. For a write
// that has not settled, they are the words written. Do not change them.
func (d *Dispatcher) Holds(r *Register) []uint16 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return r.holds
}

// changes reports whether a step may change what its register holds. A write that
// was never read back may be in force, whatever a frozen device shows.
func (d *Dispatcher) changes(s Step) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	r := s.Register
	if r.Volatile {
		return !startsWith(r.wrote, s.Words)
	}
	return !startsWith(r.holds, s.Words) || r.wrote != nil && !r.confirmed && !startsWith(r.wrote, s.Words)
}

// Look reads every register that can be read.
func (d *Dispatcher) Look(ctx context.Context) error {
	return d.look(ctx, func(*Register) bool { return true })
}

// look reads the registers that are wanted; that function runs under the lock.
// One that the device refuses stays unknown, and is no error.
func (d *Dispatcher) look(ctx context.Context, wanted func(*Register) bool) error {
	for _, r := range d.config.Registers {
		d.mu.Lock()
		skip := r.WriteOnly || !wanted(r)
		d.mu.Unlock()
		if skip {
			continue
		}
		at := time.Now()
		words, err := d.read(ctx, r)
		if err != nil && !isRefusal(err) {
			return err
		}
		d.Observe(at, r, words)
	}
	return nil
}

func (d *Dispatcher) read(ctx context.Context, r *Register) ([]uint16, error) {
	words, err := d.config.Client.Read(ctx, r.table(), r.Address, r.size())
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", r.Name, err)
	}
	return words, nil
}

func isRefusal(err error) bool {
	exception, refused := errors.AsType[modbus.Exception](err)
	return refused && exception <= modbus.DeviceFailure
}

// refresh reads what the next writes depend on, unless a poll has just done so.
// A failure to read holds back no setpoint toward safety.
func (d *Dispatcher) refresh(ctx context.Context, cmd sdk.Command, isNew bool) error {
	hasPower := slices.ContainsFunc(d.config.Registers, func(r *Register) bool { return r.Power })
	matters := func(r *Register) bool { return !r.Volatile && (r.sparing() || hasPower) }
	stale := func(r *Register) bool { return time.Since(r.shownAt) >= d.config.ReadEvery }
	switch {
	case cmd.Reassert:
		// Polls may be failing, so what they showed last is no guide.
		if d.look(ctx, matters) != nil {
			d.doubtPower()
		}
		return nil
	case sdk.PriorityOf(ctx) == sdk.Safety:
		return nil
	case isNew:
		return d.look(ctx, func(r *Register) bool { return matters(r) && stale(r) })
	default:
		// A renewal must go out though the read-back fails.
		_ = d.look(ctx, func(r *Register) bool { return !r.Volatile && stale(r) })
		return nil
	}
}

func (d *Dispatcher) doubtPower() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, r := range d.config.Registers {
		if r.Power {
			r.holds = nil
		}
	}
}

// lost reports whether a new read-back calls for writing the held setpoint again.
func (d *Dispatcher) lost() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	var at time.Time
	matches, behind := true, false
	for _, s := range d.held {
		r := s.Register
		if !r.comparable() || r.shown == nil {
			continue
		}
		if at.IsZero() || r.shownAt.Before(at) {
			at = r.shownAt
		}
		switch {
		case r.shows(s.Words):
		case r.wroteBefore != nil && r.shows(r.wroteBefore) && r.shownAt.Sub(r.changedAt) < d.config.Settle:
			behind = true // while a regulator changes the setpoint every second, each read-back may be one write late
		default:
			matches = false
		}
	}
	if !at.After(d.judgedAt) {
		return false
	}
	d.judgedAt = at
	again := d.readback.Rewrite(matches, at)
	if matches && behind {
		d.readback.Wrote() // the last write is still to be confirmed
	}
	return again
}
