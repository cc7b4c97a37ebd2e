package modbus

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus/internal/wire"
)

// A Client talks to one unit. It is safe for concurrent use: requests wait for
// the link in the order of [sdk.PriorityOf] their contexts.
type Client struct {
	link     Link
	bus      *bus
	unit     *unit
	readOnly bool
	onFrame  func(sent bool, frame []byte, meaning string)
	closed   atomic.Bool

	poll poll // guarded by the bus's queue
}

// Open returns a client for the link and unit of c. It connects at the first
// request, and again whenever it must. Clients with one address share one
// connection, unless c.Dial is set.
func Open(c sdk.Config, d Defaults) (*Client, error) {
	link, err := Check(c, d)
	if err != nil {
		return nil, err
	}
	if link.Scheme == "" {
		return nil, linkError("missing")
	}
	b, err := join(link, c.Dial)
	if err != nil {
		return nil, err
	}
	return &Client{link: link, bus: b, unit: b.queue.unit(link.Unit), readOnly: c.ReadOnly, onFrame: c.Trace}, nil
}

// Link returns the client's settings.
func (c *Client) Link() Link { return c.link }

// Close lets go of the link. The last client to do so closes it.
func (c *Client) Close() error {
	if !c.closed.Swap(true) {
		c.bus.leave()
	}
	return nil
}

// BeginPoll starts a run of requests that [sdk.Background] requests must not
// interrupt, up to [Client.EndPoll]. Such runs may nest.
func (c *Client) BeginPoll() { c.bus.queue.beginPoll(&c.poll) }

// EndPoll ends what [Client.BeginPoll] started.
func (c *Client) EndPoll() { c.bus.queue.endPoll(&c.poll) }

type timeoutKey struct{}

// WithTimeout returns a context whose requests wait at least d for their reply,
// as for a write that erases flash. The link is held meanwhile.
func WithTimeout(ctx context.Context, d time.Duration) context.Context {
	return context.WithValue(ctx, timeoutKey{}, d)
}

// linkFor returns the client's settings for one request.
func (c *Client) linkFor(ctx context.Context) Link {
	link := c.link
	if d, given := ctx.Value(timeoutKey{}).(time.Duration); given {
		link.Timeout = max(link.Timeout, d)
	}
	return link
}

// askAgain is how a transport sends a request through the queue once more.
type askAgain struct{ cause error }

// maxRepeats allows for a new connection, a doubtful reply and the fences between.
const maxRepeats = 4

func (a *askAgain) Error() string { return a.cause.Error() }
func (a *askAgain) Unwrap() error { return a.cause }

// do sends a PDU and returns a reply that fits it in function, length and echo.
func (c *Client) do(ctx context.Context, request []byte) ([]byte, error) {
	if c.readOnly && wire.IsWrite(request[0]) {
		return nil, fmt.Errorf("%w: will not %s", sdk.ErrReadOnly, describeRequest(request))
	}
	reply, err := c.attempt(ctx, request)
	for range maxRepeats {
		if _, again := errors.AsType[*askAgain](err); !again {
			break
		}
		reply, err = c.attempt(ctx, request)
	}
	switch {
	case err == nil && reply[0]&wire.Refused != 0:
		return nil, fmt.Errorf("%s refused to %s: %w", c.link, describeRequest(request), Exception(reply[1]))
	case err != nil && err == ctx.Err(): //nolint:errorlint // only a bare one lacks its context
		return nil, fmt.Errorf("gave up waiting for %s to %s: %w", c.link, describeRequest(request), err)
	}
	return reply, err
}

func (c *Client) attempt(ctx context.Context, request []byte) ([]byte, error) {
	if c.closed.Load() {
		return nil, errClosed
	}
	if err := c.bus.queue.acquire(ctx, c.unit, &c.poll); err != nil {
		return nil, err
	}
	if c.link.Scheme == "tcp" || ctx.Done() == nil {
		return c.exchange(ctx, request)
	}
	return c.exchangeDetached(ctx, request)
}

// exchangeDetached is for a serial line. That has no transaction ids, so a request
// that was sent keeps the line until its reply has come, even if the caller has gone.
func (c *Client) exchangeDetached(ctx context.Context, request []byte) ([]byte, error) {
	var reply []byte
	done := make(chan error, 1)
	go func() {
		var err error
		reply, err = c.exchange(ctx, request)
		done <- err
	}()
	select {
	case err := <-done:
		return reply, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// exchange uses the link, which the caller has acquired, and releases it.
func (c *Client) exchange(ctx context.Context, request []byte) ([]byte, error) {
	reply, err := c.bus.transport.exchange(ctx, c, request)
	result := outcome{gap: c.link.Gap, answered: err == nil}
	switch {
	case err == nil && reply[0]&wire.Refused != 0 && Exception(reply[1]) == GatewayNoReply:
		result.silence = fmt.Errorf("%s: %w", c.link, GatewayNoReply)
	case errors.Is(err, ErrNoReply):
		result.silence = err
		if c.link.Scheme != "tcp" {
			result.guard = c.link.Timeout / 2
		}
	}
	if result.silence != nil && c.bus.shared() {
		result.rest = 4 * c.link.Timeout
	}
	c.bus.queue.release(c.unit, result)
	return reply, err
}
