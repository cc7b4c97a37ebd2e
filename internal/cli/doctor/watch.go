package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"sync"
	"time"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/api/client"
	"example.com/ems/internal/operator"
	"example.com/ems/sdk"
)

const (
	// samplePause divides no usual poll, so that over time some sample follows a reply closely.
	samplePause = 47 * time.Millisecond
	// identityTime is how long all devices together get to say what they are.
	identityTime = 10 * time.Second
)

// A source is a running daemon, or an engine of our own that only reads.
type source interface {
	Status(context.Context) (operator.Status, error)
	State(context.Context) (operator.State, error)
	Read(ctx context.Context, device string, which operator.Selection) (sdk.Sample, error)
}

type local struct{ *operator.Service }

func (l local) Status(context.Context) (operator.Status, error) { return l.Service.Status(), nil }
func (l local) State(context.Context) (operator.State, error)   { return l.Service.State(), nil }

// An observation is what was seen of a site.
type observation struct {
	length  time.Duration
	status  operator.Status // at the end
	links   map[string]*link
	samples []sample
}

// A link is what was seen of the talk with one device.
type link struct {
	youngest, oldest float64 // the ages of its values, in s
	lastError        string
	identity         string
	silent           bool // it was offline throughout
}

// A sample holds powers in W, or NaN.
type sample struct {
	at                      time.Duration
	grid, pv, load, battery float64
	devices                 map[string]float64 // battery_power, of the devices of storages
}

func watch(ctx context.Context, e *engine.Engine, length time.Duration, progress io.Writer) (*observation, error) {
	s := e.Site()
	var from source
	switch daemon, err := client.Find(s.Path); {
	case err == nil:
		from = daemon
		fmt.Fprintf(progress, "Watching through the daemon for %s.\n", operator.FormatDuration(length))
	case errors.Is(err, client.ErrNotRunning):
		service := operator.New(e, operator.Options{Shadow: true, Record: func(operator.Action) {}})
		running, stop := context.WithCancel(ctx)
		var loop sync.WaitGroup
		loop.Go(func() { e.Run(running, func(_ *site.Snapshot, d engine.Decision) { service.Publish(d) }) })
		defer loop.Wait()
		defer stop()
		from = local{service}
		fmt.Fprintf(progress, "Reading the devices for %s. Nothing is written to them.\n", operator.FormatDuration(length))
	default:
		return nil, err
	}
	seen := &observation{length: length, links: map[string]*link{}}
	for began := time.Now(); time.Since(began) < length; {
		asked := time.Now()
		status, err := from.Status(ctx)
		if err != nil {
			return nil, err
		}
		state, err := from.State(ctx)
		if err != nil {
			return nil, err
		}
		seen.note(time.Since(began), status, state)
		if err := sdk.Sleep(ctx, max(samplePause, 4*time.Since(asked))); err != nil { // a large site's daemon has other work
			return nil, errors.New("the check was interrupted")
		}
	}
	seen.identify(ctx, s, from)
	return seen, nil
}

func (o *observation) note(at time.Duration, status operator.Status, state operator.State) {
	o.status = status
	for _, h := range status.Devices {
		l := o.links[h.Device]
		if l == nil {
			l = &link{youngest: math.Inf(1), silent: true}
			o.links[h.Device] = l
		}
		l.silent = l.silent && !h.Online
		if l.lastError = cmp.Or(h.Error, l.lastError); h.Age != nil {
			l.youngest, l.oldest = min(l.youngest, *h.Age), max(l.oldest, *h.Age)
		}
	}
	now := sample{
		at: at, grid: number(state.Site["grid_power"]), pv: number(state.Site["pv_power"]),
		load: number(state.Site["load_power"]), battery: number(state.Site["battery_power"]), devices: map[string]float64{},
	}
	for _, storage := range status.Storages {
		for _, name := range append([]string{storage.Inverter}, storage.Batteries...) {
			now.devices[name] = number(state.Devices[name]["battery_power"])
		}
	}
	o.samples = append(o.samples, now)
}

func number(v sdk.Value) float64 {
	if x, known := v.Number(); known {
		return x
	}
	return math.NaN()
}

// identify asks each device that answers what it is.
func (o *observation) identify(ctx context.Context, s *site.Site, from source) {
	ctx, cancel := context.WithTimeout(ctx, identityTime)
	defer cancel()
	for _, d := range s.Plugged() {
		for _, point := range []string{"identity", "model"} {
			if l := o.links[d.Name]; l != nil && !l.silent && l.identity == "" && d.Offers(point) {
				values, _ := from.Read(ctx, d.Name, operator.Selection{Points: []string{point}}) // it is only a courtesy
				l.identity, _ = values[point].Text()
			}
		}
	}
}
