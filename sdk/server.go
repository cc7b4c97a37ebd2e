package sdk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/sdk/internal/wire"
	"example.com/ems/sdk/proto"
)

const (
	readTimeout  = 30 * time.Second // also for Open, Fetch and actions
	writeTimeout = 10 * time.Second
	// stuckAfter its deadline, a driver's call will not return, and only a new process helps.
	stuckAfter = 5 * time.Second
	// fallbackTime bounds the fallbacks of a plugin that is ending.
	fallbackTime = 8 * time.Second
)

func init() {
	wire.NewServer = func(driver any, log hclog.Logger) (proto.PluginServer, func()) {
		s := newServer(driver.(Driver), log)
		return s, s.die
	}
}

var decodeValue = wire.Decoder[Value]{Number: NumberValue, Bool: BoolValue, Text: TextValue, Names: NamesValue}.Decode

// A server is the plugin's end of the protocol. It serves one engine, once.
type server struct {
	proto.UnimplementedPluginServer
	driver Driver
	log    hclog.Logger
	lists  pointLists

	connected chan struct{}
	ended     context.Context // done when the fallbacks are due; ends operators' calls
	end       context.CancelCauseFunc
	alive     context.Context // done after the fallbacks; ends everything else
	die       context.CancelFunc
	stop      func() (engineListens bool)
	polling   sync.WaitGroup

	// mu guards the rest and every runner. It is never held while a driver runs.
	mu         sync.Mutex
	runners    map[uint32]*runner
	rounds     map[time.Duration]*round
	epoch      time.Time // when the engine's clock read zero, or a little later
	leaseEnd   time.Time
	leaseTimer *time.Timer
	outbox
}

func newServer(driver Driver, log hclog.Logger) *server {
	s := &server{
		driver: driver, log: log, connected: make(chan struct{}),
		runners: map[uint32]*runner{}, rounds: map[time.Duration]*round{},
	}
	s.alive, s.die = context.WithCancel(context.Background())
	s.ended, s.end = context.WithCancelCause(s.alive)
	s.stop = sync.OnceValue(s.fallBack)
	s.leaseTimer = stoppedTimer(s.locked(s.kickAll))
	s.outbox = outbox{due: make(chan struct{}, 1)}
	s.batchTimer, s.heartbeat = stoppedTimer(s.flush), stoppedTimer(s.flush)
	return s
}

func stoppedTimer(f func()) *time.Timer {
	t := time.AfterFunc(time.Hour, f)
	t.Stop()
	return t
}

func (s *server) locked(f func()) func() {
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		f()
	}
}

func (s *server) Run(stream proto.Plugin_RunServer) error {
	s.mu.Lock()
	select {
	case <-s.connected:
		s.mu.Unlock()
		return errors.New("this plugin serves an engine already")
	default:
		close(s.connected)
		s.mu.Unlock()
	}
	go func() {
		for {
			request, err := stream.Recv()
			if err != nil {
				s.end(err)
				return
			}
			s.locked(func() { s.take(request) })()
		}
	}()
	sent := make(chan struct{})
	go func() {
		defer close(sent)
		s.sendReports(stream)
	}()
	<-s.ended.Done()
	if !s.stop() {
		return context.Cause(s.ended)
	}
	<-sent
	return nil
}

