package api

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"example.com/ems/engine"
)

// A probe answers "ok", or 503 with the reason.
type probe func() error

func (p probe) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	if err := p(); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	_, _ = fmt.Fprintln(w, "ok")
}

func (s *Server) health() error {
	if s.Operator.Stalled() {
		return errors.New("the control loop has made no decision within the lease time")
	}
	return nil
}

func (s *Server) readiness() error {
	if err := s.health(); err != nil {
		return err
	}
	if decision, _ := s.Operator.Decision(); decision.Time.IsZero() {
		return errors.New("the control loop has made no decision yet")
	}
	if !slices.ContainsFunc(s.Operator.Status().Devices, func(h engine.Health) bool { return h.Online }) {
		return errors.New("no device is online")
	}
	return nil
}
