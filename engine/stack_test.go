package engine

import (
	"context"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"example.com/ems/engine/site"
	"example.com/ems/internal/sim/rig"
	"example.com/ems/plugins/alphaess"
	"example.com/ems/plugins/jda"
	"example.com/ems/plugins/pylontech"
	"example.com/ems/plugins/uzenergy"
	"example.com/ems/sdk"
)

// runStack runs the real engine and drivers on a simulated site, inside a
// synctest bubble, until the test ends. more is added to the site file.
func runStack(t testing.TB, r *rig.Rig, more string, publish func(*site.Snapshot, Decision)) *Engine {
	t.Helper()
	drivers := r.Connect(map[string]sdk.Driver{
		"alphaess": alphaess.Driver{}, "jda": jda.Driver{}, "pylontech": pylontech.Driver{}, "uzenergy": uzenergy.Driver{},
	})
	t.Cleanup(r.Close)
	path := filepath.Join(t.TempDir(), "site.yaml")
	if err := os.WriteFile(path, []byte(r.SiteFile()+more), 0o600); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	e, err := Open(ctx, path, Options{drivers: drivers})
	if err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() { e.Run(ctx, publish) })
	t.Cleanup(func() {
		cancel()
		running.Wait()
		e.Close()
	})
	return e
}
