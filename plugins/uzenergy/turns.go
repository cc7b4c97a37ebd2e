package uzenergy

import (
	"context"

	"example.com/ems/sdk"
)

// A turn is a lock whose wait can be cancelled. Waiters are served in order.
type turn chan struct{}

func newTurn() turn { return make(turn, 1) }

func (t turn) during(ctx context.Context, do func() error) error {
	select {
	case t <- struct{}{}:
		defer func() { <-t }()
		return do()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// turns lets one request at a time onto a link. Background requests queue apart,
// so however many there are, a poll or a command waits for one of them at most.
type turns struct{ queue, series, wire turn }

func newTurns() turns { return turns{newTurn(), newTurn(), newTurn()} }

func (t turns) request(ctx context.Context, do func() error) error {
	send := func() error { return t.wire.during(ctx, do) }
	if sdk.PriorityOf(ctx) > sdk.Background {
		return send()
	}
	return t.queue.during(ctx, func() error { return t.series.during(ctx, send) })
}

// poll keeps background requests, but not commands, from coming between those of do.
func (t turns) poll(ctx context.Context, do func(context.Context) error) error {
	return t.series.during(ctx, func() error { return do(sdk.WithPriority(ctx, sdk.Polling)) })
}