func (s *server) take(request *proto.Request) {
	if s.ended.Err() != nil {
		return
	}
	// The request that waited least in the socket says most about the engine's clock.
	if epoch := time.Now().Add(-time.Duration(request.GetClockNs())); s.epoch.IsZero() || epoch.Before(s.epoch) {
		s.epoch = epoch
	}
	wasLeased := s.leased()
	if end := request.GetLeaseEndNs(); end != 0 {
		s.leaseEnd = s.epoch.Add(time.Duration(end))
		s.leaseTimer.Reset(time.Until(s.leaseEnd))
	}
	for _, open := range request.GetOpen() {
		s.open(open)
	}
	for _, watch := range request.GetWatch() {
		if r := s.runners[watch.GetDevice()]; r != nil {
			r.watch = watch.GetPoints()
		}
	}
	for _, hold := range request.GetHold() {
		if r := s.runners[hold.GetDevice()]; r != nil {
			r.hold(hold.GetOrders())
		}
	}
	for _, a := range request.GetActions() {
		if r := s.runners[a.GetDevice()]; r != nil {
			r.enqueue(action{setpoint: decodeSetpoint(a.GetOrder()), deadline: s.epoch.Add(time.Duration(a.GetDeadlineNs()))})
		}
	}
	for _, f := range request.GetFallbacks() {
		if r := s.runners[f.GetDevice()]; r != nil && r.fallback != "" && f.GetFallback() != "" {
			r.fallback = f.GetFallback()
			r.kick()
		}
	}
	for _, device := range request.GetClose() {
		if r := s.runners[device]; r != nil && r.ended.Err() == nil {
			r.end()
			go s.locked(r.retire)()
		}
	}
	if s.leased() != wasLeased {
		s.kickAll()
	}
}

func (s *server) leased() bool { return s.ended.Err() == nil && time.Now().Before(s.leaseEnd) }

func (s *server) kickAll() {
	for _, r := range s.runners {
		r.kick()
	}
}

// fallBack lets go of every control and closes the devices. It reports whether
// the engine asked for that in good order.
func (s *server) fallBack() bool {
	s.end(errors.New("the plugin was told to stop"))
	s.mu.Lock()
	s.settle(slices.Collect(maps.Values(s.runners)))
	s.die()
	s.leaseTimer.Stop()
	s.mu.Unlock()

	closed := make(chan struct{})
	go func() { s.polling.Wait(); close(closed) }()
	select {
	case <-closed:
	case <-time.After(500 * time.Millisecond):
	}
	s.locked(func() { s.closed = true; s.flush() })()
	return errors.Is(context.Cause(s.ended), io.EOF)
}

// call runs a driver's method. A panic becomes an error, so that the other
// devices keep their leases and fallbacks. A timeout of 0 stands for none.
func (s *server) call(ctx context.Context, timeout time.Duration, method string, f func(context.Context) error) (err error) {
	if timeout > 0 {
		limited := newCallContext(ctx, timeout, func() {
			s.log.Error("the driver ignores its deadline; falling back and ending the plugin", "method", method)
			s.end(fmt.Errorf("the driver's %s ignores its deadline", method))
		})
		defer limited.finish()
		ctx = limited
	}
	defer func() {
		if p := recover(); p != nil {
			s.log.Error("the driver panicked", "method", method, "panic", fmt.Sprint(p), "stack", string(debug.Stack()))
			err = fmt.Errorf("the driver's %s panicked: %v", method, p)
		}
	}()
	return f(ctx)
}

func (s *server) Describe(_ context.Context, request *proto.DescribeRequest) (*proto.DescribeResponse, error) {
	catalog, list, err := s.describe(decodeConfig(request.GetConfig()))
	if err != nil {
		return &proto.DescribeResponse{Errors: encodeErrors(err)}, nil
	}
	response := &proto.DescribeResponse{
		PointsId: list.id, MinPollNs: int64(catalog.MinPoll), WriteIntervalNs: int64(catalog.WriteInterval), Caution: catalog.Caution,
		Warnings: catalog.Warnings, LoadFollowingModes: catalog.LoadFollowingModes,
	}
	if !slices.Contains(request.GetKnownPointsIds(), list.id) {
		for _, p := range catalog.Points {
			response.Points = append(response.Points, encodePoint(p))
		}
	}
	return response, nil
}

func (s *server) describe(cfg Config) (catalog Catalog, list *pointList, err error) {
	err = s.call(s.alive, 0, "Describe", func(context.Context) (err error) {
		catalog, err = s.driver.Describe(cfg)
		return err
	})
	if err != nil {
		return Catalog{}, nil, err
	}
	return catalog, s.lists.share(catalog.Points), nil
}
