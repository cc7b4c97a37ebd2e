package pylontech

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"example.com/ems/sdk/modbus"
)

// Section 4.
const (
	sizeRegister    = 0x0F80
	fileCRCRegister = 0x0F82
	startRegister   = 0x0F83
	statusRegister  = 0x0F84
	blockRegister   = 0x0F85

	blockBytes = 128
	flashBytes = 1 << 20
)

// ForeignFirmware begins a file that the BMS refuses to start, as being for another model.
const ForeignFirmware = "OTHER MODEL"

// An upgrade forwards the file, flashes it and restarts, each until this long after its start.
const (
	forwarded = 2 * time.Second
	flashed   = 4 * time.Second
	restarted = 6 * time.Second
)

type firmware struct {
	version   uint16
	installed []byte

	size     int
	received []byte
	checked  bool
	started  time.Time
}

// Firmware returns the file of the last upgrade.
func (d *Device) Firmware() []byte {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.firmware.installed)
}

func (f *firmware) write(address int, words []uint16) error {
	raw, _ := binary.Append(nil, binary.BigEndian, words)
	switch {
	case address == sizeRegister && len(words) == 2:
		size := binary.BigEndian.Uint32(raw)
		if size == 0 || size > flashBytes {
			return modbus.IllegalValue
		}
		f.size, f.received, f.checked = int(size), nil, false
	case address == blockRegister:
		if len(words) != 0x42 || int(words[0]) != len(f.received)/blockBytes+1 || len(f.received) >= f.size ||
			words[0x41] != crc(raw[:2+blockBytes]) {
			return modbus.IllegalValue
		}
		f.received = append(f.received, raw[2:2+blockBytes]...)
	case address == fileCRCRegister && len(words) == 1:
		if f.checked = f.size > 0 && len(f.received) >= f.size && words[0] == crc(f.received[:f.size]); !f.checked {
			return modbus.IllegalValue
		}
	case address == startRegister && len(words) == 1:
		if words[0] != effective || !f.checked {
			return modbus.IllegalValue
		}
		if bytes.HasPrefix(f.received, []byte(ForeignFirmware)) {
			return modbus.DeviceFailure
		}
		*f = firmware{version: f.version + 1, installed: f.received[:f.size], started: time.Now()}
	default:
		return modbus.IllegalAddress
	}
	return nil
}

// status is 0 once the upgrade is over, which the manual does not say.
func (f *firmware) status() uint16 {
	switch since := time.Since(f.started); {
	case since < forwarded:
		return 0x000C
	case since < flashed:
		return 0x000D
	}
	return 0
}

func (f *firmware) restarting() bool {
	since := time.Since(f.started)
	return since >= flashed && since < restarted
}

// crc divides by x¹⁶ + x¹⁵ + x² + 1, bit by bit, apart from the code that the driver uses.
func crc(data []byte) uint16 {
	sum := uint16(0xFFFF)
	for _, b := range data {
		sum ^= uint16(b)
		for range 8 {
			sum = sum>>1 ^ 0xA001*(sum&1)
		}
	}
	return sum
}
