package mqtt

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/mqtt/broker"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

const (
	// clockSlack is how far ahead of ours a sender's clock may be.
	clockSlack = 5 * time.Second
	// grace is the longest that an input has for its first value, before it is an alarm.
	grace = 30 * time.Second
)

// inputs turns messages into values of points.
type inputs struct {
	site    *site.Site
	engine  Engine
	byTopic map[string][]*input

	mu  sync.Mutex
	all []*input
}

type input struct {
	site.Input
	point   sdk.Point
	at      time.Time // when the value in the model was true
	known   bool
	problem error // with the last message
}

func newInputs(s *site.Site, engine Engine) *inputs {
	in := &inputs{site: s, engine: engine, byTopic: map[string][]*input{}}
	for _, config := range s.MQTT.Inputs {
		i := &input{Input: config}
		i.point, _ = config.Device.Catalog.Lookup(config.Point)
		in.all, in.byTopic[i.Topic] = append(in.all, i), append(in.byTopic[i.Topic], i)
	}
	return in
}

func (in *inputs) topics() []string { return slices.Sorted(maps.Keys(in.byTopic)) }

func (in *inputs) receive(m broker.Message, now time.Time) {
	takers := in.byTopic[m.Topic]
	if len(takers) == 0 {
		return
	}
	p := newPayload(m.Payload)
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, i := range takers {
		if value, at, news := i.take(p, m.Retain, now, in.site.Location); news {
			i.at, i.known = at, value.Known()
			in.engine.Feed(i.Device, sdk.Sample{i.Point: value}, at)
		}
	}
}

// take returns what a message says of the point. One that says nothing of it, or
// nothing newer, leaves the last value to age; one that says nonsense ends it.
func (i *input) take(p *payload, retained bool, now time.Time, zone *time.Location) (value sdk.Value, at time.Time, news bool) {
	raw, err := p.find(i.Field)
	if i.problem = err; err != nil {
		return value, now, !retained && !errors.Is(err, text.ErrNoField)
	}
	if at, i.problem = i.timeOf(p, retained, now, zone); i.problem != nil || at.Before(i.at) {
		return value, at, false
	}
	value, i.problem = convert(raw, i.point, i.Scale)
	return value, at, true
}

func (i *input) timeOf(p *payload, retained bool, now time.Time, zone *time.Location) (time.Time, error) {
	if i.Time == "" && retained {
		return now, errors.New("only a retained value of unknown age has arrived; publish more often than max_age, or name the payload's `time`")
	} else if i.Time == "" {
		return now, nil
	}
	raw, err := p.find(i.Time)
	if err != nil {
		return now, err
	}
	stamp, err := parseTime(raw, now.In(zone))
	switch age := now.Sub(stamp); {
	case err != nil:
		return now, err
	case age < -clockSlack:
		return now, fmt.Errorf("its time, %s, is in the future; set the sender's clock", stamp.Format(time.RFC3339))
	case age > i.MaxAge:
		return now, fmt.Errorf("its time, %s, is older than max_age", stamp.Format(time.RFC3339))
	default:
		return now.Add(-max(age, 0)), nil // which goes on ageing by the monotonic clock
	}
}

// watch keeps the alarm "mqtt_input" true until ctx ends.
func (in *inputs) watch(ctx context.Context, tick time.Duration) {
	for began := time.Now(); len(in.all) > 0 && sdk.Sleep(ctx, tick) == nil; {
		in.engine.SetAlarm("mqtt_input", in.problems(began, time.Now()))
	}
}

// problems says why points are unknown. Silence alone is a problem only for the
// grid meter: a car that is away is not.
func (in *inputs) problems(began, now time.Time) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	var all []error
	for _, i := range in.all {
		if i.known && now.Sub(i.at) <= i.MaxAge || now.Sub(began) < min(i.MaxAge, grace) {
			continue
		}
		problem := i.problem
		if problem == nil && i.Device == in.site.Grid.Meter && i.Point == "grid_power" {
			problem = fmt.Errorf("no value for %s", i.MaxAge)
		}
		if problem != nil && len(all) < 10 {
			all = append(all, fmt.Errorf("%s.%s, from %s: %w", i.Device.Name, i.Point, i.Topic, problem))
		}
	}
	return errors.Join(all...)
}
