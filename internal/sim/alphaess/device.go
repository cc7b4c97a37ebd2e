// Package alphaess plays an Alpha ESS system of the home or the industrial
// series on Modbus, with the quirks that real ones are known for. Its addresses
// come from the manual, not from the driver's maps.
package alphaess

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"example.com/ems/internal/sim"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

// Options describes a system. The zero value is a home system on Modbus TCP at unit 85.
type Options struct {
	Framing modbustest.Framing
	Unit    int
	// Location is the time zone of its clock. Default UTC.
	Location *time.Location

	Industrial bool
	// ChargePositive makes a positive industrial power setting charge.
	ChargePositive bool
	// ChargeCurrentPositive does the same for the industrial battery's current.
	ChargeCurrentPositive bool
	// B3 has the scales of a SMILE-B3.
	B3 bool
	// OldFirmware has shorter blocks, and only the older system and dispatch blocks.
	OldFirmware bool
	// NoPVMeter hides the site's AC-coupled PV, for a site where another device measures it.
	NoPVMeter bool

	// ReplyDelay is how long each answer takes.
	ReplyDelay time.Duration
	// ManyConnections lifts the limit of one TCP connection at a time.
	ManyConnections bool
	// FreeAfter is how long a closed TCP connection keeps the next one out.
	FreeAfter time.Duration
}

// A Device is one system: an inverter, its battery, and the site's meters.
type Device struct {
	sim.Faults
	options  Options
	inverter *sim.Inverter
	battery  *sim.Battery
	layout   layout
	server   modbustest.Server

	mu                sync.Mutex
	registers, pinned bank
	latch             sim.Latch[scene]
	meter             sim.Latch[sim.MeterReading]
	clockAhead        time.Duration
	glitch, meterLost bool

	stale               []uint16 // the dispatch block before the last write
	staleUntil, expires time.Time

	connected bool
	freeAt    time.Time
}

// New returns a system in front of an inverter and its first battery.
func New(inverter *sim.Inverter, options Options) *Device {
	options.Location = cmp.Or(options.Location, time.UTC)
	d := &Device{
		options: options, inverter: inverter, battery: inverter.Batteries()[0],
		layout: homeLayout.with(systemLayout), registers: bank{}, pinned: bank{},
	}
	d.server.Framing = options.Framing
	d.server.Units = map[int]modbustest.Handler{cmp.Or(options.Unit, 0x55): d}
	serialNumber := "AL2002020120001"
	switch {
	case options.Industrial:
		d.layout, serialNumber = industrialLayout.with(systemLayout), "AE3100520120001"
	case options.OldFirmware:
		d.layout = oldLayout
	}

	r := d.registers
	for _, at := range []int{0x0706, 0x0743, 0x1101} {
		r.text(at, serialNumber)
	}
	r.text(0x0640, "V1.00")
	r.text(0x0645, "V1.00")
	r.text(0x064A, "SIMULATED")
	r.text(0x5400, "TOPBMU0001")
	r.set(0x541D, 22, 15, 14, 14)
	for i := range clusters {
		r.text(0x5580+0x80*i, fmt.Sprintf("BMU%04d", i+1))
		r.set(0x55B6+0x80*i, 15)
	}
	r.set(0x0118, 2, 0, 27)
	r.set(0x074B, 1, 0, 0, 123)
	r.set(0x0800, 100, 0, 10_000, 0, 0, 3, 3, 0, 0, 0xC000, 0x020A, 0xFFFF, 0xFF00, 0xC000, 0x0201, 0x55, 0)
	r.set(0x0850, 10)
	r.set(0x0855, 100)
	r.set(0x400F, 100)
	r.set(0x4080, systemModel(inverter.Spec().Rated))
	r.set(0x408F, 1)
	r.set(0x40AE, 1)
	r.set(0x40B4, 30)
	d.restart()
	return d
}

