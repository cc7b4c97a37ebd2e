package sdk

import (
	"slices"
	"time"

	"example.com/ems/sdk/proto"
)

const (
	// batchTime is how long a reading waits for the other devices of its round.
	batchTime = 30 * time.Millisecond
	// urgentGap is the least time between two urgent reports while a round lasts. The engine decides
	// at each, so many limits that fall in one round would otherwise queue up behind decisions.
	urgentGap = 20 * time.Millisecond
	// heartbeatTime is a little over the usual poll, so that it seldom costs a message.
	heartbeatTime = 1250 * time.Millisecond
	// maxUnsent bounds the readings kept for an engine that takes none.
	maxUnsent = 4096
)

// The outbox batches readings, because waking the engine costs far more than a reading does.
type outbox struct {
	unsent     []*proto.Reading
	awaited    int // polls and fetches that are under way
	due        chan struct{}
	batchTimer *time.Timer
	heartbeat  *time.Timer
	urgentAt   time.Time // when an urgent reading last left at once
	closed     bool
}

func (o *outbox) flush() {
	select {
	case o.due <- struct{}{}:
	default:
	}
}

// post queues a reading that began at the given time.
func (r *runner) post(reading *proto.Reading, at time.Time, urgent bool) {
	s := r.server
	reading.Device, reading.ClockNs = r.id, int64(at.Sub(s.epoch))
	s.unsent = append(s.unsent, reading)
	switch {
	case len(s.unsent) > maxUnsent+4*len(s.runners):
		// Changes are lost with the readings, so every device starts afresh.
		s.unsent = slices.DeleteFunc(s.unsent, func(r *proto.Reading) bool { return !r.GetClosed() })
		for _, r := range s.runners {
			for i := range r.values {
				r.values[i].reported = false
			}
			r.slowAt, r.onceDue = time.Time{}, true
		}
	case s.awaited == 0:
		s.flush()
	case urgent && time.Since(s.urgentAt) < urgentGap:
		s.batchTimer.Reset(urgentGap - time.Since(s.urgentAt))
	case urgent:
		s.urgentAt = time.Now()
		s.flush()
	case len(s.unsent) == 1:
		s.batchTimer.Reset(batchTime)
	}
}

// sendReports is all that waits when the engine hangs.
func (s *server) sendReports(stream proto.Plugin_RunServer) {
	defer s.heartbeat.Stop()
	for closed := false; !closed; {
		<-s.due
		s.mu.Lock()
		report := &proto.Report{Readings: s.unsent, Adjustable: true}
		s.unsent, closed = make([]*proto.Reading, 0, len(s.runners)), s.closed
		s.batchTimer.Stop()
		s.heartbeat.Reset(heartbeatTime)
		s.mu.Unlock()
		if err := stream.Send(report); err != nil {
			s.end(err)
			return
		}
	}
}

// A round polls the devices that have one period together, on the wall clock's
// multiples of it, so that all plugins wake the engine at the same moment.
type round struct {
	runners []*runner
	timer   *time.Timer
}

func (s *server) schedule(r *runner) {
	period := r.config.Poll
	if s.rounds[period] == nil {
		this := &round{}
		this.timer = time.AfterFunc(untilNext(period), s.locked(func() {
			if s.alive.Err() != nil {
				return
			}
			this.timer.Reset(untilNext(period))
			for _, r := range this.runners {
				r.wake()
			}
		}))
		s.rounds[period] = this
	}
	s.rounds[period].runners = append(s.rounds[period].runners, r)
}

func untilNext(period time.Duration) time.Duration {
	wait := period - time.Duration(time.Now().UnixNano()%int64(period))
	if wait < period/20 { // the wall clock is being slewed, and this is the tick just served
		wait += period
	}
	return wait
}
