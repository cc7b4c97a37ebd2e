// Package backtest replays measured load, PV and prices through a site's
// policies and guard. It calls the daemon's own decision function on virtual
// time, with a model in place of the devices.
package backtest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/forecast"
	"example.com/ems/internal/offline"
)

// settling is the time between two decisions after which the regulator takes
// the inverters to have followed the first.
const settling = 30 * time.Second

// maxLooks bounds the decisions at one instant.
const maxLooks = 4

// Options say how to run.
type Options struct {
	SOC       float64 // at the start, in %; NaN for each storage's min_soc
	Foresight bool    // the planner knows all load, PV and prices
	// Progress, unless nil, is told now and then what part of the run is done.
	Progress func(done float64)
	// Observe, unless nil, is shown each step's decision, and the site once it has followed.
	Observe func(*site.Snapshot, engine.Decision)

	withoutBattery bool // the storages take and give nothing
}

// A run is one site's way through the data.
type run struct {
	site     *site.Site
	ideal    *offline.Site
	decider  *engine.Decider
	state    engine.State
	decision engine.Decision
	observe  func(*site.Snapshot, engine.Decision)
	readsSOC bool // some rule does, and so may start or stop within a step

	storages   []*storage
	banks      []*bank
	forecaster *forecaster
	ledger     *ledger
	load, pv   float64 // in the present step
	produced   float64 // what the production limits leave of pv
}

// Run replays the data through s.
func Run(ctx context.Context, s *site.Site, data *Data, options Options) (*Result, error) {
	r, err := play(ctx, s, data, options)
	if err != nil {
		return nil, err
	}
	// Rules turn PV down without a battery too, and that is not the battery's saving or loss.
	if len(s.Curtail) > 0 {
		bare, err := play(ctx, s, data, Options{SOC: options.SOC, withoutBattery: true})
		if err != nil {
			return nil, err
		}
		for i, m := range bare.ledger.result.trace {
			r.ledger.result.trace[i].without = exchange{m.imported, m.exported}
		}
	}
	return r.ledger.close()
}

// Replay is [Run] for a caller that only observes, and needs no result.
func Replay(ctx context.Context, s *site.Site, data *Data, options Options) error {
	_, err := play(ctx, s, data, options)
	return err
}

func play(ctx context.Context, s *site.Site, data *Data, options Options) (*run, error) {
	r, err := newRun(s, options)
	if err != nil {
		return nil, err
	}
	steps := int(data.To.Sub(data.From) / data.Step)
	loads, pvs := forecast.Resample(data.Load, data.From, data.Step, steps), data.pv(data.From, data.Step, steps)
	r.forecaster = newForecaster(s, r.decider, data, options.Foresight, loads, pvs)
	r.ledger = newLedger(r, data, steps)
	for i := range steps {
		if i%256 == 0 {
			if err := ctx.Err(); err != nil {
				return nil, err
			} else if options.Progress != nil {
				options.Progress(float64(i) / float64(steps))
			}
		}
		r.load, r.pv = loads[i], pvs[i]
		start := data.From.Add(time.Duration(i) * data.Step)
		if r.ledger.open(start) {
			r.replay(start, start.Add(data.Step))
		} else {
			r.state = r.state.Interrupt(start)
		}
	}
	return r, nil
}

func newRun(s *site.Site, options Options) (*run, error) {
	if len(s.Storages) == 0 {
		return nil, errors.New(s.Path + " has no storage to test; add one, as in storage: [{inverter: NAME, capacity: 10kWh, max_power: 5kW}]")
	}
	if s.Grid.Meter == nil {
		return nil, fmt.Errorf("%s has no device that offers grid_power, so its policies could not see the load", s.Path)
	}
	r := &run{site: s, ideal: offline.New(s), observe: options.Observe}
	var err error
	if r.storages, r.banks, err = newStorages(s, options.SOC); err != nil {
		return nil, err
	}
	for _, u := range r.storages {
		if options.withoutBattery {
			u.rating, u.bank.rating = 0, 0
		}
	}
	if err = r.wire(); err != nil {
		return nil, err
	}
	if r.decider, err = engine.NewIdealDecider(s); err != nil {
		return nil, withNotes(err, s)
	}
	r.readsSOC = slices.ContainsFunc(r.decider.Reads(), func(ref site.Ref) bool { return ref.Point == "soc" })
	return r, nil
}

func (d *Data) pv(start time.Time, step time.Duration, steps int) []float64 {
	if d.PV == nil {
		return make([]float64, steps)
	}
	return forecast.Resample(d.PV, start, step, steps)
}

// step runs until end. When a battery fills or empties on the way, the step is
// split at that instant, and the site decides again. So it does at each whole
// percent if a rule reads the state of charge, or a reserve would be spent unseen.
func (r *run) step(start, end time.Time) {
	decided, whole := start, end.Sub(start).Hours()
	if r.decision.Time.IsZero() {
		// A site that has just started gives its inverters a moment's grace, which must not last a step.
		r.decide(start)
		decided = start.Add(settling)
	}
	r.decide(decided)
	if r.observe != nil {
		r.observe(r.poll(decided).WithCurtailing(r.decision.Curtailing), r.decision)
	}
	for done := 0.0; ; {
		hours := min(whole-done, untilLimit(r.storages, r.readsSOC))
		for _, u := range r.storages {
			u.stored += u.flow() * hours
		}
		r.ledger.add(hours)
		if hours == whole-done {
			return
		}
		done += hours
		now := start.Add(time.Duration(done * float64(time.Hour)))
		at := now
		if next := decided.Add(settling); now.Before(next) && r.outdatesPVLimits() {
			at = next
		}
		if at.Sub(decided) >= settling && end.Sub(at) >= settling {
			r.decide(at)
			decided = at
		} else {
			r.settle()
			r.showSpans(now)
		}
	}
}

// outdatesPVLimits settles the site, and reports whether a battery has stopped on which PV's limits counted.
// The next decision must then not wait for the next step, however recent the last one is.
func (r *run) outdatesPVLimits() bool {
	if len(r.site.Curtail) == 0 {
		return false
	}
	before := r.batteryPower()
	r.settle()
	return r.batteryPower() != before
}

func (r *run) decide(now time.Time) {
	before := r.state
	r.settle()
	// The guard judges an inverter's own mode by what it measures. So when a
	// setpoint ends, the site gets a second look, at what that mode then does.
	// So it does when PV has followed a new limit.
	for look, again := 0, true; look < maxLooks && again; look++ {
		r.poll(now)
		r.forecaster.feed(r.ideal.Model, now, r.load, r.pv, r.pv-r.produced)
		r.decision, r.state = r.decider.Decide(r.ideal.Model.Snapshot(now), engine.Operator{}, before)

		again = false
		for i, c := range r.decision.Storages() {
			u := r.storages[i]
			power, hasSetpoint := c.Sent.Number()
			again = again || look == 0 && u.hasSetpoint && !hasSetpoint
			u.power, u.hasSetpoint = power, hasSetpoint
		}
		produced := r.produced
		r.ideal.Obey(r.decision)
		r.settle()
		again = again || math.Abs(r.produced-produced) >= 1
	}
	r.showSpans(now)
}

func (r *run) batteryPower() (power float64) {
	for _, u := range r.storages {
		power += u.power
	}
	return power
}

func (r *run) soc() float64 {
	var stored, capacity float64
	for _, b := range r.banks {
		stored, capacity = stored+b.stored, capacity+b.capacity
	}
	return math.Round(1e8*stored/capacity) / 1e6
}
