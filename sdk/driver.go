package sdk

import (
	"context"
	"errors"
	"slices"
)

// A Driver speaks one vendor's protocol.
type Driver interface {
	// Describe checks the configuration and lists the points that such a device
	// offers. It does no I/O, so a site can be checked offline. Given the zero
	// Config it lists the points of every family that the driver knows, and
	// only then may a name come twice.
	Describe(Config) (Catalog, error)

	// Open prepares a device. The SDK calls it again, with back-off, until it
	// succeeds.
	Open(context.Context, Config) (Device, error)
}

// A Device is one open device. Its methods are called concurrently, so that a
// write toward safety need not wait for a poll; only Read never overlaps itself.
type Device interface {
	// Read returns the points polled [Fast]. A point that the sample leaves out
	// keeps its last value until that is stale. After an error the SDK polls
	// the same Device again, unless the error wraps [ErrReopen].
	Read(context.Context) (Sample, error)

	// Write carries out a command whose point, class and range have been checked.
	Write(context.Context, Command) error

	// Close ends all that the device has started. A Write or Fetch may still be
	// under way, and must not start anything anew.
	Close() error
}

// A Fetcher is a Device with points that are not polled [Fast]. The SDK calls
// Fetch, at [Background] priority, for Slow and Once points when they are due,
// for points that a policy reads, and for an operator.
type Fetcher interface {
	// Fetch reads the named points. A name with empty brackets, such as
	// "pile[].soc", stands for every member that the device really has.
	// A point that cannot be read is unknown in the sample; an error means that
	// the device did not answer, and may come with the part that was read.
	Fetch(ctx context.Context, names []string) (Sample, error)
}

// A Notifier is a Device that hears news between polls, as on a CAN bus.
type Notifier interface {
	// Changed delivers when a limit or a flag has changed. The SDK then calls
	// Read without waiting for the next poll.
	Changed() <-chan struct{}
}

// A Recycler is a Device that keeps no sample that its Read has returned. The SDK
// then empties each for a later poll of a register map, which spares a large site much garbage.
type Recycler interface {
	// RecycleSamples only marks the type, and is never called.
	RecycleSamples()
}

// ErrReopen asks the SDK to close the device and open it again, when an error
// from Read wraps it. The modbus and can packages reconnect by themselves.
var ErrReopen = errors.New("the device must be opened again")

// ErrReadOnly is wrapped by a link that refuses to send something, because of
// [Config.ReadOnly] or because it is a replayed log.
var ErrReadOnly = errors.New("the link is read-only")

// A Sample holds values by point name. Members of a repeated block are indexed
// from 1, as in "pile[2].soc".
type Sample map[string]Value

// Raise adds alarms to the sample's point "alarms", each name once.
func (s Sample) Raise(alarms ...string) {
	if len(alarms) == 0 {
		return
	}
	names, _ := s["alarms"].Names()
	for _, name := range alarms {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	s["alarms"] = NamesValue(names...)
}

// A Command is one write to a point.
type Command struct {
	Point string
	Value Value // unknown for a release, and for an action that takes no argument

	// Cause says why the command is sent. Only a Managed point sees a cause
	// other than Set.
	Cause Cause
	// Reassert comes with a Set of the value that is held already. The engine has
	// seen that the device does not follow it, so no pause may hold the write back.
	Reassert bool

	// Data is the file given to a point of type File.
	Data []byte

	// Progress reports how far a long command has come. It is never nil when
	// the SDK calls Write.
	Progress func(done, total int)
}

// Cause is the reason for a [Command].
type Cause uint8

// The causes of a command.
const (
	// Set gives the point a new value, or runs an action.
	Set Cause = iota
	// Renew repeats a held value after each Read. The driver writes only what
	// the device needs: a timer to rearm, or a command that it has forgotten.
	Renew
	// Release says that the last rule has let go of the control.
	Release
	// Expire says that the lease has ended, because the engine died, hung or stopped.
	Expire
)

// Priority orders the requests that wait for one link.
type Priority int8

// The priorities, lowest first.
const (
	Background Priority = iota - 1 // Fetch, settings and firmware
	Polling                        // Read
	Commanding                     // a write to a control
	Safety                         // a write toward safety: no interval or budget may hold it back
)

type priorityKey struct{}

// WithPriority returns a context whose requests wait at priority p.
func WithPriority(ctx context.Context, p Priority) context.Context {
	return context.WithValue(ctx, priorityKey{}, p)
}

// PriorityOf returns the priority of ctx, which is [Polling] unless set.
func PriorityOf(ctx context.Context) Priority {
	p, _ := ctx.Value(priorityKey{}).(Priority)
	return p
}
