package uzenergy

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/can"
)

const (
	idInverter     = 0x305
	idCommand      = 0x390
	idCommandReply = 0x391
	idQuery        = 0x398
	idQueryReply   = 0x399
	// extendedReply is added to the id of an extended request (3.1.11, 3.1.12).
	extendedReply = 0x100

	// firstFrameWithin gives a battery that waits for 0x305 two chances to hear it.
	firstFrameWithin = 2500 * time.Millisecond
	canReplyWithin   = 800 * time.Millisecond
	// replyTail outlasts the rest of a reply, whose frames come 5 ms apart (3.1.9).
	replyTail = 100 * time.Millisecond

	maxIDsListed = 48
	idsListedFor = 10 * time.Second
)

// A canLink listens to the broadcast, answers it, and makes one request at a time.
type canLink struct {
	bus      *can.Bus
	heard    *broadcast
	overhear func(body []byte)
	opened   time.Time
	halt     func() // stops 0x305

	turns     turns
	clockTurn turn // the six steps of one reading or setting belong together
	fromZero  bool // 0x399 has been seen to count its frames from 0; guarded by turns

	mu      sync.Mutex
	lately  map[message]time.Time
	pending *exchange
}

// An exchange is a request and the reading of its reply.
type exchange struct {
	what    message
	request can.Frame
	writes  bool
	reply   uint32
	parser  parser
	// alone demands that no frame follows the reply's last.
	alone bool

	inbox chan can.Frame
}

func openCAN(ctx context.Context, config sdk.Config, s settings, heard *broadcast, overhear func([]byte)) (link, error) {
	l := &canLink{
		heard: heard, overhear: overhear, halt: func() {},
		turns: newTurns(), clockTurn: newTurn(), lately: map[message]time.Time{},
	}
	config.ReadOnly = config.ReadOnly || s.listenOnly
	var err error
	if l.bus, err = can.Open(ctx, config, l.hear); err != nil {
		return nil, err
	}
	l.opened = time.Now()
	if !config.ReadOnly {
		// The inverter's reply (1.2). A link that fails is reported by Read.
		l.halt = eachSecond(func(ctx context.Context) { _ = l.bus.Send(ctx, can.Frame{ID: idInverter, Length: 8}) })
	}
	return l, nil
}

func (l *canLink) Close() error {
	l.halt()
	return l.bus.Close()
}

func (l *canLink) hear(f can.Frame) {
	if f.IsRemote {
		return
	}
	if !f.IsExtended {
		l.heard.hear(message(f.ID), f.Data[:f.Length])
		if f.ID == idCommandReply && f.Length > 0 {
			l.overhear(f.Data[1:f.Length])
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, listed := l.lately[message(f.ID)]; listed || len(l.lately) < maxIDsListed {
		l.lately[message(f.ID)] = time.Now()
	}
	if e := l.pending; e != nil && f.IsExtended == e.request.IsExtended && (f.ID == e.reply || f.ID == e.request.ID) {
		select {
		case e.inbox <- f:
		default: // lost like any other frame
		}
	}
}

func (l *canLink) ids() []message {
	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.lately, func(_ message, at time.Time) bool { return time.Since(at) > idsListedFor })
	return slices.Sorted(maps.Keys(l.lately))
}

func (l *canLink) poll(ctx context.Context) error {
	heard, err := l.heard.await(ctx, l.opened.Add(firstFrameWithin))
	if err != nil {
		return fmt.Errorf("waiting for the battery's broadcast on %s: %w", l.bus, err)
	}
	if heard {
		return nil
	}
	ids := slices.DeleteFunc(l.ids(), func(id message) bool { return id == idInverter })
	switch down := l.bus.Err(); {
	case len(ids) > 0 && !l.heard.ever():
		return fmt.Errorf("%s (ids received: %s)", foreignProtocol, listIDs(ids))
	case down != nil:
		return down
	}
	return fmt.Errorf("no frame from the battery on %s; check that it is on, the bit rate (500 kbit/s), CAN H and L, and both terminators", l.bus)
}

func (l *canLink) refresh(ctx context.Context, _ message) error { return l.poll(ctx) }

func (l *canLink) run(ctx context.Context, e exchange) error {
	return l.turns.request(ctx, func() error {
		e.inbox = make(chan can.Frame, 32)
		l.expect(&e)
		defer l.expect(nil)
		send := l.bus.Ask
		if e.writes {
			send = l.bus.Send
		}
		if err := send(ctx, e.request); err != nil {
			return err
		}
		err := l.collect(ctx, &e)
		if errors.Is(err, errDamaged) {
			// What is left of this reply must not start the next.
			_ = sdk.Sleep(ctx, replyTail)
			return fmt.Errorf("the reply to %s is %w", e.what, err)
		}
		return err
	})
}

func (l *canLink) expect(e *exchange) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.pending = e
}

