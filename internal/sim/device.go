package sim

import (
	"context"
	"io"
	"net"
	"slices"
	"sync"
	"time"
)

// A Device speaks one vendor's protocol in front of a [Battery] or an
// [Inverter]. It embeds [Faults], which brings all methods but the first two.
type Device interface {
	// Serve plays the device on one connection until that ends, and closes it.
	// It may be called for several connections at once. It starts nothing that
	// outlives it.
	Serve(conn io.ReadWriteCloser) error
	// Restart is a power cycle: the device forgets what it kept in RAM.
	Restart()

	SetSilent(bool)
	SetIgnoreWrites(bool)
	SetFrozen(bool)
	Writes() []Write
	WriteCount() int
}

// Dial returns a function, fit for sdk.Config.Dial, that connects to a device
// over net.Pipe.
func Dial(device Device) func(context.Context) (io.ReadWriteCloser, error) {
	return func(context.Context) (io.ReadWriteCloser, error) {
		near, far := net.Pipe()
		go device.Serve(far) //nolint:errcheck // the near end sees the connection close
		return near, nil
	}
}

// A Write is one command that reached a device.
type Write struct {
	At      time.Time
	Address int      // the first register, or the frame's id
	Words   []uint16 // on Modbus
	Data    []byte   // on CAN
	Ignored bool     // acknowledged but not applied
}

// keptWrites bounds the record, so that a long run has flat memory.
const keptWrites = 4096

// Faults holds the failures that any device can be told to show, and its record
// of writes. The zero value is a healthy device.
type Faults struct {
	mu                       sync.Mutex
	silent, ignoring, frozen bool
	writes                   []Write
	count                    int
}

// SetSilent makes the device neither hear nor answer, while its connections stay open.
func (f *Faults) SetSilent(on bool) { f.set(&f.silent, on) }

// SetIgnoreWrites makes the device acknowledge writes without applying them.
func (f *Faults) SetIgnoreWrites(on bool) { f.set(&f.ignoring, on) }

// SetFrozen makes the device repeat its last values, counters included, in valid replies.
func (f *Faults) SetFrozen(on bool) { f.set(&f.frozen, on) }

// Silent reports whether the device must drop what it hears and send nothing.
func (f *Faults) Silent() bool { return f.get(&f.silent) }

// Frozen reports whether the device must repeat its last values. See [Latch].
func (f *Faults) Frozen() bool { return f.get(&f.frozen) }

// Record notes a write, and reports whether the device is to apply it.
func (f *Faults) Record(w Write) (apply bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	w.At, w.Words, w.Data, w.Ignored = time.Now(), slices.Clone(w.Words), slices.Clone(w.Data), f.ignoring
	if len(f.writes) == 2*keptWrites {
		f.writes = slices.Delete(f.writes, 0, keptWrites)
	}
	f.writes = append(f.writes, w)
	f.count++
	return !f.ignoring
}

// Writes returns the latest writes, up to 4,096, oldest first.
func (f *Faults) Writes() []Write {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.writes[max(len(f.writes)-keptWrites, 0):])
}

// WriteCount returns how many writes have ever reached the device.
func (f *Faults) WriteCount() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.count
}

func (f *Faults) set(flag *bool, on bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	*flag = on
}

func (f *Faults) get(flag *bool) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return *flag
}

// A Latch keeps the values that a frozen device repeats. Its owner guards it.
type Latch[T any] struct {
	last T
	full bool
}

// Pass returns live, or while frozen the last value that it passed.
func (l *Latch[T]) Pass(frozen bool, live T) T {
	if !frozen || !l.full {
		l.last, l.full = live, true
	}
	return l.last
}
