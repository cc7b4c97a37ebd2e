// Package uzenergy plays a UZ Energy Power Lite battery, on CAN or on RS-485.
// It takes every byte from the vendor's protocol 1.23, whose sections it cites,
// and shares no code with the driver.
package uzenergy

import (
	"cmp"
	"io"
	"sync"
	"time"

	"example.com/ems/internal/sim"
)

// A Framing is what a connection to the device carries.
type Framing uint8

// The framings.
const (
	CANet     Framing = iota // a TCP gateway's 13-byte frames
	SLCAN                    // a serial CAN adapter's text
	RS485                    // the battery's own serial protocol
	SocketCAN                // a Linux CAN socket's 16-byte frames
)

// A Dialect is the battery's make and age.
type Dialect uint8

// The dialects.
const (
	UZ           Dialect = iota // protocol 1.23
	UZOld                       // protocol 1.9
	Pylontech                   // another make, with 0x359 and 0x35C
	PylontechNew                // another make, with 0x35A in their place
)

// Options describes the device. The zero value is two current UZ modules behind a gateway.
type Options struct {
	Framing Framing
	Dialect Dialect
	Modules int // in parallel; default 2
}

// State is what the BMS has been told.
type State struct {
	Keepalives int // frames 0x305 heard

	WatchdogArmed bool
	InverterFault bool // armed, and the heartbeat has stopped

	HeatingAllowed, HeatingControl, ForcedHeating bool

	Lock  byte // the lock's mode, or 0
	Clock time.Time
}

const (
	// The manual gives neither the watchdog's time nor the heater's thresholds.
	watchdogTime        = 10 * time.Second
	heatFrom, heatUntil = 0, 5 // °C
	forcedHeatingTime   = time.Minute
)

// A Device is the BMS of one pile of modules.
type Device struct {
	sim.Faults
	battery *sim.Battery
	options Options

	mu         sync.Mutex
	latch      sim.Latch[sim.BatteryState]
	keepalives int
	lock       byte
	clockAhead time.Duration
	ram
}

// ram is what a restart forgets.
type ram struct {
	lastBeat time.Time // zero unless the watchdog is armed

	forbidden, permitted, controlled bool // heating
	ownHeating                       bool
	forced                           *time.Timer
	forcedUntil                      time.Time

	clockShown, clockStaged [7]byte
}

// New returns a BMS in front of b, which should have 5, 15 or 16 cells.
func New(b *sim.Battery, options Options) *Device {
	options.Modules = cmp.Or(options.Modules, 2)
	return &Device{battery: b, options: options}
}

// Serve plays the device on conn until that ends.
func (d *Device) Serve(conn io.ReadWriteCloser) error {
	defer conn.Close()
	switch d.options.Framing {
	case RS485:
		return d.serveRS485(conn)
	case SLCAN:
		return d.serveCAN(conn, new(slcan))
	case SocketCAN:
		return d.serveCAN(conn, socket{})
	default:
		return d.serveCAN(conn, canet{})
	}
}

// Restart is a power cycle, which also wakes the battery. The clock and a lock survive it.
func (d *Device) Restart() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.force(false)
	d.ram = ram{}
	d.battery.SetAsleep(false)
	d.steerHeater()
}

// State returns what the BMS has been told.
func (d *Device) State() State {
	d.mu.Lock()
	defer d.mu.Unlock()
	armed := !d.lastBeat.IsZero()
	return State{
		Keepalives: d.keepalives, WatchdogArmed: armed, InverterFault: armed && time.Since(d.lastBeat) > watchdogTime,
		HeatingAllowed: !d.forbidden, HeatingControl: d.controlled, ForcedHeating: time.Now().Before(d.forcedUntil),
		Lock: d.lock, Clock: d.clock(),
	}
}

// clock has no zone; it starts at UTC.
func (d *Device) clock() time.Time { return time.Now().Add(d.clockAhead).UTC() }

func (d *Device) mute() bool { return d.Silent() || d.battery.State().Asleep }

// look returns the values to report.
func (d *Device) look() sim.BatteryState {
	d.steerHeater()
	return d.latch.Pass(d.Frozen(), d.battery.State())
}

func (d *Device) force(on bool) {
	if d.forced != nil {
		d.forced.Stop()
	}
	if d.forcedUntil = (time.Time{}); !on {
		d.ownHeating = false
		return
	}
	d.forcedUntil = time.Now().Add(forcedHeatingTime)
	// The minute must end even if nobody is connected to ask.
	d.forced = time.AfterFunc(forcedHeatingTime, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.steerHeater()
	})
}

func (d *Device) steerHeater() {
	s := d.battery.State()
	allowed := d.isUZ() && !d.forbidden && (!d.controlled || d.permitted)
	d.ownHeating = allowed && (s.Temperature < heatFrom || d.ownHeating && s.Temperature < heatUntil)
	if on := !s.Asleep && (d.ownHeating || time.Now().Before(d.forcedUntil)); on != s.Heating {
		d.battery.SetHeater(on)
	}
}

func (d *Device) isUZ() bool { return d.options.Dialect == UZ || d.options.Dialect == UZOld }
