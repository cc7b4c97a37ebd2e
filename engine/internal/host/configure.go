package host

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"example.com/ems/sdk"
	"example.com/ems/sdk/client"
)

// maxOptionFile is how much of a file that an option names is compared.
const maxOptionFile = 16 << 20

// A Setup is everything that a host serves, as it stands on the disk.
type Setup struct {
	installation Installation
	devices      []Device
	files        []string          // for each device, a digest of the files that its options name
	binaries     map[string]string // for each plugin, what tells its binary from another
}

// NewSetup looks at the plugins' binaries and the devices' files, which Configure then need not do.
func NewSetup(installation Installation, devices []Device) Setup {
	installation.Lease = cmp.Or(installation.Lease, defaultLease)
	s := Setup{installation: installation, devices: devices, binaries: map[string]string{}}
	digests := map[string]string{}
	for _, d := range devices {
		var files string
		for _, path := range OptionFiles(d.Config) {
			if digests[path] == "" {
				digests[path] = digestOf(path)
			}
			files += digests[path]
		}
		s.files = append(s.files, files)
		if _, seen := s.binaries[d.Plugin]; !seen {
			s.binaries[d.Plugin] = binaryOf(installation.PluginDir, d.Plugin)
		}
	}
	return s
}

// OptionFiles lists the files that a device's options name, such as its register map.
func OptionFiles(config sdk.Config) (paths []string) {
	for _, key := range slices.Sorted(maps.Keys(config.Options)) {
		path := config.Options[key]
		if !filepath.IsAbs(path) {
			path = filepath.Join(config.Dir, path)
		}
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			paths = append(paths, path)
		}
	}
	return paths
}

func digestOf(path string) string {
	sum := sha256.New()
	if file, err := os.Open(path); err == nil {
		_, _ = io.Copy(sum, io.LimitReader(file, maxOptionFile)) // the plugin reports a file that cannot be read
		_ = file.Close()
	}
	return string(sum.Sum(nil))
}

func binaryOf(dir, plugin string) string {
	path, err := client.Find(dir, plugin)
	if err != nil {
		return ""
	}
	if client.IsBuiltIn(path) {
		return "built in" // it stays the same for as long as this process runs
	}
	info, err := os.Stat(path)
	if err != nil {
		return ""
	}
	return fmt.Sprint(path, info.Size(), info.ModTime().UnixNano())
}

// Start is Configure for the installation that the host was made with.
func (h *Host) Start(devices []Device) { h.Configure(NewSetup(h.options.Installation, devices)) }

// Configure makes the host serve a setup's devices, which are then addressed by
// their index. It reports which of them are as they were. It does not wait.
//
// A device that has changed or is gone gets its fallback and is closed before
// another takes its name or its link. The others go on, unless their plugin's
// binary has changed, or is too old to close one device alone.
func (h *Host) Configure(setup Setup) (unchanged []bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	unchanged = make([]bool, len(setup.devices))
	if h.closing.Err() != nil {
		return unchanged
	}
	h.installation = setup.installation
	before := map[string]*device{}
	for _, d := range h.devices {
		before[d.Config.Name], d.index = d, gone
	}
	catalogs := catalogComparer{}
	next := make([]*device, len(setup.devices))
	for i, given := range setup.devices {
		next[i] = h.newDevice(given, setup.files[i])
		if old := before[given.Config.Name]; old != nil && old.serves(next[i], catalogs) {
			unchanged[i], old.index = true, i
		}
	}
	for name, s := range h.supervisors {
		if s.dropChanged(setup.binaries[name], next) {
			delete(h.supervisors, name)
		}
	}
	for i, d := range next {
		old := before[d.Config.Name]
		switch {
		case unchanged[i] && !old.leaving:
			old.ownFallback, old.modeOnly = d.ownFallback, d.modeOnly
			old.setWatch(d.watch)
			old.updateFallback(h.idle)
			next[i] = old
			continue
		case unchanged[i]:
			d.held, old.index = slices.Clone(old.held), gone
		}
		if old != nil && old.plugin == d.plugin && old.Config.Link == d.Config.Link && old.Config.Unit == d.Config.Unit {
			d.memory = old.memory
		}
		d.index = i
		h.assign(d, setup.binaries[d.plugin])
	}
	h.devices = next
	return unchanged
}