func (l *canLink) collect(ctx context.Context, e *exchange) error {
	limit := time.NewTimer(canReplyWithin)
	defer limit.Stop()
	for state := unrelated; ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-limit.C:
			switch state {
			case unrelated:
				return fmt.Errorf("%w to %s on %s in %s; the battery is off, or its firmware is older than the request",
					errNoReply, e.what, l.bus, canReplyWithin)
			case partial:
				return damaged("a frame is missing")
			}
			return nil
		case f := <-e.inbox:
			switch {
			case f == e.request: // some gateways echo
				continue
			case f.ID == e.request.ID && e.writes:
				continue
			case f.ID == e.request.ID:
				return damaged("another master is also sending requests; set listen_only")
			case state == complete:
				return damaged("it has a frame too many")
			}
			progress, err := e.parser(f.Data[:f.Length])
			if state = max(state, progress); err != nil || state == complete && !e.alone {
				return err
			}
			if state == complete {
				limit.Reset(replyTail)
			}
		}
	}
}

// shortRequest puts a body behind its true length, and pads the frame with zeros (3.1.9).
func shortRequest(id uint32, body []byte) can.Frame {
	f := can.Frame{ID: id, Length: 8, Data: [8]byte{byte(len(body))}}
	copy(f.Data[1:], body)
	return f
}

func (l *canLink) command(ctx context.Context, subcommand byte, params ...byte) ([]byte, error) {
	return l.step(ctx, subcommand, params, nil)
}

// step sends a subcommand, and waits for a reply that goes on with prefix.
func (l *canLink) step(ctx context.Context, subcommand byte, params, prefix []byte) (reply []byte, err error) {
	err = l.run(ctx, exchange{
		what:    idCommand<<8 | message(subcommand),
		request: shortRequest(idCommand, commandBody(subcommand, params...)),
		writes:  subcommand != subGetClock,
		reply:   idCommandReply,
		parser: func(data []byte) (progress, error) {
			// The manual's lengths do not always fit the content, so they are not checked.
			rest, ours, err := commandReply(data[min(len(data), 1):], subcommand)
			if err == nil && (!ours || !bytes.HasPrefix(rest, prefix)) {
				return unrelated, nil
			}
			reply = bytes.TrimPrefix(rest, prefix)
			return complete, err
		},
	})
	return reply, err
}

// clockSteps cuts the time into the parts that CAN carries one by one. Reading
// the year takes the time from the clock, and setting the second applies it (3.1.9).
func clockSteps(t *clockBytes) [][]byte {
	return [][]byte{t[0:2], t[2:3], t[3:4], t[4:5], t[5:6], t[6:7]}
}

func (l *canLink) clock(ctx context.Context) (t clockBytes, err error) {
	err = l.clockTurn.during(ctx, func() error {
		for i, part := range clockSteps(&t) {
			number := []byte{byte(i + 1)}
			reply, err := l.step(ctx, subGetClock, number, number)
			if err != nil {
				return err
			}
			if copy(part, reply) < len(part) {
				return fmt.Errorf("the clock's reply is %w", damaged("it is too short"))
			}
		}
		return nil
	})
	return t, err
}

func (l *canLink) setClock(ctx context.Context, t clockBytes) error {
	return l.clockTurn.during(ctx, func() error {
		for i, part := range clockSteps(&t) {
			number := []byte{byte(i + 1)}
			echo, err := l.step(ctx, subSetClock, slices.Concat(number, part), number)
			if err != nil {
				return err
			}
			if !bytes.HasPrefix(echo, part) {
				return fmt.Errorf("%w step %d of 6 in setting its clock", errRefused, i+1)
			}
		}
		return nil
	})
}

func (l *canLink) ask(ctx context.Context, m message, module byte, values int) ([]byte, error) {
	if m == askSerial {
		return l.serial(ctx, module)
	}
	var data []byte
	e := exchange{what: m}
	if m.extended() {
		e.request = extendedRequest(m, module)
		e.reply, e.parser = e.request.ID+extendedReply, parseExtended(m, &data)
	} else {
		e.request = shortRequest(idQuery, queryBody(m, module, values))
		e.reply, e.parser = idQueryReply, parseQuery(m, module, values, &l.fromZero, &data)
	}
	if err := l.run(ctx, e); err != nil {
		return nil, err
	}
	return data, nil
}

// serial reads the number twice, since its frames have neither a count nor a CRC.
func (l *canLink) serial(ctx context.Context, module byte) ([]byte, error) {
	var readings [2][]byte
	for i := range readings {
		err := l.run(ctx, exchange{
			what: askSerial, request: shortRequest(idCommand, commandBody(subSerial, module)),
			reply: idCommandReply, parser: parseSerial(module, &readings[i]), alone: true,
		})
		if err != nil {
			return nil, err
		}
	}
	if !bytes.Equal(readings[0], readings[1]) {
		return nil, fmt.Errorf("the reply to %s is %w", askSerial, damaged("two readings differ"))
	}
	return readings[0], nil
}
