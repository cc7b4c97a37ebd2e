// Package site holds the site file and the site model: what is installed, and
// what it last reported.
package site

import (
	"fmt"
	"time"

	"example.com/ems/internal/config"
	"example.com/ems/sdk"
)

// A Site is a checked site file, with every default filled in.
type Site struct {
	Path      string // the site file
	Name      string
	Location  *time.Location
	Cycle     time.Duration
	Lease     time.Duration
	PluginDir string
	Pins      map[string]string // the SHA-256, in hex, that a plugin's binary must have
	DataDir   string            // "" if nothing is stored

	// Deprecated: this is a setting of the daemon. It stays, but gains nothing new.
	History History
	// Deprecated: this is a setting of the daemon. It stays, but gains nothing new.
	HTTP HTTP
	// Deprecated: this is a setting of the daemon. It stays, but gains nothing new.
	MQTT           MQTT
	daemonSettings //nolint:unused // config.Of reaches it by its method

	Grid     Grid
	PV       []*Device
	Devices  []*Device // in the file's order, then those that no plugin serves
	Storages []*Storage
	Curtail  []*Curtailable
	Policies []Policy

	Tariff   Tariff
	Forecast Forecast
	Planner  Planner
	Backtest Backtest

	// Warnings are things to know that are not mistakes. `ems check` prints them.
	Warnings []string
	// Partial is set if a mistake in the file cost a device, a storage or the meter.
	Partial bool

	holidays *holidays // nil if the file has none
}

// daemonSettings carries the keys that only the daemon uses; config.Of returns them.
type daemonSettings = config.Carrier //nolint:unused // as its field

// Device returns the device of that name, or nil.
func (s *Site) Device(name string) *Device {
	for _, d := range s.Devices {
		if d.Name == name {
			return d
		}
	}
	return nil
}

// Plugged returns the devices that plugins serve. They come first in s.Devices.
func (s *Site) Plugged() []*Device {
	n := 0
	for n < len(s.Devices) && s.Devices[n].Plugin != "" {
		n++
	}
	return s.Devices[:n:n]
}

// DeviceNames lists the names of s.Devices.
func (s *Site) DeviceNames() []string {
	names := make([]string, len(s.Devices))
	for i, d := range s.Devices {
		names[i] = d.Name
	}
	return names
}

// StorageOf returns the storage whose inverter is d, or nil.
func (s *Site) StorageOf(d *Device) *Storage {
	for _, storage := range s.Storages {
		if storage.Inverter == d {
			return storage
		}
	}
	return nil
}

// Grid is the site's connection to the grid.
type Grid struct {
	Meter *Device // nil if no device offers grid_power
	// The limits are magnitudes in W, and +Inf where there is none.
	ImportLimit, ExportLimit float64
	PhaseLimit               float64 // A on each phase; 0 for none
}

// A Curtailable is PV that the engine may turn down.
type Curtailable struct {
	Inverter *Device
	MaxPower float64 // W
	// Fallback is its limit in W while the engine or the meter is lost, or +Inf to release it.
	Fallback float64
	// DefaultFallback says that the site file names no fallback for it.
	DefaultFallback bool
	Position        Position
}

// CurtailableOf returns the entry under `curtail` whose inverter is d, or nil.
func (s *Site) CurtailableOf(d *Device) *Curtailable {
	for _, pv := range s.Curtail {
		if pv.Inverter == d {
			return pv
		}
	}
	return nil
}

// A Device is a named source of points.
type Device struct {
	Name  string
	Index int // in Site.Devices
	// Plugin is "" for points that are fed from elsewhere, such as "price".
	Plugin       string
	Config       sdk.Config
	Catalog      sdk.Catalog // with "online" and "alarms"
	StaleAfter   time.Duration
	AllowService bool
	WriteBudget  int      // writes a day to each register kept in flash
	Invert       []string // points whose sign is reversed, as for a meter fitted backwards
	Position     Position

	// maxAge is how long each point of an input stays known. It is nil for any other device.
	maxAge map[string]time.Duration
}

// Physical reports whether d stands for equipment, which "price" and "forecast" do not.
func (d *Device) Physical() bool { return d.Plugin != "" || d.maxAge != nil }

// Described reports whether d's catalog is known. It is in a Site that loaded
// without mistakes, unless nothing was asked to describe it.
func (d *Device) Described() bool { return len(d.Catalog.Points) > 0 }

// Offers reports whether d's catalog has a point.
func (d *Device) Offers(point string) bool {
	_, ok := d.Catalog.Lookup(point)
	return ok
}

// A Storage is an inverter with the batteries behind it.
type Storage struct {
	Inverter  *Device
	Batteries []*Device // the inverter itself, unless the file names others

	MaxPower         float64 // W, +Inf if not given
	Capacity         float64 // Wh, 0 for what the batteries report
	MinSOC, MaxSOC   float64 // %
	Efficiency       float64 // round trip, %
	Ramp             float64 // W/s, 0 for none
	Deadband         float64 // W
	Fallback         Fallback
	Dispatch         bool    // false if the inverter takes only a mode, and no power setpoint
	MaxApparentPower float64 // VA; 0 for MaxPower
	Phase            int     // 1 to 3 for a single-phase inverter, or 0
	Position         Position
}

// Fallback is what an inverter does when nothing commands it.
type Fallback string

// The fallbacks.
const (
	Idle    Fallback = "idle"    // hold 0 W
	Release Fallback = "release" // the inverter's own mode
)

// A Position is a place in a file.
type Position struct {
	File         string
	Line, Column int
}

func (p Position) String() string { return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column) }

// A Policy is one entry under `policies`.
type Policy struct {
	Use      string // the name of a shipped policy, or
	File     string // the path of the site's own
	With     []Argument
	Position Position
	Name     string // what the site calls this use of it, if anything
}

// An Argument gives one of a policy's parameters its value for this site.
type Argument struct {
	Name, Expression string
	Position         Position // of the name
	Start            Position // of the expression
}

// A Ref names one point of the site model.
type Ref struct {
	Device *Device // nil for a `site.` point
	Point  string
}

func (r Ref) String() string {
	if r.Device == nil {
		return "site." + r.Point
	}
	return r.Device.Name + "." + r.Point
}
