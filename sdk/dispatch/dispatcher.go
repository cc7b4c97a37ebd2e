// Package dispatch keeps a setpoint in force in a Modbus device, and hands the
// device back afterwards.
//
// A driver declares the registers that it writes, and says which words a
// setpoint puts in them. A [Dispatcher] does what every inverter needs beside:
//
//   - It renews the device's watchdog.
//   - It reads back, and writes again what the device has lost, ever more rarely.
//   - It brings the power to zero before a direction or a mode changes.
//   - It brings the power to zero when a stop, a release or a setpoint toward safety is refused.
//   - It notes what it found, in the driver's memory, and restores that.
//   - It leaves another client's setpoint alone.
//   - It holds back while the inverter is off grid.
//
// Package regmap builds one from the columns of a register map. [Liveness]
// notices a device whose values are frozen.
package dispatch

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/internal/curtail"
	"example.com/ems/sdk/internal/wire"
	"example.com/ems/sdk/modbus"
)

const (
	defaultSettle    = time.Second
	defaultReadEvery = 5 * time.Second
	// renewEarly keeps the jitter of polls from putting a renewal off by a whole poll.
	renewEarly = 100 * time.Millisecond
)

var (
	// ErrOffGrid is returned for a setpoint that is held back on an island.
	ErrOffGrid = errors.New(wire.OffGrid)
	// ErrNotApplied is wrapped when a step that must be confirmed does not read back.
	ErrNotApplied = errors.New("the device acknowledged the write but did not apply it")
)

// Config describes how one control is written.
type Config struct {
	Client *modbus.Client
	Memory *sdk.Memory
	// Registers lists all that a step may name. Each belongs to one Dispatcher.
	Registers []*Register

	// Release returns the steps that hand the device back. If it is nil, the
	// registers that have Restore get back what was found, the last one first.
	Release func() []Step

	// Ours, unless nil, reports whether [Dispatcher.Holds] shows a setpoint such as
	// this driver gives. A release then also ends one that a dead controller left.
	Ours func() bool
	// Key names a note in Memory that a setpoint may stand. Leave it empty only if
	// Ours tells this driver's setpoints from any other client's. With a Key and a
	// watchdog, a setpoint that has no note is left to that watchdog.
	Key string

	// Settle is how long the device may take to show a write: 1 s if zero.
	Settle time.Duration
	// ReadEvery is how often the Dispatcher reads back the registers that the
	// driver does not pass to [Dispatcher.Observe]: every 5 s if zero.
	ReadEvery time.Duration

	// WriteMultiple writes even one register with function 0x10, and one coil with 0x0F.
	WriteMultiple bool
	// Separate gives each step a request of its own. Otherwise adjacent ones share one.
	Separate bool
}

// A Step puts words in a register.
type Step struct {
	Register *Register
	// Words may be fewer than the register has; the rest is then left as it is.
	Words []uint16
	// Found, in a release, stands for the words that were found before the takeover.
	Found bool
	// Confirm reads a change back before the next step is taken.
	Confirm bool
	// Dependent, in a release, skips the step if one before it has failed.
	// Any other step of a release is tried whatever happens.
	Dependent bool
}

// A Setpoint is the steps that put one value in force, in their order. It names a register at most once.
type Setpoint struct {
	Steps []Step
	// Island says that it may be held off grid too.
	Island bool
}

// A Dispatcher keeps one control in force. Calls of Hold and Release must not
// overlap, which the SDK sees to for controls. The other methods may run beside them.
type Dispatcher struct {
	config   Config
	readback sdk.Readback

	held     []Step // nil unless all of them were written
	engaged  bool   // a write may have reached the device since the last release
	judgedAt time.Time
	limit    *Register // that Adopt watches
	leftSeen bool      // Adopt has compared it with what an earlier process left

	original   map[*Register][]uint16 // what was last found at a takeover, or seen as an installer's limit
	capped     atomic.Bool            // an installer's limit stands
	installers []uint16               // the last such limit

	mu         sync.Mutex // guards the rest, and the state of each register
	island     island
	notApplied bool
}

