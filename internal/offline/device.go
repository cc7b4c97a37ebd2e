package offline

import (
	"maps"
	"math"
	"slices"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// A Given is what a point reports in place of what the ideal site would. Given
// for "online", it has the whole device fall silent or go offline.
type Given struct {
	State State
	Value sdk.Value
}

type State uint8

const (
	Automatic State = iota // as the ideal site has it
	Fixed                  // at Value, which may be unknown
	Stale                  // no longer read, so it ages
)

// A device stands in for one of the site's devices.
type device struct {
	*site.Device
	usual  sdk.Sample // the healthy values of the standard points that it offers
	gauges []gauge
	given  map[string]Given

	productionLimit, reactive float64 // their setpoints, in W and var

	// A year's backtest polls very often, so what is constant is reported only
	// when something new has been given.
	reported bool
	stale    []string
	sample   sdk.Sample
}

// A gauge is a point that is worked out at each poll.
type gauge struct {
	point string
	read  func() float64
}

func newDevice(d *site.Device) device {
	usual := sdk.Sample{}
	for _, p := range d.Catalog.Points {
		if healthy := sdk.TraitsOf(p.Name).Healthy; healthy.Known() && p.IsStandard() && d.Physical() {
			usual[p.Name] = nearestPossible(healthy, p)
		}
	}
	return device{Device: d, usual: usual, given: map[string]Given{}, sample: sdk.Sample{}, productionLimit: math.Inf(1)}
}

// nearestPossible brings a number into p's range, outside which it would be unknown.
func nearestPossible(v sdk.Value, p sdk.Point) sdk.Value {
	x, isNumber := v.Number()
	switch {
	case !isNumber || p.Range == nil:
		return v
	case p.Name == "battery_voltage": // at an end of its range it would meet a voltage limit
		x = min(x, (p.Range.Min+p.Range.Max)/2)
	}
	return sdk.NumberValue(min(max(x, p.Range.Min), p.Range.Max))
}

func (d *device) report(model *site.Model, now time.Time) {
	switch online := d.given["online"]; {
	case online.State == Stale:
		// Each value ages from the last poll, by its own life.
		if !d.reported {
			model.Polled(d.Device, nil, d.points(), model.Snapshot(now).Heard(d.Device))
			d.reported = true
		}
		return
	case online.State == Fixed && online.Value != sdk.BoolValue(true):
		model.Set(d.Device, nil, time.Time{})
		return
	}
	clear(d.sample)
	if !d.reported {
		d.addConstants()
	}
	for _, g := range d.gauges {
		if given := d.given[g.point]; given.State == Automatic || g.point == "pv_power" && given.Value.Known() {
			d.sample[g.point] = sdk.NumberValue(g.read())
		}
	}
	// The model expects the signs of the wiring, which `invert` is there to undo.
	for _, point := range d.Invert {
		if x, ok := d.sample[point].Number(); ok {
			d.sample[point] = sdk.NumberValue(-x)
		}
	}
	model.Polled(d.Device, d.sample, d.stale, now)
}

func (d *device) addConstants() {
	d.reported, d.stale = true, nil
	maps.Copy(d.sample, d.usual)
	for point, g := range d.given {
		switch g.State {
		case Stale:
			delete(d.sample, point)
			d.stale = append(d.stale, point)
		case Fixed:
			d.sample[point] = g.Value
		default:
			d.sample[point] = d.usual[point]
		}
	}
}

// points lists all that d may have reported.
func (d *device) points() []string {
	points := slices.AppendSeq(slices.Collect(maps.Keys(d.usual)), maps.Keys(d.given))
	for _, g := range d.gauges {
		points = append(points, g.point)
	}
	return points
}
