package pylontech

import (
	"context"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/regmap"
)

// A device is one open BMS, or one MBMS with its piles.
type device struct {
	registers *regmap.Device
	client    *modbus.Client
	zone      *time.Location

	liveness  livenessCheck // belongs to Read
	upgrading atomic.Bool

	mu        sync.Mutex
	piles     int
	countedAt time.Time
	estimate  struct{ capacity, soc float64 }
}

// Read implements [sdk.Device]. It takes one request.
func (d *device) Read(ctx context.Context) (sdk.Sample, error) {
	sample, err := d.registers.Read(ctx)
	if err != nil {
		return nil, err
	}
	upgrading := d.upgrading.Load()
	sample["max_discharge_current"] = dischargeLimit(sample["signed_discharge_limit"])
	conclude(sample, upgrading)
	if upgrading {
		d.liveness = livenessCheck{} // the new firmware may not count
	}
	// Whether a sleeping BMS counts is unknown, and it must be seen to be woken.
	if still := d.liveness.stillFor(sample["pulse"]); still > 0 && !isTrue(sample["asleep"]) {
		if still < frozenAfter {
			return sdk.Sample{}, nil // nothing new, so the last values go on ageing
		}
		return nil, fmt.Errorf("%s answers, but its heartbeat is stuck at %s; restart the BMS or its gateway", d.client.Link(), sample["pulse"])
	}
	return sample, nil
}

// RecycleSamples implements [sdk.Recycler].
func (*device) RecycleSamples() {}

// dischargeLimit takes either sign, as 3.4 allows. A negative number that lacks
// its high word, such as 0x0000FF9C, would pass for hundreds of amperes.
func dischargeLimit(signed sdk.Value) sdk.Value {
	amps, known := signed.Number()
	if !known || amps <= -327.68 && amps >= -655.35 {
		return sdk.Value{}
	}
	return sdk.NumberValue(math.Abs(amps))
}

// frozenAfter leaves room for a gateway that answers from a cache.
const frozenAfter = 3 * time.Second

// A livenessCheck follows the heartbeat. Force stacks leave it at 0, so only one that
// has moved can be called stuck.
type livenessCheck struct {
	last  sdk.Value
	moved time.Time
}

func (p *livenessCheck) stillFor(beat sdk.Value) time.Duration {
	switch {
	case !beat.Known():
	case !p.last.Known():
		p.last = beat
	case beat != p.last:
		p.last, p.moved = beat, time.Now()
	case !p.moved.IsZero():
		return time.Since(p.moved)
	}
	return 0
}

// Close implements [sdk.Device].
func (d *device) Close() error { return d.registers.Close() }

func isTrue(v sdk.Value) bool { return v == sdk.BoolValue(true) }

// number returns 0 for unknown: for counts and bits, never for measurements.
func number(v sdk.Value) float64 {
	x, _ := v.Number()
	return x
}
