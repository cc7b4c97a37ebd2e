package sdk

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestACallsContextEndsAsOneWithATimeoutDoes(t *testing.T) {
	for name, c := range map[string]struct {
		then  func(call *callContext, cancelParent func())
		want  error
		stuck time.Duration // after the start; 0 for never
	}{
		"a brief call returns":     {func(call *callContext, _ func()) { call.finish() }, context.Canceled, 0},
		"a waiting call returns":   {func(call *callContext, _ func()) { call.Done(); call.finish() }, context.Canceled, 0},
		"a late call returns":      {func(call *callContext, _ func()) { time.Sleep(2 * time.Second); call.finish() }, context.DeadlineExceeded, 0},
		"its deadline is ignored":  {func(*callContext, func()) { time.Sleep(2 * time.Second) }, context.DeadlineExceeded, time.Second + stuckAfter},
		"a cancellation is missed": {func(_ *callContext, cancel func()) { cancel() }, context.Canceled, briefCall + stuckAfter},
	} {
		synctest.Test(t, func(t *testing.T) {
			parent, cancel := context.WithCancel(WithPriority(t.Context(), Safety))
			defer cancel()
			start, stuck := time.Now(), make(chan time.Duration, 1)
			call := newCallContext(parent, time.Second, func() { stuck <- time.Since(start) })
			if deadline, _ := call.Deadline(); call.Err() != nil || deadline.Sub(start) != time.Second {
				t.Errorf("%s: it starts with %v, and ends at %v", name, call.Err(), deadline)
			}
			c.then(call, cancel)
			if !errors.Is(call.Err(), c.want) || PriorityOf(call) != Safety {
				t.Errorf("%s: got %v at priority %d", name, call.Err(), PriorityOf(call))
			}
			time.Sleep(time.Minute)
			<-call.Done()
			var after time.Duration
			if len(stuck) > 0 {
				after = <-stuck
			}
			if after != c.stuck {
				t.Errorf("%s: stuck after %v, want %v", name, after, c.stuck)
			}
		})
	}
}
