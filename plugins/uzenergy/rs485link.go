package uzenergy

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/ems/sdk"
)

const (
	rs485Scheme = "rs485://"
	// turnaround must exceed 10 ms between receiving and sending (3.1).
	turnaround = 15 * time.Millisecond
	// rs485ReplyWithin is beside the time that the bytes take on the line.
	rs485ReplyWithin = 400 * time.Millisecond
)

// An rs485Link asks for each frame that CAN would broadcast.
type rs485Link struct {
	heard    *broadcast
	readOnly bool
	trace    func(sent bool, frame []byte, meaning string)
	answered []message // at the last poll

	turns turns // guards what follows
	port  rs485Port
	// echoes says that the adapter hears what it sends. That must be known,
	// since some commands are answered with their own bytes.
	echoes, echoKnown bool
	closed            bool
}

func openRS485(ctx context.Context, config sdk.Config, s settings, heard *broadcast) (link, error) {
	l := &rs485Link{
		heard: heard, readOnly: config.ReadOnly, trace: config.Trace,
		turns: newTurns(), port: rs485Port{link: s.port, dial: config.Dial},
	}
	if l.trace == nil {
		l.trace = func(bool, []byte, string) {}
	}
	return l, l.port.open(ctx)
}

func (l *rs485Link) Close() error {
	return l.turns.request(context.Background(), func() error {
		l.closed = true
		l.port.close()
		return nil
	})
}

func (l *rs485Link) ids() []message { return l.answered }

// poll bears a frame that goes unanswered, which then goes stale alone.
func (l *rs485Link) poll(ctx context.Context) error {
	l.answered = l.answered[:0]
	return l.turns.poll(ctx, func(ctx context.Context) error {
		for i, id := range l.heard.layout.frames {
			switch err := l.refresh(ctx, id); {
			case err == nil:
				l.answered = append(l.answered, id)
			case !errors.Is(err, errNoReply), i > 0 && len(l.answered) == 0:
				return err
			}
		}
		return nil
	})
}

func (l *rs485Link) refresh(ctx context.Context, id message) error {
	request := []byte{byte(id), byte(id >> 8)}
	_, err := l.exchange(ctx, id, request, func(body []byte) ([]byte, bool, error) {
		data, ours := bytes.CutPrefix(body, request)
		if ours {
			l.heard.hear(id, data)
		}
		return data, ours, nil
	})
	return err
}

// A matcher reports whether a frame's body is the reply, and returns its data.
type matcher func(body []byte) (data []byte, ours bool, err error)

func (l *rs485Link) exchange(ctx context.Context, what message, request []byte, match matcher) (data []byte, err error) {
	err = l.turns.request(ctx, func() error {
		if l.closed {
			return errors.New("the device is closed")
		}
		return l.port.use(ctx, func() error {
			if err := l.awaitQuiet(); err != nil {
				return err
			}
			frame := rs485Frame(request)
			by := time.Now().Add(rs485ReplyWithin + l.port.link.Line.Duration(len(frame)+maxBody))
			l.trace(true, frame, "request "+what.String())
			if err := l.port.write(frame, by); err != nil {
				return err
			}
			data, err = l.receive(what, request, match, by)
			return err
		})
	})
	return data, err
}

// awaitQuiet drops late replies and noise, until the line has rested for the turnaround.
func (l *rs485Link) awaitQuiet() error {
	var dropped [256]byte
	for giveUp := time.Now().Add(rs485ReplyWithin); time.Now().Before(giveUp); {
		if n, err := l.port.read(dropped[:], time.Now().Add(turnaround)); n == 0 || err != nil {
			return err
		}
	}
	return fmt.Errorf("%s: continuous traffic on the line; is another master connected? Also check the bias resistors", l.port.link.Address)
}

