package uzenergy

import (
	"bytes"
	"cmp"
	"context"
	"sync"
	"time"

	"example.com/ems/sdk"
)

// The frames of the broadcast (3.1.1 to 3.1.8).
const (
	frameLimits      message = 0x351
	frameCharge      message = 0x355
	frameAnalog      message = 0x356
	frameAlarms      message = 0x359
	frameOtherAlarms message = 0x35A // other makes only
	frameRequests    message = 0x35C
	frameBrand       message = 0x35E
	frameCells       message = 0x373
	frameCapacity    message = 0x379
)

const (
	// wholeBroadcast is the period of 1 s (1.2) and some jitter.
	wholeBroadcast = 1250 * time.Millisecond
	// recent is how long a frame counts: two may be lost in a row.
	recent = 3500 * time.Millisecond

	cellNominalVoltage = 3.2
)

// A broadcast holds the latest of each frame, and hands out each only once, so
// that a frame which stops arriving goes stale.
type broadcast struct {
	settings
	layout  *layout
	changed chan struct{} // a limit or a flag differs
	grown   chan struct{} // a frame has arrived

	mu     sync.Mutex
	frames map[message]*frame
	began  time.Time // the first frame after a silence
	latest time.Time
	count  uint64 // frames so far
	taken  uint64 // count at the last take
	judged map[string]uint64

	tenths        bool    // the battery has shown that its SOC is in 0.1 %
	chargeVoltage float64 // the highest limit so far, which tells the number of cells
}

// A frame is the latest one with its id. The zero frame has never been heard.
type frame struct {
	data  []byte
	at    time.Time
	order uint64
}

func (f *frame) everHeard() bool { return f.order > 0 }
func (f *frame) recent() bool    { return f.everHeard() && time.Since(f.at) < recent }

func newBroadcast(s settings) *broadcast {
	b := &broadcast{
		settings: s, layout: layouts()[s.dialect],
		changed: make(chan struct{}, 1), grown: make(chan struct{}, 1),
		frames: map[message]*frame{}, judged: map[string]uint64{},
	}
	// The frames of other dialects are kept too, to tell when the dialect is wrong.
	for _, id := range layouts()[dialectPylontech].frames {
		b.frames[id] = new(frame)
	}
	return b
}

// hear keeps a frame if it is part of the broadcast.
func (b *broadcast) hear(id message, data []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f := b.frames[id]
	if f == nil {
		return
	}
	now := time.Now()
	if b.count == 0 || now.Sub(b.latest) >= recent {
		b.began = now
	}
	guards := id == frameLimits || id == frameAlarms || id == frameOtherAlarms || id == frameRequests
	// On RS-485 it is Read that asks for the frames, and it returns them anyway.
	if guards && !b.rs485 && (!f.recent() || !bytes.Equal(f.data, data)) {
		signal(b.changed)
	}
	b.count, b.latest = b.count+1, now
	*f = frame{append(f.data[:0], data...), now, b.count}
	signal(b.grown)
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// await returns once a whole broadcast has been heard, which shows the dialect
// and the frames that this battery sends. It returns false if none has begun by the deadline.
func (b *broadcast) await(ctx context.Context, deadline time.Time) (heard bool, err error) {
	for {
		b.mu.Lock()
		heard = b.count > 0 && time.Since(b.latest) < recent
		until, whole := deadline, len(b.missing(b.layout.frames)) == 0
		if heard {
			until = b.began.Add(wholeBroadcast)
		}
		b.mu.Unlock()
		if whole || time.Until(until) <= 0 {
			return heard, nil
		}
		select {
		case <-b.grown:
		case <-time.After(time.Until(until)):
		case <-ctx.Done():
			return false, ctx.Err()
		}
	}
}

// missing returns those of the frames that are not recent.
func (b *broadcast) missing(ids []message) (missing []message) {
	for _, id := range ids {
		if !b.frames[id].recent() {
			missing = append(missing, id)
		}
	}
	return missing
}

// ever reports whether any frame of the broadcast has been heard at all.
func (b *broadcast) ever() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.count > 0
}

// lately reports whether a frame of the broadcast is recent.
func (b *broadcast) lately() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.count > 0 && time.Since(b.latest) < recent
}

// take returns what has been heard since the last take.
func (b *broadcast) take(ownAlarms []string) sdk.Sample {
	b.mu.Lock()
	defer b.mu.Unlock()
	sample := make(sdk.Sample, len(b.layout.byFrame)*7)
	for _, f := range b.layout.broadcast {
		if b.fresh(f.message) && f.message != frameOtherAlarms {
			sample[f.Name] = f.value(b.frames[f.message].data, 0)
		}
	}
	if volts, ok := sample["max_charge_voltage"].Number(); ok {
		b.chargeVoltage = max(b.chargeVoltage, volts)
	}
	if b.fresh(frameAnalog) {
		sample["battery_power"] = product(sample["battery_voltage"], sample["battery_current"])
	}
	if charge, ok := sample["installed_capacity"]; ok {
		sample["capacity"] = product(charge, b.nominalVoltage())
	}
	b.addFlags(sample, ownAlarms)
	b.taken = b.count
	return sample
}

func (b *broadcast) fresh(id message) bool {
	return b.frames[id].order > b.taken && b.frames[id].recent()
}

// value returns a field of a recent frame, whether or not it has been taken.
func (b *broadcast) value(name string) sdk.Value {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, f := range b.layout.broadcast {
		if f.Name == name && b.frames[f.message].recent() {
			return f.value(b.frames[f.message].data, 0)
		}
	}
	return sdk.Value{}
}

// cellCount returns the cells in a module, or 0 if that is not known.
func (b *broadcast) cellCount() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return cmp.Or(b.cells, cellsChargedTo(b.chargeVoltage))
}

// nominalVoltage turns the battery's Ah into Wh.
func (b *broadcast) nominalVoltage() sdk.Value {
	cells := cmp.Or(b.cells, cellsChargedTo(b.chargeVoltage))
	if cells == 0 {
		return sdk.Value{}
	}
	return sdk.NumberValue(float64(cells) * cellNominalVoltage)
}

// cellsChargedTo stands in for a count that the broadcast lacks: a module has
// 5, 15 or 16 cells (2), each charged to 3.4 to 3.65 V.
func cellsChargedTo(volts float64) int {
	switch {
	case volts >= 55 && volts <= 60:
		return 16
	case volts >= 51 && volts < 55:
		return 15
	case volts >= 17 && volts <= 19:
		return 5
	}
	return 0
}

func product(a, b sdk.Value) sdk.Value {
	x, knownA := a.Number()
	y, knownB := b.Number()
	if !knownA || !knownB {
		return sdk.Value{}
	}
	return sdk.NumberValue(tidy(x * y))
}
