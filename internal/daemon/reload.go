package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/ems/engine"
	"example.com/ems/internal/sitefile"
)

const (
	// settleTime lets an editor finish saving before the files are read.
	settleTime = 300 * time.Millisecond
	// lookPeriod is for changes that give no event: a folder that is swapped, or one on another machine.
	lookPeriod = 2 * time.Second
	// maxReloadPause is the longest time between looks at whether a failed reload would work now.
	maxReloadPause = time.Minute
	// writeTime is how long a file may stay open for writing before that is an alarm.
	writeTime = 10 * time.Second
)

// errUnfinished puts a reload off until a file is written to its end.
var errUnfinished = errors.New("a file is being written")

// reloadOnChange reloads the site on SIGHUP, and when the site file, a policy
// file or a register map changes.
func (d *Daemon) reloadOnChange(ctx context.Context) {
	var settled, retry <-chan time.Time
	var pause time.Duration
	var writing time.Time // since when a file has been unfinished
	reload := func(actor string, asItIs bool) {
		retry, pause, writing = nil, lookPeriod, time.Time{}
		if err := d.reload(ctx, actor, asItIs); errors.Is(err, errUnfinished) {
			d.loaded, settled = digest{}, time.After(settleTime)
		} else if err != nil {
			retry = time.After(pause)
		}
	}
	for looks := time.Tick(lookPeriod); ; {
		select {
		case <-ctx.Done():
			return
		case lost := <-d.files.events.Errors:
			d.log.Debug("file events were lost", "error", lost)
			settled = time.After(settleTime)
		case event := <-d.files.events.Events:
			if d.files.has(event.Name) {
				settled = time.After(settleTime)
			}
		case <-looks:
			_ = d.files.unfinished() // which keeps its queue of events short
			if settled == nil && d.files.touched() {
				settled = time.After(settleTime)
			}
		case <-settled:
			if path := d.files.unfinished(); path != "" {
				if settled = time.After(settleTime); writing.IsZero() {
					writing = time.Now()
				} else if time.Since(writing) > writeTime {
					d.loaded = digest{} // so that a reload ends the alarm
					d.engine.SetAlarm("policies_not_reloaded", fmt.Errorf("a program has changed %s and not closed it, so it may be incomplete; if it is complete, send SIGHUP", path))
				}
				continue
			}
			settled, writing = nil, time.Time{}
			d.refresh() // the same content may be in another place now
			if content := d.files.scan(); content != d.loaded {
				d.loaded = content
				reload("file change", false)
			}
		case <-retry: // what was missing, such as a map or a plugin, may have arrived
			if settled == nil && d.wouldLoad(ctx) {
				d.loaded = d.files.scan()
				reload("file change", false)
			} else {
				pause = min(2*pause, maxReloadPause)
				retry = time.After(pause)
			}
		case <-d.hangup:
			d.files.writers.accept() // or a file that stays open would hold up every later change
			d.loaded, settled = d.files.scan(), nil
			d.refresh() // a renewed certificate or a withdrawn token need not wait for the plugins
			reload("SIGHUP", true)
		}
	}
}

func (d *Daemon) wouldLoad(ctx context.Context) bool {
	s, err := load(ctx, sitefile.Parse(d.engine.Site().Path))
	if err == nil {
		_, err = engine.NewDecider(s)
	}
	return err == nil
}

// reload applies the whole site file, or nothing of it. With asItIs, it waits for no file's writer.
func (d *Daemon) reload(ctx context.Context, actor string, asItIs bool) error {
	before := d.engine.Site()
	next, err := load(ctx, sitefile.Parse(before.Path))
	if !asItIs && d.files.unfinished() != "" { // asking the plugins takes a while
		return errUnfinished
	}
	err = d.operator.Reload(actor, func() error {
		if err != nil {
			return err
		}
		var needsRestart error
		nextDir := next.DataDir
		if nextDir != before.DataDir {
			needsRestart = errors.New("data_dir has changed, which takes effect only at a restart; the rest of the site file is in force. " +
				"History, parameters, overrides and tokens stay in the old folder, unless you move its files while the daemon is down")
			if nextDir == "" {
				needsRestart = errors.New(`data_dir has been removed, which takes effect only at a restart. That restart will end "stop all" and overrides, and reset parameters`)
			}
			next.DataDir = before.DataDir
		}
		if err := d.engine.Replace(next, watched(next)...); err != nil {
			return err
		}
		d.engine.SetAlarm("restart_needed", needsRestart)
		d.operator.SetNextDir(nextDir)
		return nil
	})
	if next := d.engine.Site(); next != before {
		d.logWarnings()
		d.refresh()
		d.startParts(ctx, before, next)
	}
	return err
}
