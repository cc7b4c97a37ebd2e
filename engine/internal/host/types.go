// Package host runs the device plugins for the engine: it starts and restarts
// their processes, sends them setpoints and collects what they read. Nothing that
// a plugin does can block a caller.
package host

import (
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/sdk"
	"example.com/ems/sdk/client"
)

// An Installation says where the plugins are, and how they are run.
type Installation struct {
	PluginDir string
	Pins      map[string]string // the SHA-256 that a plugin's binary must have
	Lease     time.Duration     // 10 s if 0
}

type Options struct {
	Installation        // for Start
	StateDir     string // for each device's sdk.Memory; "" keeps it in RAM
	ReadOnly     bool   // no write at all, not even a fallback
	Trace        func(device string, sent bool, frame []byte, meaning string)
	Log          hclog.Logger

	// Drivers are served in this process instead of by a binary, also in a
	// synctest bubble. Their devices get Config.Dial.
	Drivers map[string]sdk.Driver
}

type Device struct {
	Plugin   string
	Config   sdk.Config // with Poll filled in
	Catalog  sdk.Catalog
	Fallback string // "idle" or "release" for a storage's inverter, else ""
	ModeOnly bool   // it must not be sent a setpoint, not even by [Host.Idle]
	// FallbackValues are what controls hold in place of a release.
	FallbackValues sdk.Sample
	Curtailed      bool // it is under `curtail`
	WriteBudget    int  // 0 for the default
	Watch          []string
}

type (
	Update = client.Update
	Result = client.Result
)

type Setpoint struct {
	Device   int
	Point    string
	Value    sdk.Value
	Action   bool
	Safety   bool
	Reassert bool // send it though it is unchanged
}
