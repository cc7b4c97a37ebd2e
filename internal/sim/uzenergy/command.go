package uzenergy

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"example.com/ems/internal/sim"
)

const (
	ok, notOK = 0xA1, 0x01
	refusal   = 0xF0
)

// command carries out a request to 0x390, given from its subcommand on, and
// returns the reply from its subcommand on, or nil for none (3.1.9).
func (d *Device) command(request []byte) []byte {
	if len(request) == 0 || !d.isUZ() {
		return nil
	}
	sub, params := request[0], append(slices.Clone(request[1:]), make([]byte, 8)...)
	switch {
	case d.options.Dialect == UZOld && (sub == 0x05 || sub == 0x0B):
		return nil
	case sub == 0x03:
		return d.getClock(params[0])
	case sub == 0x08 && int(params[0]) >= d.options.Modules:
		return []byte{refusal}
	case sub == 0x08:
		return append([]byte{sub, params[0]}, serialNumber(params[0])...)
	}
	apply := d.Record(sim.Write{Address: 0x390, Data: slices.Concat([]byte{byte(len(request) + 2), 0x90, 0x03}, request)})
	reply, effect := d.write(sub, params)
	if apply && effect != nil {
		effect()
		d.steerHeater()
	}
	return reply
}

// write returns the reply apart from the effect, so that a write can be acknowledged and ignored.
func (d *Device) write(sub byte, p []byte) (reply []byte, effect func()) {
	on := p[0] == 1
	switch {
	case sub == 0x00 && on:
		return []byte{sub}, func() { d.lastBeat = time.Now() }
	case sub == 0x00:
		return []byte{sub}, func() { d.lastBeat = time.Time{} }
	case sub == 0x01:
		return []byte{sub}, func() { d.battery.SetAsleep(true) }
	case sub == 0x02:
		return d.setClock(p)
	case sub == 0x04:
		return []byte{sub, p[0]}, func() { d.forbidden, d.permitted = !on, on }
	case sub == 0x09:
		return []byte{sub, p[0]}, func() { d.controlled = on }
	case sub == 0x05 && bytes.HasPrefix(p, []byte{0xA5, 0x12, 0x34, 0x5A}):
		return []byte{sub, ok}, func() { d.force(true) }
	case sub == 0x05 && bytes.HasPrefix(p, []byte{0x12, 0x34, 0x56, 0x78}):
		return []byte{sub, ok}, func() { d.force(false) }
	case sub == 0x0A && bytes.HasPrefix(p, []byte{0xA5, 0x12, 0x34, 0x5A}):
		return []byte{sub, ok}, func() { d.setLock(0) }
	case sub == 0x0B && bytes.HasPrefix(p, []byte{0xA6, 0x89, 0x12}) && p[3] >= 1 && p[3] <= 8:
		return []byte{sub, ok}, func() { d.setLock(p[3]) }
	case sub == 0x05, sub == 0x0A, sub == 0x0B:
		return []byte{sub, notOK}, nil
	}
	return nil, nil
}

func (d *Device) setLock(mode byte) {
	if mode != d.lock {
		d.lock = mode
		d.battery.SetFault(mode != 0)
	}
}

// clockPart returns the bytes that a step carries: one field on CAN, all of them on RS-485.
func (d *Device) clockPart(clock *[7]byte, step byte) []byte {
	switch serial := d.options.Framing == RS485; {
	case serial && step == 1:
		return clock[:]
	case serial || step < 1 || step > 6:
		return nil
	case step == 1:
		return clock[:2]
	default:
		return clock[step : step+1]
	}
}

func (d *Device) getClock(step byte) []byte {
	if t := d.clock(); step == 1 {
		d.clockShown = [7]byte{byte(t.Year()), byte(t.Year() >> 8), byte(t.Month()), byte(t.Day()), byte(t.Hour()), byte(t.Minute()), byte(t.Second())}
	}
	part := d.clockPart(&d.clockShown, step)
	if part == nil {
		return nil
	}
	return append([]byte{0x03, step}, part...)
}

func (d *Device) setClock(p []byte) (reply []byte, effect func()) {
	step := p[0]
	part := d.clockPart(&d.clockStaged, step)
	if part == nil {
		return nil, nil
	}
	copy(part, p[1:])
	if c := d.clockStaged; step == 6 || d.options.Framing == RS485 {
		effect = func() {
			d.clockAhead = time.Until(time.Date(int(c[0])|int(c[1])<<8, time.Month(c[2]), int(c[3]), int(c[4]), int(c[5]), int(c[6]), 0, time.UTC))
		}
	}
	return append([]byte{0x02, step}, part...), effect
}

func serialNumber(module byte) []byte { return fmt.Appendf(nil, "UZPL5120SIM%06d", int(module)+1) }
