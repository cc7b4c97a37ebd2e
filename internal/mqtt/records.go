package mqtt

import (
	"context"
	"fmt"

	"example.com/ems/internal/mqtt/broker"
	"example.com/ems/sdk"
)

const recordBatch = 100

// An Outbox holds interval records on disk until they have been sent.
type Outbox interface {
	// Unsent returns the payloads of the oldest records, up to limit, and a
	// function that marks those as sent for good.
	Unsent(ctx context.Context, limit int) (payloads [][]byte, sent func() error, err error)
}

// sendRecords marks records as sent only after the broker has acknowledged them.
// A crash in between repeats them, and loses none.
func (s *session) sendRecords(ctx context.Context) error {
	for {
		var count int
		var err error
		if s.echoed.Load() {
			count, err = s.sendBatch(ctx)
			if ctx.Err() != nil || s.conn.Err() != nil {
				return err
			}
			if err != nil {
				err = fmt.Errorf("interval records are not being sent: %w", err)
			}
			s.Engine.SetAlarm("mqtt_records", err)
		}
		pause := 5 * s.tick
		switch {
		case err != nil:
			pause *= 12 // a cursor that cannot be stored repeats its batch each time
		case count == recordBatch:
			pause = 0
		case !s.echoed.Load():
			pause = s.tick
		}
		if sdk.Sleep(ctx, pause) != nil {
			return ctx.Err()
		}
	}
}

func (s *session) sendBatch(ctx context.Context) (int, error) {
	payloads, sent, err := s.Outbox.Unsent(ctx, recordBatch)
	if err != nil || len(payloads) == 0 {
		return 0, err
	}
	messages := make([]broker.Message, len(payloads))
	for i, payload := range payloads {
		messages[i] = broker.Message{Topic: s.topics.Records(), Payload: payload, QoS: 1}
	}
	if err := s.conn.Publish(ctx, messages...); err != nil {
		return 0, err
	}
	return len(payloads), sent()
}
