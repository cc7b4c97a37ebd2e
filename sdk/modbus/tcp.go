package modbus

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus/internal/wire"
)

// tcpTransport tells replies apart by transaction id, so a late one is skipped
// and a caller may leave before its own has come.
type tcpTransport struct {
	bus *bus
	id  uint16
	out []byte

	in     [2 * (wire.MaxPDU + 7)]byte
	filled int
	misses int // timeouts since the last frame
	watch  watch
}

// promptReply is how long a poll's request waits for its reply before it sets a watch, which costs more
// than the exchange itself. Other requests are cancelled to make way for a stop, so they set theirs at once.
const promptReply = 100 * time.Millisecond

// A watch interrupts a stream's Read when a context ends. It outlasts its
// request, since the others of a poll come with the same context.
type watch struct {
	done   <-chan struct{}
	stream stream
	stop   func() bool
}

func (w *watch) set(ctx context.Context, s stream) {
	if ctx.Done() == w.done && s == w.stream {
		return
	}
	if w.stop != nil {
		w.stop()
	}
	*w = watch{ctx.Done(), s, context.AfterFunc(ctx, func() { _ = s.SetReadDeadline(time.Unix(1, 0)) })}
}

func (t *tcpTransport) exchange(ctx context.Context, c *Client, request []byte) ([]byte, error) {
	if t.bus.stream == nil {
		t.filled, t.misses = 0, 0
	}
	if err := t.bus.connect(ctx, c.link); err != nil {
		return nil, err
	}
	s := t.bus.stream
	t.id++
	t.out = wire.AppendTCP(t.out[:0], wire.Frame{ID: t.id, Unit: byte(c.link.Unit), PDU: request})
	c.trace(t.out, request, nil)

	deadline := time.Now().Add(c.linkFor(ctx).Timeout)
	if err := send(s, t.out, deadline); errors.Is(err, os.ErrDeadlineExceeded) {
		t.bus.disconnect()
		return nil, noReply(c.linkFor(ctx), 0)
	} else if err != nil {
		return nil, t.bus.lost(c.link, err)
	}
	reply, err := t.receive(ctx, c, request, deadline)
	switch {
	case err == nil:
		t.bus.answered()
		_ = s.SetReadDeadline(time.Time{}) // left set, it would wake the process between polls
		return reply, nil
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, t.timedOut(ctx, c.link, deadline)
	case errors.Is(err, wire.ErrFraming):
		c.traceIgnored(t.in[:t.filled], "not the reply that Modbus TCP requires")
		t.bus.disconnect()
		err = fmt.Errorf("bad reply from %s: %w; check the port, and that the gateway does not need rtutcp://", c.link, err)
		if !t.bus.proven {
			err = t.bus.backOff(err)
		}
		return nil, err
	default:
		return nil, t.bus.lost(c.link, err)
	}
}

func send(s stream, frame []byte, deadline time.Time) error {
	// A socket's buffer takes a frame at once, since a silent connection is
	// dropped long before it fills. Only a pipe can block.
	if p, ok := s.(*pump); ok {
		if err := p.SetWriteDeadline(deadline); err != nil {
			return err
		}
	}
	_, err := s.Write(frame)
	return err
}

func (t *tcpTransport) timedOut(ctx context.Context, l Link, deadline time.Time) error {
	// A device that has restarted never closes the old connection, and half a
	// frame would swallow the next.
	if t.misses++; t.misses >= 2 || t.filled > 0 {
		t.bus.disconnect()
	}
	if ctx.Err() != nil && time.Now().Before(deadline) {
		return ctx.Err()
	}
	return noReply(l, 0)
}

func (t *tcpTransport) receive(ctx context.Context, c *Client, request []byte, deadline time.Time) ([]byte, error) {
	s := t.bus.stream
	unwatched := time.Now().Add(promptReply)
	if deadline.Before(unwatched) || sdk.PriorityOf(ctx) != sdk.Polling {
		t.watch.set(ctx, s)
		unwatched = deadline
	}
	if err := readUntil(ctx, s, unwatched); err != nil {
		return nil, err
	}
	for {
		if reply, err := t.take(c, request); reply != nil || err != nil {
			return reply, err
		}
		n, err := s.Read(t.in[t.filled:])
		t.filled += n
		if errors.Is(err, os.ErrDeadlineExceeded) && ctx.Err() == nil && time.Now().Before(deadline) {
			// The reply is not prompt, or an earlier caller's cancellation came late.
			t.watch.set(ctx, s)
			err = readUntil(ctx, s, deadline)
		}
		if err != nil {
			return nil, err
		}
	}
}

// readUntil sets a deadline, and fails if that may have undone the watch's interruption.
func readUntil(ctx context.Context, s stream, deadline time.Time) error {
	err := s.SetReadDeadline(deadline)
	if err == nil && ctx.Err() != nil {
		return os.ErrDeadlineExceeded
	}
	return err
}

// take consumes whole frames up to the reply, and returns nil if it has not come.
func (t *tcpTransport) take(c *Client, request []byte) (reply []byte, err error) {
	for reply == nil {
		f, end, err := wire.CutTCP(t.in[:t.filled])
		if end == 0 {
			return nil, err
		}
		switch {
		case f.ID != t.id:
			c.traceIgnored(t.in[:end], "the reply to an earlier request")
		case int(f.Unit) != c.link.Unit || wire.ReplyLength(request, f.PDU) != len(f.PDU):
			return nil, fmt.Errorf("%w: it does not fit the request to %s", wire.ErrFraming, describeRequest(request))
		default:
			reply = slices.Clone(f.PDU)
			c.trace(t.in[:end], request, reply)
		}
		t.filled, t.misses = copy(t.in[:], t.in[end:t.filled]), 0
	}
	return reply, nil
}
