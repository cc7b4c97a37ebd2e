package daemon

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/config"
	"example.com/ems/internal/operator"
	"example.com/ems/internal/scada"
)

// A part runs beside the engine, and is started anew when a reload concerns it.
type part struct {
	// keys are the top-level keys of the site file that it depends on. Without
	// any, every reload concerns it, and it sees only snapshots of its own site.
	keys []string
	// alarms are those that it raises. They end with it.
	alarms []string
	// prepare returns nil if the site does not use the part. before is nil at the start.
	prepare func(before, s *site.Site) *worker
	// adapt, unless nil, reports whether the running part has taken a change without a new start.
	adapt func(before, s *site.Site) bool

	worker atomic.Pointer[worker]
	stop   func()
}

// A worker is one run of a part.
type worker struct {
	run func(context.Context)
	// observe, unless nil, is called on the control loop and must not wait.
	observe func(*site.Snapshot, engine.Decision)

	site *site.Site
}

func (d *Daemon) newParts() []*part {
	return []*part{
		{prepare: d.prepareForecast},
		{prepare: d.prepareMQTT, keys: []string{"mqtt", "site", "devices", "storage", "curtail", "modbus_server"}, alarms: []string{"mqtt", "mqtt_input", "mqtt_records"}},
		{prepare: d.prepareModbusServer, adapt: d.adaptModbusServer, keys: []string{"modbus_server"}, alarms: []string{scada.Alarm}},
		{prepare: d.prepareNotify, keys: []string{"notify", "site"}, alarms: []string{"notify"}},
	}
}

func changed(before, s *site.Site, keys ...string) bool {
	return before == nil || slices.ContainsFunc(keys, func(key string) bool { return config.Of(before).Digests[key] != config.Of(s).Digests[key] })
}

// startParts starts those that are new or have changed, side by side.
func (d *Daemon) startParts(ctx context.Context, before, s *site.Site) {
	var all sync.WaitGroup
	defer all.Wait()
	for _, p := range d.parts {
		if p.keys == nil || changed(before, s, p.keys...) {
			all.Go(func() {
				if p.adapt == nil || !p.adapt(before, s) {
					d.stopPart(p)
					p.start(ctx, before, s)
				}
			})
		}
	}
}

func (p *part) start(ctx context.Context, before, s *site.Site) {
	w := p.prepare(before, s)
	if w == nil {
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	w.site, p.stop = s, func() { cancel(); running.Wait() }
	p.worker.Store(w)
	running.Go(func() { w.run(ctx) })
}

func (d *Daemon) stopPart(p *part) {
	if p.worker.Swap(nil) != nil {
		p.stop()
		for _, alarm := range p.alarms {
			d.engine.SetAlarm(alarm, nil)
		}
	}
}

func (p *part) observe(snap *site.Snapshot, decision engine.Decision) {
	if w := p.worker.Load(); w != nil && w.observe != nil && (p.keys != nil || w.site == snap.Site()) {
		w.observe(snap, decision)
	}
}

func (d *Daemon) prepareForecast(before, s *site.Site) *worker {
	if before != nil {
		same := !changed(before, s, "tariff", "forecast") && before.Location.String() == s.Location.String()
		d.forecast.Store(d.forecast.Load().Next(s, same))
	}
	runner := d.forecast.Load()
	return &worker{
		run:     func(ctx context.Context) { runner.Run(ctx, d.history, d.feedForecast) },
		observe: runner.Observe,
	}
}

func (d *Daemon) prepareNotify(_, s *site.Site) *worker {
	receivers := config.Of(s).Notify
	if len(receivers) == 0 {
		return nil
	}
	return &worker{run: func(ctx context.Context) { d.notifier.Run(ctx, s.Name, receivers) }}
}

// alarmsToSend adds the one alarm that the control loop cannot raise: that it stands still.
func (d *Daemon) alarmsToSend() (alarms []operator.Alarm, deciding bool) {
	decision, _ := d.operator.Decision()
	alarms = d.operator.Alarms()
	stalled := d.operator.Stalled()
	if stalled {
		alarms = append(alarms, operator.Alarm{Since: decision.Time, Alarm: engine.Alarm{
			Source: "site", Name: "loop_stalled", Severity: engine.Critical,
			Message: "the control loop has made no decision within the lease time, so every storage has its fallback",
		}})
	}
	for i := range alarms {
		alarms[i].Since = alarms[i].Since.In(d.engine.Site().Location)
	}
	return alarms, !stalled && !decision.Time.IsZero()
}
