// Package api serves the HTTP API, the metrics and the dashboard of a running
// site.
package api

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"example.com/ems/internal/forecast"
	"example.com/ems/internal/history"
	"example.com/ems/internal/operator"
)

// The limits on a request.
const (
	maxBody      = 64 << 10
	maxWriteBody = operator.MaxFile * 3 / 2 // a file comes in base64
	RequestTime  = 30 * time.Second
)

//go:embed openapi.yaml
var openAPI []byte

// Sources are what a Server tells of.
type Sources struct {
	Operator *operator.Service
	Forecast func() *forecast.Runner // a reload replaces it
	Record   func(operator.Action)   // is told of writes that the gate refuses
	History  *history.Recorder       // nil without a data_dir
}

// A Server answers requests on any number of listeners.
type Server struct {
	Sources
	events   events
	counters counters
	refusals refusalBudget
	fetches  chan struct{} // one for each read of a device that is under way
}

// New returns a server for these sources.
func New(sources Sources) *Server {
	return &Server{Sources: sources, fetches: make(chan struct{}, maxFetches)}
}

// A route is a method and a path, with the right that a caller needs.
type route struct {
	pattern string
	needs   right
	handler http.Handler
}

func (s *Server) routes() []route {
	return []route{
		{"GET /api/v1/state", mayRead, always(s.Operator.State)},
		{"GET /api/v1/status", mayRead, always(s.Operator.Status)},
		{"GET /api/v1/catalog", mayRead, takes(s.catalog, "device")},
		{"GET /api/v1/decisions", mayRead, takes(s.decisions, "from", "to", "limit", "control")},
		{"GET /api/v1/alarms", mayRead, takes(s.alarms, "from", "to", "limit")},
		{"PUT /api/v1/alarms/{alarm}/ack", mayWrite, answer(s.acknowledge)},
		{"GET /api/v1/actions", mayRead, takes(s.actions, "from", "to", "limit")},
		{"GET /api/v1/history", mayRead, takes(s.history, "from", "to", "step", "point")},
		{"GET /api/v1/history/points", mayRead, answer(s.recordedPoints)},
		{"GET /api/v1/report", mayRead, queried{http.HandlerFunc(s.account), []string{"from", "to", "by", "format"}}},
		{"GET /api/v1/plan", mayRead, always(func() forecast.Ahead { return s.Forecast().Ahead(time.Now()) })},
		{"GET /api/v1/events", mayRead, http.HandlerFunc(s.stream)},
		{"GET /api/v1/devices/{device}", mayRead, takes(s.readDevice, "all", "point")},
		{"POST /api/v1/points/{point}", mayWrite, http.HandlerFunc(s.writePoint)},
		{"GET /api/v1/params", mayRead, always(s.Operator.Params)},
		{"PUT /api/v1/params/{name}", mayWrite, answer(s.setParam)},
		{"DELETE /api/v1/params/{name}", mayWrite, answer(s.resetParam)},
		{"GET /api/v1/overrides", mayRead, always(s.Operator.Overrides)},
		{"PUT /api/v1/overrides/{control}", mayWrite, answer(s.setOverride)},
		{"DELETE /api/v1/overrides/{control}", mayWrite, answer(s.resetOverride)},
		{"PUT /api/v1/stop", mayWrite, answer(s.stopAll)},
		{"DELETE /api/v1/stop", mayWrite, answer(s.stopAll)},
		{"GET /api/v1/openapi.yaml", anybody, http.HandlerFunc(serveOpenAPI)},
		{"GET /metrics", mayRead, s.metrics()},
		{"GET /healthz", anybody, probe(s.health)},
		{"GET /readyz", anybody, probe(s.readiness)},
	}
}

// HTTP returns an http.Server that lets in whom the gate admits.
// It asks for the gate at each request.
func (s *Server) HTTP(gate func() Gate) *http.Server {
	mux := http.NewServeMux()
	guarded := func(needs right, next http.Handler) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) { gate().guard(needs, next, s.noteRefusal).ServeHTTP(w, r) }
	}
	for _, r := range append(s.routes(), dashboardRoutes()...) {
		mux.Handle(r.pattern, guarded(r.needs, r.handler))
	}
	mux.Handle(anyOther, guarded(anybody, noRoute(mux)))
	return &http.Server{
		Handler: mux, MaxHeaderBytes: 16 << 10,
		BaseContext:       func(net.Listener) context.Context { return context.WithValue(context.Background(), gateKey{}, gate) },
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: RequestTime, WriteTimeout: RequestTime, IdleTimeout: time.Minute,
	}
}

func serveOpenAPI(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/yaml")
	_, _ = w.Write(openAPI)
}

// answer makes a handler of a function that returns a JSON body or an error.
type answer func(*http.Request) (any, error)

func (f answer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxBody)
	body, err := f(r)
	if err != nil {
		fail(w, err)
		return
	}
	reply(w, http.StatusOK, body)
}

// always is an answer that cannot fail.
func always[T any](f func() T) answer {
	return func(*http.Request) (any, error) { return f(), nil }
}

func reply(w http.ResponseWriter, status int, body any) {
	// The time that a device took does not count against the reply.
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(RequestTime))
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}

// A refusal is an error with its own HTTP status.
type refusal struct {
	status  int
	message string
}

func (r refusal) Error() string { return r.message }

// A Failure is the body of every error.
type Failure struct {
	Error string `json:"error"`
}

func fail(w http.ResponseWriter, err error) {
	status := http.StatusBadRequest
	if r, ok := errors.AsType[refusal](err); ok {
		status = r.status
	}
	switch {
	case errors.Is(err, operator.ErrNotFound), errors.Is(err, history.ErrNotRecorded):
		status = http.StatusNotFound
	case errors.Is(err, history.ErrUnreadable):
		status = http.StatusServiceUnavailable
	case errors.Is(err, operator.ErrDevice):
		status = http.StatusBadGateway
	case errors.Is(err, operator.ErrNotSaved):
		status = http.StatusInsufficientStorage
	}
	reply(w, status, Failure{err.Error()})
}

// decode reads a body of one JSON object with no unknown keys.
func decode(r *http.Request, into any) error {
	in := json.NewDecoder(r.Body)
	in.DisallowUnknownFields()
	err := in.Decode(into)
	if err == nil {
		if _, err = in.Token(); errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			err = errors.New("there is more data after the object")
		}
	}
	if large, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return refusal{http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is over %d bytes", large.Limit)}
	}
	const wanted = `the body must be one JSON object, such as {"value": "5kW"}`
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field == "" || errors.Is(err, io.EOF) {
		return errors.New(wanted)
	}
	return fmt.Errorf("%s: %w", wanted, err)
}
