package engine

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"example.com/ems/engine/internal/policy"
	"example.com/ems/sdk/text"
)

const (
	// saveInterval bounds what a crash can take from a span or a timer.
	saveInterval = time.Minute
	// A rule that starts or stops is saved at once. One that flaps gets saveBurst
	// such saves and then one in each saveInterval, which spares the flash.
	saveBurst = 20
	// saveWait is how long a stop waits for a disk that hangs.
	saveWait = 5 * time.Second
	// maxProgressSize is more than the limits on rules and spans allow.
	maxProgressSize = 256 << 20
)

// A progressFile keeps the policies' State across restarts. The loop hands it
// States, and a goroutine of its own writes them. A nil one keeps nothing.
type progressFile struct {
	path    string
	pending chan savedProgress // the latest that is not yet being written
	done    chan struct{}
	failing atomic.Bool // the last write did, so it is tried again

	last     savedProgress // that the loop has seen
	exists   bool
	revision int       // that was last handed over
	savedAt  time.Time // when that was
	refilled time.Time // when the whole burst is available again
}

type savedProgress struct {
	policies *policy.Set
	state    policy.State
}

// resume reads the progress of the last run, and starts to keep this one's. A
// shadow run only reads: what its rules did never happened.
func (e *Engine) resume() {
	path := e.options.ProgressFile
	if path == "" {
		return
	}
	state, err := readProgress(path)
	exists := err == nil
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
		if aside := path + ".unreadable-" + time.Now().UTC().Format("20060102T150405"); !e.options.Shadow && os.Rename(path, aside) == nil {
			path = aside
		}
		e.SetAlarm("progress_lost", fmt.Errorf("cannot read %s: %w; the rules, their timers and their spans have been reset", path, err))
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.state.policies = state; e.options.Shadow {
		return
	}
	f := &progressFile{path: e.options.ProgressFile, exists: exists, pending: make(chan savedProgress, 1), done: make(chan struct{})}
	e.progress = f
	go func() {
		defer close(f.done)
		for p := range f.pending {
			err := p.write(f.path)
			f.failing.Store(err != nil)
			e.SetAlarm("progress_file", err)
		}
	}()
}

func readProgress(path string) (policy.State, error) {
	file, err := os.Open(path)
	if err != nil {
		return policy.State{}, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxProgressSize))
	if err != nil {
		return policy.State{}, err
	}
	return policy.Decode(data)
}

func (p savedProgress) write(path string) error {
	data, err := p.policies.Encode(p.state)
	if err == nil {
		err = text.ReplaceFile(path, append(data, '\n'))
	}
	if err != nil {
		return fmt.Errorf("the rules' progress cannot be saved, and would be lost in a restart: %w", err)
	}
	return nil
}

// note takes the State of a decision, and saves it if that is due. It never waits.
func (f *progressFile) note(policies *policy.Set, state policy.State, now time.Time) {
	if f == nil {
		return
	}
	if policies != f.last.policies {
		f.exists = f.exists || policies.Remembers()
	}
	f.last = savedProgress{policies, state}
	changed, affordable := state.Revision() != f.revision, f.refilled.Sub(now) < saveBurst*saveInterval
	switch {
	case !f.exists:
		return
	case changed && affordable:
		if f.refilled.Before(now) {
			f.refilled = now
		}
		f.refilled = f.refilled.Add(saveInterval)
	case now.Sub(f.savedAt) < saveInterval, !policies.Timed() && !f.failing.Load():
		return
	}
	f.revision, f.savedAt = state.Revision(), now
	f.save()
}

func (f *progressFile) save() {
	select {
	case <-f.pending:
	default:
	}
	f.pending <- f.last
}

// closeProgress saves the last State, and waits a while for the disk.
func (e *Engine) closeProgress() {
	e.mu.Lock()
	f := e.progress
	e.progress = nil
	e.mu.Unlock()
	if f == nil {
		return
	}
	if f.exists && f.last.policies != nil {
		f.save()
	}
	close(f.pending)
	select {
	case <-f.done:
	case <-time.After(saveWait):
	}
}

// noteStall tells the policies of a time without decisions. Once the lease had
// ended, nobody saw the site, and the devices had their fallbacks.
func (e *Engine) noteStall(now time.Time) {
	if last := e.decision.Time; !last.IsZero() && now.Sub(last) > e.Site().Lease {
		e.state = e.state.Interrupt(last.Add(e.Site().Cycle))
	}
}
