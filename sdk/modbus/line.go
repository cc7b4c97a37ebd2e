package modbus

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus/internal/wire"
	"example.com/ems/sdk/serial"
)

// lineTransport speaks RTU or ASCII. Their replies do not name their requests,
// so it must rule out echoes, repeats and late replies by itself.
type lineTransport struct {
	bus   *bus
	frame func([]byte, wire.Frame) []byte
	find  func([]byte, wire.Measure) (wire.Frame, int)

	ledgers map[int]*ledger // by unit
	echoes  bool            // the adapter hears its own requests

	in   []byte
	echo []byte // the request's frame, until its echo has been seen
	last time.Time
}

// minLockWait exceeds any one exchange of another process at default settings.
const minLockWait = 3 * time.Second

func (t *lineTransport) exchange(ctx context.Context, c *Client, request []byte) ([]byte, error) {
	book := t.ledger(c.link.Unit)
	fence := book.fence(request, c.link.Timeout)
	if fence != nil {
		request = fence
	}
	if err := t.bus.connect(ctx, c.link); err != nil {
		return nil, err
	}
	if port, ok := t.bus.stream.(*serial.Port); ok {
		err := port.Lock(ctx, c.link.Line, max(minLockWait, 2*c.link.Timeout))
		switch {
		case err == nil:
			defer port.Unlock()
		case !errors.Is(err, serial.ErrHeld):
			return nil, t.bus.lost(c.link, err)
		case ctx.Err() != nil || sdk.PriorityOf(ctx) < sdk.Safety:
			return nil, err
		}
		// Toward safety, a collision is a smaller risk than waiting for a stopped process.
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	reply, err := t.converse(c, request, c.linkFor(ctx).Timeout)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		c.traceIgnored(t.in, "no valid reply")
		book.miss(request, fence != nil)
		if c.link.Scheme == "rtutcp" && time.Since(t.last) > 5*c.link.Timeout {
			t.bus.disconnect() // a gateway that has restarted never closes the old connection
			t.last = time.Now()
		}
		return nil, noReply(c.linkFor(ctx), len(t.in))
	case err != nil:
		book.miss(request, false) // a gateway may pass the reply to the next connection
		return nil, t.bus.lost(c.link, err)
	}
	t.bus.answered()
	t.last = time.Now()
	if trusted := book.settle(request, reply, c.link.Timeout); !trusted || fence != nil {
		return nil, &askAgain{cause: fmt.Errorf("the replies of %s arrive too late to match them to their requests; raise the link's timeout, as in ?timeout=%s",
			c.link, 3*c.link.Timeout)}
	}
	return reply, nil
}

func (t *lineTransport) ledger(unit int) *ledger {
	if t.ledgers == nil {
		t.ledgers, t.last = map[int]*ledger{}, time.Now()
	}
	if t.ledgers[unit] == nil {
		t.ledgers[unit] = &ledger{}
	}
	return t.ledgers[unit]
}

// converse sends a request, and returns the first reply that fits it once the line
// has fallen silent. That silence is the gap before anyone's next request.
func (t *lineTransport) converse(c *Client, request []byte, timeout time.Duration) ([]byte, error) {
	s := t.bus.stream.(lineStream)
	if err := s.Discard(); err != nil {
		return nil, err
	}
	t.in, t.echo = t.in[:0], t.frame(nil, wire.Frame{Unit: byte(c.link.Unit), PDU: request})
	c.trace(t.echo, request, nil)

	_, length := wire.ReplyStart(nil, request)
	if length == 0 {
		length = wire.MaxPDU
	}
	deadline := time.Now().Add(c.link.wireTime(len(request)) + timeout + c.link.wireTime(length))
	if err := send(s, t.echo, deadline); err != nil {
		return nil, err
	}
	reply, err := t.await(c, request, deadline)
	if err != nil {
		return nil, err
	}
	// A device that babbles without end must not hold the link.
	for end := time.Now().Add(c.link.wireTime(wire.MaxPDU)); time.Now().Before(end); {
		if t.fill(time.Now().Add(c.link.silence())) != nil {
			break
		}
	}
	c.traceIgnored(t.in, "extra bytes after the reply")
	return reply, nil
}

// await reads until a reply fits the request.
func (t *lineTransport) await(c *Client, request []byte, deadline time.Time) ([]byte, error) {
	measure := func(unit byte, pdu []byte) int {
		if int(unit) != c.link.Unit {
			return 0
		}
		return wire.ReplyLength(request, pdu)
	}
	for {
		if t.skipEcho(c, request) {
			if f, end := t.find(t.in, measure); end > 0 {
				reply := slices.Clone(f.PDU)
				c.trace(t.in[:end], request, reply)
				t.echoes = t.echo == nil
				t.in = slices.Delete(t.in, 0, end)
				return reply, nil
			}
		}
		if err := t.fill(deadline); err != nil {
			return nil, err
		}
	}
}

// skipEcho removes the request's echo, and reports false while one may be arriving.
func (t *lineTransport) skipEcho(c *Client, request []byte) bool {
	// The reply to functions 05 and 06 is the request itself, so there only
	// earlier exchanges show whether the first copy is an echo.
	single := request[0] == wire.WriteCoil || request[0] == wire.WriteRegister
	if t.echo == nil || single && !t.echoes {
		return true
	}
	i := bytes.Index(t.in, t.echo)
	if i < 0 {
		return !t.echoes || !bytes.HasPrefix(t.echo, t.in)
	}
	// Further in, the same bytes could be the data of a reply.
	if i > 2 && !t.echoes {
		return true
	}
	c.traceIgnored(t.echo, "the adapter's echo")
	t.in, t.echo, t.echoes = slices.Delete(t.in, 0, i+len(t.echo)), nil, true
	return true
}

func (t *lineTransport) fill(deadline time.Time) error {
	if len(t.in) > maxUnread {
		t.in = slices.Delete(t.in, 0, maxUnread/2)
	}
	if time.Now().After(deadline) {
		return os.ErrDeadlineExceeded
	}
	if err := t.bus.stream.SetReadDeadline(deadline); err != nil {
		return err
	}
	t.in = slices.Grow(t.in, 512)
	n, err := t.bus.stream.Read(t.in[len(t.in):cap(t.in)])
	t.in = t.in[:len(t.in)+n]
	return err
}
