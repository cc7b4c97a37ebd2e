package sunspec

import (
	"cmp"
	"context"
	"errors"
	"math"
	"strconv"
	"sync/atomic"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/dispatch"
	"example.com/ems/sdk/modbus"
)

// renewals within one revert time leave room for two of them to fail.
const renewals = 3

// A control turns commands into steps for a dispatcher.
type control interface {
	// look comes first. Nothing may be written if it fails.
	look(ctx context.Context, v *view) error
	hold(ctx context.Context, cmd sdk.Command, v *view) error
	release(ctx context.Context, cmd sdk.Command) error
}

func holds(cmd sdk.Command) bool { return cmd.Cause == sdk.Set || cmd.Cause == sdk.Renew }

// command builds a control at its first use, when the device's models are known.
// standing says that Memory notes a value of ours in the device.
func command[T any, C interface {
	*T
	control
}](ctx context.Context, cmd sdk.Command, v *view, slot *atomic.Pointer[T], standing bool, build func() (C, error)) error {
	c := C(slot.Load())
	if c == nil {
		var err error
		if c, err = build(); err != nil && (holds(cmd) || standing) {
			return err
		} else if err != nil {
			return nil // there is nothing to release
		}
		slot.Store(c)
	}
	if err := c.look(ctx, v); err != nil {
		return err
	}
	if holds(cmd) {
		return c.hold(ctx, cmd, v)
	}
	return c.release(ctx, cmd)
}

// A register is a field that is written.
type register struct {
	dispatch.Register
	field field
}

// newRegister notes what it finds for a release, if the device lets it be read.
func newRegister(b *block, name string, renew time.Duration) *register {
	f, words := b.find(name, 0)
	return &register{field: f, Register: dispatch.Register{
		Name: name, Address: uint16(b.address + f.offset), Words: f.words, Renew: renew, Restore: words != nil, WriteOnly: words == nil,
	}}
}

// to returns the step that writes a whole number.
func (r *register) to(raw float64) dispatch.Step {
	n := uint32(int64(raw))
	return dispatch.Step{Register: &r.Register, Words: []uint16{uint16(n >> 16), uint16(n)}[2-r.field.words:]}
}

// A registerSet is the registers of one control, with their dispatcher.
type registerSet struct {
	dispatcher *dispatch.Dispatcher
	registers  []*register
	memory     *sdk.Memory
	client     *modbus.Client

	block *block // the last reading of their model
	// unread is why that reading is not the present one. Only 0 is then the same at any scale factor.
	unread error

	percentField string  // gives the scale factor
	scaleKey     string  // where Memory keeps the raw 100 % of the takeover
	full         float64 // the raw 100 %, when it was last known
}

func scaleKey(id int) string { return "full." + strconv.Itoa(id) }

func newRegisterSet(d *device, b *block, percent string, config dispatch.Config, registers ...*register) registerSet {
	config.Client, config.Memory = d.client, d.memory
	for _, r := range registers {
		config.Registers = append(config.Registers, &r.Register)
	}
	return registerSet{
		dispatcher: dispatch.New(config), registers: registers, memory: d.memory, client: d.client,
		block: b, percentField: percent, scaleKey: scaleKey(b.id), full: fullScale(b, percent),
	}
}

// observe takes the model from the last poll. If that is nil or doubted, it asks the device,
// which may be back from a restart with its models at other addresses, or with other scale factors.
func (s *registerSet) observe(ctx context.Context, v *view, b *block) error {
	at := v.at
	if s.unread = nil; b == nil || v.doubted {
		m := model{id: s.block.id, address: s.block.address, length: s.block.length} // Read may be using the original
		if err := m.confirm(ctx, s.client); err != nil {
			return err
		}
		at = time.Now()
		if b, s.unread = m.read(ctx, s.client); errors.Is(s.unread, errMoved) || ctx.Err() != nil {
			return cmp.Or(s.unread, ctx.Err())
		} else if s.unread != nil {
			return nil
		}
	}
	s.block = b
	for _, r := range s.registers {
		if !r.WriteOnly {
			s.dispatcher.Observe(at, &r.Register, b.at(r.field.offset, r.Words))
		}
	}
	if full := fullScale(b, s.percentField); known(full) {
		s.full = full
	}
	return nil
}

// found returns a register's words from before the takeover, which may be still to come.
func (s *registerSet) found(r *register) []uint16 {
	if words := s.dispatcher.Found(&r.Register); words != nil {
		return words
	}
	return s.dispatcher.Holds(&r.Register)
}

func (s *registerSet) foundNumber(r *register) float64 { return decode(r.field.kind, s.found(r)) }

// noteScale comes before each write, since the device may change its scale factor before the release.
func (s *registerSet) noteScale(percent *register) {
	if s.dispatcher.Found(&percent.Register) == nil || s.notedScale() == 0 {
		s.memory.Set(s.scaleKey, strconv.Itoa(int(s.full)))
	}
}

// notedScale returns the raw 100 % of the takeover, or 0.
func (s *registerSet) notedScale() float64 {
	note, _ := s.memory.Get(s.scaleKey)
	full, _ := strconv.Atoi(note)
	return float64(full)
}

// rescaled turns a raw percentage that was found in a register to the present scale factor. It makes no limit 0.
func (s *registerSet) rescaled(percent *register, raw float64) float64 {
	then := s.notedScale()
	if then <= 0 || !(raw > 0) || s.dispatcher.Found(&percent.Register) == nil {
		return raw
	}
	return max(share(raw, then, s.full), 1)
}

func (s *registerSet) handBack(ctx context.Context) error {
	err := s.dispatcher.Release(ctx)
	if err == nil {
		s.memory.Delete(s.scaleKey)
	}
	return err
}

// fullScale returns the raw number that stands for 100 % of a field, if a register can hold it.
func fullScale(b *block, name string) float64 {
	if full := scaled(100, -b.exponent(name)); full >= 1 && full <= math.MaxInt16 {
		return full
	}
	return unknown
}

// share returns watts as a raw percentage of base, rounded toward zero.
func share(watts, base, full float64) float64 {
	const roundingError = 1e-9
	return math.Copysign(min(math.Floor(math.Abs(watts)/base*full+roundingError), full), watts)
}
