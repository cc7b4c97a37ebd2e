package modbus

import (
	"bytes"
	"time"

	"example.com/ems/sdk/modbus/internal/wire"
)

// A ledger knows which replies a unit on a serial line may still send. Such a
// reply is dangerous only to a read whose own reply has the same shape.
type ledger struct {
	owed   map[string]bool // reads that were not answered in time
	missed time.Time       // when the last of them was sent
	paid   time.Time       // when all will have come, once the unit answers again

	request, reply []byte            // the last read
	twins          map[string]string // reads whose reply really did equal the one before
	took           time.Duration     // about the longest recent exchange
}

const mostTwins = 64

func (l *ledger) miss(request []byte, sent time.Time) {
	if wire.IsWrite(request[0]) {
		return
	}
	if l.owed == nil {
		l.owed = map[string]bool{}
	}
	l.owed[string(request)], l.missed, l.paid = true, sent, time.Time{}
}

// rivals reports whether an owed reply has the shape of the one to request, and
// whether such a one holds other registers. An exception has no shape.
func (l *ledger) rivals(request []byte, exception bool) (some, others bool) {
	if wire.IsWrite(request[0]) {
		return false, false
	}
	want, _ := wire.ReplyStart(nil, request)
	for owed := range l.owed {
		if start, _ := wire.ReplyStart(nil, []byte(owed)); bytes.Equal(start, want) || exception && owed[0] == request[0] {
			some, others = true, others || owed != string(request)
		}
	}
	return some, others
}

// embargo returns how long request must wait for a rival reply to pass.
func (l *ledger) embargo(request []byte) time.Duration {
	if l.paid.IsZero() {
		return 0
	}
	left := time.Until(l.paid)
	if left <= 0 {
		l.owed, l.paid = nil, time.Time{}
	}
	if some, _ := l.rivals(request, false); !some {
		return 0
	}
	return left
}

// doubt returns how long to listen for a second reply, which would show that
// this one was late or a repeat.
func (l *ledger) doubt(request, reply []byte, timeout time.Duration) time.Duration {
	if some, _ := l.rivals(request, reply[0]&wire.Refused != 0); some {
		return timeout / 2
	}
	if l.isTwin(request, reply) && l.twins[string(request)] != string(reply) {
		return min(l.took+adapterLatency, timeout/2)
	}
	return 0
}

func (l *ledger) isTwin(request, reply []byte) bool {
	return reply[0]&wire.Refused == 0 && bytes.Equal(reply, l.reply) && !bytes.Equal(request, l.request)
}

// settle records a reply, and reports whether it can be trusted.
func (l *ledger) settle(request, reply []byte, timeout time.Duration) bool {
	if wire.IsWrite(request[0]) {
		return true
	}
	if l.isTwin(request, reply) {
		if l.twins == nil || len(l.twins) >= mostTwins {
			l.twins = map[string]string{}
		}
		l.twins[string(request)] = string(reply)
	} else {
		delete(l.twins, string(request))
	}
	l.request, l.reply = request, reply

	some, others := l.rivals(request, reply[0]&wire.Refused != 0)
	if !some {
		// A unit answers in order, so it owes nothing from before this reply.
		l.owed, l.paid = nil, time.Time{}
		return true
	}
	// If this was the late reply, the true one may be just as late.
	l.owed[string(request)] = true
	l.paid = time.Now().Add(min(time.Since(l.missed)-timeout/2, 3*timeout))
	return !others
}
