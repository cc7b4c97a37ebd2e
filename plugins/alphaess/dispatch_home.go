package alphaess

import (
	"context"
	"math"
	"slices"

	"example.com/ems/sdk"
	"example.com/ems/sdk/regmap"
)

const (
	// powerOffset stands for 0 W; more is discharge.
	powerOffset = 32000
	// fullSOC is 100 % in steps of 0.4 %.
	fullSOC = 250
	// pvChargeStep keeps a BMS limit that wanders from causing a write at every poll.
	pvChargeStep = 250
)

// The dispatch modes of note 7 that the driver treats apart.
const (
	pvChargeOnly        = 1
	socControl          = 2
	optimizeConsumption = 6
	maximizeConsumption = 7
)

// homeModes gives the members of `mode` by their number in note 7. Mode 2 is
// dispatch_power's alone, so that forced power always passes the guard.
var homeModes = []string{
	1: "pv_charge_only", 3: "load_following", 4: "maximize_output", 5: ownLogic, 6: "optimize_consumption",
	7: "maximize_consumption", 8: "eco", 9: "fcas", 10: "pv_power_setting",
}

// A homeBlock is the dispatch block at 0x0880, or the older one at 0x0722,
// which is the same without the timer.
type homeBlock struct {
	registers     *regmap.Device
	older         bool
	pvChargePower float64
}

func (b homeBlock) row(name string) string {
	if b.older {
		return "legacy_" + name
	}
	return name
}

func (b homeBlock) timed() bool { return !b.older }

// Some modes take the power word as a cap or an order. No policy can set it
// there: it is 0 W, but for the PV charging power in the site file.
func (b homeBlock) encode(_ context.Context, o order, now conditions) ([]uint16, error) {
	mode := socControl
	if o.mode != "" {
		mode = slices.Index(homeModes, o.mode)
	}
	if mode == pvChargeOnly {
		allowed, _ := now.chargeLimit.Number()
		o.watts = -min(b.pvChargePower, math.Floor(allowed/pvChargeStep)*pvChargeStep)
	}
	return b.words(uint16(mode), int32(o.watts), int32(o.vars)), nil
}

// The SOC word is a level at which the device stops. It is put out of the way,
// since the guard ends an order at min_soc and max_soc.
func (b homeBlock) words(mode uint16, watts, vars int32) []uint16 {
	words := []uint16{1, 0, 0, 0, 0, mode, 0, 0, timerSeconds}
	words[1], words[2] = long(powerOffset + watts)
	words[3], words[4] = long(powerOffset + vars)
	if watts < 0 || mode == pvChargeOnly || mode == optimizeConsumption || mode == maximizeConsumption {
		words[6] = fullSOC
	}
	if b.older {
		return words[:7]
	}
	return words
}

func (b homeBlock) write(ctx context.Context, words []uint16) error {
	return b.registers.SetWords(ctx, b.row("dispatch_block"), words...)
}

func (b homeBlock) read(ctx context.Context) ([]uint16, error) {
	return readWords(ctx, b.registers, b.row("dispatch_block"))
}

func (homeBlock) mode(words []uint16) sdk.Value {
	switch mode := int(words[5]); {
	case words[0] == 0:
		return sdk.TextValue(ownLogic)
	case mode < len(homeModes) && homeModes[mode] != "":
		return sdk.TextValue(homeModes[mode])
	default:
		return sdk.Value{}
	}
}

// An order is known by its timer and its stop level, which needs no memory of the dead run.
func (b homeBlock) ours(words []uint16) bool {
	return slices.Equal(words, b.words(words[5], signed(words[1:])-powerOffset, signed(words[3:])-powerOffset))
}

func (b homeBlock) release(ctx context.Context) error {
	return b.registers.Set(ctx, b.row("dispatch_started"), sdk.BoolValue(false))
}
