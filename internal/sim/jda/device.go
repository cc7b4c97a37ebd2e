// Package jda plays a JDA inverter of any of the four families on Modbus, with
// the quirks that real ones are known for. Its addresses come from the manual,
// not from the driver's maps.
package jda

import (
	"cmp"
	"io"
	"sync"
	"time"

	"example.com/ems/internal/sim"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

// A Family is a line of products, named as in a site file.
type Family string

// The families. A PBD is the PV converter on the DC side of a PCS.
const (
	PCS   Family = "pcs"
	HPS   Family = "hps"
	HPSTL Family = "hpstl"
	PBD   Family = "pbd"
)

// Options describes an inverter. The zero value is a PCS on Modbus TCP at unit 1.
type Options struct {
	Family  Family
	Framing modbustest.Framing
	Unit    int
	// Baud, unless 0, makes each frame take its time on a serial line.
	Baud int
	// DTC is its model code. Default: the family's smallest model that has the inverter's rating.
	DTC uint16
	// Location is the time zone of its clock. Default UTC.
	Location *time.Location

	// PBDUnit, unless 0, puts a PBD250 at that unit on the link of a PCS. A PCS
	// whose inverter has a PVShare reports a PBD either way.
	PBDUnit int
	// NoBypass leaves a PCS without the cabinet that measures the grid and the load.
	NoBypass bool
	// TakesPVSetting accepts writes to holding 33, which the inverters seen so far refuse.
	TakesPVSetting bool
	// ReversedDirection swaps charge and discharge, for no source confirms the manual.
	ReversedDirection bool
	// HighByteFirst sends the fault words as it does any other.
	HighByteFirst bool
	// RecordLog shows the fault log one record at a time, as in section 6.3.
	RecordLog bool
}

// The tables end here. Reads across their gaps give zeros.
const holdingWords, inputWords = 1026, 1020

// A Device is one inverter, which mirrors the BMS of its first battery.
type Device struct {
	sim.Faults
	options  Options
	inverter *sim.Inverter
	server   modbustest.Server
	pbd      *Device

	mu         sync.Mutex
	holding    [holdingWords]uint16
	input      [inputWords]uint16
	pinned     map[place]uint16
	refused    map[place]bool
	latch      sim.Latch[scene]
	clockAhead time.Duration
	faults     [9]uint16
	log        []event // newest first
}

type place struct {
	table   modbus.Table
	address int
}

// New returns an inverter in its load_first mode.
func New(inverter *sim.Inverter, options Options) *Device {
	options.Family = cmp.Or(options.Family, PCS)
	options.Location = cmp.Or(options.Location, time.UTC)
	options.DTC = cmp.Or(options.DTC, minModel(options.Family, inverter.Spec().Rated))
	d := &Device{options: options, inverter: inverter, pinned: map[place]uint16{}, refused: map[place]bool{}}
	d.server.Framing, d.server.Baud = options.Framing, options.Baud
	d.server.Units = map[int]modbustest.Handler{cmp.Or(options.Unit, 1): d}
	d.server.Identity = map[int]string{0: "JDA", 1: "SIMULATED", 2: "V3.22"}
	if options.PBDUnit != 0 {
		d.pbd = New(inverter, Options{Family: PBD, Location: options.Location})
		d.server.Units[options.PBDUnit] = d.pbd
	}
	d.setFactoryValues()
	d.Restart()
	return d
}

// PBD returns the converter at Options.PBDUnit, or nil.
func (d *Device) PBD() *Device { return d.pbd }

// Serve implements [sim.Device].
func (d *Device) Serve(conn io.ReadWriteCloser) error {
	defer conn.Close()
	return d.server.ServeConn(conn)
}

// Handle answers one request.
func (d *Device) Handle(request modbustest.Request) ([]uint16, error) {
	if d.Silent() {
		return nil, modbustest.ErrSilence
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	address, count := int(request.Address), max(request.Count, len(request.Words))
	table := d.table(request.Table)
	if table == nil {
		return nil, modbus.IllegalFunction
	}
	for at := address; at < address+count; at++ {
		if at >= len(table) || d.refused[place{request.Table, at}] {
			return nil, modbus.IllegalAddress
		}
	}
	if !request.IsWrite() {
		return d.read(request.Table, address, count), nil
	}
	if address <= pvSetting && address+count > pvSetting && !d.options.TakesPVSetting {
		return nil, modbus.IllegalAddress
	}
	if d.Record(sim.Write{Address: address, Words: request.Words}) {
		d.write(address, request.Words)
	}
	return nil, nil
}

func (d *Device) table(t modbus.Table) []uint16 {
	switch t {
	case modbus.Holding:
		return d.holding[:]
	case modbus.Input:
		return d.input[:]
	default:
		return nil
	}
}

func (d *Device) read(table modbus.Table, address, count int) []uint16 {
	d.measure(d.latch.Pass(d.Frozen(), d.look()))
	words := make([]uint16, count)
	copy(words, d.table(table)[address:])
	for i := range words {
		if word, ok := d.pinned[place{table, address + i}]; ok {
			words[i] = word
		}
	}
	return words
}

func (d *Device) change(apply func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	apply()
}

// Restart implements [sim.Device]. Whether a real inverter keeps its setpoint is
// unknown; this one forgets it.
func (d *Device) Restart() {
	d.change(func() {
		for _, at := range []int{pcsDirection, emsEnable, hpsDirection, hpsPower, pcsDischarge, pcsCharge} {
			d.holding[at] = 0
		}
		if d.options.Family != PBD {
			d.inverter.Reset(d.setpoint())
		}
	})
}

// Overwrite writes holding registers as another client does, outside the record of writes.
func (d *Device) Overwrite(address int, words ...uint16) {
	d.change(func() { d.write(address, words) })
}

// Registers returns what a client would read.
func (d *Device) Registers(table modbus.Table, address, count int) (words []uint16) {
	d.change(func() { words = d.read(table, address, count) })
	return words
}

// Pin makes registers read as given, whatever the plant does.
func (d *Device) Pin(table modbus.Table, address int, words ...uint16) {
	d.change(func() {
		for i, word := range words {
			d.pinned[place{table, address + i}] = word
		}
	})
}

// Refuse answers any request that touches a register with exception 2, as older firmware may.
func (d *Device) Refuse(table modbus.Table, address int) {
	d.change(func() { d.refused[place{table, address}] = true })
}
