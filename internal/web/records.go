package web

import (
	"net/http"

	"example.com/ems/engine"
	"example.com/ems/internal/operate"
)

func (s *Server) decisions(*http.Request) (any, error) {
	decision, _ := s.Desk.Decision()
	return struct {
		Current engine.Decision `json:"current"`
	}{decision}, nil
}

func (s *Server) alarms(*http.Request) (any, error) {
	return struct {
		Active []operate.Alarm `json:"active"`
	}{s.Desk.Alarms()}, nil
}
