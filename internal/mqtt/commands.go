package mqtt

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/ems/internal/config"
	"example.com/ems/internal/mqtt/broker"
	"example.com/ems/internal/mqtt/wire"
	"example.com/ems/internal/operator"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

const (
	actor       = "mqtt"
	maxCommand  = 2048
	maxAnswered = 256
	outcomeTime = 15 * time.Second
)

// obey answers commands, one after the other.
func (s *session) obey(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case m := <-s.commands:
			if err := s.unmask(ctx, &m); err != nil {
				return err
			}
			reply, _ := json.Marshal(s.answer(ctx, m, time.Now())) // it has nothing that could fail
			if err := s.conn.Publish(ctx, broker.Message{Topic: s.topics.Reply(), Payload: reply, QoS: 1}); err != nil {
				return err
			}
		}
	}
}

// unmask sets m.Retain if m was published so. MQTT 3.1.1 hides that from those who
// were subscribed already, so we subscribe again and see what the broker has in
// store. The time that this takes also bounds how fast commands can fill the log.
func (s *session) unmask(ctx context.Context, m *broker.Message) error {
	if m.Retain {
		return nil
	}
	return s.conn.Retained(ctx, func(kept broker.Message) {
		m.Retain = m.Retain || bytes.Equal(kept.Payload, m.Payload)
	}, s.topics.Command())
}

func (b *Bridge) answer(ctx context.Context, m broker.Message, now time.Time) wire.Reply {
	c, err := decodeCommand(m.Payload)
	if m.Retain {
		err = errors.New("a retained command is ignored; publish it without the retain flag")
	}
	if i := slices.IndexFunc(b.answered, func(r wire.Reply) bool { return r.ID == c.ID }); err == nil && i >= 0 {
		return b.answered[i]
	}
	var length time.Duration
	if err == nil {
		length, err = b.admit(c, now)
	}
	if err != nil {
		action := operator.Action{Actor: actor, Kind: "param", Target: cmp.Or(c.Override, c.Param)}
		if c.Override != "" {
			action.Kind = "override"
		} else if c.StopAll != nil {
			action.Kind = map[bool]string{true: "stop", false: "resume"}[*c.StopAll]
		}
		if c.Value.Known() {
			action.Value = c.Value.String()
		}
		b.Record(action.Ended(err))
		return wire.Reply{ID: c.ID, Error: err.Error()}
	}
	reply, err := b.carryOut(ctx, c, length)
	if reply.ID, reply.OK = c.ID, err == nil; err != nil {
		reply.Error = err.Error()
	} else if c.ID != "" {
		b.answered = append(b.answered[max(len(b.answered)+1-maxAnswered, 0):], reply)
	}
	return reply
}

func decodeCommand(payload []byte) (c wire.Command, err error) {
	if len(payload) > maxCommand {
		return c, fmt.Errorf("a command has at most %d bytes", maxCommand)
	}
	if err = json.Unmarshal(payload, &c); err == nil {
		// A key that we passed over, such as a misspelled "for", would change what is done.
		strict := json.NewDecoder(bytes.NewReader(payload))
		strict.DisallowUnknownFields()
		err = strict.Decode(&c)
	}
	switch {
	case err != nil:
		return c, fmt.Errorf(`a command is JSON, such as {"param": "peak-shaving.peak", "value": "40kW", "expires": UNIX_TIME}: %w`, err)
	case c.StopAll != nil:
		if c != (wire.Command{ID: c.ID, StopAll: c.StopAll, Expires: c.Expires}) {
			return c, errors.New(`beside "stop_all", a command has only "id" and "expires"`)
		}
	case (c.Param == "") == (c.Override == ""):
		return c, errors.New(`a command has either "param" or "override", or else "stop_all"`)
	case c.Value.Known() == c.Reset:
		return c, errors.New(`a command has either "value" or "reset": true`)
	case c.For.Known() && (c.Override == "" || c.Reset):
		return c, errors.New(`"for" applies only when you set an override`)
	}
	return c, nil
}

