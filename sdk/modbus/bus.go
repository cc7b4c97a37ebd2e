package modbus

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus/internal/wire"
	"example.com/ems/sdk/serial"
)

// A transport frames one request and finds its reply. The reply is the caller's
// to keep, and fits the request in function, length and echo.
type transport interface {
	exchange(ctx context.Context, c *Client, request []byte) (reply []byte, err error)
}

// A bus is one socket or serial port, and the clients that share it. Fields
// without a lock belong to the request that the queue has let through.
type bus struct {
	key       string
	scheme    string
	dial      func(context.Context) (io.ReadWriteCloser, error)
	queue     queue
	transport transport
	clients   atomic.Int32
	closed    atomic.Bool

	mu     sync.Mutex // orders writes of stream with leave
	stream stream

	proven  bool // the stream has carried a reply
	backoff time.Duration
	retry   time.Time
	failure error
}

const (
	minBackoff = 250 * time.Millisecond
	maxBackoff = 4 * time.Second
)

var buses = struct {
	sync.Mutex
	open map[string]*bus
}{open: map[string]*bus{}}

func join(l Link, dial func(context.Context) (io.ReadWriteCloser, error)) (*bus, error) {
	if dial != nil {
		return newBus(l, "", dial), nil
	}
	key := l.Address
	if l.isSerial() {
		if path, err := filepath.EvalSymlinks(key); err == nil {
			key = path
		}
	}
	buses.Lock()
	defer buses.Unlock()
	b := buses.open[key]
	switch {
	case b == nil:
		b = newBus(l, key, nil)
		buses.open[key] = b
	case b.scheme != l.Scheme:
		return nil, linkError("another device uses %s with %s://; give both the same scheme", l.Address, b.scheme)
	default:
		b.clients.Add(1)
	}
	return b, nil
}

func newBus(l Link, key string, dial func(context.Context) (io.ReadWriteCloser, error)) *bus {
	b := &bus{key: key, scheme: l.Scheme, dial: dial, queue: queue{units: map[int]*unit{}}}
	b.clients.Store(1)
	switch l.Scheme {
	case "tcp":
		b.transport = &tcpTransport{bus: b}
	case "ascii":
		b.transport = &lineTransport{bus: b, frame: wire.AppendASCII, find: wire.FindASCII}
	default:
		b.transport = &lineTransport{bus: b, frame: wire.AppendRTU, find: wire.FindRTU}
	}
	return b
}

func (b *bus) leave() {
	buses.Lock()
	last := b.clients.Add(-1) == 0
	if last {
		delete(buses.open, b.key)
	}
	buses.Unlock()
	if !last {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed.Store(true)
	if b.stream != nil {
		b.stream.Close()
	}
}

// shared reports whether other units, of any process, need the link.
func (b *bus) shared() bool {
	port, ok := b.stream.(*serial.Port)
	return b.clients.Load() > 1 || ok && port.Shared()
}

// connect makes sure that there is a stream. While it backs off it repeats the
// last failure, except to a write toward safety, which always gets a try.
func (b *bus) connect(ctx context.Context, l Link) error {
	switch {
	case b.closed.Load():
		return errClosed
	case b.stream != nil:
		return nil
	case time.Now().Before(b.retry) && sdk.PriorityOf(ctx) < sdk.Safety:
		return b.failure
	}
	s, err := b.open(ctx, l)
	if errors.Is(ctx.Err(), context.Canceled) && err != nil {
		return ctx.Err()
	}
	if err != nil {
		return b.backOff(err)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed.Load() {
		s.Close()
		return errClosed
	}
	b.stream, b.proven = s, false
	return nil
}

func (b *bus) open(ctx context.Context, l Link) (stream, error) {
	if b.dial == nil && l.isSerial() {
		return serial.Open(l.Address, l.Line)
	}
	dial := b.dial
	if dial == nil {
		dial = func(ctx context.Context) (io.ReadWriteCloser, error) {
			// Longer than a reply may take, to outlast one lost SYN.
			return (&net.Dialer{Timeout: l.Timeout + time.Second}).DialContext(ctx, "tcp", l.Address)
		}
	}
	conn, err := dial(ctx)
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // without the address, which is named below
	}
	if err != nil {
		return nil, fmt.Errorf("cannot connect to %s: %w; check the address, the cable, and that no other client holds the device's only connection", l.Address, err)
	}
	if socket, ok := conn.(*net.TCPConn); ok && l.Scheme == "tcp" {
		return socket, nil
	}
	return newPump(conn), nil
}

func (b *bus) backOff(err error) error {
	b.backoff = min(max(2*b.backoff, minBackoff), maxBackoff)
	b.retry, b.failure = time.Now().Add(b.backoff), err
	return err
}

func (b *bus) answered() { b.proven, b.backoff = true, 0 }

func (b *bus) disconnect() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stream.Close()
	b.stream = nil
}

// lost drops a stream that has failed. Gateways close idle connections, so one
// that had worked is replaced at once and the request is repeated.
func (b *bus) lost(l Link, cause error) error {
	b.disconnect()
	hint := "check that no other client holds the device's only connection"
	if l.isSerial() {
		hint = "check the adapter and its cable"
	}
	err := fmt.Errorf("lost the link to %s: %w; %s", l, cause, hint)
	switch {
	case b.closed.Load():
		return errClosed
	case b.proven:
		return &askAgain{cause: err}
	default:
		return b.backOff(err)
	}
}
