package modbus

import (
	"bytes"
	"slices"
	"time"

	"example.com/ems/sdk/modbus/internal/wire"
)

// A ledger knows which replies a unit on a serial line may still send.
//
// A reply to a read shows only its shape: the function and the length. Waiting
// cannot rule out a late one, but order can, because a unit answers in the order
// that it was asked. So a read whose shape is still owed is sent only after a
// fence, a small read of another shape, has been answered.
type ledger struct {
	owed []debt // oldest first

	request, reply []byte // the last read that was answered
	answered       time.Time

	turn int // the kind of fence to try first
}

// A debt is a read whose reply may be yet to come.
type debt struct {
	request []byte
	sent    time.Time
	// doubted says that it got a reply, which may have been a repeat of the one before.
	doubted bool
}

// forgiveAfter so many timeouts, a reply is taken for lost. That frees a unit which ignores every fence.
const forgiveAfter = 30

func sameShape(a, b []byte) bool {
	var x, y [5]byte
	startA, _ := wire.ReplyStart(x[:0], a)
	startB, _ := wire.ReplyStart(y[:0], b)
	return bytes.Equal(startA, startB)
}

// fence returns the read that must be answered before request may be sent, or nil.
// A write needs none: its reply names its address, and it must not wait.
func (l *ledger) fence(request []byte, timeout time.Duration) []byte {
	l.owed = slices.DeleteFunc(l.owed, func(d debt) bool { return time.Since(d.sent) > forgiveAfter*timeout })
	var rivals []debt // up to the last one that could pass for the reply
	for i, d := range l.owed {
		// Otherwise a lone poll of constant values would be fenced every time.
		harmless := d.doubted && bytes.Equal(d.request, request)
		if sameShape(d.request, request) && !harmless {
			rivals = l.owed[:i+1]
		}
	}
	if rivals == nil {
		return nil
	}
	var next []byte
	kinds := fencesFor(request)
	for i := range kinds {
		fence := kinds[(l.turn+i)%len(kinds)]
		if !slices.ContainsFunc(rivals, func(d debt) bool { return sameShape(d.request, fence) }) {
			l.turn += i
			return fence
		}
		if next == nil && !sameShape(fence, request) {
			next = fence // its reply still settles the debts before its own kind
		}
	}
	return next
}

// fencesFor lists reads that a unit which takes request will probably answer. A refusal serves too.
func fencesFor(request []byte) [][]byte {
	function, address, counts := request[0], uint16(0), [...]uint16{2, 1, 4}
	switch function {
	case wire.ReadCoils, wire.ReadDiscrete:
		address, counts = wire.Word(request, 1), [...]uint16{1, 9, 17}
	case wire.ReadHolding, wire.ReadInput:
		address = wire.Word(request, 1)
	default:
		function = wire.ReadHolding
	}
	other := byte(wire.ReadHolding)
	if function == other {
		other = wire.ReadInput
	}
	return [][]byte{
		newPDU(function, address, counts[0]), newPDU(function, address, counts[1]),
		newPDU(function, address, counts[2]), newPDU(other, address, 2),
	}
}

// miss records a request that got no reply in time.
func (l *ledger) miss(request []byte, wasFence bool) {
	if wasFence {
		l.turn++
	}
	if !wire.IsWrite(request[0]) {
		l.owed = append(l.owed, debt{request: request, sent: time.Now()})
	}
}

// settle records a reply. It reports false for data that may repeat the reply to another read.
func (l *ledger) settle(request, reply []byte, timeout time.Duration) bool {
	if wire.IsWrite(request[0]) {
		return true
	}
	now, refused := time.Now(), reply[0]&wire.Refused != 0
	repeat := bytes.Equal(reply, l.reply) && now.Sub(l.answered) < timeout
	trusted := refused || !repeat || bytes.Equal(request, l.request)
	l.request, l.reply, l.answered = request, reply, now

	// The cautious guess is that the reply is the oldest one that fits.
	i := slices.IndexFunc(l.owed, func(d debt) bool {
		return sameShape(d.request, request) || refused && d.request[0] == request[0]
	})
	own := debt{request: request, sent: now, doubted: trusted}
	switch {
	case i < 0 && !repeat:
		l.owed = l.owed[:0]
	case i < 0:
		l.owed = append(l.owed, own)
	default:
		own.doubted = l.owed[i].doubted && bytes.Equal(l.owed[i].request, request)
		l.owed = append(slices.Delete(l.owed, 0, i+1), own)
	}
	return trusted
}
