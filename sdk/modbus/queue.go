package modbus

import (
	"context"
	"slices"
	"sync"
	"time"

	"example.com/ems/sdk"
)

// A queue gives a link to one request at a time. Writes to controls go first.
// A poll's requests come next, and between polls one background request goes.
type queue struct {
	mu      sync.Mutex
	units   map[int]*unit
	waiting []*waiter // by priority, then by arrival
	timer   *time.Timer

	busy       bool
	background bool      // the request in flight, or the last one, is a background one
	released   time.Time // when the link was last used
	quiet      time.Time // until then a late reply may be on the line
	polls      int       // that have made a request and have not ended
}

// A unit is what the queue knows of one device on the link.
type unit struct {
	ready   time.Time // when the vendor's gap ends
	guarded time.Time // when the guard time after a timeout ends

	misses  int
	resting time.Time // until then reads fail at once, with silence
	silence error
}

type poll struct {
	depth   int
	started bool
}

type waiter struct {
	priority sdk.Priority
	unit     *unit
	poll     *poll
	yielded  bool // it has waited through a background request already
	turn     chan error
}

// An outcome is what a request means for the ones after it.
type outcome struct {
	answered bool
	gap      time.Duration
	silence  error         // why the unit counts as absent, or nil
	guard    time.Duration // how long its late reply may still come
	rest     time.Duration // how long it should leave the link to others, if it stays absent
}

// stalledPoll is how long a poll may sit idle and still keep background requests
// out. The bound prevents a deadlock with a driver's own locks.
const stalledPoll = 2 * time.Second

func (q *queue) unit(id int) *unit {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.units[id] == nil {
		q.units[id] = &unit{}
	}
	return q.units[id]
}

func (q *queue) beginPoll(p *poll) {
	q.mu.Lock()
	defer q.mu.Unlock()
	p.depth++
}

func (q *queue) endPoll(p *poll) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if p.depth--; p.depth == 0 && p.started {
		p.started = false
		q.polls--
		q.dispatch()
	}
}

// acquire waits for the link. An idle one costs no allocation.
func (q *queue) acquire(ctx context.Context, u *unit, p *poll) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	next := waiter{priority: sdk.PriorityOf(ctx), unit: u, poll: p}
	q.mu.Lock()
	now := time.Now()
	if err := next.refusal(now); err != nil {
		q.mu.Unlock()
		return err
	}
	if !q.busy && len(q.waiting) == 0 && !q.readyAt(&next).After(now) {
		q.grant(&next)
		q.mu.Unlock()
		return nil
	}
	w := new(next)
	w.turn, w.yielded = make(chan error, 1), q.background
	place := slices.IndexFunc(q.waiting, func(other *waiter) bool { return other.priority < w.priority })
	if place < 0 {
		place = len(q.waiting)
	}
	q.waiting = slices.Insert(q.waiting, place, w)
	q.dispatch()
	q.mu.Unlock()

	select {
	case err := <-w.turn:
		return err
	case <-ctx.Done():
		q.withdraw(w)
		return ctx.Err()
	}
}

func (q *queue) withdraw(w *waiter) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if i := slices.Index(q.waiting, w); i >= 0 {
		q.waiting = slices.Delete(q.waiting, i, i+1)
	} else if <-w.turn == nil {
		q.busy = false
	}
	q.dispatch()
}

func (q *queue) release(u *unit, o outcome) {
	q.mu.Lock()
	defer q.mu.Unlock()
	now := time.Now()
	q.busy, q.released, u.ready = false, now, now.Add(o.gap)
	switch {
	case o.silence != nil:
		// Another unit cannot mistake the late reply for its own, so it keeps
		// quiet only briefly.
		u.guarded, q.quiet = now.Add(o.guard), now.Add(o.guard/5)
		if u.misses++; u.misses >= 2 {
			u.resting, u.silence = now.Add(o.rest), o.silence
		}
	case o.answered:
		u.misses, u.resting = 0, time.Time{}
	}
	q.dispatch()
}

// refusal keeps a dead unit's reads from using up a link that others need.
func (w *waiter) refusal(now time.Time) error {
	if w.priority < sdk.Commanding && now.Before(w.unit.resting) {
		return w.unit.silence
	}
	return nil
}

func (q *queue) readyAt(w *waiter) time.Time {
	at := w.unit.ready
	if w.priority == sdk.Safety {
		return at
	}
	at = later(at, q.quiet)
	if w.priority < sdk.Commanding {
		at = later(at, w.unit.guarded)
	}
	if w.priority == sdk.Background && q.polls > 0 {
		at = later(at, q.released.Add(stalledPoll))
	}
	return at
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func (q *queue) grant(w *waiter) {
	q.busy = true
	switch w.priority {
	case sdk.Background:
		q.background = true
		for _, other := range q.waiting {
			other.yielded = true
		}
	case sdk.Polling:
		q.background = false
		if w.poll.depth > 0 && !w.poll.started {
			w.poll.started = true
			q.polls++
		}
	}
}

// dispatch hands a free link to the next request, or sets a timer for when one may go.
func (q *queue) dispatch() {
	if q.timer != nil {
		q.timer.Stop()
	}
	if q.busy || len(q.waiting) == 0 {
		return
	}
	now := time.Now()
	q.waiting = slices.DeleteFunc(q.waiting, func(w *waiter) bool {
		err := w.refusal(now)
		if err != nil {
			w.turn <- err
		}
		return err != nil
	})
	next, wake := q.choose(now)
	switch {
	case next >= 0:
		w := q.waiting[next]
		q.waiting = slices.Delete(q.waiting, next, next+1)
		q.grant(w)
		w.turn <- nil
	case wake.IsZero():
	case q.timer == nil:
		q.timer = time.AfterFunc(wake.Sub(now), func() {
			q.mu.Lock()
			defer q.mu.Unlock()
			q.dispatch()
		})
	default:
		q.timer.Reset(wake.Sub(now))
	}
}

// choose returns the index of the request that may go now, or -1 and when to look again.
func (q *queue) choose(now time.Time) (next int, wake time.Time) {
	backgroundDue := !q.background && slices.ContainsFunc(q.waiting, func(w *waiter) bool {
		return w.priority == sdk.Background && w.unit.misses == 0
	})
	pollWaits := false
	for i, w := range q.waiting {
		switch {
		case w.priority == sdk.Polling && backgroundDue && !w.poll.started && !w.yielded:
			continue
		case w.priority == sdk.Background && pollWaits && q.background:
			continue
		}
		at := q.readyAt(w)
		if !at.After(now) {
			return i, time.Time{}
		}
		if wake.IsZero() || at.Before(wake) {
			wake = at
		}
		if w.priority >= sdk.Commanding {
			break // nothing may start in a write's gap and outlast it
		}
		pollWaits = pollWaits || w.priority == sdk.Polling
	}
	return -1, wake
}