// New returns a Dispatcher that holds nothing yet. It does no I/O.
func New(c Config) *Dispatcher {
	c.Settle, c.ReadEvery = cmp.Or(c.Settle, defaultSettle), cmp.Or(c.ReadEvery, defaultReadEvery)
	return &Dispatcher{config: c, readback: sdk.Readback{Settle: c.Settle}}
}

// Hold carries out a command whose cause is [sdk.Set] or [sdk.Renew]. It writes
// the setpoint if that is new, lost or reasserted, and otherwise only what is due for renewal.
func (d *Dispatcher) Hold(ctx context.Context, cmd sdk.Command, s Setpoint) error {
	if !s.Island && d.OffGrid(ctx, cmd) {
		return errors.Join(ErrOffGrid, d.Release(ctx)) // which ends a dead controller's setpoint too
	}
	isNew := d.held == nil || !slices.EqualFunc(d.held, s.Steps, Step.same)
	if err := d.refresh(ctx, cmd, isNew); err != nil {
		return err
	}
	lost := d.lost()
	urgent := cmd.Reassert || forSafety(ctx, cmd) && slices.ContainsFunc(s.Steps, d.changes)
	var err error
	if isNew || lost || urgent {
		err = d.put(ctx, s.Steps)
		d.noteWritten(s.Steps)
	} else if due := d.due(); len(due) > 0 {
		err = d.writeAll(ctx, due)
	}
	d.conclude(err)
	if err != nil {
		d.held = nil // any part of it may have arrived
		if isStop := !slices.ContainsFunc(s.Steps, Step.movesPower); isStop || forSafety(ctx, cmd) && isRefusal(err) {
			d.rest(ctx, nil, nil)
		}
		return err
	}
	if d.held = slices.Clone(s.Steps); isNew {
		d.readback.Wrote()
	}
	d.noteLeft(ctx, isNew || cmd.Cause == sdk.Set)
	return nil
}

func (s Step) same(other Step) bool {
	return s.Register == other.Register && slices.Equal(s.Words, other.Words)
}

func forSafety(ctx context.Context, cmd sdk.Command) bool {
	return cmd.Cause == sdk.Set && sdk.PriorityOf(ctx) == sdk.Safety
}

// due returns the held steps whose renewal is due. Those that cannot be read back
// go with them, since nothing else would mend what a restart of the device has lost.
func (d *Dispatcher) due() []Step {
	d.mu.Lock()
	defer d.mu.Unlock()
	isDue := func(s Step) bool {
		return s.Register.Renew > 0 && time.Since(s.Register.wroteAt) >= s.Register.Renew-renewEarly
	}
	if !slices.ContainsFunc(d.held, isDue) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(d.held), func(s Step) bool {
		return !isDue(s) && (!s.Register.WriteOnly || s.Register.sparing())
	})
}

// ObserveGrid takes the point off_grid from a poll that began at the given time.
func (d *Dispatcher) ObserveGrid(at time.Time, offGrid sdk.Value) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.island.observe(at, offGrid)
}

// OffGrid reports whether an island holds the command back.
func (d *Dispatcher) OffGrid(ctx context.Context, cmd sdk.Command) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.island.stands && (!forSafety(ctx, cmd) || d.island.isFresh())
}

func (d *Dispatcher) conclude(err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.notApplied = errors.Is(err, ErrNotApplied)
}

// Alarms returns "write_not_applied" or "setpoint_overwritten", as [sdk.Readback]
// does, and "installer_limit". Add them to each sample with [sdk.Sample.Raise].
func (d *Dispatcher) Alarms() []string {
	if d.capped.Load() {
		return append(d.writeAlarms(), curtail.InstallerLimit)
	}
	return d.writeAlarms()
}

func (d *Dispatcher) writeAlarms() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.notApplied {
		return []string{"write_not_applied"}
	}
	return d.readback.Alarms()
}