// admit checks that c is allowed and in time, and returns how long an override lasts.
func (b *Bridge) admit(c wire.Command, now time.Time) (length time.Duration, err error) {
	allowed := b.config.Commands
	if _, listed := allowed.Params[c.Param]; c.Param != "" && !listed {
		return 0, fmt.Errorf("%q is not listed under mqtt.commands.params in the site file", c.Param)
	}
	if c.Override != "" && !slices.Contains(allowed.Overrides, c.Override) {
		return 0, fmt.Errorf("%q is not listed under mqtt.commands.overrides in the site file", c.Override)
	}
	if c.StopAll != nil && !config.Of(b.Operator.Site()).StopOverMQTT {
		return 0, errors.New("mqtt.commands.stop_all is not set in the site file")
	}
	expires, err := parseTime(c.Expires, now.In(b.Operator.Site().Location))
	clock := now.UTC().Format(time.RFC3339)
	switch {
	case err != nil:
		return 0, errors.New(`a command needs "expires", in Unix time or RFC 3339, so that it cannot act late`)
	case !now.Before(expires):
		return 0, fmt.Errorf("the command expired at %s; the site's clock reads %s", expires.UTC().Format(time.RFC3339), clock)
	case expires.Sub(now) > wire.MaxLife:
		return 0, fmt.Errorf("a command must expire within %s; the site's clock reads %s", operator.FormatDuration(wire.MaxLife), clock)
	case !c.For.Known():
		return min(operator.DefaultOverride, allowed.LongestOverride), nil
	}
	if length, err = text.ParseDuration(c.For.String()); err == nil && length > allowed.LongestOverride {
		err = fmt.Errorf("an override lasts at most %s here; see mqtt.commands.longest_override", operator.FormatDuration(allowed.LongestOverride))
	}
	return length, err
}

func (b *Bridge) carryOut(ctx context.Context, c wire.Command, length time.Duration) (wire.Reply, error) {
	var err error
	switch {
	case c.StopAll != nil:
		return wire.Reply{Value: sdk.BoolValue(*c.StopAll)}, b.stopAll(ctx, *c.StopAll)
	case c.Override != "" && c.Reset:
		return wire.Reply{}, b.Operator.ResetOverride(actor, c.Override)
	case c.Override != "":
		o, err := b.Operator.SetOverride(actor, c.Override, c.Value, length)
		return wire.Reply{Value: o.Value, Unit: o.Unit, Until: o.Until}, err
	case c.Reset:
		err = b.Operator.ResetParam(actor, c.Param)
	default:
		err = b.Operator.SetParam(actor, c.Param, c.Value.String())
	}
	p, _ := b.Operator.Param(c.Param) // if there is none, err says so
	return wire.Reply{Value: p.Value, Unit: p.Unit}, err
}

// stopAll also fails if the stop is in force, but has not reached an inverter.
func (b *Bridge) stopAll(ctx context.Context, stop bool) error {
	unsaved := b.Operator.SetStopAll(actor, stop)
	if !stop || unsaved != nil && !errors.Is(unsaved, operator.ErrNotSaved) {
		return unsaved
	}
	ctx, cancel := context.WithTimeout(ctx, outcomeTime)
	defer cancel()
	if _, err := b.Operator.Outcome(ctx); err != nil {
		return errors.New("the stop is accepted, but the control loop has not applied it yet")
	}
	status, _ := operator.AwaitStop(ctx, func(context.Context) (operator.Status, error) { return b.Operator.Status(), nil })
	if unreached := slices.Sorted(maps.Keys(status.Unstopped())); len(unreached) > 0 {
		return errors.Join(fmt.Errorf("the stop is in force, but has not reached %s", strings.Join(unreached, ", ")), unsaved)
	}
	return unsaved
}
