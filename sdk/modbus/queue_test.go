package modbus

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk"
)

// A turnstile runs requests of a fixed length through a queue, and notes when each began.
type turnstile struct {
	queue
	t     *testing.T
	start time.Time
	gap   time.Duration
	all   sync.WaitGroup

	order []string // guarded by the queue itself
	began map[string]time.Duration
}

const requestTime = 100 * time.Millisecond

func withTurnstile(t *testing.T, test func(q *turnstile)) {
	synctest.Test(t, func(t *testing.T) {
		test(&turnstile{queue: queue{units: map[int]*unit{}}, t: t, start: time.Now(), began: map[string]time.Duration{}})
	})
}

func (q *turnstile) request(name string, id int, priority sdk.Priority, p *poll) {
	if err := q.acquire(sdk.WithPriority(q.t.Context(), priority), q.unit(id), p); err != nil {
		q.t.Error(err)
		return
	}
	q.order, q.began[name] = append(q.order, name), time.Since(q.start)
	time.Sleep(requestTime)
	q.release(q.unit(id), outcome{answered: true, gap: q.gap})
}

// send starts requests that follow each other, as one poll if they are polling.
func (q *turnstile) send(id int, priority sdk.Priority, names ...string) {
	q.all.Go(func() {
		p := &poll{}
		if priority == sdk.Polling {
			q.beginPoll(p)
			defer q.endPoll(p)
		}
		for _, name := range names {
			q.request(name, id, priority, p)
		}
	})
	synctest.Wait()
}

func (q *turnstile) want(order ...string) {
	q.t.Helper()
	if q.all.Wait(); !slices.Equal(q.order, order) {
		q.t.Errorf("the order is %v, want %v", q.order, order)
	}
}

func TestASafetyWriteWaitsOnlyForTheRequestInFlight(t *testing.T) {
	withTurnstile(t, func(q *turnstile) {
		q.send(1, sdk.Background, "fetch")
		q.send(1, sdk.Polling, "poll 1")
		q.send(2, sdk.Polling, "poll 2")
		q.send(2, sdk.Commanding, "command")
		q.send(3, sdk.Safety, "safety")
		q.want("fetch", "safety", "command", "poll 1", "poll 2")
		if q.began["safety"] != requestTime {
			q.t.Errorf("it began after %s", q.began["safety"])
		}
	})
}

func TestFetchingGoesOnBetweenPollsButNotInsideThem(t *testing.T) {
	withTurnstile(t, func(q *turnstile) {
		q.all.Go(func() {
			for _, name := range []string{"a", "b", "c"} {
				p := &poll{}
				q.beginPoll(p)
				q.request(name+"1", 1, sdk.Polling, p)
				q.request(name+"2", 1, sdk.Polling, p)
				q.endPoll(p)
			}
		})
		synctest.Wait()
		q.send(1, sdk.Background, "x", "y", "z")
		q.want("a1", "a2", "x", "b1", "b2", "y", "c1", "c2", "z")
	})
}

func TestOthersUseAVendorsGapButNotAWritesGap(t *testing.T) {
	withTurnstile(t, func(q *turnstile) {
		q.gap = 300 * time.Millisecond
		q.send(1, sdk.Polling, "a1", "a2")
		q.send(2, sdk.Polling, "b1")
		time.Sleep(450 * time.Millisecond)
		q.send(1, sdk.Safety, "safety")
		time.Sleep(300 * time.Millisecond)
		q.send(2, sdk.Polling, "b2")
		q.want("a1", "b1", "a2", "safety", "b2")
		if q.began["a2"] != 400*time.Millisecond || q.began["safety"] != 800*time.Millisecond {
			q.t.Errorf("they began at %v", q.began)
		}
	})
}

func TestADeadUnitRestsButStillGetsWrites(t *testing.T) {
	withTurnstile(t, func(q *turnstile) {
		for range 2 {
			if err := q.acquire(q.t.Context(), q.unit(1), &poll{}); err != nil {
				q.t.Fatal(err)
			}
			q.release(q.unit(1), outcome{silence: ErrNoReply, guard: time.Second, rest: 4 * time.Second})
		}
		q.start = time.Now()
		if err := q.acquire(q.t.Context(), q.unit(1), &poll{}); !errors.Is(err, ErrNoReply) {
			q.t.Errorf("a read of the resting unit gives %v", err)
		}
		q.send(1, sdk.Safety, "safety")
		if q.want("safety"); q.began["safety"] != 0 {
			q.t.Errorf("the write waited %s", q.began["safety"])
		}
	})
}

func TestACallerThatLeavesTheQueueFreesItsPlace(t *testing.T) {
	withTurnstile(t, func(q *turnstile) {
		q.send(1, sdk.Polling, "first")
		ctx, cancel := context.WithTimeout(sdk.WithPriority(q.t.Context(), sdk.Safety), requestTime/2)
		defer cancel()
		q.send(2, sdk.Polling, "second")
		if err := q.acquire(ctx, q.unit(1), &poll{}); !errors.Is(err, context.DeadlineExceeded) {
			q.t.Error(err)
		}
		q.want("first", "second")
	})
}
