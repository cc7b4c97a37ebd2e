package uzenergy

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"example.com/ems/sdk"
)

// The subcommands of 0x390 (3.1.9).
const (
	subHeartbeat      = 0x00
	subSleep          = 0x01
	subSetClock       = 0x02
	subGetClock       = 0x03
	subAllowHeating   = 0x04
	subForceHeating   = 0x05
	subSerial         = 0x08
	subHeatingControl = 0x09
	subUnlock         = 0x0A
	subLock           = 0x0B

	subRefused = 0xF0 // in a reply, in place of the subcommand
	statusOK   = 0xA1
)

// The parameters that keep a stray frame from doing harm (3.1.9).
var (
	heatKey     = []byte{0xA5, 0x12, 0x34, 0x5A}
	stopHeatKey = []byte{0x12, 0x34, 0x56, 0x78}
	unlockKey   = []byte{0xA5, 0x12, 0x34, 0x5A}
	lockKey     = []byte{0xA6, 0x89, 0x12}
)

// restingCurrent, in A, is the most that still counts as no power.
const restingCurrent = 1

// commandBody is a request without its length, as both links carry it.
func commandBody(subcommand byte, params ...byte) []byte {
	return append([]byte{0x90, 0x03, subcommand}, params...)
}

// commandReply reports whether body answers a subcommand, and returns what follows that.
func commandReply(body []byte, subcommand byte) (rest []byte, ours bool, err error) {
	switch {
	case len(body) < 3 || body[0] != 0x90 || body[1] != 0x03:
		return nil, false, nil
	case body[2] == subRefused:
		return nil, true, fmt.Errorf("%w 0x390/%02X", errRefused, subcommand)
	}
	return body[3:], body[2] == subcommand, nil
}

// confirmed sends a subcommand that the battery answers with OK or NG.
func (d *device) confirmed(ctx context.Context, subcommand byte, params ...byte) error {
	status, err := d.link.command(ctx, subcommand, params...)
	if err == nil && (len(status) == 0 || status[0] != statusOK) {
		return fmt.Errorf("%w 0x390/%02X with status %.1X", errRefused, subcommand, status)
	}
	return err
}

// sleep checks the current itself, since an operator can call it with no guard running.
func (d *device) sleep(ctx context.Context) error {
	if err := d.link.refresh(ctx, frameAnalog); err != nil {
		return fmt.Errorf("the battery's current is unknown, and it can sleep only while no current flows: %w", err)
	}
	amperes, known := d.heard.value("battery_current").Number()
	switch {
	case !known:
		return errors.New("the battery's current is unknown, and it can sleep only while no current flows")
	case math.Abs(amperes) > restingCurrent:
		return fmt.Errorf("%g A is flowing, and the battery can sleep only while no current flows; stop the inverter first", math.Abs(amperes))
	}
	_, err := d.link.command(ctx, subSleep)
	return err
}

func (d *device) lock(ctx context.Context, mode sdk.Value) error {
	i := slices.Index(lockModes, mode.String())
	if i < 0 {
		return fmt.Errorf("%q is not a lock mode", mode)
	}
	return d.confirmed(ctx, subLock, slices.Concat(lockKey, []byte{byte(i + 1)})...)
}

// clockBytes is the year's low and high byte, month, day, hour, minute and second.
type clockBytes [7]byte

func (d *device) writeClock(ctx context.Context, v sdk.Value) error {
	t, err := sdk.ParseClock(v.String(), d.location, 2000, 2099)
	if err != nil {
		return err
	}
	return d.link.setClock(ctx, clockBytes{
		byte(t.Year()), byte(t.Year() >> 8), byte(t.Month()), byte(t.Day()), byte(t.Hour()), byte(t.Minute()), byte(t.Second()),
	})
}

// readClock leaves both values unknown if the clock shows no date, as one that was never set may.
func (d *device) readClock(ctx context.Context) (clock, drift sdk.Value, err error) {
	raw, err := d.link.clock(ctx)
	if err != nil {
		return clock, drift, err
	}
	shown := fmt.Sprintf("%04d-%02d-%02d %02d:%02d:%02d", int(raw[0])|int(raw[1])<<8, raw[2], raw[3], raw[4], raw[5], raw[6])
	if drift = sdk.ClockDrift(shown, d.location); drift.Known() {
		clock = sdk.TextValue(shown)
	}
	return clock, drift, nil
}

func flag(on bool) byte {
	if on {
		return 1
	}
	return 0
}
