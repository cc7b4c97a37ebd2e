package regmap

import (
	"context"
	"errors"
	"slices"
	"time"
)

// A tcp:// link may be Ethernet all the way, where a request costs more than its length. Or it ends in
// a gateway to a serial line, where the length costs most, and a long read holds up a stop. Only
// the time of the replies can tell. A line of 9600 baud takes 2.3 ms for each register.
const (
	// quickWord for each register, in any one reply, shows a link on which the longest read takes under 63 ms.
	// Other replies may be later only because this process is busy.
	quickWord = 500 * time.Microsecond
	// slowWord for each register, in a whole poll of long reads, shows that the quick reply came from a gateway's cache.
	slowWord = time.Millisecond
)

// A linkSpeed says whether polls should make long reads. It is guarded by its Device's lock.
type linkSpeed struct {
	quick  bool
	barred time.Time // until then, no reply counts as quick
	pause  time.Duration
}

// bar goes back to short reads: briefly at first, since a busy moment may be the cause, and at last for an hour.
func (s *linkSpeed) bar() {
	if time.Since(s.barred) > rarestRetry {
		s.pause = time.Second
	}
	s.pause = min(4*s.pause, rarestRetry)
	s.quick, s.barred = false, time.Now().Add(s.pause)
}

// answered takes a request that was made at the given time, and has just got its reply.
func (s *linkSpeed) answered(asked Span, at time.Time) {
	s.quick = s.quick || !at.Before(s.barred) && time.Since(at) < time.Duration(asked.registers())*quickWord
}

// poll carries out p, the plan for the fast points, or reads the same in fewer requests.
func (d *Device) poll(ctx context.Context, p *plan, again []Span) (reading, error) {
	d.mu.Lock()
	quick := d.speed.quick
	d.mu.Unlock()
	if !quick || d.layout.widePoll == nil || p != d.layout.poll || d.client.Link().Scheme != "tcp" {
		return d.run(ctx, p, nil, again)
	}
	at, wide := time.Now(), d.layout.widePoll
	r, err := d.runWide(ctx, wide, at)
	// The gaps or the length may be at fault, and short reads cope better with any other failure.
	if err != nil || time.Since(at) > time.Duration(wide.registers())*slowWord {
		d.mu.Lock()
		d.speed.bar()
		d.mu.Unlock()
	}
	if isRefusal(err) || errors.Is(err, errBlank) {
		return d.run(ctx, p, nil, again)
	}
	return r, err
}

// runWide is run with no attempt to find out why a request fails.
func (d *Device) runWide(ctx context.Context, p *plan, at time.Time) (reading, error) {
	r := newReading(p)
	var buffer [maxWords]uint16
	for _, request := range p.requests {
		words := buffer[:request.Words]
		if err := d.client.ReadInto(ctx, request.Table, uint16(request.Address), words); err != nil {
			return r, err
		}
		if isBlank(words) && !slices.ContainsFunc(d.layout.poll.requests, request.sameSpan) {
			return r, errBlank
		}
		r.take(request, words)
	}
	d.passOn(r, at)
	return r, nil
}

// errBlank stands for a long reply that may be the device's way to refuse. Short reads show whether it is true.
var errBlank = errors.New("the reply to a long read is blank")

func isBlank(words []uint16) bool {
	return (words[0] == 0 || words[0] == 0xFFFF) && !slices.ContainsFunc(words, func(w uint16) bool { return w != words[0] })
}

func (r request) sameSpan(other request) bool { return r.Span == other.Span }

// registers returns the length of the data in all of a plan's replies, in words.
func (p *plan) registers() (total int) {
	for _, r := range p.requests {
		total += r.registers()
	}
	return total
}
