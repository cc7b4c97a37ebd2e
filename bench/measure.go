package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"time"

	"example.com/ems/bench/internal/plan"
)

// A result is one contender's figures at one size.
type result struct {
	contender
	devices int
	seconds float64

	cpu     float64 // % of one core
	wakeUps float64 // a second

	memory, anonymous float64 // MiB, the means
	traffic
	firstCommand, lastCommand time.Duration // from the start, until one inverter and until each has a setpoint
	missedCycles              int
}

// measure runs a contender on a new site. An error carries what it printed.
func (o options) measure(ctx context.Context, c contender, devices int, polls plan.Plan) (r result, err error) {
	r = result{contender: c, devices: devices}
	if c.polls != nil {
		polls = *c.polls
	}
	s, err := newSite(devices, polls)
	if err != nil {
		return r, err
	}
	defer s.Close()
	dir, err := os.MkdirTemp("", "ems-bench")
	if err != nil {
		return r, err
	}
	defer os.RemoveAll(dir)
	cmd, err := c.command(s, o.bin, dir)
	if err != nil {
		return r, err
	}

	var output bytes.Buffer
	cmd.Stdout, cmd.Stderr = &output, &output
	started := time.Now()
	if err := cmd.Start(); err != nil {
		return r, err
	}
	defer func() {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		_ = cmd.Wait() // a baseline dies of the signal
		if err != nil && ctx.Err() == nil {
			err = fmt.Errorf("%w; it printed:\n%s", err, &output)
		}
	}()

	if c.controls {
		if err := r.awaitCommands(ctx, s, started); err != nil {
			return r, err
		}
	}
	warmUp, window := o.warmUp*time.Duration(c.warmUps), o.window/time.Duration(c.parts)
	clock := &clock{site: s}
	if err := clock.play(ctx, warmUp, func() error { return nil }); err != nil {
		return r, err
	}
	if err := r.watch(ctx, clock, cmd.Process.Pid, window); err != nil {
		return r, err
	}
	if !c.baseline {
		r.missedCycles, err = missedCycles(o.bin, dir)
	}
	return r, err
}

func (r *result) awaitCommands(ctx context.Context, s *site, started time.Time) error {
	const timeout = time.Minute
	var after []time.Duration
	for len(after) < len(s.pairs) {
		p := s.pairs[len(after)]
		if at, _ := p.state(); !at.IsZero() {
			after = append(after, at.Sub(started))
		} else if time.Since(started) > timeout {
			return fmt.Errorf("%s got no setpoint to charge in %s", p.pcs.Name, timeout)
		} else if err := sleep(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
	r.firstCommand, r.lastCommand = slices.Min(after), slices.Max(after)
	return nil
}

// watch takes the figures of the window.
func (r *result) watch(ctx context.Context, clock *clock, pid int, window time.Duration) error {
	processes, err := familyOf(pid)
	if err != nil {
		return err
	}
	takeTraffic(clock.site.pairs)
	start := time.Now()
	cpuBefore, wakeUpsBefore, err := processes.work()
	if err != nil {
		return err
	}
	var samples float64
	err = clock.play(ctx, window, func() error {
		pss, anonymous, err := processes.memory()
		r.memory, r.anonymous, samples = r.memory+pss, r.anonymous+anonymous, samples+1
		return err
	})
	if err != nil {
		return err
	}
	cpu, wakeUps, err := processes.work()
	r.seconds, r.traffic = time.Since(start).Seconds(), takeTraffic(clock.site.pairs)
	r.cpu, r.wakeUps = 100*(cpu-cpuBefore).Seconds()/r.seconds, float64(wakeUps-wakeUpsBefore)/r.seconds
	r.memory, r.anonymous = r.memory/samples, r.anonymous/samples
	slices.Sort(r.stops)
	if err == nil && (r.reads == 0 || r.controls && len(r.stops) == 0) {
		return errors.New("it did not poll, or never stopped a forbidden charge")
	}
	return err
}

// A clock plays a site half-way between the whole seconds, on which ems polls.
type clock struct {
	site   *site
	second int
}

func (c *clock) play(ctx context.Context, d time.Duration, each func() error) error {
	for range max(d/time.Second, 1) {
		next := time.Now().Round(time.Second).Add(time.Second / 2)
		if err := sleep(ctx, time.Until(next)); err != nil {
			return err
		}
		c.site.play(c.second)
		c.second++
		if err := each(); err != nil {
			return err
		}
	}
	return nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