// systemModel returns the code of the smallest Storion with that rating.
func systemModel(rated float64) uint16 {
	code, _ := slices.BinarySearch([]float64{30e3, 50e3, 100e3, 150e3, 250e3}, rated)
	return uint16(code)
}

var errBusy = errors.New("the system takes one TCP connection at a time")

// Serve implements [sim.Device].
func (d *Device) Serve(conn io.ReadWriteCloser) error {
	defer conn.Close()
	if d.options.Framing == modbustest.TCP && !d.options.ManyConnections {
		if !d.admit() {
			return errBusy
		}
		defer d.change(func() { d.connected, d.freeAt = false, time.Now().Add(d.options.FreeAfter) })
	}
	return d.server.ServeConn(conn)
}

func (d *Device) admit() (free bool) {
	d.change(func() {
		free = !d.connected && !time.Now().Before(d.freeAt)
		d.connected = d.connected || free
	})
	return free
}

// Handle answers one request.
func (d *Device) Handle(request modbustest.Request) ([]uint16, error) {
	// Function 06 goes unanswered on some models.
	if d.Silent() || request.Function == 0x06 {
		return nil, modbustest.ErrSilence
	}
	defer time.Sleep(d.options.ReplyDelay)
	d.mu.Lock()
	defer d.mu.Unlock()
	switch address := int(request.Address); {
	case request.Function == 0x03 && covered(d.layout.readable, address, request.Count):
		return d.read(address, request.Count), nil
	case request.Function == 0x10 && covered(d.layout.writable, address, len(request.Words)):
		if d.Record(sim.Write{Address: address, Words: request.Words}) {
			d.write(address, request.Words)
		}
		return nil, nil
	case request.Function == 0x03, request.Function == 0x10:
		return nil, modbus.IllegalAddress
	default:
		return nil, modbus.IllegalFunction
	}
}

func (d *Device) read(address, count int) []uint16 {
	d.measure(address)
	now := time.Now()
	if now.After(d.expires) {
		d.registers[dispatchBlock] = 0
	}
	words := d.registers.get(address, count)
	if offset := address - dispatchBlock; offset >= 0 && offset < len(d.stale) && now.Before(d.staleUntil) {
		copy(words, d.stale[offset:])
	}
	for i := range words {
		if word, ok := d.pinned[address+i]; ok {
			words[i] = word
		}
	}
	return words
}

func (d *Device) write(address int, words []uint16) {
	if address >= dispatchBlock && address < dispatchBlock+9 {
		d.stale, d.staleUntil = d.registers.get(dispatchBlock, 9), time.Now().Add(staleFor)
	}
	d.registers.set(address, words...)
	d.obey(address, len(words))
}

func (d *Device) change(apply func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	apply()
}

// Restart implements [sim.Device].
func (d *Device) Restart() { d.change(d.restart) }

// Overwrite writes registers as another client does, outside the record of writes.
func (d *Device) Overwrite(address int, words ...uint16) {
	d.change(func() { d.write(address, words) })
}

// AppDispatch sets battery power as the vendor's app does, with its long timer.
func (d *Device) AppDispatch(watts int) {
	stop := uint16(25)
	if watts < 0 {
		stop = 250
	}
	d.Overwrite(dispatchBlock, 1, 0, uint16(powerOffset+watts), 0, powerOffset, 2, stop, 0, 5580)
}

// Registers returns what was last stored or measured at an address.
func (d *Device) Registers(address, count int) (words []uint16) {
	d.change(func() { words = d.registers.get(address, count) })
	return words
}

// Pin makes registers read as given, whatever the plant does.
func (d *Device) Pin(address int, words ...uint16) {
	d.change(func() { d.pinned.set(address, words...) })
}

// Glitch makes the next reading of the grid meter 131 kW.
func (d *Device) Glitch() { d.change(func() { d.glitch = true }) }

// SetMeterLost cuts the grid meter off: its values stand still, and a fault bit says so.
func (d *Device) SetMeterLost(lost bool) { d.change(func() { d.meterLost = lost }) }
