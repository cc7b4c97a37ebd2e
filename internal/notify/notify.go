// Package notify tells people of a site's alarms, by webhook, ntfy or mail, and
// sends heartbeats. It looks at the alarms once a second, so the control loop
// hands it nothing and never waits for it.
package notify

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/internal/config"
	"example.com/ems/internal/operator"
	"example.com/ems/sdk"
)

const (
	minRetry, maxRetry = 5 * time.Second, 5 * time.Minute
	sendTime           = 30 * time.Second
	// gatherTime lets the alarms of one cause, which come a poll or two apart, leave together.
	gatherTime = 3 * time.Second
	// maxSingle is how many waiting messages are sent one by one. More are sent as one.
	maxSingle = 3
	maxGroup  = 100
	// alarmAfter so many failures in a row, a receiver's trouble is an alarm.
	alarmAfter = 2
)

// Options are what a Notifier works with.
type Options struct {
	// Dir keeps what has been sent and what waits; "" keeps that until the daemon ends.
	Dir string
	// Alarms returns those that are active, and whether the control loop is deciding.
	Alarms func() (active []operator.Alarm, deciding bool)
	// Trouble is told why messages do not get out, or nil while they do.
	Trouble func(error)
	Log     hclog.Logger

	send func(context.Context, config.Receiver, Message) error // replaces the network, on virtual time
}

// A Notifier serves the receivers of one site.
type Notifier struct {
	Options

	mu       sync.Mutex
	outboxes map[string]*outbox // by the key of their receiver
	dirty    bool
	troubles map[int]error // by receiver, or diskTrouble
}

const diskTrouble = -1

// New returns a notifier. It touches no file.
func New(options Options) *Notifier {
	if options.send == nil {
		options.send = Send
	}
	return &Notifier{Options: options}
}

// Run serves the receivers until ctx ends. It can then be called again with
// others; those that stay are told nothing twice.
func (n *Notifier) Run(ctx context.Context, site string, receivers []config.Receiver) {
	n.mu.Lock()
	n.troubles = map[int]error{}
	n.mu.Unlock()
	if n.Trouble(nil); len(receivers) == 0 {
		return
	}
	var tasks sync.WaitGroup
	boxes := n.open(receivers)
	for i, r := range receivers {
		if r.Heartbeat > 0 {
			tasks.Go(func() { n.beat(ctx, i, site, r) })
		} else {
			tasks.Go(func() { n.deliver(ctx, i, site, r, boxes[i]) })
		}
	}
	var saver sync.WaitGroup // apart, so that a disk that hangs holds back no message
	saver.Go(func() {
		for sdk.Sleep(ctx, time.Second) == nil {
			n.save()
		}
		tasks.Wait()
		n.mu.Lock()
		n.dirty = n.dirty || slices.ContainsFunc(boxes, func(box *outbox) bool { return box != nil && len(box.Untold) > 0 })
		n.mu.Unlock()
		n.save()
	})
	for ticks := time.Tick(time.Second); ctx.Err() == nil; {
		active, _ := n.Alarms()
		n.mu.Lock()
		for i, box := range boxes {
			n.dirty = box != nil && box.observe(receivers[i], active, time.Now()) || n.dirty
		}
		n.mu.Unlock()
		select {
		case <-ticks:
		case <-ctx.Done():
		}
	}
	saver.Wait()
}

// deliver empties one outbox, in order. A message leaves it only once it is taken.
func (n *Notifier) deliver(ctx context.Context, index int, site string, r config.Receiver, box *outbox) {
	// A secret that cannot be read is known before the first alarm needs it.
	for err := Check(r); err != nil; err = Check(r) {
		if n.note(index, fmt.Errorf("%s: %w", Describe(r), err)); sdk.Sleep(ctx, minRetry) != nil {
			return
		}
	}
	n.note(index, nil)
	for failures := 0; sdk.Sleep(ctx, time.Second) == nil; {
		n.mu.Lock()
		events := box.next(time.Now())
		n.mu.Unlock()
		if len(events) == 0 {
			continue
		}
		err := n.attempt(ctx, r, newMessage(site, events))
		if _, partly := errors.AsType[partlySent](err); err == nil || partly {
			if partly {
				err = fmt.Errorf("%s: %w", Describe(r), err)
			}
			n.mu.Lock()
			box.sent(len(events))
			n.dirty, failures = true, 0
			n.mu.Unlock()
			n.note(index, err)
		} else if ctx.Err() == nil && !n.worksAround(r, box, events, err) {
			failures++
			n.failed(index, r, failures, err)
			_ = sdk.Sleep(ctx, min(minRetry<<min(failures-1, 10), maxRetry))
		}
	}
}

// worksAround reports whether the receiver has refused this very message, and another can be tried at once.
func (n *Notifier) worksAround(r config.Receiver, box *outbox, events []Event, err error) bool {
	if _, refused := errors.AsType[contentRefused](err); !refused {
		return false
	}
	n.mu.Lock()
	givenUp := box.refused(len(events))
	n.dirty = n.dirty || givenUp
	n.mu.Unlock()
	if givenUp {
		n.Log.Error(Describe(r)+" accepts other messages, but not this one, so it is dropped", "message", events[0].headline(), "error", err)
	}
	return givenUp || len(events) > 1
}

// beat is silent while the control loop stands still, which is what the monitor should notice.
func (n *Notifier) beat(ctx context.Context, index int, site string, r config.Receiver) {
	for failures, pause := 0, time.Second; sdk.Sleep(ctx, pause) == nil; {
		if _, deciding := n.Alarms(); !deciding {
			pause = time.Second
			continue
		}
		if err := n.attempt(ctx, r, Message{Site: site}); err == nil {
			failures, pause = 0, r.Heartbeat
			n.note(index, nil)
		} else if ctx.Err() == nil {
			failures++
			pause = min(minRetry<<min(failures-1, 10), maxRetry, r.Heartbeat)
			n.failed(index, r, failures, err)
		}
	}
}

// attempt lets a message that is on its way finish for a moment after ctx ends, so that it is not sent twice.
func (n *Notifier) attempt(ctx context.Context, r config.Receiver, m Message) error {
	limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), sendTime)
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, cancel) })()
	return n.send(limited, r, m)
}

func (n *Notifier) failed(index int, r config.Receiver, failures int, err error) {
	err = fmt.Errorf("%s: %w; ems will try again", Describe(r), err)
	if failures == 1 {
		n.Log.Warn("cannot notify " + err.Error())
	} else if failures >= alarmAfter {
		n.note(index, err)
	}
}

func (n *Notifier) note(index int, err error) {
	n.mu.Lock()
	if err == nil && n.troubles[index] == nil {
		n.mu.Unlock()
		return
	}
	n.troubles[index] = err
	var all []error
	for _, i := range slices.Sorted(maps.Keys(n.troubles)) {
		all = append(all, n.troubles[i])
	}
	n.mu.Unlock()
	n.Trouble(errors.Join(all...))
}
