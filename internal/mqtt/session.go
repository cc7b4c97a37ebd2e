package mqtt

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/ems/internal/mqtt/broker"
	"example.com/ems/internal/mqtt/wire"
)

const (
	maxMessage = 1 << 20
	maxWaiting = 16 // commands; more are dropped
	echoTime   = 10 * time.Second
)

// A session is one connection, from "online" to "offline".
type session struct {
	*Bridge
	conn     *broker.Conn
	commands chan broker.Message

	// A broker may acknowledge what its ACL makes it drop. Only our own status coming
	// back shows that our messages get through.
	echoed atomic.Bool
	// belied is set when the status is "offline" though we are not: in a cluster,
	// the last will of an earlier connection can come late.
	belied atomic.Bool
	reborn atomic.Bool // Home Assistant has started
}

func (b *Bridge) connect(ctx context.Context) (_ *session, err error) {
	s := &session{Bridge: b, commands: make(chan broker.Message, maxWaiting)}
	s.conn, err = broker.Dial(ctx, b.config.Broker, broker.Options{
		// Always the same, so that the broker ends a dead connection before it takes the new one.
		ClientID: wire.Escape(b.config.Prefix) + "-" + wire.Escape(b.Operator.Site().Name),
		Will:     b.status(wire.Offline), Largest: maxMessage, Receive: s.receive,
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (b *Bridge) status(word string) broker.Message {
	return broker.Message{Topic: b.topics.Status(), Payload: []byte(word), QoS: 1, Retain: true}
}

// run returns why the connection ended. On probation, the alarm of earlier
// connections stays until this one has lasted.
func (s *session) run(parent context.Context, probation bool) error {
	defer s.leave()
	filters := append(s.inputs.topics(), s.topics.Status(), s.topics.Command())
	if s.config.HomeAssistant != "" {
		filters = append(filters, s.birthTopic())
	}
	refused := s.conn.Subscribe(parent, filters...)
	if refused != nil && !errors.Is(refused, broker.ErrRefused) {
		return refused
	}
	if err := s.conn.Publish(parent, s.status(wire.Online)); err != nil {
		return err
	}
	tasks, ctx := errgroup.WithContext(parent)
	tasks.Go(func() error { return s.attend(ctx, refused, probation) })
	tasks.Go(func() error { return s.report(ctx) })
	tasks.Go(func() error { return s.obey(ctx) })
	if s.Outbox != nil {
		tasks.Go(func() error { return s.sendRecords(ctx) })
	}
	return tasks.Wait()
}

// leave says "offline" itself, or else has the broker say it.
func (s *session) leave() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if s.conn.Err() == nil && s.conn.Publish(ctx, s.status(wire.Offline)) == nil {
		s.conn.Close()
	}
	s.conn.Abandon()
}

// attend keeps the status and the alarm "mqtt" true.
func (s *session) attend(ctx context.Context, refused error, probation bool) error {
	for began := time.Now(); ; {
		problem := refused
		if !s.echoed.Load() && time.Since(began) > echoTime {
			problem = fmt.Errorf("the broker does not deliver %s; %s", s.topics.Status(), s.accessHint())
		}
		if !probation || time.Since(began) >= soundTime {
			s.Engine.SetAlarm("mqtt", problem)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.conn.Done():
			return s.conn.Err()
		case <-time.After(s.tick):
		}
		if s.belied.Swap(false) || !s.echoed.Load() {
			if err := s.conn.Publish(ctx, s.status(wire.Online)); err != nil {
				return err
			}
		}
	}
}

func (s *session) birthTopic() string { return s.config.HomeAssistant + "/status" }

// receive does not wait for the broker, whose answers would be stuck behind it.
func (s *session) receive(m broker.Message) {
	s.inputs.receive(m, time.Now())
	switch live := !m.Retain; {
	case m.Topic == s.topics.Command() && len(m.Payload) > 0:
		// Cut, it is still too long, and takes no room while it waits.
		m.Payload = append([]byte{}, m.Payload[:min(len(m.Payload), maxCommand+1)]...)
		select {
		case s.commands <- m:
		default:
		}
	case m.Topic == s.topics.Status() && live && string(m.Payload) == wire.Online:
		s.echoed.Store(true)
	case m.Topic == s.topics.Status() && live:
		s.belied.Store(true)
	case m.Topic == s.birthTopic() && live && string(m.Payload) == "online":
		s.reborn.Store(true)
	}
}
