package can

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"go.einride.tech/can"

	"example.com/ems/sdk"
)

// A Frame is a classic CAN frame. An id above 0x7FF needs IsExtended.
type Frame = can.Frame

const (
	dialTimeout = 5 * time.Second
	sendTimeout = time.Second
	firstPause  = 100 * time.Millisecond
	lastPause   = 2 * time.Second
)

// A Bus is a connection to a CAN bus that mends itself. It is safe for concurrent use.
type Bus struct {
	config sdk.Config
	name   string
	link   link // nil in a replay
	hear   func(Frame)

	outbox chan outgoing
	stop   context.CancelFunc
	done   chan struct{}

	mu        sync.Mutex
	down      error     // why there is no connection
	offSince  time.Time // when the controller went bus-off; zero unless it is
	lastHeard time.Time
}

// outgoing is a frame on its way to whichever connection is up.
type outgoing struct {
	frame  Frame
	result chan error
}

// Open connects to the bus that config.Link names, and from then on reconnects
// by itself. It calls hear with each valid frame, in order and from one
// goroutine; hear must not block. ctx bounds only the first connection.
func Open(ctx context.Context, config sdk.Config, hear func(Frame)) (*Bus, error) {
	live, log, err := parse(config.Link)
	if err != nil {
		return nil, err
	}
	if config.Log == nil {
		config.Log = hclog.NewNullLogger()
	}
	b := &Bus{config: config, link: live, hear: hear, outbox: make(chan outgoing), done: make(chan struct{})}
	var run func(context.Context)
	if live == nil {
		err = log.load(config)
		b.name, run = log.path, func(ctx context.Context) { b.setDown(log.play(ctx, b)) }
	} else {
		var conn io.ReadWriteCloser
		conn, err = b.dial(ctx)
		b.name, run = live.String(), func(ctx context.Context) { b.stayConnected(ctx, conn) }
	}
	if err != nil {
		return nil, err
	}
	ctx, b.stop = context.WithCancel(context.WithoutCancel(ctx))
	go func() {
		defer close(b.done)
		run(ctx)
	}()
	return b, nil
}

// String names the interface, gateway, port or file, for messages.
func (b *Bus) String() string { return b.name }

// Err says why no frames can arrive at present and what to check, or is nil.
func (b *Bus) Err() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.down == nil && !b.offSince.IsZero() {
		return fmt.Errorf("%s is bus-off; check the bit rate, the wiring and both terminators, and give the interface restart-ms", b)
	}
	return b.down
}

// Send transmits a frame that commands something or keeps it alive.
// Config.ReadOnly forbids it.
func (b *Bus) Send(ctx context.Context, f Frame) error {
	if b.config.ReadOnly {
		return fmt.Errorf("%w, so frame %03X was not sent", sdk.ErrReadOnly, f.ID)
	}
	return b.Ask(ctx, f)
}

// Ask transmits a frame that only asks for data, which Config.ReadOnly allows.
// Like Send, it fails within a second if the link is down: no frame is kept for later.
func (b *Bus) Ask(ctx context.Context, f Frame) error {
	if err := errors.Join(f.Validate(), ctx.Err()); err != nil {
		return err
	}
	if b.link == nil {
		return fmt.Errorf("%w: %s is a replayed log", sdk.ErrReadOnly, b)
	}
	limit := time.NewTimer(sendTimeout)
	defer limit.Stop()
	out := outgoing{f, make(chan error, 1)}
	for outbox := b.outbox; ; {
		select {
		case outbox <- out:
			outbox = nil
		case err := <-out.result:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-b.done:
			return fmt.Errorf("%s is closed", b)
		case <-limit.C:
			if err := b.Err(); err != nil {
				return err
			}
			return fmt.Errorf("%s accepted no frame in %s", b, sendTimeout)
		}
	}
}

// Close disconnects. When it returns, hear is not called again.
func (b *Bus) Close() error {
	b.stop()
	<-b.done
	return nil
}

func (b *Bus) heard(f Frame) {
	b.mu.Lock()
	b.lastHeard, b.offSince = time.Now(), time.Time{}
	b.mu.Unlock()
	// Gateways leave the bytes of earlier frames behind a short one.
	clear(f.Data[f.Length:])
	b.trace(false, f)
	b.hear(f)
}

func (b *Bus) busOff(off bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !off {
		b.offSince = time.Time{}
	} else if b.offSince.IsZero() {
		b.offSince = time.Now()
	}
}

func (b *Bus) setDown(err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.down = err
}

// trace gives the same bytes on every link: a big-endian id, then the data.
func (b *Bus) trace(sent bool, f Frame) {
	if b.config.Trace == nil {
		return
	}
	raw := binary.BigEndian.AppendUint32(nil, f.ID)
	if !f.IsExtended {
		raw = raw[2:]
	}
	b.config.Trace(sent, append(raw, f.Data[:f.Length]...), f.String())
}
