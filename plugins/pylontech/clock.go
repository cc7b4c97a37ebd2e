package pylontech

import (
	"context"
	"fmt"

	"example.com/ems/sdk"
	"example.com/ems/sdk/regmap"
)

const clockRegister = 0x10E0 // 3.3

// showClock reads year, month, day, hour, minute and second.
func (d *device) showClock(raw sdk.Value) (clock, drift sdk.Value) {
	f := regmap.HexWords(raw)
	if len(f) < 6 || f[0] > 99 {
		return clock, drift
	}
	text := fmt.Sprintf("20%02d-%02d-%02d %02d:%02d:%02d", f[0], f[1], f[2], f[3], f[4], f[5])
	if drift = sdk.ClockDrift(text, d.zone); drift.Known() {
		clock = sdk.TextValue(text)
	}
	return clock, drift
}

func (d *device) setClock(ctx context.Context, text string) error {
	t, err := sdk.ParseClock(text, d.zone, 2000, 2099)
	if err != nil {
		return err
	}
	// The table has six registers, but the note below it asks for 16.
	var fields [16]uint16
	for i, field := range []int{t.Year() - 2000, int(t.Month()), t.Day(), t.Hour(), t.Minute(), t.Second()} {
		fields[i] = uint16(field)
	}
	if err = d.client.WriteRegisters(ctx, clockRegister, fields[:6]...); refused(err) {
		err = d.client.WriteRegisters(ctx, clockRegister, fields[:]...)
	}
	return err
}
