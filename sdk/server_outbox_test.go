package sdk

import (
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk/proto"
)

func TestAnUrgentReadingWaitsOnlyJustAfterAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newServer(nil, nil)
		defer s.die()
		r := &runner{server: s}
		for _, c := range []struct {
			after   time.Duration
			awaited int
			want    time.Duration
		}{{0, 5, 0}, {urgentGap / 4, 4, urgentGap * 3 / 4}, {0, 3, 0}, {0, 0, 0}} {
			time.Sleep(c.after)
			start := time.Now()
			s.unsent, s.awaited = nil, c.awaited
			r.post(&proto.Reading{}, start, true)
			if <-s.due; time.Since(start) != c.want {
				t.Errorf("%+v: it left after %v", c, time.Since(start))
			}
		}
	})
}
