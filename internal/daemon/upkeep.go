package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/ems/internal/history"
)

const (
	retryPeriod   = 5 * time.Second
	refreshPeriod = time.Minute // for tokens and certificates that are renewed without a reload
	// crashNotice is how long the alarm after a crash lasts: enough for `notify` to send it.
	crashNotice = 15 * time.Minute
	// clockSlack is how far the clock may start behind the history without an alarm.
	clockSlack = time.Minute
)

// refresh tries whatever is around the engine and may fail.
func (d *Daemon) refresh() {
	dataErr := d.home.ClaimDataDir()
	socketErr, httpErr := d.servers.refresh(d.engine.Site())
	socketErr = cmp.Or(socketErr, d.home.Follow())
	d.engine.SetAlarm("data_dir", dataErr)
	d.engine.SetAlarm("command_socket", socketErr)
	d.engine.SetAlarm("http", httpErr)
	d.troubled.Store(errors.Join(dataErr, socketErr, httpErr) != nil)
}

// keepUp repeats refresh until ctx ends, and sooner while there is trouble.
func (d *Daemon) keepUp(ctx context.Context) {
	for ticks, last := time.Tick(retryPeriod), time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		if d.troubled.Load() || time.Since(last) >= refreshPeriod {
			d.refresh()
			last = time.Now()
		}
	}
}

// lookBack raises the alarms that follow from the run before this one, for as long as they hold.
func (d *Daemon) lookBack(ctx context.Context) {
	var last history.LastRun
	select {
	case last = <-d.lastRun:
	case <-ctx.Done():
		return
	}
	began, behind := time.Now(), time.Until(last.Seen) > clockSlack
	for ticks, crashed := time.Tick(time.Second), last.Crashed; crashed || behind; {
		// A clock that steps ahead has been set. If it is still behind then, it was the history that was wrong.
		stepped := time.Now().Round(0).Sub(began.Round(0))-time.Since(began) > clockSlack
		crashed, behind = crashed && time.Since(began) < crashNotice, behind && !stepped && time.Now().Before(last.Seen)
		d.alarmIf(crashed, "crashed", "the daemon has restarted after an unclean stop. It crashed, was killed or lost power, or the disk was too full to record the stop. Its last decision was at %s", last.Seen)
		d.alarmIf(behind, "clock_behind", "the clock is behind the last recorded decision, at %s, so schedules, prices and records are at the wrong time; set it, and see \"The clock\" in install.md", last.Seen)
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}

func (d *Daemon) alarmIf(active bool, name, format string, at time.Time) {
	var cause error
	if active {
		cause = fmt.Errorf(format, at.Format(time.DateTime))
	}
	d.engine.SetAlarm(name, cause)
}
