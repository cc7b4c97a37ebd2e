package alphaess

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"example.com/ems/sdk"
	"example.com/ems/sdk/regmap"
)

const (
	orderWords = 9 // 0x4000 to 0x4008; control source and timeout follow them in our words

	// foundKey is where Memory keeps the control source and timeout found before we took over.
	foundKey    = "control_found"
	foundFormat = "v1 %d %d"

	// pvDeadband keeps the ripple of PV power from causing a write at every poll.
	pvDeadband = 100
)

var errNoPV = errors.New("the DC converter's PV power is unknown, so an AC order cannot be worked out; " +
	"set `dc_converter: false` if the system has none")

// A remoteBlock is the industrial series' remote control: the order at 0x4000,
// and the control source and its timeout at 0x40B3.
type remoteBlock struct {
	registers *regmap.Device
	memory    *sdk.Memory
	options   options
	sign      *signCheck

	pv     float64 // the DC-coupled PV in the AC order
	losses losses

	// control is what the device last showed or took at 0x40B3. These two may be
	// in flash, so they are written only when they differ.
	control atomic.Pointer[[2]uint16]
}

func (*remoteBlock) timed() bool { return true }

func (b *remoteBlock) encode(ctx context.Context, o order, now conditions) ([]uint16, error) {
	if o.mode == ownLogic {
		b.sign.rest()
		return append(b.order(0), 0, timerSeconds), nil
	}
	watts, err := b.setting(ctx, o.watts, now)
	return append(b.order(b.options.powerSign*watts), 1, timerSeconds), err
}

// setting turns power at the battery's terminals into power on the side that is dispatched.
func (b *remoteBlock) setting(ctx context.Context, battery float64, now conditions) (float64, error) {
	pv, known := 0.0, true
	if !b.options.dcDispatch {
		pv, known = now.dcPV.Number()
	}
	if !known {
		b.sign.rest()
		return 0, errNoPV
	}
	if math.Abs(pv-b.pv) > pvDeadband || pv == 0 {
		b.pv = pv
	}
	watts := battery + b.pv
	if !b.options.dcDispatch {
		watts = b.losses.acPower(watts, now)
	}
	// The PV's part is restrained too: with the wrong sign it would go into the battery twice.
	watts = b.sign.restrain(ctx, watts)
	if measured, ok := now.battery.Number(); ok {
		b.sign.judge(watts, measured+pv, now)
	}
	switch {
	case b.sign.mismatch() == "":
		return watts, nil
	case battery == 0:
		return 0, nil
	default:
		return 0, errReversed
	}
}

func (b *remoteBlock) order(watts float64) []uint16 {
	words := make([]uint16, orderWords, orderWords+2)
	words[4] = 1 // on the DC side, fixed power
	if b.options.dcDispatch {
		words[0] = 1
		words[7], words[8] = long(int32(watts))
	} else {
		words[2], words[3] = long(int32(watts))
	}
	return words
}

// The order goes first, so that remote control never starts on an old one.
func (b *remoteBlock) write(ctx context.Context, words []uint16) error {
	if err := b.remember(ctx); err != nil {
		return err
	}
	if err := b.registers.SetWords(ctx, "remote_order", words[:orderWords]...); err != nil {
		return err
	}
	return b.setControl(ctx, [2]uint16(words[orderWords:]))
}

func (b *remoteBlock) setControl(ctx context.Context, control [2]uint16) error {
	if shown := b.control.Swap(nil); shown == nil || *shown != control {
		if err := b.registers.SetWords(ctx, "remote_control", control[:]...); err != nil {
			return err
		}
	}
	b.control.Store(&control)
	return nil
}

// remember notes how the device was found, before the first write changes it.
func (b *remoteBlock) remember(ctx context.Context) error {
	if _, ok := b.memory.Get(foundKey); ok {
		return nil
	}
	found, err := b.registers.Words(ctx, "remote_control")
	if err != nil {
		return err
	}
	b.control.Store(new([2]uint16(found)))
	if armed(found) {
		found[0] = 0 // a dead run left it so
	}
	b.memory.Set(foundKey, fmt.Sprintf(foundFormat, found[0], found[1]))
	return nil
}

func armed(control []uint16) bool { return slices.Equal(control, []uint16{1, timerSeconds}) }

func (b *remoteBlock) read(ctx context.Context) ([]uint16, error) {
	order, err := readWords(ctx, b.registers, "remote_order")
	if order == nil {
		return nil, err
	}
	known := b.control.Load()
	control, err := readWords(ctx, b.registers, "remote_control")
	if control == nil {
		return nil, err
	}
	if known != nil && *known != [2]uint16(control) {
		b.control.CompareAndSwap(known, nil)
	}
	return append(order, control...), nil
}

func (*remoteBlock) mode(words []uint16) sdk.Value {
	if words[orderWords] == 0 {
		return sdk.TextValue(ownLogic)
	}
	return sdk.Value{}
}

func (b *remoteBlock) ours(words []uint16) bool {
	_, remembered := b.memory.Get(foundKey)
	return remembered || armed(words[orderWords:])
}

func (b *remoteBlock) release(ctx context.Context) error {
	b.sign.rest()
	found := [2]uint16{0, timerSeconds}
	if kept, ok := b.memory.Get(foundKey); ok {
		_, _ = fmt.Sscanf(kept, foundFormat, &found[0], &found[1]) // local control stands in for what cannot be read
	}
	if err := b.registers.SetWords(ctx, "remote_order", b.order(0)...); err != nil {
		return err
	}
	if err := b.setControl(ctx, found); err != nil {
		return err
	}
	b.memory.Delete(foundKey)
	return nil
}
