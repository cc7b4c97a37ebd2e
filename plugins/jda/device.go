package jda

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/sdk"
	"example.com/ems/sdk/dispatch"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/regmap"
)

const (
	// blindAfter so many failed polls, the setpoint is withdrawn.
	blindAfter = 3
	// frozenAfter is how long a clock that was running may stand still. It is the inverter's only counter.
	frozenAfter = 4 * time.Second
	// closeWithin bounds the last write, well inside the time that a plugin has to exit.
	closeWithin = 1500 * time.Millisecond
	// maxSetpoint ends the range of holding 35 and 59, though larger models exist.
	maxSetpoint = 500e3
)

// A device is one open inverter.
type device struct {
	options   options
	catalog   sdk.Catalog
	registers *regmap.Device
	clients   []*modbus.Client // the inverter's, then its PBDs'
	memory    *sdk.Memory
	zone      *time.Location
	log       hclog.Logger

	view    atomic.Pointer[view]
	limited atomic.Bool // production_limit is held
	spelled sync.Map    // point name to spelling

	// These belong to Read.
	liveness dispatch.Liveness
	failures int
	system   systemBattery

	commanding chan struct{} // a lock over the rest, which a waiter can give up on
	controller controller
	reactive   hold
}

func newDevice(c sdk.Config, o options, clients []*modbus.Client) *device {
	d := &device{
		options: o, catalog: sdk.Catalog{Points: points(o)}, registers: o.registers().Device(clients[0], c.Memory),
		clients: clients, memory: c.Memory, zone: c.Location, log: c.Log, commanding: make(chan struct{}, 1),
	}
	// Some firmware may show in the clock only what was last set, or whole minutes.
	d.liveness = dispatch.Liveness{After: frozenAfter, Optional: true}
	curtailer := newCurtailer(d.registers, c.FallbackValues["production_limit"])
	if o.family == pbd {
		curtailer.pbds = []*converter{{rows: d.registers, limit: newHold(d.registers, "", "pv_limit")}}
	}
	for i, unit := range o.pbdUnits {
		rows := options{family: pbd}.registers().Device(clients[i+1], c.Memory)
		curtailer.pbds = append(curtailer.pbds, &converter{rows: rows, limit: newHold(rows, fmt.Sprintf("pbd%d.", unit), "pv_limit")})
	}
	mode, _ := d.catalog.Lookup("mode")
	d.controller = controller{
		ems: newEMSMode(d.registers, o), mode: newHold(d.registers, "", "selected_mode"), modes: mode.Members,
		curtailer: curtailer, interval: o.writeInterval,
	}
	d.controller.rival.Settle = settle
	if o.family != pbd {
		d.reactive = newHold(d.registers, "", reactiveRows...)
	}
	return d
}

// Read implements [sdk.Device].
func (d *device) Read(ctx context.Context) (sdk.Sample, error) {
	sample, err := d.poll(ctx)
	if err == nil {
		d.failures = 0
		return sample, nil
	}
	// No renewal follows a failed poll, though writes may still get through.
	if d.failures++; d.failures == blindAfter {
		if err := d.abandon(ctx); err != nil {
			d.log.Debug("withdrawing the setpoint failed", "error", err)
		}
	}
	return nil, err
}

