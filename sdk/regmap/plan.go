package regmap

import (
	"cmp"
	"slices"

	"example.com/ems/sdk"
)

// A plan is the requests that read some points. It does not change.
type plan struct {
	pieces   []piece // each span once, in order
	requests []request
	targets  []target
	size     int // of the buffer that the pieces lie in
}

// A piece is the registers of one row, which are always read together.
type piece struct {
	Span
	offset int // in the buffer
}

// A request reads pieces[from:to].
type request struct {
	Span
	from, to int
}

// A target is a point, and the piece of each of its inputs.
type target struct {
	name   string
	entry  *entry
	pieces []int
}

func compareSpans(a, b Span) int {
	return cmp.Or(cmp.Compare(a.Table, b.Table), cmp.Compare(a.Address, b.Address), cmp.Compare(a.Words, b.Words))
}

func newPlan(members []member, o Options, known *refusals) *plan {
	var spans []Span
	for _, m := range members {
		for _, p := range m.inputs {
			spans = append(spans, p.span(m.indexes))
		}
	}
	slices.SortFunc(spans, compareSpans)
	spans = slices.Compact(spans)

	p := &plan{pieces: make([]piece, len(spans)), targets: make([]target, len(members))}
	for i, s := range spans {
		p.pieces[i] = piece{s, p.size}
		p.size += s.Words
		if _, refused := known.retries[s]; refused {
			continue
		}
		// A refused piece ends a request, since one that crossed it would be refused too.
		if last := len(p.requests) - 1; last >= 0 && p.requests[last].to == i && !known.cuts[s] && o.joins(p.requests[last].Span, s) {
			r := &p.requests[last]
			r.Words, r.to = max(r.end(), s.end())-r.Address, i+1
		} else {
			p.requests = append(p.requests, request{s, i, i + 1})
		}
	}
	for i, m := range members {
		t := target{name: m.name(), entry: m.entry}
		for _, part := range m.inputs {
			index, _ := slices.BinarySearchFunc(spans, part.span(m.indexes), compareSpans)
			t.pieces = append(t.pieces, index)
		}
		p.targets[i] = t
	}
	return p
}

func (o Options) joins(a, b Span) bool {
	if a.Table != b.Table || b.end()-a.Address > o.MaxWords {
		return false
	}
	return b.Address-a.end() <= o.MaxGap || slices.ContainsFunc(o.Safe, func(safe Span) bool {
		return safe.Table == a.Table && safe.Address <= a.end() && b.Address <= safe.end()
	})
}

// request returns the one request that reads pieces[from:to].
func (p *plan) request(from, to int) request {
	r := request{p.pieces[from].Span, from, to}
	for _, each := range p.pieces[from:to] {
		r.Words = max(r.Words, each.end()-r.Address)
	}
	return r
}

// A reading is what one run of a plan has found.
type reading struct {
	*plan
	words []uint16
	got   []bool // by piece
}

func newReading(p *plan) reading {
	return reading{p, make([]uint16, p.size), make([]bool, len(p.pieces))}
}

// take notes the reply to a request.
func (r reading) take(asked request, words []uint16) {
	for i := asked.from; i < asked.to; i++ {
		p := r.pieces[i]
		copy(r.words[p.offset:p.offset+p.Words], words[p.Address-asked.Address:])
		r.got[i] = true
	}
}

// sample fills an empty sample, or a new one for nil. It leaves out what was not
// read if cutShort, and otherwise gives it as unknown.
func (r reading) sample(sample sdk.Sample, cutShort bool) sdk.Sample {
	if sample == nil {
		const spare = 16 // for the points that a driver derives
		sample = make(sdk.Sample, len(r.targets)+spare)
	}
	for i := range r.targets {
		if v := r.value(&r.targets[i]); v.Known() || !cutShort {
			sample[r.targets[i].name] = v
		}
	}
	return sample
}

// outOfRange reports whether the device gave a number for a point, and the row's range made it unknown.
func (r reading) outOfRange(name string) bool {
	i := slices.IndexFunc(r.targets, func(t target) bool { return t.name == name })
	if i < 0 || r.targets[i].entry.formula != nil || !r.got[r.targets[i].pieces[0]] || r.value(&r.targets[i]).Known() {
		return false
	}
	unbounded, p := *r.targets[i].entry.parts[0].row, r.pieces[r.targets[i].pieces[0]]
	unbounded.point.Range = nil
	return unbounded.decode(r.words[p.offset : p.offset+p.Words]).Known()
}

func (r reading) decode(t *target, part int) sdk.Value {
	if !r.got[t.pieces[part]] {
		return sdk.Value{}
	}
	p := r.pieces[t.pieces[part]]
	return t.entry.inputs[part].decode(r.words[p.offset : p.offset+p.Words])
}

func (r reading) value(t *target) sdk.Value {
	own := t.entry.parts[0]
	if f := t.entry.formula; f != nil {
		return own.derive(f.evaluate(func(input int) sdk.Value { return r.decode(t, input) }))
	}
	if own.kind != alarmKind {
		return r.decode(t, 0)
	}
	var active []string
	whole := true
	for i, p := range t.entry.inputs {
		on, known := r.decode(t, i).Bool()
		if whole = whole && known; on && !slices.Contains(active, p.point.Name) {
			active = append(active, p.point.Name)
		}
	}
	// An alarm that is seen is always told; that there is none can be said only of a whole list.
	if !whole && active == nil {
		return sdk.Value{}
	}
	return sdk.NamesValue(active...)
}
