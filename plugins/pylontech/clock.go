package pylontech

import (
	"context"
	"fmt"
	"strings"
	"time"

	"example.com/ems/sdk"
)

const clockRegister = 0x10E0 // 3.3

// showClock reads year, month, day, hour, minute and second. The BMS knows no
// time zone, so the drift compares wall clocks.
func (d *device) showClock(raw sdk.Value) (clock, drift sdk.Value) {
	var f [6]int
	if _, err := fmt.Sscanf(raw.String(), "%x %x %x %x %x %x", &f[0], &f[1], &f[2], &f[3], &f[4], &f[5]); err != nil || f[0] > 99 {
		return clock, drift
	}
	text := fmt.Sprintf("20%02d-%02d-%02d %02d:%02d:%02d", f[0], f[1], f[2], f[3], f[4], f[5])
	shown, err := time.Parse(time.DateTime, text)
	if err != nil {
		return clock, drift
	}
	wall, _ := time.Parse(time.DateTime, time.Now().In(d.zone).Format(time.DateTime))
	return sdk.TextValue(text), sdk.NumberValue(shown.Sub(wall).Seconds())
}

func (d *device) setClock(ctx context.Context, text string) error {
	t, err := time.Now().In(d.zone), error(nil)
	if text = strings.TrimSpace(text); text != "now" {
		t, err = time.Parse(time.DateTime, text)
	}
	if err != nil || t.Year() < 2000 || t.Year() > 2099 {
		return fmt.Errorf(`clock takes a time from 2000 to 2099, such as "2025-06-01 14:30:00", or "now", not %q`, text)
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