func (h *Host) newDevice(given Device, files string) *device {
	h.lastID++
	d := &device{plugin: given.Plugin, files: files, ownFallback: given.Fallback, modeOnly: given.ModeOnly, watch: slices.Clone(given.Watch), memory: new([]byte)}
	d.Device = client.Device{ID: h.lastID, Config: given.Config, Catalog: given.Catalog, WriteBudget: given.WriteBudget, Curtailed: given.Curtailed}
	if d.Config.ReadOnly = d.Config.ReadOnly || h.options.ReadOnly; d.Config.ReadOnly {
		d.ownFallback = ""
	} else {
		d.FallbackValues = given.FallbackValues
	}
	d.Fallback = d.fallback(h.idle)
	if trace := h.options.Trace; trace != nil {
		d.Config.Trace = func(sent bool, frame []byte, meaning string) { trace(given.Config.Name, sent, frame, meaning) }
	}
	if h.options.StateDir != "" {
		d.StateFile = filepath.Join(h.options.StateDir, url.PathEscape(d.Config.Name)+".json")
	}
	d.Remember = func(memory []byte) {
		h.mu.Lock()
		defer h.mu.Unlock()
		*d.memory = memory
	}
	return d
}

// assign gives a new device to its plugin's supervisor, which it starts if need be.
func (h *Host) assign(d *device, binary string) {
	s := h.supervisors[d.plugin]
	if s == nil {
		s = newSupervisor(h, d.plugin, binary)
		h.supervisors[d.plugin] = s
		h.running.Go(s.supervise)
	}
	d.supervisor, h.byID[d.ID] = s, d
	s.devices = append(s.devices, d)
	signal(s.due)
}

// serves reports whether d can stand for next without being opened anew.
func (d *device) serves(next *device, catalogs catalogComparer) bool {
	a, b := d.Config, next.Config
	return d.plugin == next.plugin && d.files == next.files && d.WriteBudget == next.WriteBudget && d.Curtailed == next.Curtailed &&
		(d.ownFallback == "") == (next.ownFallback == "") && maps.Equal(d.FallbackValues, next.FallbackValues) &&
		a.Link == b.Link && a.Unit == b.Unit && a.Poll == b.Poll && a.Dir == b.Dir &&
		a.Location.String() == b.Location.String() && maps.Equal(a.Options, b.Options) &&
		catalogs.equal(d.Catalog.Points, next.Catalog.Points)
}

// A catalogComparer compares each pair of lists once, since equal devices share theirs.
type catalogComparer map[[2]*sdk.Point]bool

func (c catalogComparer) equal(a, b []sdk.Point) bool {
	if len(a) != len(b) || len(a) == 0 {
		return len(a) == len(b)
	}
	pair := [2]*sdk.Point{&a[0], &b[0]}
	if _, done := c[pair]; !done {
		c[pair] = reflect.DeepEqual(a, b)
	}
	return c[pair]
}

// dropChanged has the devices closed that have lost their index. It reports
// whether that ends the plugin's process, and so closes all its devices.
func (s *supervisor) dropChanged(binary string, next []*device) (ended bool) {
	var staying, changed bool
	for _, d := range s.devices {
		if !d.leaving {
			staying = staying || d.index != gone
			changed = changed || d.index == gone || d.ownFallback != next[d.index].ownFallback
		}
	}
	ended = !staying || binary != s.binary || changed && !s.adjustable()
	for _, d := range slices.Clone(s.devices) {
		if (ended || d.index == gone) && !d.leaving {
			d.leaving = true
			if s.host.leaving = append(s.host.leaving, d); !d.everOpened {
				s.forget(d)
			}
		}
	}
	if signal(s.due); ended {
		s.retire()
	}
	return ended
}

// forget drops a device that is closed, and lets those that waited for it open.
func (s *supervisor) forget(d *device) {
	h, is := s.host, func(other *device) bool { return other == d }
	s.devices, h.leaving = slices.DeleteFunc(s.devices, is), slices.DeleteFunc(h.leaving, is)
	delete(h.byID, d.ID)
	for _, waiting := range h.supervisors {
		signal(waiting.due)
	}
}

// mayOpen reports whether no device that is being closed has d's name or its link.
func (h *Host) mayOpen(d *device) bool {
	address := func(d *device) string { before, _, _ := strings.Cut(d.Config.Link, "?"); return before }
	return d.everOpened || !slices.ContainsFunc(h.leaving, func(old *device) bool {
		return old.Config.Name == d.Config.Name || address(old) != "" && address(old) == address(d)
	})
}

// Idle makes 0 W the fallback of every storage, or gives each its own again.
func (h *Host) Idle(idle bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.idle != idle {
		h.idle = idle
		for _, d := range h.byID {
			d.updateFallback(idle)
		}
	}
}

func (d *device) fallback(idle bool) string {
	if _, takesPower := d.Catalog.Lookup("dispatch_power"); idle && d.ownFallback != "" && takesPower && !d.modeOnly {
		return "idle"
	}
	return d.ownFallback
}

func (d *device) updateFallback(idle bool) {
	if fallback := d.fallback(idle); fallback != d.Fallback {
		d.Fallback, d.fallbackDue = fallback, true
		signal(d.supervisor.due)
	}
}