func (d *device) poll(ctx context.Context) (sdk.Sample, error) {
	d.clients[0].BeginPoll()
	defer d.clients[0].EndPoll()
	v := &view{at: time.Now()}
	sample, err := d.registers.Read(ctx)
	if err != nil {
		return nil, err
	}
	if err := d.readClock(sample); err != nil {
		return nil, err
	}
	v.dtc = int(wordOf(sample["dtc"]))
	m, mismatch := d.options.identify(v.dtc)
	v.rated, v.mismatch = cmp.Or(d.options.ratedPower, min(m.rated, maxSetpoint)), mismatch
	outOfRange := d.options.dropImpossible(sample, m.rated)
	if v.flows, err = d.measure(ctx, sample); err != nil {
		return nil, err
	}

	sample["model"] = onlyIf(sample["dtc"].Known(), sdk.TextValue(m.name))
	sample["mode"] = onlyIf(sample["ems_enabled"].Known(), sample["selected_mode"])
	if isTrue(sample["ems_enabled"]) {
		sample["mode"] = sdk.TextValue("ems")
	}
	if d.options.takesSetpoints() {
		sample["on_generator"] = onlyIf(sample["ac_source"].Known(), sdk.BoolValue(is(sample["ac_source"], "generator")))
	}
	alarms := d.inverterAlarms(sample, d.faultTable(m))
	concludeFlags(sample, alarms)
	d.controller.ems.ObserveGrid(v.at, sample["off_grid"])
	ofWrites, _ := sample["alarms"].Names()
	alarms = slices.Concat(alarms, bmsAlarms(sample), ofWrites, d.controller.alarms())
	if outOfRange {
		alarms = append(alarms, "above_meter_range")
	}
	if mismatch != nil {
		alarms = append(alarms, "family_mismatch")
		if last := d.view.Load(); last == nil || last.mismatch == nil {
			d.log.Warn(mismatch.Error())
		}
	}
	sample["alarms"] = sdk.NamesValue(slices.Compact(slices.Sorted(slices.Values(alarms)))...)
	v.onGrid, v.metered = is(sample["running_state"], "on_grid"), sample["grid_power"].Known()
	d.view.Store(v)
	return sample, nil
}

// RecycleSamples implements [sdk.Recycler].
func (*device) RecycleSamples() {}

func (d *device) faultTable(m model) string {
	if m.family != d.options.family {
		return d.options.family
	}
	return m.faultTable()
}

// Write implements [sdk.Device].
func (d *device) Write(ctx context.Context, cmd sdk.Command) error {
	m, err := d.identify(ctx)
	if err != nil {
		return err
	}
	p, _ := d.catalog.Lookup(cmd.Point)
	if err := d.interlock(ctx, cmd); err != nil {
		return err
	}
	if cmd.Point == "pv_limit" && d.limited.Load() {
		return errors.New("pv_limit was not written: production_limit is in force, and uses the same register")
	}
	if !p.Managed {
		return d.writeSetting(ctx, p, cmd)
	}
	if err := d.lock(ctx); err != nil {
		return err
	}
	defer d.unlock()
	switch cmd.Point {
	case "reactive_power":
		return d.commandReactive(ctx, cmd)
	case "pv_power_limit":
		watts, held := cmd.Value.Number()
		if !held {
			watts = unlimited
		}
		return d.controller.curtailer.ask(ctx, watts)
	}
	v := d.view.Load()
	if v == nil {
		return errors.New("the inverter has not been read yet")
	}
	if cmd.Point == "production_limit" {
		if d.limited.Store(cmd.Value.Known()); m.family == pbd {
			d.controller.curtailer.pbds[0].model = m // `rated_power` may have named it
		}
		return d.controller.curtailer.allow(ctx, cmd, v.flows.pv)
	}
	d.controller.observe(v)
	return d.controller.command(ctx, cmd)
}

func (d *device) lock(ctx context.Context) error {
	select {
	case d.commanding <- struct{}{}:
		return nil // asking for ctx.Done costs more than a renewal does
	default:
	}
	select {
	case d.commanding <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (d *device) unlock() { <-d.commanding }

// identify returns the model, and an error unless it is of the configured family.
func (d *device) identify(ctx context.Context) (model, error) {
	if v := d.view.Load(); v != nil {
		return d.options.identify(v.dtc)
	}
	dtc, err := d.registers.Get(ctx, "dtc")
	if err != nil {
		return model{}, err
	}
	return d.options.identify(int(wordOf(dtc)))
}

func (d *device) abandon(ctx context.Context) error {
	if err := d.lock(ctx); err != nil {
		return err
	}
	defer d.unlock()
	v := d.view.Load()
	if v == nil || v.mismatch != nil {
		return nil
	}
	d.controller.observe(v) // now, so that a later setpoint does not take its PV for news
	return d.controller.abandon(ctx)
}

// Close implements [sdk.Device].
func (d *device) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), closeWithin)
	defer cancel()
	return errors.Join(d.abandon(ctx), closeAll(d.clients))
}
