// Package home says where a site's daemon keeps its socket, its tokens and its
// lock. The daemon and the commands that look for it share this.
package home

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

// serviceRoot is made for the daemon by its systemd unit.
const serviceRoot = "/run/ems"

const socketName = "socket"

// A Home is where one site's daemon keeps its socket and its lock. It depends on
// the site file's path alone, so that `ems stop` works while that file is broken.
type Home struct {
	site    string // the site file's real path
	given   string // its absolute path, with any links in it
	dir     string
	dataDir string

	mu    sync.Mutex
	locks map[string]*flock.Flock // by path
	marks map[markKey]*os.File
	// aliases are the folders of the site file's other paths. Each has a link to the socket.
	aliases []string
}

// Of returns the home of the site in a file.
func Of(path, dataDir string) (*Home, error) {
	resolved, err := filepath.EvalSymlinks(path)
	if err == nil {
		resolved, err = filepath.Abs(resolved)
	}
	if pathErr, ok := errors.AsType[*os.PathError](err); ok {
		return nil, fmt.Errorf("cannot read %s: %w", path, pathErr.Err)
	} else if err != nil {
		return nil, err
	}
	h := &Home{site: resolved, dataDir: dataDir, locks: map[string]*flock.Flock{}, marks: map[markKey]*os.File{}}
	if h.dir = under(userRoot(), resolved); isOwn(serviceRoot) {
		h.dir = under(serviceRoot, resolved)
	}
	h.given, err = filepath.Abs(path)
	return h, err
}

func userRoot() string {
	temp := os.TempDir()
	if len(temp) > 60 { // a socket's path has at most 104 bytes
		temp = "/tmp"
	}
	return filepath.Join(temp, "ems-"+strconv.Itoa(os.Getuid()))
}

func under(root, sitePath string) string {
	sum := sha256.Sum256([]byte(sitePath))
	return filepath.Join(root, fmt.Sprintf("%x", sum[:8]))
}

// isOwn reports whether dir is a folder of this user's that nobody else can write to.
func isOwn(dir string) bool {
	info, err := os.Lstat(dir)
	return err == nil && info.IsDir() && info.Mode().Perm()&0o022 == 0 && int(info.Sys().(*syscall.Stat_t).Uid) == os.Getuid()
}

// Socket is where this user's daemon listens for commands.
func (h *Home) Socket() string { return filepath.Join(h.dir, socketName) }

// Sockets lists where a daemon of a site file, which this user can trust, may be listening. The file need not exist any more.
func Sockets(path string) (sockets []string) {
	for _, name := range pathsOf(path) {
		sockets = append(sockets, filepath.Join(under(serviceRoot, name), socketName))
		if isOwn(userRoot()) {
			sockets = append(sockets, filepath.Join(under(userRoot(), name), socketName))
		}
	}
	return sockets
}

// Tidy removes the folder that this user's daemons share, unless one is using it.
func Tidy() { _ = os.Remove(userRoot()) }

// kept is where files that should outlive the daemon go. Without a data_dir
// they last until the machine restarts.
func (h *Home) kept() string {
	if h.dataDir != "" {
		return h.dataDir
	}
	return h.dir
}

func (h *Home) DeviceState() string { return filepath.Join(h.kept(), "devices") }

// ErrTaken is wrapped by the error that another daemon has the site or its data_dir.
var ErrTaken = errors.New("another `ems run`")

// Claim refuses a second daemon on the site: by the site file and by its name,
// which other users can see too, and by its data_dir. It fails for nothing else.
func (h *Home) Claim() error {
	if err := h.lock(h.siteLock(), running(h.site)); errors.Is(err, ErrTaken) {
		return err
	}
	for _, err := range []error{h.claimDir(h.dir), h.Follow(), h.ClaimDataDir()} {
		if errors.Is(err, ErrTaken) {
			return err
		}
	}
	return nil
}

func running(sitePath string) error {
	return fmt.Errorf("%w is controlling %s; only one daemon may control a site", ErrTaken, sitePath)
}

func (h *Home) claimDir(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if root := filepath.Dir(dir); !isOwn(root) {
		return fmt.Errorf("%s must be a folder that only this user can write to; remove it", root)
	}
	return h.lock(flock.New(dir, flock.SetFlag(os.O_RDONLY)), running(h.site))
}

// ClaimDataDir makes and locks the data_dir, unless that is done.
func (h *Home) ClaimDataDir() error {
	if h.dataDir == "" {
		return nil
	}
	if err := os.MkdirAll(h.dataDir, 0o750); err != nil {
		return fmt.Errorf("%w; name a folder that this user may write to", err)
	}
	return h.lock(flock.New(h.dataDir, flock.SetFlag(os.O_RDONLY)), fmt.Errorf("%w is using the data_dir %s", ErrTaken, h.dataDir))
}

// Listen opens the socket for commands.
func (h *Home) Listen() (net.Listener, error) {
	if err := h.claimDir(h.dir); err != nil {
		return nil, err
	}
	_ = os.Remove(h.Socket()) // left by a daemon that was killed
	return net.Listen("unix", h.Socket())
}

func (h *Home) siteLock() *flock.Flock { return flock.New(h.site, flock.SetFlag(os.O_RDONLY)) }

// lock waits a moment, since [Home.Taken] may be looking at the lock.
func (h *Home) lock(lock *flock.Flock, taken error) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.locks[lock.Path()] != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), 300*time.Millisecond)
	defer cancel()
	if _, err := lock.TryLockContext(ctx, 20*time.Millisecond); errors.Is(err, context.DeadlineExceeded) {
		return taken
	} else if err != nil {
		return fmt.Errorf("cannot lock %s: %w", lock.Path(), err)
	}
	h.locks[lock.Path()] = lock
	return nil
}

func (h *Home) Release() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.locks[h.dir] != nil {
		// Only empty folders go: a driver may have left word of a mode to restore.
		_ = os.Remove(filepath.Join(h.dir, "devices"))
		_ = os.Remove(h.dir)
	}
	for _, dir := range h.aliases {
		_ = os.Remove(filepath.Join(dir, socketName))
		_ = os.Remove(dir)
	}
	for _, lock := range h.locks {
		_ = lock.Unlock()
	}
	clear(h.locks)
	for _, mark := range h.marks {
		_ = mark.Close()
	}
	clear(h.marks)
	h.aliases = nil
}

// Taken reports whether any user's daemon has claimed the site.
func (h *Home) Taken() (bool, error) {
	if info, err := os.Stat(h.site); err == nil && info.IsDir() {
		return false, fmt.Errorf("%s is a folder; name the site file", h.site)
	}
	lock := h.siteLock()
	defer lock.Close()
	free, err := lock.TryRLock()
	if errors.Is(err, os.ErrPermission) {
		return false, fmt.Errorf("this user may not read %s; run the command as the daemon's user", h.site)
	}
	marked := slices.ContainsFunc(pathsOf(h.given), func(path string) bool {
		_, taken := markName(path, false)
		return taken
	})
	return err == nil && !free || marked, nil
}

// Hold keeps any daemon off a site and its data_dir, or fails with [ErrTaken]. Neither need exist yet.
func Hold(path, dataDir string) (release func(), err error) {
	h := &Home{dataDir: dataDir, locks: map[string]*flock.Flock{}}
	if _, absent := os.Stat(path); absent == nil {
		if h, err = Of(path, dataDir); err != nil {
			return nil, err
		}
		err = h.Claim()
	}
	if err == nil {
		err = h.ClaimDataDir()
	}
	if err != nil {
		h.Release()
		return nil, err
	}
	return h.Release, nil
}
