// Package daemon runs one site: the engine, and around it everything that lets
// people and other programs see and steer it.
package daemon

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/api"
	"example.com/ems/internal/daemon/home"
	"example.com/ems/internal/forecast"
	"example.com/ems/internal/history"
	"example.com/ems/internal/notify"
	"example.com/ems/internal/operator"
	"example.com/ems/internal/plugindev/inventory"
	"example.com/ems/internal/redact"
	"example.com/ems/internal/scada"
	"example.com/ems/internal/sitefile"
	"example.com/ems/internal/version"
	"example.com/ems/sdk"
)

// Options say how a daemon runs.
type Options struct {
	Shadow bool
	// Log must not block, since the control loop writes to it; see [NewLog].
	Log hclog.Logger
}

// A Daemon is a site that is checked, locked and listening.
type Daemon struct {
	log      hclog.Logger
	home     *home.Home
	engine   *engine.Engine
	operator *operator.Service
	history  *history.Recorder // nil without a data_dir
	forecast atomic.Pointer[forecast.Runner]
	notifier *notify.Notifier
	scada    *scada.Server // nil without a modbus_server
	parts    []*part
	servers  servers

	files    *watchedFiles
	loaded   digest // of files, before they were last loaded
	hangup   chan os.Signal
	lastRun  chan history.LastRun
	troubled atomic.Bool // the last refresh left something undone
}

// Open checks and locks a site, and touches no device. Any trouble around the
// engine, such as a port that is taken, becomes an alarm and is tried again.
func Open(ctx context.Context, path string, options Options) (_ *Daemon, err error) {
	d := &Daemon{log: options.Log, hangup: make(chan os.Signal, 1), lastRun: make(chan history.LastRun, 1)}
	signal.Notify(d.hangup, syscall.SIGHUP)
	defer func() {
		if err != nil {
			d.Close()
		}
	}()
	d.files = watchFiles(path, d.log)
	var parsed sitefile.Parsed
	d.loaded, parsed = d.files.scanAndParse()
	s, err := load(ctx, parsed)
	if err != nil {
		return nil, err
	}
	if d.home, err = home.Of(path, s.DataDir); err != nil {
		return nil, err
	}
	running := engine.Options{Shadow: options.Shadow, StateDir: d.home.DeviceState(), Log: d.log}
	if s.DataDir != "" {
		running.ProgressFile = filepath.Join(s.DataDir, "progress.json")
	}
	if d.engine, err = engine.New(s, running); err != nil {
		return nil, err
	}
	if err := d.home.Claim(); err != nil {
		return nil, err
	}
	d.history = history.NewRecorder(s, history.Options{
		Shadow: options.Shadow, Alarm: d.alarm("history"), LastRun: func(last history.LastRun) { d.lastRun <- last },
	})
	d.engine.Watch(watched(s)...)
	d.operator = operator.New(d.engine, operator.Options{Shadow: options.Shadow, Dir: s.DataDir, Record: d.record})
	d.forecast.Store(forecast.NewRunner(s, d.log))
	d.notifier = notify.New(notify.Options{Dir: s.DataDir, Alarms: d.alarmsToSend, Trouble: d.alarm("notify"), Log: d.log})
	d.parts = d.newParts()
	d.servers.home, d.servers.log = d.home, d.log
	d.servers.routes = api.New(api.Sources{Operator: d.operator, Forecast: d.forecast.Load, History: d.history, Record: d.record})
	d.log.Info("starting", "site", s.Name, "version", version.String(), "devices", len(s.Plugged()), "shadow", options.Shadow)
	d.logWarnings()
	d.refresh()
	return d, nil
}

func (d *Daemon) alarm(name string) func(error) {
	return func(cause error) { d.engine.SetAlarm(name, cause) }
}

func (d *Daemon) logWarnings() {
	for _, warning := range slices.Concat(d.engine.Policies().Warnings, inventory.Warnings(d.engine.Site())) {
		d.log.Warn(warning)
	}
}

// load reports the mistakes of a site's policies together with its own. They quote the
// file, and go to the log, the history and every receiver, so they lose what may be secret.
func load(ctx context.Context, parsed sitefile.Parsed) (*site.Site, error) {
	s, err := parsed.Load(ctx)
	if err != nil {
		_, policyErr := engine.NewDecider(s)
		return nil, errors.New(redact.URLs(errors.Join(err, policyErr).Error()))
	}
	return s, nil
}

// Run controls the site until ctx ends.
func (d *Daemon) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	d.startParts(ctx, nil, d.engine.Site())
	tasks.Go(func() {
		d.reloadOnChange(ctx)
		for _, p := range d.parts {
			d.stopPart(p)
		}
	})
	tasks.Go(func() { d.tellSystemd(ctx) })
	tasks.Go(func() { d.operator.Run(ctx) })
	tasks.Go(func() { d.keepUp(ctx) })
	tasks.Go(func() { d.lookBack(ctx) })
	recording, endRecording := context.WithCancel(context.WithoutCancel(ctx))
	defer endRecording() // after the last decision
	tasks.Go(func() { d.history.Run(recording) })

	d.engine.Run(ctx, d.publish)
	d.log.Info("stopping: every storage gets its fallback")
	d.engine.Close() // before anything that could wait for a disk or a network
}

// Close gives up the site.
func (d *Daemon) Close() {
	signal.Stop(d.hangup)
	d.files.close()
	if d.engine != nil {
		d.engine.Close()
	}
	d.servers.close()
	if d.home != nil {
		d.home.Release()
	}
}

// publish runs on the control loop, so nothing in it may wait.
func (d *Daemon) publish(snap *site.Snapshot, decision engine.Decision) {
	for _, p := range d.parts {
		p.observe(snap, decision)
	}
	changes := d.operator.Publish(decision)
	d.history.Observe(snap, decision, changes)
	logChanges(d.log, changes)
}

func (d *Daemon) record(action operator.Action) {
	d.history.Act(action)
	action.Log(d.log)
}

func (d *Daemon) feedForecast(device string, values sdk.Sample) {
	d.engine.Feed(d.engine.Site().Device(device), values, time.Now())
	if device == "price" {
		d.engine.SetAlarm("outlook", d.forecast.Load().Problem())
		d.engine.FeedPrices(d.forecast.Load().Prices(time.Now()))
	}
}
