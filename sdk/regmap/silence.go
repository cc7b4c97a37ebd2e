package regmap

import (
	"context"
	"errors"
	"sort"
	"time"

	"example.com/ems/sdk/modbus"
)

// maxMisses is how often in a row a request that was answered before may go
// unanswered, and fail its whole read. A lost frame must not make a point unknown.
const maxMisses = 2

func isSilence(err error) bool {
	return errors.Is(err, modbus.ErrNoReply) || errors.Is(err, modbus.GatewayNoReply)
}

// ask makes one request, and keeps count of the silences that it meets.
func (d *Device) ask(ctx context.Context, s Span, words []uint16) error {
	at := time.Now()
	err := d.client.ReadInto(ctx, s.Table, uint16(s.Address), words)
	d.mu.Lock()
	defer d.mu.Unlock()
	if err == nil {
		d.speed.answered(s, at)
	}
	if misses, answered := d.misses[s]; err == nil && (misses > 0 || !answered) {
		d.misses[s] = 0
	} else if answered && isSilence(err) {
		d.misses[s]++
	}
	return err
}

// wasAnswered reports whether the device has ever given a span. It is called with the lock.
func (d *Device) wasAnswered(s Span) bool {
	for asked := range d.misses {
		if asked.Table == s.Table && asked.Address <= s.Address && s.end() <= asked.end() {
			return true
		}
	}
	return false
}

// ignores reports whether a device that did not answer a request is there all the
// same. Old firmware ignores a request for registers that it lacks.
func (d *Device) ignores(ctx context.Context, p *plan, silent Span) bool {
	probe, found := d.probe(p, silent)
	if !found {
		return false
	}
	err := d.ask(ctx, probe, make([]uint16, probe.Words))
	return err == nil || isRefusal(err)
}

// salvage reads the part of an ignored request that the device has, at either end. Old firmware has
// shorter blocks. It looks for only one edge, since each try may cost a timeout.
func (d *Device) salvage(ctx context.Context, into reading, r request, silence error) error {
	answers := func(from, to int) bool {
		part := into.request(from, to)
		return from < to && d.ask(ctx, part.Span, make([]uint16, part.Words)) == nil
	}
	var edge int
	switch inner := r.to - r.from - 2; {
	case inner >= 0 && answers(r.from, r.from+1):
		edge = r.from + 1 + sort.Search(inner, func(i int) bool { return !answers(r.from, r.from+2+i) })
	case inner >= 0 && answers(r.to-1, r.to):
		edge = r.to - 1 - sort.Search(inner, func(i int) bool { return !answers(r.to-2-i, r.to) })
	case ctx.Err() != nil:
		return ctx.Err()
	default:
		d.refuse(into.pieces[r.from:r.to], r.Span, silence)
		return nil
	}
	return d.readApart(ctx, into, r, edge)
}

// probe picks a request that shows whether the device is there: one that it has answered, or else another part of the plan.
func (d *Device) probe(p *plan, silent Span) (probe Span, found bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if misses, answered := d.misses[silent]; answered && misses <= maxMisses {
		return Span{}, false
	}
	for s, misses := range d.misses {
		if misses == 0 && (!found || compareSpans(s, probe) < 0) {
			probe, found = s, true
		}
	}
	if _, answered := d.misses[silent]; !found && !answered && len(p.requests) == 1 {
		first := p.pieces[p.requests[0].from].Span
		return first, first != silent
	}
	for i := 0; i < len(p.requests) && !found; i++ {
		// Each time another one, since the device may ignore several.
		d.probes++
		probe = p.requests[d.probes%len(p.requests)].Span
		found = probe != silent
	}
	return probe, found
}
