package alphaess

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"

	"example.com/ems/sdk"
	"example.com/ems/sdk/dispatch"
	"example.com/ems/sdk/regmap"
)

const (
	// pvDeadband keeps the ripple of PV power from causing a write at every poll.
	pvDeadband = 100
)

var errNoPV = errors.New("the DC converter's PV power is unknown, so an AC setpoint cannot be calculated; " +
	"set `dc_converter: false` if the system has none")

// A remoteBlock is the industrial series' remote control: the setpoint at 0x4000,
// and the control source and its timeout at 0x40B3.
type remoteBlock struct {
	rows           *regmap.Device
	power, control *dispatch.Register
	dispatcher     *dispatch.Dispatcher
	options        options
	sign           *signCheck

	pv     float64 // the DC-coupled PV in the AC setpoint
	losses losses
}

// The control source and its timeout.
var (
	remoteControl = []uint16{1, timerSeconds}
	localControl  = []uint16{0, timerSeconds}
)

func newRemoteBlock(rows *regmap.Device, memory *sdk.Memory, o options, sign *signCheck) *remoteBlock {
	b := &remoteBlock{rows: rows, power: rows.Register("remote_order"), control: rows.Register("remote_control"), options: o, sign: sign}
	b.power.Name, b.power.Renew = "dispatch", renewAfter
	b.control.Restore, b.control.Neutral = true, localControl
	// Earlier releases kept what they found under a key of their own.
	if found, ok := memory.Get("control_found"); ok {
		memory.Set("found.remote_control", strings.TrimPrefix(found, "v1 "))
		memory.Delete("control_found")
	}
	b.dispatcher = rows.Dispatcher(dispatch.Config{
		Registers: []*dispatch.Register{b.power, b.control}, Settle: settle, ReadEvery: readEvery, Release: b.releaseSteps,
		Ours: func() bool { return slices.Equal(b.dispatcher.Holds(b.control), remoteControl) },
	})
	return b
}

// The power goes first, so that remote control never starts on an old one.
func (b *remoteBlock) encode(ctx context.Context, s setpoint, now conditions) (_ []dispatch.Step, refusal error) {
	watts, control := 0.0, localControl
	if s.mode == ownLogic {
		b.sign.rest()
	} else {
		control = remoteControl
		watts, refusal = b.setting(ctx, s.watts, now)
	}
	return []dispatch.Step{{Register: b.power, Words: b.words(b.options.powerSign * watts)}, {Register: b.control, Words: control}}, refusal
}

func (b *remoteBlock) releaseSteps() []dispatch.Step {
	b.sign.rest()
	return []dispatch.Step{{Register: b.power, Words: b.words(0)}, {Register: b.control, Found: true, Confirm: true}}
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
	// The engine stops a converter that runs the wrong way with 0 W. That must not become PV that goes into the battery twice.
	if b.sign.opposed.Load() {
		b.pv = 0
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
	case !b.sign.currentReversed.Load():
		return watts, nil
	case battery == 0:
		return 0, nil
	default:
		return 0, errReversed
	}
}

func (b *remoteBlock) words(watts float64) []uint16 {
	words := make([]uint16, b.power.Words)
	words[4] = 1 // on the DC side, fixed power
	if b.options.dcDispatch {
		words[0] = 1
		words[7], words[8] = long(int32(watts))
	} else {
		words[2], words[3] = long(int32(watts))
	}
	return words
}

func (b *remoteBlock) readMode(ctx context.Context) (sdk.Value, error) {
	sample, err := b.rows.Fetch(ctx, []string{"remote_order", "remote_control"})
	if control := regmap.HexWords(sample["remote_control"]); control != nil && control[0] == 0 {
		return sdk.TextValue(ownLogic), err
	}
	return sdk.Value{}, err
}
