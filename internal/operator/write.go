package operator

import (
	"context"
	"fmt"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// MaxFile is the most that a write may carry.
const MaxFile = 16 << 20

// A Write is an operator's one-time write: a setting, a service point or an action.
type Write struct {
	Value   sdk.Value `json:"value"`          // a text is read as by [Parse]
	Data    []byte    `json:"data,omitempty"` // for a point that takes a file
	Confirm bool      `json:"confirm,omitempty"`
}

// Command checks w, touching no device, and returns the command that carries it out.
func (w Write) Command(e *engine.Engine, name string) (*site.Device, sdk.Command, error) {
	ref, point, err := e.Site().Resolve(name)
	if err != nil {
		return nil, sdk.Command{}, notFound{err}
	}
	command := sdk.Command{Point: ref.Point, Data: w.Data}
	if command.Value, err = Parse(point, w.Value); err != nil {
		return nil, command, fmt.Errorf("%s: %w", name, err)
	}
	switch {
	case point.Type == sdk.File && len(w.Data) == 0:
		return nil, command, fmt.Errorf("%s needs a file that is not empty", name)
	case len(w.Data) > MaxFile:
		return nil, command, fmt.Errorf("%s takes a file of at most %d MiB", name, MaxFile>>20)
	case point.Type != sdk.File && len(w.Data) > 0:
		return nil, command, fmt.Errorf("%s takes no file", name)
	}
	return ref.Device, command, e.CheckWrite(ref.Device, command, w.Confirm)
}

// Action describes w for the record.
func (w Write) Action(actor, name string) Action {
	action := Action{Actor: actor, Kind: "write", Target: name}
	if len(w.Data) > 0 {
		action.Value = fmt.Sprintf("a file of %d bytes", len(w.Data))
	} else if w.Value.Known() {
		action.Value = w.Value.String()
	}
	return action
}

// Write carries out a one-time write and returns the value read back.
func (d *Service) Write(ctx context.Context, actor, name string, w Write, progress func(done, total int)) (back sdk.Value, err error) {
	defer func() { d.record(w.Action(actor, name), err) }()
	if _, point, _ := d.Site().Resolve(name); Held(point) {
		return back, fmt.Errorf("%s is a control, so it needs an override with a duration", name)
	}
	device, command, err := w.Command(d.engine, name)
	if err != nil {
		return back, err
	}
	command.Progress = progress
	if back, err = d.engine.Write(ctx, device, command, w.Confirm); err != nil {
		err = deviceError{err}
	}
	return back, err
}

// Held reports whether a running daemon holds p by an override, rather than writing it once.
func Held(p sdk.Point) bool { return p.Class == sdk.Control && !p.IsAction() }

// Parse reads a text, such as "-5kW" or "on", as a value of p's type. It returns
// any other value as it is.
func Parse(p sdk.Point, v sdk.Value) (sdk.Value, error) {
	if s, isText := v.Text(); isText {
		return p.Parse(s)
	}
	return v, nil
}
