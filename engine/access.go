package engine

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"example.com/ems/engine/internal/host"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// Connect polls one device until ctx ends, in place of [Engine.Run]. It returns at
// the first reading. Nothing is decided or commanded; Fetch and Write can then be used.
func (e *Engine) Connect(ctx context.Context, device *site.Device) error {
	e.mu.Lock()
	e.served = []*site.Device{device}
	e.mu.Unlock()
	e.host.Configure(host.NewSetup(installationOf(e.Site()), []host.Device{hostDevice(device)}))
	heard := make(chan struct{})
	go func() {
		for first := sync.OnceFunc(func() { close(heard) }); ; {
			select {
			case <-ctx.Done():
				return
			case <-e.host.Ready():
			}
			if reported, _ := e.absorb(); reported {
				first()
			}
		}
	}()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-heard:
	}
	if cause := e.Health()[0].Error; cause != "" {
		return fmt.Errorf("%s: %s", device.Name, cause)
	}
	return nil
}

// Fetch reads points from a device now. A name with empty brackets stands for
// every member that the device has. An error may come with the part that was read.
func (e *Engine) Fetch(ctx context.Context, device *site.Device, names []string) (sdk.Sample, error) {
	values, err := e.host.Fetch(ctx, device.Name, names)
	for _, name := range device.Invert {
		if x, ok := values[name].Number(); ok {
			values[name] = sdk.NumberValue(-x)
		}
	}
	return values, err
}

// Write carries out an operator's one-time write and returns the value read back.
// A service point needs allow_service on the device, and confirmed. While the loop
// runs, a control is held by an [Override] instead.
func (e *Engine) Write(ctx context.Context, device *site.Device, command sdk.Command, confirmed bool) (sdk.Value, error) {
	err := e.CheckWrite(device, command, confirmed)
	if err != nil {
		return sdk.Value{}, err
	}
	ref := site.Ref{Device: device, Point: command.Point}
	if point, _ := device.Catalog.Lookup(command.Point); point.IsAction() {
		e.View(func(snap *site.Snapshot, decision Decision) {
			if e.current(device) != device {
				err = fmt.Errorf("%s is refused: the site has just been reloaded; try again", ref)
			} else if reason := refusal(snap, &decision, ref); reason != "" {
				err = fmt.Errorf("%s is refused: %s", ref, reason)
			}
		})
		if err != nil {
			return sdk.Value{}, err
		}
	}
	value, err := e.host.Write(ctx, device.Name, command)
	if err == nil && value.Known() {
		e.mu.Lock()
		defer e.mu.Unlock()
		if device = e.current(device); device != nil {
			e.model.Fetched(device, sdk.Sample{command.Point: value}, time.Now())
		}
	}
	return value, err
}

// CheckWrite reports why Write would refuse a command, touching no device.
func (e *Engine) CheckWrite(device *site.Device, command sdk.Command, confirmed bool) error {
	ref := site.Ref{Device: device, Point: command.Point}
	point, err := e.Site().Point(ref)
	if err != nil {
		return err
	}
	if err := point.Check(command.Value); err != nil {
		return fmt.Errorf("%s%w", strings.TrimSuffix(ref.String(), ref.Point), err)
	}
	switch {
	case e.options.Shadow:
		return errors.New("nothing is written in shadow mode")
	case point.Class == sdk.Service && !device.AllowService:
		return fmt.Errorf("%s is a service point; to write it, set `allow_service: true` on %s in the site file", ref, device.Name)
	case point.Class == sdk.Service && !confirmed:
		return fmt.Errorf("%s is a service point, and a wrong write can damage equipment; repeat with --confirm", ref)
	case point.NeedsLease():
		return fmt.Errorf("%s can be set only through the daemon, so that the guard applies; start `ems run` first", ref)
	}
	return nil
}

// CheckOverride reports why a control cannot be held at a value.
func (e *Engine) CheckOverride(target site.Ref, value sdk.Value) error {
	point, err := e.Site().Point(target)
	if err != nil {
		return err
	}
	if point.Class != sdk.Control || point.IsAction() {
		return fmt.Errorf("%s is not a control that can be held", target)
	}
	if err := point.Check(value); err != nil {
		return fmt.Errorf("%s: %w", target, err)
	}
	storage := e.Site().StorageOf(target.Device)
	switch {
	case e.options.Shadow:
		return errors.New("nothing is written in shadow mode")
	case target.Device == nil:
		return e.Site().CheckTarget(target.Point)
	case target.Point != "dispatch_power" && target.Point != "mode":
		return nil
	case storage == nil:
		return fmt.Errorf("%s can be set only on an inverter listed under `storage` in the site file", target)
	case target.Point == "dispatch_power" && !storage.Dispatch:
		return fmt.Errorf("%s has `dispatch: false`, so only its mode can be set", target.Device.Name)
	}
	return nil
}
