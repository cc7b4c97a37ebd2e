// Package demo runs the daemon and the real plugins on a simulated site, and
// tells what they do. Its tour moves only the plant: every decision that it
// prints is the engine's own.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/internal/daemon"
	"example.com/ems/internal/daemon/home"
	"example.com/ems/internal/sim"
)

// Options say how a demo runs.
type Options struct {
	// Listen is the dashboard's address. By default it is port 8080 on loopback, or else a free one.
	Listen string
	// Profile, unless nil, gives load and PV in place of the tour, at Speed times real time.
	Profile sim.Profile
	Speed   float64
	// Pause is the least time for a scene, so that it can be read. Timeout is the
	// most, since an operator's override may keep it from ever happening.
	Pause, Timeout time.Duration

	Log hclog.Logger
}

// Run plays the demo until ctx ends or out fails, and leaves nothing behind.
func Run(ctx context.Context, out io.Writer, options Options) (err error) {
	dir, err := os.MkdirTemp("", "ems-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	defer home.Tidy()

	r := workshop(options.Speed)
	if err := r.Listen(0); err != nil {
		return err
	}
	defer r.Close()
	scenes := tour(r)
	if options.Profile != nil {
		r.Plant.Play(options.Profile)
	} else {
		scenes[0].stage() // so that the first reading is not of an empty site
	}

	path, err := writeSite(dir, r, options.Listen)
	if err != nil {
		return err
	}
	d, err := daemon.Open(ctx, path, daemon.Options{Log: options.Log})
	if err != nil {
		return unlessStopped(ctx, err)
	}
	defer d.Close()
	var soc float64
	if options.Profile == nil {
		if soc, err = inventPast(ctx, d.Operator().Site(), time.Now()); err != nil {
			return unlessStopped(ctx, err)
		}
	}
	token, err := home.Token(d.Operator().Site(), false)
	if err != nil {
		return err
	}

	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	running.Go(func() { d.Run(ctx) })

	n := &narrator{service: d.Operator(), plant: r.Plant, out: out, lost: stop}
	n.say(introduction, devices, d.URL(), token, path)
	if options.Profile != nil {
		n.say("\nLoad and PV follow the profile, at %g times real time.\n", options.Speed)
	} else {
		n.say("The dashboard's history is a backtest of these policies on an invented month.\n")
		n.play(ctx, scenes, options.Pause, options.Timeout)
		if ctx.Err() == nil {
			ordinaryDay(r, time.Now(), soc)
			if err := followTariff(path); err != nil {
				return err
			}
			n.say("\nThe tour is over. From here the site has an ordinary day, by this machine's clock,\n" +
				"and its file has lowest-cost in place of self-consumption, to follow the tariff.\n")
		}
	}
	n.follow(ctx)
	_, _ = fmt.Fprintln(out, "\nStopping: every storage gets its fallback, and the demo's files are removed.")
	return nil
}

// unlessStopped drops an error that only says that the user stopped the demo while it started.
func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}

const introduction = `A simulated workshop, controlled by the real engine through real plugins.

%s
Dashboard:  %s/#token=%s
Ask it:     ems status %[4]s
            ems why %[4]s

Import, PV and discharge are positive. Ctrl-C stops it.
`
