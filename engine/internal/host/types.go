// Package host runs the device plugins for the engine: it starts and restarts
// their processes, sends them orders and collects what they read. Nothing that
// a plugin does can block a caller.
package host

import (
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/sdk"
)

type Options struct {
	PluginDir string
	Pins      map[string]string // the SHA-256 that a plugin's binary must have
	StateDir  string            // for each device's sdk.Memory; "" keeps it in RAM
	Lease     time.Duration     // 10 s if 0
	ReadOnly  bool              // no write at all, not even a fallback
	Trace     func(device string, sent bool, frame []byte, meaning string)
	Log       hclog.Logger

	// Drivers are served in this process instead of by a binary, also in a
	// synctest bubble. Their devices get Config.Dial.
	Drivers map[string]sdk.Driver
}

type Device struct {
	Plugin      string
	Config      sdk.Config // with Poll filled in
	Catalog     sdk.Catalog
	Fallback    string // "idle" or "release" for a storage's inverter, else ""
	WriteBudget int    // 0 for the default
	Watch       []string
}

// An Update is news of one device. Its maps and slices must not be changed.
type Update struct {
	Device int
	At     time.Time // monotonic; when the values were read

	// Polled is a successful Read: every Fast point not in Missed is fresh as
	// of At, changed or not.
	Polled bool
	Values sdk.Sample // the Fast values that changed, or everything that a Fetch gave
	Missed []string

	Err     error          // Open or Read failed, or the plugin is down
	Writes  map[string]int // by register in the last 24 hours; nil unless changed
	Urgent  bool           // a limit fell or a flag changed
	Results []Result
}

// A Result tells of a failed write to a control, its later success, or an action.
type Result struct {
	Point string
	Value sdk.Value
	Err   error
}

type Order struct {
	Device int
	Point  string
	Value  sdk.Value
	Action bool
	Safety bool
}
