package mqtt

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/mqtt/broker"
	"example.com/ems/internal/mqtt/homeassistant"
	"example.com/ems/internal/mqtt/wire"
	"example.com/ems/internal/operator"
	"example.com/ems/sdk"
)

// A reporter keeps the retained topics up to date during one session.
type reporter struct {
	*session
	last operator.Status // as last reported
	due  time.Time
	// held has the topics that are sent only when they change, with what the broker holds.
	held       map[string][]byte
	discovered []string // the topics of discovery on the broker
}

// report publishes everything once an interval, and news within a tick.
func (s *session) report(ctx context.Context) error {
	r := &reporter{session: s, held: map[string][]byte{}}
	if err := r.sweep(ctx); err != nil {
		return err
	}
	ticker := time.NewTicker(s.tick)
	defer ticker.Stop()
	for {
		if status := s.Operator.Status(); status.Cycles > 0 {
			if err := s.conn.Publish(ctx, r.messages(status)...); err != nil {
				return err
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
	}
}

// sweep finds what an earlier site file left on the broker. Asking the broker
// needs no memory of our own, so it works on a replaced controller too.
func (r *reporter) sweep(ctx context.Context) error {
	filters, current := []string{r.topics.EveryDevice()}, map[string]bool{}
	if r.config.HomeAssistant != "" {
		filters = append(filters, homeassistant.Filter(r.Operator.Site()))
	}
	for _, d := range r.Operator.Site().Devices {
		current[r.topics.Device(d.Name)] = true
	}
	var gone []broker.Message
	err := r.conn.Retained(ctx, func(m broker.Message) {
		switch isDevice := broker.Matches(filters[0], m.Topic); {
		case isDevice && !current[m.Topic]:
			gone = append(gone, withdrawal(m.Topic))
		case !isDevice && homeassistant.Ours(r.topics, m.Payload):
			r.discovered = append(r.discovered, m.Topic)
		}
	}, filters...)
	if errors.Is(err, broker.ErrRefused) {
		r.Log.Warn("cannot clear the topics of removed devices", "error", err)
	} else if err != nil {
		return err
	}
	if err := r.conn.Unsubscribe(ctx, filters...); err != nil {
		return err
	}
	return r.conn.Publish(ctx, gone...)
}

func withdrawal(topic string) broker.Message {
	return broker.Message{Topic: topic, QoS: 1, Retain: true}
}

func (r *reporter) messages(status operator.Status) (out []broker.Message) {
	add := func(topic string, qos byte, payload any) {
		data, err := json.Marshal(payload)
		if err != nil {
			r.Log.Error("cannot publish", "topic", topic, "error", err)
		} else if qos == 0 || !bytes.Equal(data, r.held[topic]) {
			out = append(out, broker.Message{Topic: topic, Payload: data, QoS: qos, Retain: true})
		}
		if qos > 0 {
			r.held[topic] = data
		}
	}
	if r.reborn.Swap(false) {
		r.held, r.last, r.due = map[string][]byte{}, operator.Status{}, time.Time{}
	}
	if r.config.HomeAssistant != "" && (r.last.Cycles == 0 || status.Checksum != r.last.Checksum) {
		entities := homeassistant.Discover(r.Operator.Site(), status)
		for _, topic := range r.discovered {
			if _, stays := entities[topic]; !stays {
				out = append(out, withdrawal(topic))
				delete(r.held, topic)
			}
		}
		r.discovered = slices.Sorted(maps.Keys(entities))
		for _, topic := range r.discovered {
			add(topic, 1, entities[topic])
		}
	}

	due := !time.Now().Before(r.due)
	if !due && !isNews(r.last, status) {
		return out
	}
	r.last = status
	now := status.Time.Truncate(time.Millisecond)
	state := wire.State{
		Format: wire.Format, Time: now, Version: status.Version, Checksum: status.Checksum,
		Shadow: status.Shadow, StopAll: status.StopAll, Alarms: []string{}, Points: status.Site, Energy: r.energy.total(),
	}
	for _, alarm := range status.Alarms {
		state.Alarms = append(state.Alarms, alarm.Source+"."+alarm.Name)
	}
	params := sdk.Sample{}
	for _, p := range status.Params {
		params[p.Name] = p.Value
	}
	add(r.topics.Alarms(), 1, wire.Alarms{Active: status.Alarms})
	add(r.topics.Params(), 1, params)
	add(r.topics.Decision(), 0, wire.Decision{Time: now, Commands: status.Commands, Suspended: status.Suspended, Overrides: status.Overrides})
	add(r.topics.State(), 0, state)
	if due {
		r.due = time.Now().Add(r.config.Interval - r.tick/2)
		values := r.Operator.State().Devices
		for _, d := range r.Operator.Site().Devices {
			if d.Physical() {
				add(r.topics.Device(d.Name), 0, wire.Device{Time: now, Points: published(d, values[d.Name])})
			}
		}
	}
	return out
}

func published(d *site.Device, values sdk.Sample) sdk.Sample {
	points := sdk.Sample{}
	for _, p := range wire.Points(d) {
		points[p.Name] = values[p.Name]
	}
	return points
}

// isNews reports whether anything but amounts has changed.
func isNews(before, now operator.Status) bool {
	return before.Checksum != now.Checksum || before.StopAll != now.StopAll ||
		before.Site["curtailing"] != now.Site["curtailing"] || before.Site["on_generator"] != now.Site["on_generator"] ||
		!slices.EqualFunc(before.Commands, now.Commands, func(a, b engine.Command) bool { return a.Device == b.Device && a.SameReason(b) }) ||
		!slices.EqualFunc(before.Suspended, now.Suspended, func(a, b engine.Suspension) bool { return *a.Rule == *b.Rule && a.Target == b.Target }) ||
		!slices.EqualFunc(before.Alarms, now.Alarms, func(a, b operator.Alarm) bool { return a.Source == b.Source && a.Name == b.Name }) ||
		!slices.Equal(before.Params, now.Params) || !slices.Equal(before.Overrides, now.Overrides)
}
