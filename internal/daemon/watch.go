package daemon

import (
	"crypto/sha256"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/fsnotify/fsnotify"
	"github.com/hashicorp/go-hclog"

	"example.com/ems/engine"
	"example.com/ems/internal/sitefile"
)

type digest [sha256.Size]byte

// watchedFiles are the files that a site is read from.
type watchedFiles struct {
	sitePath  string
	events    *fsnotify.Watcher
	hasEvents bool
	writers   writers
	seen      map[string]os.FileInfo // at the last scan; nil for one that was missing
}

func watchFiles(sitePath string, log hclog.Logger) *watchedFiles {
	events, err := fsnotify.NewWatcher()
	if err != nil {
		log.Debug("file notifications are not available, so changed files are noticed a little later", "error", err)
		events = &fsnotify.Watcher{}
	}
	return &watchedFiles{sitePath: sitePath, events: events, hasEvents: err == nil}
}

func (w *watchedFiles) close() {
	w.writers.close()
	if w.hasEvents {
		_ = w.events.Close()
	}
}

// scan watches the files that the site file names now, and what any of them links to. It sums up their content.
func (w *watchedFiles) scan() digest {
	content, _ := w.scanAndParse()
	return content
}

// scanAndParse is scan, and returns the site file too. Each file is summed before anything
// reads it, so that a change in between shows in the next scan.
func (w *watchedFiles) scanAndParse() (digest, sitefile.Parsed) {
	sum := sha256.New()
	w.seen = map[string]os.FileInfo{}
	w.add(w.sitePath, sum)
	parsed := sitefile.Parse(w.sitePath)
	for _, name := range engine.Files(parsed.Outline()) {
		if name != w.sitePath {
			w.add(name, sum)
		}
	}
	return digest(sum.Sum(nil)), parsed
}

// add watches one file, and copies it to sum.
func (w *watchedFiles) add(name string, sum io.Writer) {
	path, _ := filepath.Abs(name) // only without a working folder does it fail
	paths := []string{path}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		paths = append(paths, target)
	}
	for _, path := range slices.Compact(paths) {
		w.writers.watch(filepath.Dir(path))
		if w.seen[path], _ = os.Stat(path); w.hasEvents {
			// Editors replace a file, so it is the folder that is watched. A missing one shows in the reload.
			_ = w.events.Add(filepath.Dir(path))
		}
	}
	if file, err := os.Open(path); err == nil {
		_, _ = io.Copy(sum, io.LimitReader(file, 16<<20))
		_ = file.Close()
	}
}

func (w *watchedFiles) has(path string) bool {
	_, watched := w.seen[path]
	return watched
}

// touched reports whether any file is not as the last scan saw it.
func (w *watchedFiles) touched() bool {
	for path, was := range w.seen {
		is, _ := os.Stat(path)
		if (is == nil) != (was == nil) || is != nil && (!os.SameFile(is, was) || is.Size() != was.Size() || !is.ModTime().Equal(was.ModTime())) {
			return true
		}
	}
	return false
}

// unfinished returns a file that a program is still writing, or "". Half a file is often a valid one, without its limits.
func (w *watchedFiles) unfinished() string {
	return w.writers.unfinished(slices.Sorted(maps.Keys(w.seen)))
}
