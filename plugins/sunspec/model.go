package sunspec

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/ems/sdk/modbus"
)

const (
	headerWords = 2 // ID and length
	maxRead     = 125
	// maxMembers bounds the DC inputs or ports of one device.
	maxMembers = 64
	// maxTries is how often a model is read while its scale factors keep changing.
	maxTries = 3
)

var errMoved = errors.New("the device's list of SunSpec models has changed")

// A model is one link of a device's chain. Only one goroutine may read it at a time.
type model struct {
	id      int
	address int // of its ID
	length  int // as the device reports it, without the header
	// piecewise says that the device refuses a read across the model, so that
	// each field has a request of its own.
	piecewise bool
}

// A span is a run of registers, counted from a model's ID.
type span struct{ offset, words int }

func (s span) end() int { return s.offset + s.words }

func (m *model) size() int { return headerWords + m.length }

func (m *model) repeats() (count int) {
	for _, f := range fields()[m.id] {
		if room := m.size() - f.offset - f.words; f.stride > 0 && room >= 0 {
			count = max(count, 1+room/f.stride)
		}
	}
	return min(count, maxMembers)
}

// spans lists the header and the fields that are used, and apart from them their
// scale factors. A device may report a shorter model than the standard's.
func (m *model) spans() (values, scales []span) {
	values = []span{{0, headerWords}}
	for _, f := range fields()[m.id] {
		count := 1
		if f.stride > 0 {
			count = m.repeats()
		}
		for i := range count {
			if s := (span{f.offset + i*f.stride, f.words}); s.end() <= m.size() {
				values = append(values, s)
			}
		}
		if s := (span{f.scale, 1}); f.scale > 0 && s.end() <= m.size() && !slices.Contains(scales, s) {
			scales = append(scales, s)
		}
	}
	return values, scales
}

// requests joins spans into as few reads as the device takes. It splits none.
func (m *model) requests(spans []span) (joined []span) {
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.offset, b.offset) })
	for _, s := range spans {
		if last := len(joined) - 1; last >= 0 && !m.piecewise && s.end()-joined[last].offset <= maxRead {
			joined[last].words = s.end() - joined[last].offset
		} else {
			joined = append(joined, s)
		}
	}
	return joined
}

// read returns the model's values together with the scale factors that belong to them.
func (m *model) read(ctx context.Context, client *modbus.Client) (*block, error) {
	// A device that is starting up may refuse for a while, so the cheap way is always tried first.
	m.piecewise = false
	b, err := m.readSteadily(ctx, client)
	if refusesAddress(err) {
		m.piecewise = true
		b, err = m.readSteadily(ctx, client)
	}
	if err != nil {
		return nil, fmt.Errorf("model %d: %w", m.id, err)
	}
	if err := m.check(b.at(0, headerWords)); err != nil {
		return nil, err
	}
	return b, nil
}

// confirm fails unless the device still has the model at its address.
func (m *model) confirm(ctx context.Context, client *modbus.Client) error {
	header, err := client.Read(ctx, modbus.Holding, uint16(m.address), headerWords)
	if err != nil {
		return fmt.Errorf("model %d: %w", m.id, err)
	}
	return m.check(header)
}

func (m *model) check(header []uint16) error {
	if header == nil || int(header[0]) != m.id || int(header[1]) != m.length {
		return errMoved
	}
	return nil
}

// readSteadily needs one request for most models. If there are more, it reads
// the scale factors before and after them, since a device may change one at any time.
func (m *model) readSteadily(ctx context.Context, client *modbus.Client) (*block, error) {
	values, scales := m.spans()
	if all := m.requests(slices.Concat(values, scales)); len(all) == 1 {
		return m.fetch(ctx, client, all)
	}
	for range maxTries {
		before, err := m.fetch(ctx, client, m.requests(scales))
		if err != nil {
			return nil, err
		}
		b, err := m.fetch(ctx, client, slices.Concat(m.requests(values), m.requests(scales)))
		if err != nil || !slices.ContainsFunc(scales, func(s span) bool { return !slices.Equal(before.at(s.offset, 1), b.at(s.offset, 1)) }) {
			return b, err
		}
	}
	return nil, errors.New("its scale factors changed during each reading")
}

func (m *model) fetch(ctx context.Context, client *modbus.Client, requests []span) (*block, error) {
	size := 0
	for _, s := range requests {
		size = max(size, s.end())
	}
	b := &block{model: m, words: make([]uint16, size), given: make([]bool, size)}
	for _, s := range requests {
		err := client.ReadInto(ctx, modbus.Holding, uint16(m.address+s.offset), b.words[s.offset:s.end()])
		if err != nil && (!m.piecewise || !refusesAddress(err)) {
			return nil, err
		}
		for i := s.offset; i < s.end(); i++ {
			b.given[i] = err == nil
		}
	}
	return b, nil
}

func refusesAddress(err error) bool {
	return errors.Is(err, modbus.IllegalAddress) || errors.Is(err, modbus.IllegalValue)
}

// isRefusal tells a device's own exception from silence, and from a gateway's report of silence.
func isRefusal(err error) bool {
	exception, ok := errors.AsType[modbus.Exception](err)
	return ok && exception <= modbus.DeviceFailure
}
