package doctor

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/history"
)

// minFree is the room, in bytes, below which the state and the history's log are at risk.
const minFree = 50e6

func (r *Result) checkClock(ctx context.Context, s *site.Site) {
	const sync = "Run a time service, such as systemd-timesyncd or chrony."
	now := time.Now().In(s.Location)
	shown := now.Format("2006-01-02 15:04:05 MST")
	_, noRTC := os.Stat("/sys/class/rtc/rtc0")
	switch last := r.lastDecision(ctx, s); {
	case last.Sub(now) > time.Minute:
		r.add(Fault, "clock", "", "Set the clock. "+sync, "it reads %s, which is before the last recorded decision, at %s", shown, last.Format(time.DateTime))
	case !synchronized():
		r.add(Warning, "clock", "", sync, "it reads %s, and the kernel does not report it as synchronized", shown)
	default:
		r.add(OK, "clock", "", "", "it reads %s, and is synchronized", shown)
	}
	if noRTC != nil {
		r.add(Warning, "clock", "", `See "The clock" in install.md.`, "the machine shows no real-time clock, so after a power cut the time is wrong until it is synchronized")
	}
}

// lastDecision also reports a history that cannot be read.
func (r *Result) lastDecision(ctx context.Context, s *site.Site) time.Time {
	var extent history.Span
	db, err := history.Open(ctx, s)
	if err == nil {
		defer db.Close()
		extent, err = db.Extent(ctx)
	}
	if err != nil && !errors.Is(err, history.ErrNotRecorded) {
		r.add(Fault, "disk", "", "", "%v", err)
	}
	return extent.To
}

func (r *Result) checkDisk(s *site.Site) {
	if s.DataDir == "" {
		r.add(Warning, "disk", "", "Add `data_dir: data` to the site file.", `there is no data_dir, so no history is kept, and a restart ends "stop all" and overrides`)
		return
	}
	var disk syscall.Statfs_t
	dir := s.DataDir
	for syscall.Statfs(dir, &disk) != nil { // it may be yet to be made
		if dir == filepath.Dir(dir) {
			r.add(Open, "disk", s.DataDir, "", "its free space cannot be read")
			return
		}
		dir = filepath.Dir(dir)
	}
	free, needed := float64(disk.Bavail)*float64(disk.Bsize), float64(s.History.MaxSize)
	if info, err := os.Stat(filepath.Join(s.DataDir, history.FileName)); err == nil {
		needed -= float64(info.Size())
	}
	switch {
	case free < minFree:
		r.add(Fault, "disk", s.DataDir, "Make room.", "only %.0f MB are free", free/1e6)
	case free < needed+minFree:
		r.add(Warning, "disk", s.DataDir, "Free some disk space, or lower history.max_size.", "%.0f MB are free, and the history may grow by %.0f MB", free/1e6, needed/1e6)
	default:
		r.add(OK, "disk", s.DataDir, "", "%.1f GB are free", free/1e9)
	}
}
