package regmap

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/ems/sdk/modbus"
)

const (
	firstRetry = time.Minute
	// firstSoftRetry follows a refusal that may pass: silence, or an exception that names no cause.
	firstSoftRetry = 2 * time.Second
	rarestRetry    = time.Hour
	// rarestSoftRetry brings back a block that was down for long, as while the inverter had lost its BMS.
	rarestSoftRetry = time.Minute
)

// refusals is what a device has taught about the requests that it does not take.
type refusals struct {
	retries map[Span]retry // the pieces that it refuses
	cuts    map[Span]bool  // the pieces that it gives only at the start of a request
	cutAt   time.Time
	poll    *plan // nil after a change
}

type retry struct {
	span  Span // what to ask for: the piece, or the request that was refused as a whole
	at    time.Time
	pause time.Duration
	most  time.Duration // of the pause
}

// isRefusal reports whether err may be about what was asked, and not about the link or a busy device.
// Some devices answer a read that is too long with exception 3, and an unknown address with 0 or 4.
func isRefusal(err error) bool {
	exception, refused := errors.AsType[modbus.Exception](err)
	return refused && !slices.Contains([]modbus.Exception{modbus.Acknowledge, modbus.Busy, modbus.GatewayNoPath, modbus.GatewayNoReply}, exception)
}

// isFirm reports whether a refusal says that the device lacks what was asked.
func isFirm(err error) bool {
	return errors.Is(err, modbus.IllegalAddress) || errors.Is(err, modbus.IllegalValue) || errors.Is(err, modbus.IllegalFunction)
}

// refuse leaves the pieces of a request out, for a while.
func (d *Device) refuse(pieces []piece, asked Span, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.known.retries == nil {
		d.known.retries = map[Span]retry{}
	}
	for _, p := range pieces {
		r := retry{span: asked, pause: firstSoftRetry, most: rarestSoftRetry}
		if isFirm(err) {
			r = retry{span: p.Span, pause: firstRetry, most: rarestRetry}
		} else if isSilence(err) && !d.wasAnswered(p.Span) {
			r.most = rarestRetry // each try costs a timeout
		}
		r.at = time.Now().Add(r.pause)
		d.known.retries[p.Span], d.known.poll = r, nil
	}
}

// postpone doubles the pause of the pieces that were refused once more.
func (d *Device) postpone(asked Span) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for s, r := range d.known.retries {
		if r.span == asked && !time.Now().Before(r.at) {
			r.pause = min(2*r.pause, r.most)
			r.at = time.Now().Add(r.pause)
			d.known.retries[s] = r
		}
	}
}

func (d *Device) cut(s Span) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.known.cuts == nil {
		d.known.cuts = map[Span]bool{}
	}
	d.known.cuts[s], d.known.cutAt, d.known.poll = true, time.Now(), nil
}

// plan plans a read of members, or of the fast points if there are none.
func (d *Device) plan(members []member) *plan {
	d.mu.Lock()
	defer d.mu.Unlock()
	known := &d.known
	if known.cuts != nil && time.Since(known.cutAt) > rarestRetry {
		known.cuts, known.poll = nil, nil // a refusal while the device started must not slow it for ever
	}
	switch {
	case members != nil:
		return newPlan(members, d.options, known)
	case known.retries == nil && known.cuts == nil:
		return d.layout.poll
	case known.poll == nil:
		known.poll = newPlan(d.layout.fastMembers(), d.options, known)
		if slices.Equal(known.poll.requests, d.layout.poll.requests) {
			known.poll = d.layout.poll // which all devices share
		}
	}
	return known.poll
}

// due returns up to most of a plan's refused pieces whose pause is over.
func (d *Device) due(p *plan, most int) (spans []Span) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.known.retries == nil {
		return nil
	}
	now := time.Now()
	for _, each := range p.pieces {
		if r, refused := d.known.retries[each.Span]; refused && !now.Before(r.at) && len(spans) < most && !slices.Contains(spans, r.span) {
			spans = append(spans, r.span)
		}
	}
	return spans
}

// retry asks for refused pieces again. A device that now gives one has changed,
// so all that it has refused is forgotten. Silence is an error unless other
// requests will show whether the device is there.
func (d *Device) retry(ctx context.Context, spans []Span, othersWill bool) (changed bool, err error) {
	for _, s := range spans {
		err := d.ask(ctx, s, make([]uint16, s.Words))
		if err == nil {
			d.mu.Lock()
			defer d.mu.Unlock()
			d.known = refusals{}
			return true, nil
		}
		if !isRefusal(err) && (!isSilence(err) || !othersWill) {
			return false, err
		}
		d.postpone(s)
	}
	return false, nil
}

// read makes one request. If it is refused, read halves it until only the pieces
// at fault are left out.
func (d *Device) read(ctx context.Context, into reading, r request) (refused bool, err error) {
	var buffer [maxWords]uint16
	words := buffer[:r.Words]
	err = d.ask(ctx, r.Span, words)
	ignored := isSilence(err) && d.ignores(ctx, into.plan, r.Span)
	if ignored {
		err = d.ask(ctx, r.Span, words) // the first may only have been lost
	}
	switch {
	case err == nil:
		into.take(r, words)
		return false, nil
	case !isRefusal(err) && (!ignored || !isSilence(err)):
		return false, err
	case isSilence(err):
		return true, d.salvage(ctx, into, r, err)
	case r.to-r.from == 1, errors.Is(err, modbus.IllegalFunction), !isFirm(err) && d.refusesBothEnds(ctx, into.plan, r):
		d.refuse(into.pieces[r.from:r.to], r.Span, err)
		return true, nil
	}
	return true, d.readApart(ctx, into, r, (r.from+r.to)/2)
}

// readApart reads a request as two, the second of which starts with the given piece.
func (d *Device) readApart(ctx context.Context, into reading, r request, middle int) error {
	left, err := d.read(ctx, into, into.request(r.from, middle))
	if err != nil {
		return err
	}
	right, err := d.read(ctx, into, into.request(middle, r.to))
	if err == nil && !left && !right {
		d.cut(into.pieces[middle].Span) // the gap or the length was at fault
	}
	return err
}

// refusesBothEnds tells a device that fails every request, as while it starts, from one that lacks a register.
func (d *Device) refusesBothEnds(ctx context.Context, p *plan, r request) bool {
	return !slices.ContainsFunc([]piece{p.pieces[r.from], p.pieces[r.to-1]}, func(end piece) bool {
		return d.ask(ctx, end.Span, make([]uint16, end.Words)) == nil
	})
}
