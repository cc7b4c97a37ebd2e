// Package conformance checks that a plugin's binary keeps the contract, in any language.
package conformance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/sdk"
	"example.com/ems/sdk/client"
)

type Options struct {
	Binary string
	// Device is read if it has a Link. Its Options also serve the checks that need no device.
	Device sdk.Config
	// Power, unless 0, is sent to the device, in both directions, to check how the plugin holds and ends a setpoint.
	Power float64
	Log   hclog.Logger

	// Only tests shorten these.
	timeout      time.Duration // for a plugin to report a silent device, or to exit
	settlingTime time.Duration // for a battery to follow a setpoint
	grace        time.Duration // for a battery to leave a power, beyond what it took to follow
	watchdog     time.Duration // longer than any device's
}

type Verdict string

const (
	Passed  Verdict = "ok"
	Failed  Verdict = "failed"
	Skipped Verdict = "skipped"
)

type Result struct {
	Check   string  `json:"check"`
	Verdict Verdict `json:"verdict"`
	Detail  string  `json:"detail"`
}

// A skip says why a check could not be made.
type skip string

func (s skip) Error() string { return string(s) }

type checker struct {
	Options
	catalog  sdk.Catalog   // of the device
	samples  []sdk.Sample  // nil unless it was read
	response time.Duration // the longest that the battery took to follow a setpoint
	memory   []byte        // carries the mode found before from one run of the plugin to the next
}

// Run reports each check as it ends. It stops at one that the others depend on.
func Run(ctx context.Context, options Options, report func(Result)) error {
	c := &checker{Options: options}
	c.timeout, c.settlingTime = cmp.Or(c.timeout, 12*time.Second), cmp.Or(c.settlingTime, 30*time.Second)
	c.grace, c.watchdog = cmp.Or(c.grace, 3*time.Second), cmp.Or(c.watchdog, 70*time.Second)
	c.Device.Name, c.Device.Location = "device", time.Local
	failed := 0
	for _, check := range []struct {
		name  string
		run   func(context.Context) (detail string, err error)
		vital bool
	}{
		{"handshake", c.handshake, true},
		{"catalog", c.allFamilies, true},
		{"bad config", c.badConfig, false},
		{"deadlines", c.deadlines, false},
		{"clean exit", c.cleanExit, false},
		{"reading", c.reading, false},
		{"signs", c.signs, false},
		{"lost link", c.lostLink, false},
		{"lost write", c.lostWrite, false},
		{"setpoint", c.setpoint, false},
		{"release", c.release, false},
		{"lease", c.lease, false},
		{"fallback", c.fallback, false},
		{"renewal", c.renewal, false},
	} {
		detail, err := check.run(ctx)
		if ctx.Err() != nil {
			return errors.New("the check was interrupted")
		}
		result := Result{check.name, Passed, detail}
		if why, skipped := errors.AsType[skip](err); skipped {
			result.Verdict, result.Detail = Skipped, string(why)
		} else if err != nil {
			result.Verdict, result.Detail = Failed, err.Error()
			c.Power = 0 // a plugin with a fault is not trusted with a battery
			failed++
		}
		if report(result); check.vital && err != nil {
			break
		}
	}
	if failed > 0 {
		return fmt.Errorf("%s failed %d of the checks", c.Binary, failed)
	}
	return nil
}

func (c *checker) launch(ctx context.Context) (*client.Plugin, error) {
	return client.Launch(ctx, c.Binary, "", c.Log)
}

func (c *checker) handshake(ctx context.Context) (string, error) {
	plugin, err := c.launch(ctx)
	if err != nil {
		return "", err
	}
	plugin.Kill()
	return fmt.Sprintf("protocol version %d", client.ProtocolVersion), nil
}

func (c *checker) cleanExit(ctx context.Context) (string, error) {
	s, err := c.start(ctx)
	if err != nil {
		return "", err
	}
	if err := s.stop(); err != nil {
		return "", err
	}
	if s, err = c.start(ctx); err != nil {
		return "", err
	}
	// A plugin learns of the engine's end from its stream, and an answer shows that the stream has arrived.
	_, _ = s.Describe(ctx, sdk.Config{})
	return "exits when told to, and when the engine is gone", s.abandon()
}
