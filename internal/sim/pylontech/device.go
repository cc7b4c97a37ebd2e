// Package pylontech plays a Pylontech high-voltage BMS over Modbus, in front of
// a simulated battery. Section numbers refer to version 1.29 of the maker's
// protocol, from which every address here is taken.
package pylontech

import (
	"cmp"
	"io"
	"slices"
	"sync"
	"time"

	"example.com/ems/internal/sim"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

// Options choose the model. The zero value is an MBMS with one pile, as unit 1 on Modbus TCP.
type Options struct {
	Framing modbustest.Framing
	Unit    int
	Baud    int // unless 0, replies take their time on a line this fast

	Piles   int // in parallel; they share the battery equally
	Modules int // in each pile; by default one for each 15 cells

	// Force plays a Force stack: heartbeat, pile count and SOE stay 0, and it
	// refuses function 04 and the thresholds.
	Force bool
	// Standby plays the special MBMS firmware that waits for the run command.
	Standby bool
	// Neutral fills the block for a UPS with a neutral line.
	Neutral bool
	// LongClock takes the clock only as 16 registers, as the manual's note has it.
	LongClock bool

	// LinkTimeout is how long the BMS, once polled, bears silence before it opens
	// its relay. The real figure is unknown. Default 2 min.
	LinkTimeout time.Duration
	Location    *time.Location // of its clock; default UTC
}

// Battery returns a rack of modules of 15 cells and 74 Ah, 3,552 Wh each, in each of some piles.
func Battery(piles, modules int) sim.BatterySpec {
	return sim.BatterySpec{Cells: 15 * modules, Capacity: float64(3552 * modules * piles), Latching: true}
}

// A Device is one BMS.
type Device struct {
	sim.Faults
	battery *sim.Battery
	options Options
	server  modbustest.Server

	mu         sync.Mutex
	shown      sim.Latch[sim.BatteryState]
	poked      map[uint16]uint16
	thresholds block
	firmware   firmware
	link       link

	heartbeat  uint8
	low        bool
	standingBy bool
	wakeWrites int
	clockAhead time.Duration
	day        int
	midnight   sim.BatteryState // for the daily counters
}

// New returns a BMS for a battery of 8 to 450 cells.
func New(battery *sim.Battery, options Options) *Device {
	options.Piles = cmp.Or(options.Piles, 1)
	options.Modules = cmp.Or(options.Modules, max(battery.Spec().Cells/15, 1))
	options.LinkTimeout = cmp.Or(options.LinkTimeout, 2*time.Minute)
	options.Location = cmp.Or(options.Location, time.UTC)
	d := &Device{battery: battery, options: options, poked: map[uint16]uint16{}, firmware: firmware{version: 0x0106}}
	d.server = modbustest.Server{
		Framing: options.Framing, Baud: options.Baud,
		Units: map[int]modbustest.Handler{cmp.Or(options.Unit, 1): d},
	}
	d.thresholds = d.factoryThresholds()
	d.standBy()
	return d
}

// Serve implements [sim.Device].
func (d *Device) Serve(conn io.ReadWriteCloser) error {
	defer conn.Close()
	return d.server.ServeConn(conn)
}

// Restart is a power cycle. It wakes the battery and drops a firmware transfer;
// the clock and the thresholds survive.
func (d *Device) Restart() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.heartbeat, d.wakeWrites, d.link.maskedUntil = 0, 0, time.Time{}
	d.firmware = firmware{version: d.firmware.version, installed: d.firmware.installed}
	d.battery.SetAsleep(false)
	d.standBy()
}

// Poke makes registers read as given from now on, to show what the plant has no cause for.
func (d *Device) Poke(address uint16, words ...uint16) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for i, word := range words {
		d.poked[address+uint16(i)] = word
	}
}

// Handle answers one request.
func (d *Device) Handle(r modbustest.Request) ([]uint16, error) {
	if d.Silent() {
		return nil, modbustest.ErrSilence
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.firmware.restarting() {
		return nil, modbustest.ErrSilence
	}
	d.polled()
	switch {
	case r.Function == 0x03, r.Function == 0x04 && !d.options.Force:
		return d.read(int(r.Address), r.Count)
	case r.Function == 0x06, r.Function == 0x10:
		if !d.Record(sim.Write{Address: int(r.Address), Words: r.Words}) {
			return nil, nil
		}
		return nil, d.write(r)
	case r.Function == 0x14 && r.File >= 1 && int(r.File) <= d.options.Piles:
		return cut(d.serials(int(r.File)), int(r.Address), r.Count)
	case r.Function == 0x14:
		return nil, modbus.IllegalAddress
	}
	return nil, modbus.IllegalFunction
}

func (d *Device) read(address, count int) ([]uint16, error) {
	base, registers := d.blockAt(address)
	words, err := cut(registers, address-base, count)
	for i := range words {
		if word, ok := d.poked[uint16(address+i)]; ok {
			words[i] = word
		}
	}
	if err == nil && address <= 0x113C && 0x113C < address+count && !d.Frozen() {
		d.heartbeat++
	}
	return words, err
}

// blockAt returns the range of section 3.1 that holds an address, or nil.
func (d *Device) blockAt(address int) (base int, registers block) {
	switch {
	case address == statusRegister:
		return address, block{d.firmware.status()}
	case address < equipmentBase:
	case address < controlBase:
		return equipmentBase, d.equipment()
	case address < systemBase:
		return controlBase, d.controls()
	case address < thresholdBase:
		return systemBase, d.system(d.state())
	case address < thresholdEnd && !d.options.Force:
		return thresholdBase, slices.Clone(d.thresholds)
	case address >= pileBase && address < pileBase+32*pileStride:
		index := (address - pileBase) / pileStride
		return pileBase + index*pileStride, d.pile(index+1, d.state())
	}
	return address, nil
}

func cut(registers block, offset, count int) ([]uint16, error) {
	if offset+count > len(registers) {
		return nil, modbus.IllegalAddress
	}
	return registers[offset : offset+count], nil
}

func (d *Device) state() sim.BatteryState {
	state := d.shown.Pass(d.Frozen(), d.battery.State())
	if day := d.clock().YearDay(); day != d.day {
		d.day, d.midnight = day, state
	}
	return state
}

func (d *Device) cellsPerModule() int { return d.battery.Spec().Cells / d.options.Modules }
