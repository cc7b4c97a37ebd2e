package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"example.com/ems/engine"
	"example.com/ems/internal/operator"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// An Outcome is what the engine decided for the controls that a change concerns.
type Outcome struct {
	Override  *operator.Override  `json:"override,omitempty"`
	Commands  []engine.Command    `json:"commands"`
	Suspended []engine.Suspension `json:"suspended,omitempty"`
	Offline   []string            `json:"offline,omitempty"` // the devices that these commands cannot reach
}

type ParamRequest struct {
	Value sdk.Value `json:"value"`
}

type OverrideRequest struct {
	Value sdk.Value `json:"value"`
	For   sdk.Value `json:"for"` // in s, or a text such as "15m"
}

var errNoValue = errors.New(`the body needs a "value"`)

func (s *Server) setParam(r *http.Request) (any, error) {
	var body ParamRequest
	if err := decode(r, &body); err != nil {
		return nil, err
	}
	if !body.Value.Known() {
		return nil, errNoValue
	}
	if err := s.Operator.SetParam(actor(r), r.PathValue("name"), body.Value.String()); err != nil {
		return nil, err
	}
	return s.Operator.Params(), nil
}

func (s *Server) resetParam(r *http.Request) (any, error) {
	if err := s.Operator.ResetParam(actor(r), r.PathValue("name")); err != nil {
		return nil, err
	}
	return s.Operator.Params(), nil
}

func (s *Server) setOverride(r *http.Request) (any, error) {
	var body OverrideRequest
	err := decode(r, &body)
	if err != nil {
		return nil, err
	}
	if !body.Value.Known() {
		return nil, errNoValue
	}
	length := operator.DefaultOverride
	if body.For.Known() {
		if length, err = text.ParseDuration(body.For.String()); err != nil {
			return nil, fmt.Errorf("for: %w", err)
		}
	}
	override, err := s.Operator.SetOverride(actor(r), r.PathValue("control"), body.Value, length)
	if err != nil {
		return nil, err
	}
	outcome, err := s.outcome(r.Context(), override.Control)
	outcome.Override = &override
	return outcome, err
}

func (s *Server) resetOverride(r *http.Request) (any, error) {
	control := r.PathValue("control")
	if err := s.Operator.ResetOverride(actor(r), control); err != nil {
		return nil, err
	}
	return s.outcome(r.Context(), control)
}

func (s *Server) stopAll(r *http.Request) (any, error) {
	unsaved := s.Operator.SetStopAll(actor(r), r.Method == http.MethodPut)
	if unsaved != nil && !errors.Is(unsaved, operator.ErrNotSaved) {
		return nil, unsaved
	}
	outcome, err := s.outcome(r.Context(), "site.dispatch_power")
	if unsaved != nil && len(outcome.Offline) > 0 {
		unsaved = fmt.Errorf("%w. It has not reached these offline devices: %s", unsaved, strings.Join(outcome.Offline, ", "))
	}
	return outcome, cmp.Or(unsaved, err)
}

func (s *Server) acknowledge(r *http.Request) (any, error) {
	return s.Operator.Acknowledge(actor(r), r.PathValue("alarm"))
}

// outcome waits for the next decision and picks out what concerns a control.
func (s *Server) outcome(ctx context.Context, control string) (Outcome, error) {
	ctx, cancel := context.WithTimeout(ctx, RequestTime)
	defer cancel()
	decision, err := s.Operator.Outcome(ctx)
	if err != nil {
		return Outcome{}, refusal{http.StatusServiceUnavailable, "the change is accepted, but the control loop has not applied it yet"}
	}
	outcome := Outcome{Commands: []engine.Command{}}
	for _, c := range decision.Commands {
		if carriesOut(c, control) {
			outcome.Commands = append(outcome.Commands, c)
		}
	}
	for _, health := range s.Operator.Status().Devices {
		if !health.Online && slices.ContainsFunc(outcome.Commands, func(c engine.Command) bool { return c.Device == health.Device }) {
			outcome.Offline = append(outcome.Offline, health.Device)
		}
	}
	outcome.Suspended = slices.DeleteFunc(slices.Clone(decision.Suspended), func(x engine.Suspension) bool { return x.Target != control })
	return outcome, nil
}

// carriesOut reports whether a command is one of those that put a requested value of a control into effect.
func carriesOut(c engine.Command, control string) bool {
	switch device, point, _ := strings.Cut(control, "."); {
	case device != "site":
		return c.Control() == control || c.IsStorage() && device == c.Device && point == "mode"
	case point == "production_limit":
		return c.Point == point
	case point == "grid_reactive_power":
		return c.Point == "reactive_power"
	}
	return c.IsStorage()
}
