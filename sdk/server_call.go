package sdk

import (
	"context"
	"sync"
	"time"
)

// briefCall is how long a call runs before it is watched.
const briefCall = 100 * time.Millisecond

// A callContext is the context of one call of a driver: [context.WithTimeout], and a watch for a
// driver that ignores it. Those cost more than most calls do, so they are set up
// only when the driver asks for Done, or the call is not brief.
type callContext struct {
	deadline time.Time
	stuck    func()
	timer    *time.Timer

	mu       sync.Mutex
	ctx      context.Context // the parent, until it is armed
	disarm   func()          // nil until then
	finished bool
}

// newCallContext calls stuck if the context has been done for stuckAfter, and finish has not been called.
func newCallContext(parent context.Context, timeout time.Duration, stuck func()) *callContext {
	c := &callContext{ctx: parent, deadline: time.Now().Add(timeout), stuck: stuck}
	if sooner, has := parent.Deadline(); has && sooner.Before(c.deadline) {
		c.deadline = sooner
	}
	c.timer = time.AfterFunc(min(briefCall, timeout), func() { c.current(true) })
	return c
}

func (c *callContext) Deadline() (time.Time, bool) { return c.deadline, true }
func (c *callContext) Done() <-chan struct{}       { return c.current(true).Done() }
func (c *callContext) Err() error                  { return c.current(false).Err() }
func (c *callContext) Value(key any) any           { return c.current(false).Value(key) }

// current returns the context that stands behind c.
func (c *callContext) current(arm bool) context.Context {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.disarm == nil && (arm || c.finished) {
		c.arm()
		if c.finished {
			c.disarm()
		}
	}
	return c.ctx
}

func (c *callContext) arm() {
	ctx, cancel := context.WithDeadline(c.ctx, c.deadline)
	returned := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		select {
		case <-returned:
		case <-time.After(stuckAfter):
			c.stuck()
		}
	})
	c.ctx, c.disarm = ctx, func() { stop(); close(returned); cancel() }
}

// finish ends the context when the call has returned.
func (c *callContext) finish() {
	c.timer.Stop()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.finished = true; c.disarm != nil {
		c.disarm()
	}
}