// receive does not heed a context: a request cannot be called back, and the next would collide with its reply.
func (l *rs485Link) receive(what message, request []byte, match matcher, by time.Time) ([]byte, error) {
	var pending []byte
	var chunk [128]byte
	ambiguous, echoed := len(request) > minBody, false
	for {
		body, rest, found := cutRS485Frame(pending)
		if !found {
			n, err := l.port.read(chunk[:], by)
			if err != nil {
				return nil, err
			}
			if n == 0 {
				return nil, l.silence(what, pending)
			}
			pending = append(pending[max(len(pending)-2*maxBody, 0):], chunk[:n]...)
			continue
		}
		l.trace(false, pending[:len(pending)-len(rest)], "reply to "+what.String())
		pending = rest
		if bytes.Equal(body, request) && (!ambiguous || l.echoes && !echoed) {
			echoed = true
			continue
		}
		if data, ours, err := match(body); ours {
			if !ambiguous {
				l.echoes, l.echoKnown = echoed, true
			}
			return data, err
		}
	}
}

func (l *rs485Link) silence(what message, noise []byte) error {
	hint := "check that the battery is on, and the A/B wiring"
	if len(noise) > 0 {
		l.trace(false, noise, "no valid frame")
		hint = "bytes arrive but make no valid frame, so check the baud rate and the A/B wiring"
	}
	return fmt.Errorf("%w to %s on %s (%s); %s", errNoReply, what, l.port.link.Address, l.port.link.Line, hint)
}

func (l *rs485Link) command(ctx context.Context, subcommand byte, params ...byte) ([]byte, error) {
	if l.readOnly && subcommand != subGetClock && subcommand != subSerial {
		return nil, fmt.Errorf("%w, so 0x390/%02X was not sent", sdk.ErrReadOnly, subcommand)
	}
	var echoKnown bool
	err := l.turns.request(ctx, func() error { echoKnown = l.echoKnown; return nil })
	if err == nil && !echoKnown {
		err = l.refresh(ctx, frameLimits)
	}
	if err != nil {
		return nil, err
	}
	return l.exchange(ctx, idCommand<<8|message(subcommand), commandBody(subcommand, params...), func(body []byte) ([]byte, bool, error) {
		rest, ours, err := commandReply(body, subcommand)
		if ours && err == nil && subcommand == subSerial {
			rest, ours = bytes.CutPrefix(rest, params) // a late reply may be another module's
		}
		return rest, ours, err
	})
}

// wholeClock is the step that carries the whole time on RS-485 (3.1.9).
const wholeClock = 0x01

func (l *rs485Link) clock(ctx context.Context) (t clockBytes, err error) {
	reply, err := l.command(ctx, subGetClock, wholeClock)
	if err != nil {
		return t, err
	}
	if len(reply) <= len(t) {
		return t, fmt.Errorf("the clock's reply is %w", damaged("it is too short"))
	}
	return clockBytes(reply[1:]), nil
}

func (l *rs485Link) setClock(ctx context.Context, t clockBytes) error {
	params := slices.Concat([]byte{wholeClock}, t[:])
	echo, err := l.command(ctx, subSetClock, params...)
	if err == nil && !bytes.HasPrefix(echo, params) {
		return fmt.Errorf("%w to set its clock", errRefused)
	}
	return err
}

func (l *rs485Link) ask(ctx context.Context, m message, module byte, values int) ([]byte, error) {
	switch {
	case m == askSerial:
		return l.command(ctx, subSerial, module)
	case m.extended():
		return nil, fmt.Errorf("%s exists only on CAN", m)
	}
	request := queryBody(m, module, values)
	// The reply is the module, a frame number, the type and all values at once (3.1.10).
	return l.exchange(ctx, m, request, func(body []byte) ([]byte, bool, error) {
		if len(body) < 3 || body[0] != module || body[1] > 1 || body[2] != byte(m) {
			return nil, false, nil
		}
		if data := body[3:]; enoughValues(data, values) || values == maxCells && len(data) == 2*minCells || values == 1 {
			return data, true, nil
		}
		return nil, true, fmt.Errorf("the reply to %s is %w", m, damaged("it holds %d of %d values", (len(body)-3)/2, values))
	})
}
