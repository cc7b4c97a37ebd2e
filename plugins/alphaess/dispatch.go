package alphaess

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"example.com/ems/sdk"
)

const (
	// timerSeconds is how long the device keeps an order that is not renewed.
	timerSeconds = 60
	// renewAfter leaves room for two renewals to fail.
	renewAfter = 20 * time.Second
	// settle is longer than the 0.5 s for which a read-back can be stale.
	settle = 600 * time.Millisecond
)

// An order is what the engine holds. With no mode it is a power at the battery's terminals.
type order struct {
	mode  string
	watts float64
	vars  float64
}

// ownLogic is the mode in which the system runs as if it had no controller.
const ownLogic = "normal"

// A controlBlock is the registers through which one series takes orders.
type controlBlock interface {
	// encode returns the words for an order. With an error, they stop the battery instead.
	encode(ctx context.Context, o order, now conditions) ([]uint16, error)
	write(ctx context.Context, words []uint16) error
	// read returns what write wrote, or nil if the device has no such registers.
	read(ctx context.Context) ([]uint16, error)
	// mode names the mode in words that were read; it is unknown for a power order.
	mode(words []uint16) sdk.Value
	// ours reports whether words that were read are an order of this driver's.
	ours(words []uint16) bool
	// release ends the order, and gives the device back as it was found.
	release(ctx context.Context) error
	// timed reports whether the order must be renewed, and is known to end otherwise.
	timed() bool
}

// conditions are what the last poll found, as far as orders depend on it.
type conditions struct {
	at      time.Time
	offGrid bool
	// disputed says that the device may be following something other than our order.
	disputed bool
	soc      sdk.Value

	grid, battery, dcPV, chargeLimit sdk.Value // W
	// converter is the industrial AC converter's power, whose sign is not documented.
	converter sdk.Value
}

type readback struct {
	words []uint16
	at    time.Time
}

// A dispatcher keeps the engine's order in force: it writes on change, renews
// the device's timer, and writes again what the device has lost.
type dispatcher struct {
	block  controlBlock
	memory *sdk.Memory
	check  sdk.Readback

	mu         sync.Mutex // guards what a poll hands over
	conditions conditions
	unjudged   readback

	// The rest belongs to command, whose calls never overlap.
	order              order
	active, reactive   bool // which parts of the order are held
	engaged            bool // a write may have reached the device since the last release
	written, before    []uint16
	changed, refreshed time.Time
}

var errOffGrid = errors.New("the inverter is off grid and must follow its load; it takes orders again when the grid is back")

// poll reads the block back, and returns the mode in force.
func (d *dispatcher) poll(ctx context.Context) (sdk.Value, error) {
	at := time.Now()
	words, err := d.block.read(ctx)
	if words == nil {
		return sdk.Value{}, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.unjudged = readback{words, at}
	return d.block.mode(words), nil
}

func (d *dispatcher) observe(now conditions) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.conditions = now
}

func (d *dispatcher) news() (conditions, readback) {
	d.mu.Lock()
	defer d.mu.Unlock()
	seen := d.unjudged
	d.unjudged = readback{}
	return d.conditions, seen
}

// command takes a command to dispatch_power, mode or reactive_power.
func (d *dispatcher) command(ctx context.Context, cmd sdk.Command) error {
	held := cmd.Cause == sdk.Set || cmd.Cause == sdk.Renew
	if cmd.Point == "reactive_power" {
		d.reactive = held
		d.order.vars, _ = cmd.Value.Number()
	} else {
		d.active = held
		d.order.mode, _ = cmd.Value.Text()
		d.order.watts, _ = cmd.Value.Number()
	}
	if !d.reactive {
		d.order.vars = 0
	}
	if !d.active {
		d.order.mode, d.order.watts = ownLogic, 0
	}
	if !d.active && !d.reactive {
		return d.release(ctx)
	}
	return d.hold(ctx, cmd.Cause == sdk.Set && sdk.PriorityOf(ctx) == sdk.Safety)
}

// hold writes an order for safety even if it is unchanged: the engine repeats one that power runs past.
func (d *dispatcher) hold(ctx context.Context, forSafety bool) error {
	now, seen := d.news()
	// The grid may return while polls fail, so an old reading holds back no order toward safety.
	const islandLasts = 5 * time.Second
	if now.offGrid && d.order.mode != ownLogic && (!forSafety || time.Since(now.at) < islandLasts) {
		if !d.engaged {
			return errOffGrid
		}
		return errors.Join(errOffGrid, d.release(ctx))
	}
	lost := d.lost(seen) || forSafety
	now.disputed = len(d.check.Alarms()) > 0
	words, refusal := d.block.encode(ctx, d.order, now)
	if refusal != nil {
		ctx = sdk.WithPriority(ctx, sdk.Safety)
	}
	fresh := !slices.Equal(words, d.written)
	if !fresh && !lost && (!d.block.timed() || time.Since(d.refreshed) < renewAfter) {
		return refusal
	}

	d.engaged = true
	d.memory.Count("dispatch")
	if err := d.block.write(ctx, words); err != nil {
		d.written = nil // it may or may not have arrived
		return errors.Join(refusal, err)
	}
	d.refreshed = time.Now()
	if fresh {
		d.before, d.written, d.changed = d.written, words, d.refreshed
		d.check.Wrote()
	}
	return refusal
}

// lost reports whether a read-back calls for writing the order again. While a
// regulator changes the order every second, each read-back may be one write behind.
func (d *dispatcher) lost(seen readback) bool {
	if seen.words == nil || d.written == nil {
		return false
	}
	behind := seen.at.Sub(d.changed) < settle && slices.Equal(seen.words, d.before)
	return d.check.Rewrite(behind || slices.Equal(seen.words, d.written), seen.at)
}

// release ends our order, or one that a dead run left behind. One that the
// vendor's app or another client gave is not ours to end.
func (d *dispatcher) release(ctx context.Context) error {
	ctx = sdk.WithPriority(ctx, sdk.Safety)
	if !d.engaged {
		if standing, err := d.standing(ctx); !standing {
			return err
		}
	}
	d.written, d.before = nil, nil
	d.check.Reset()
	d.memory.Count("dispatch")
	if err := d.block.release(ctx); err != nil {
		return err
	}
	d.engaged = false
	if d.block.timed() {
		return nil
	}

	// Nothing else would end this order, so an acknowledgement is not enough.
	select {
	case <-time.After(settle):
	case <-ctx.Done():
		return ctx.Err()
	}
	standing, err := d.standing(ctx)
	if standing {
		return errors.New("the device acknowledged the end of the dispatch but still shows it; stop it in the vendor's app")
	}
	return err
}

func (d *dispatcher) standing(ctx context.Context) (bool, error) {
	words, err := d.block.read(ctx)
	return words != nil && d.block.ours(words), err
}

func long(n int32) (high, low uint16) { return uint16(uint32(n) >> 16), uint16(n) }

func signed(words []uint16) int32 { return int32(uint32(words[0])<<16 | uint32(words[1])) }
