package client

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
)

// runningImage is this program as it was started, even after an upgrade has replaced or deleted its file.
const runningImage = "/proc/self/exe"

// A program is the running program, with the plugins that it serves itself.
type program struct {
	plugins  []string
	path     string // where its file was at the start
	image    string // what to execute to start it again
	checksum func() (string, error)
}

var self program

// SetBuiltIn declares that this program serves the named plugins itself, when it
// is started with ems-plugin-NAME as its first argument, os.Args[0]. Call it at
// the start of main.
//
// A separate binary of the same name comes before a built-in plugin. A link to
// this program is not a separate binary: it stands for the built-in plugin.
func SetBuiltIn(names ...string) {
	path, err := os.Executable()
	if err != nil { // /proc is not mounted
		path, _ = exec.LookPath(os.Args[0])
		path, _ = filepath.Abs(path)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	image := runningImage
	if !isFile(image) {
		image = path
	}
	self = program{
		plugins: slices.Sorted(slices.Values(names)), path: path, image: image,
		checksum: sync.OnceValues(func() (string, error) { return checksum(image) }),
	}
}

// pathOf returns the path that stands for a built-in plugin without a link, such
// as /usr/bin/ems/ems-plugin-jda. It leads through a file, so no binary can have it.
func (p program) pathOf(name string) string {
	return filepath.Join(p.path, binaryPrefix+name)
}

// serves reports whether a path stands for a built-in plugin.
func (p program) serves(path string) bool {
	name, ok := strings.CutPrefix(filepath.Base(path), binaryPrefix)
	if !ok || !slices.Contains(p.plugins, name) {
		return false
	}
	target, _ := filepath.EvalSymlinks(path)
	return path == p.pathOf(name) || target == p.path || sameFile(path, p.path) || sameFile(path, p.image)
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

// verify checks a built-in plugin's pin, which is the SHA-256 of this program.
func (p program) verify(pin string) error {
	if p.image != runningImage {
		return verify(p.image, pin)
	}
	// Nobody can change the running image, so the permissions of its file do not matter.
	if pin == "" {
		return nil
	}
	sum, err := p.checksum()
	if err != nil || strings.EqualFold(sum, pin) {
		return err
	}
	cure := "change the pin if you upgraded ems, or put the pinned binary in plugin_dir"
	if onDisk, _ := checksum(p.path); strings.EqualFold(onDisk, pin) {
		cure = "restart ems, because the pin is that of the newly installed version"
	}
	return fmt.Errorf("the plugin is built into %s, which has the SHA-256 %s, but the site pins %s; %s", p.path, sum, pin, cure)
}

// IsBuiltIn reports whether a path from [Find] or [Installed] stands for a
// plugin that this program serves itself. No file need be at such a path.
func IsBuiltIn(path string) bool { return self.serves(path) }
