package drivertest

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/client"
)

// Hold replaces the controls held, as a decision does; nil releases them all.
// It waits for two polls, and returns the errors of the writes that are failing.
func (b *Bench) Hold(controls Points) error {
	b.t.Helper()
	return b.hold(controls, client.Order{})
}

// HoldForSafety is [Bench.Hold] at the priority [sdk.Safety], as the guard sends it.
func (b *Bench) HoldForSafety(controls Points) error {
	b.t.Helper()
	return b.hold(controls, client.Order{Safety: true})
}

// Reassert is [Bench.HoldForSafety] for values that are held already, as the
// engine sends them when the device does not follow.
func (b *Bench) Reassert(controls Points) error {
	b.t.Helper()
	return b.hold(controls, client.Order{Safety: true, Reassert: true})
}

func (b *Bench) hold(controls Points, setpoint client.Order) error {
	b.t.Helper()
	var setpoints []client.Order
	for _, name := range b.names(controls) {
		setpoint.Point, setpoint.Value = name, valueOf(b.t, controls[name])
		setpoints = append(setpoints, setpoint)
	}
	b.setHung(false)
	b.requests <- client.Request{Hold: map[int][]client.Order{0: setpoints}}
	return b.settle()
}

// Expire stops renewing the lease, as a hung engine does, and waits until it has
// ended, which takes 10 s. It returns as [Bench.Hold] does, whose next call ends the hang.
func (b *Bench) Expire() error {
	b.t.Helper()
	b.setHung(true)
	time.Sleep(lease)
	return b.settle()
}

func (b *Bench) setHung(hung bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.hung = hung
}

func (b *Bench) settle() error {
	b.t.Helper()
	_, _ = b.Poll(), b.Poll() // a device that cannot be read may still be written
	b.mu.Lock()
	defer b.mu.Unlock()
	var errs []error
	for _, control := range slices.Sorted(maps.Keys(b.failed)) {
		errs = append(errs, b.failed[control])
	}
	return errors.Join(errs...)
}

// Set writes a setting or a service point, as `ems set` does, and checks it by
// reading back. value is as in [Points].
func (b *Bench) Set(point string, value any) error {
	b.t.Helper()
	_, err := b.Write(sdk.Command{Point: point, Value: valueOf(b.t, value)})
	return err
}

// Call runs an action that takes no argument. [Bench.Set] runs one that does.
func (b *Bench) Call(action string) error { return b.Set(action, nil) }

// Write carries out any command of an operator's, and returns the value read back.
func (b *Bench) Write(cmd sdk.Command) (sdk.Value, error) {
	ctx, cancel := context.WithTimeout(b.t.Context(), 60*maxWait) // firmware is slow
	defer cancel()
	return b.plugin.Write(ctx, 0, cmd)
}
