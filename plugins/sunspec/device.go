package sunspec

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
)

// A device is one family of one open unit.
type device struct {
	options options
	client  *modbus.Client
	memory  *sdk.Memory
	log     hclog.Logger
	night   night

	view     atomic.Pointer[view]
	silent   atomic.Bool // it sleeps, and does not answer
	failed   atomic.Bool // the last poll did
	limiter  atomic.Pointer[limiter]
	setpoint atomic.Pointer[batteryControl]

	// These belong to Read.
	layout     *layout
	battery    battery
	hasBattery bool
	askedAt    time.Time
	tries      int
}

// A view is what the last good poll hands to the writes.
type view struct {
	*reading
	maker    maker
	identity sdk.Sample
	// lists reports whether the device has a model, though it may not have given it.
	lists func(id int) bool
	// doubted says that the device may have restarted since.
	doubted bool
}

// trustFor is how long a poll vouches for the places of the models. No device restarts faster.
const trustFor = 3 * time.Second

// A reopenError has the SDK open the device again, after a pause that grows.
type reopenError struct{ error }

func (e reopenError) Unwrap() []error { return []error{e.error, sdk.ErrReopen} }

// Read implements [sdk.Device].
func (d *device) Read(ctx context.Context) (sdk.Sample, error) {
	if d.silent.Load() && d.night.explainsSilence() && time.Since(d.askedAt) < wakeCheck {
		return d.sleeping(), nil
	}
	r, err := d.poll(ctx)
	d.askedAt = time.Now()
	d.failed.Store(err != nil)
	asleep := err != nil && ctx.Err() == nil && !errors.Is(err, errMoved) && d.night.explainsSilence()
	if d.silent.Swap(asleep) != asleep && asleep {
		d.log.Info("assumed to be asleep for the night", "last", err)
	}
	switch {
	case asleep:
		return d.sleeping(), nil
	case err != nil && (d.layout == nil || errors.Is(err, errMoved)):
		return nil, reopenError{err}
	case err != nil:
		return nil, err
	case d.options.family == meter:
		return measureMeter(r.meter, d.options, d.layout.maker()), nil
	}
	return d.measure(r), nil
}

func (d *device) poll(ctx context.Context) (*reading, error) {
	d.client.BeginPoll()
	defer d.client.EndPoll()
	if d.layout == nil {
		bases := d.options.bases
		if d.night.explainsSilence() {
			// To wait for each of them in one poll would leave the values stale.
			bases, d.tries = []int{bases[d.tries%len(bases)]}, d.tries+1
		}
		c, err := discover(ctx, d.client, bases)
		if err != nil {
			return nil, err
		}
		if d.layout, err = newLayout(c, d.options); err != nil {
			return nil, err
		}
		d.log.Info("found " + d.layout.identity(d.options))
	}
	r, err := d.layout.read(ctx, d.client)
	if err != nil {
		return nil, err
	}
	c := d.layout.chain
	v := &view{reading: r, maker: c.maker(), lists: func(id int) bool { return c.first(id) != nil }}
	if last := d.view.Load(); last != nil {
		v.identity = last.identity
	} else {
		v.identity = d.layout.names(d.options)
	}
	d.view.Store(v)
	return r, nil
}

func (d *device) measure(r *reading) sdk.Sample {
	o, sample := d.options, sdk.Sample{}
	d.hasBattery = d.hasBattery || r.showsBattery()
	f := r.flows(o, d.hasBattery)
	r.measureInverter(sample)
	alarms, _ := r.batteryEvents()
	alarms = append(alarms, r.events()...)

	if o.hasPV() {
		energy := f.pvEnergy.value()
		if f.acIsPV {
			energy = r.energy()
		}
		// An input may be the battery. And an inverter that wakes may show 0 for a while, which would count as a rise later.
		if !f.acIsPV && !f.sorted || energy == 0 {
			energy = unknown
		}
		sample["pv_power"], sample["pv_energy"], sample["rated_power"] = sdk.NumberValue(f.pv), sdk.NumberValue(energy), sdk.NumberValue(r.rated(o))
		if l := d.limiter.Load(); l != nil {
			alarms = append(alarms, l.alarms(r)...)
		}
		if r.needsInputs(f) {
			alarms = append(alarms, "pv_inputs_needed")
		}
		if known(f.pv) {
			d.night.observe(!d.hasBattery && d.isDark(r, f.pv))
		}
	}
	if o.hasBattery() {
		if d.battery.measure(r, f, sample); !d.hasBattery {
			alarms = append(alarms, "no_battery")
		}
		if c := d.setpoint.Load(); c != nil {
			alarms = append(alarms, c.dispatcher.Alarms()...)
		}
	}
	sample["alarms"] = sdk.NamesValue(slices.Compact(slices.Sorted(slices.Values(alarms)))...)
	return sample
}

// isDark reports whether the inverter would produce next to nothing if its link were lost now.
func (d *device) isDark(r *reading, watts float64) bool {
	heldBack := r.state() == "throttled"
	if l := d.limiter.Load(); l != nil {
		// An inverter may say that it is throttled under any limit, however far above its power.
		if hides, held := l.hidesSun(watts); held {
			heldBack = hides && r.state() != "sleeping"
		}
	}
	return !heldBack && watts < duskPower(r.rated(d.options))
}

// sleeping is the sample of an inverter that has switched itself off.
func (d *device) sleeping() sdk.Sample {
	sample := sdk.Sample{}
	for _, p := range points(d.options) {
		if p.Poll == sdk.Fast {
			sample[p.Name] = sdk.Value{}
		}
	}
	sample["pv_power"], sample["ac_power"], sample["state"] = sdk.NumberValue(0), sdk.NumberValue(0), sdk.TextValue("sleeping")
	sample["alarms"] = sdk.NamesValue()
	return sample
}

// Fetch implements [sdk.Fetcher].
func (d *device) Fetch(_ context.Context, names []string) (sdk.Sample, error) {
	v := d.view.Load()
	if v == nil {
		return nil, errUnread
	}
	sample := sdk.Sample{}
	for _, name := range names {
		sample[name] = v.identity[name]
	}
	return sample, nil
}

var errUnread = errors.New("the device has not answered yet")

// Write implements [sdk.Device].
func (d *device) Write(ctx context.Context, cmd sdk.Command) error {
	_, limited := d.memory.Get(limitKey)
	_, dispatched := d.memory.Get(setpointKey)
	v := d.view.Load()
	switch {
	case d.silent.Load() && holds(cmd):
		return nil // there is nothing to limit, and the first renewal after it wakes writes the limit
	case d.silent.Load() && limited:
		return errors.New("the inverter is asleep; its limit is lifted when it wakes")
	case d.silent.Load():
		return nil
	case v == nil:
		return errUnread
	case d.failed.Load(), time.Since(v.at) > trustFor:
		old := *v
		v, old.doubted = &old, true
	}
	switch cmd.Point {
	case "production_limit":
		return command(ctx, cmd, v, &d.limiter, limited, func() (*limiter, error) { return newLimiter(d, v) })
	case "dispatch_power":
		return command(ctx, cmd, v, &d.setpoint, dispatched, func() (*batteryControl, error) { return newBatteryControl(d, v) })
	}
	return fmt.Errorf("%s cannot be written", cmd.Point)
}

// Close implements [sdk.Device].
func (d *device) Close() error { return d.client.Close() }
