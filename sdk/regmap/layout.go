package regmap

import (
	"maps"
	"slices"
	"strings"

	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A layout is the rows of one model, placed in their blocks.
type layout struct {
	entries []*entry
	byName  map[string]*entry
	poll    *plan // for a device that has refused nothing
	// widePoll is poll for a quick link. It is nil without [Options.AnyGap].
	widePoll *plan

	inverter *inverter // nil unless the map has `charge`
	limit    []*row    // nil unless it has production_limit
	ticks    []string  // the points with that flag
}

// An entry is one point: a row, or the alarms of one list.
type entry struct {
	sdk.Point
	repeats []repeat // for each pair of brackets
	parts   []part
	hidden  bool

	inputs  []part   // what is read for it: its parts, or the rows that its formula names
	formula *formula // with its names resolved
}

// A part is a row, at the place of its first member.
type part struct {
	*row
	start   int
	strides []int
}

func (p part) span(indexes []int) Span {
	s := Span{p.table, p.start, p.words}
	for i, index := range indexes {
		s.Address += (index - 1) * p.strides[i]
	}
	return s
}

// newLayout leaves out the rows that it complains of.
func newLayout(rows []*row, found *mistakes) *layout {
	l := &layout{byName: map[string]*entry{}}
	blocks := map[string]*row{}
	for _, r := range rows {
		if other := blocks[r.point.Name]; r.kind == blockKind && other != nil {
			found.add(r.line, "name: the block %s is also in row %d; keep one", r.point.Name, other.line)
		} else if r.kind == blockKind {
			blocks[r.point.Name] = r
		}
	}
	for _, r := range rows {
		if r.kind == blockKind {
			continue
		}
		if p, repeats, ok := locate(r, blocks, found); ok {
			l.add(p, repeats, found)
		}
	}
	for _, e := range l.entries {
		if e.inputs = e.parts; e.parts[0].formula != nil {
			l.resolve(e, found)
		}
		if e.parts[0].ticks {
			l.ticks = append(l.ticks, e.Name)
			e.Poll = sdk.Fast
		}
	}
	for _, e := range l.entries {
		l.checkCounts(e, found)
	}
	l.inverter, l.limit = newInverter(l, found), limitRows(l, found)
	return l
}

// locate finds a repeat for each pair of brackets: a block's, or for the last the row's own.
func locate(r *row, blocks map[string]*row, found *mistakes) (p part, repeats []repeat, ok bool) {
	p = part{row: r, start: r.address}
	name, extent := r.entryName(), int64(r.words)
	pieces := strings.SplitAfter(name, "[]")
	for i := 1; i < len(pieces); i++ {
		prefix, own := strings.Join(pieces[:i], ""), i == len(pieces)-1 && r.repeat.most > 0
		block, each := blocks[prefix], r.repeat
		switch {
		case block != nil && own:
			found.add(r.line, "repeat: the block in row %d already repeats %s; leave it empty", block.line, prefix)
			return p, nil, false
		case block != nil:
			p.start, each = p.start+block.address, block.repeat
		case !own:
			found.add(r.line, "name: there is no block %s; add a row of type block with that name", prefix)
			return p, nil, false
		}
		repeats, p.strides = append(repeats, each), append(p.strides, each.stride)
		extent += int64(each.most-1) * int64(each.stride)
	}
	if end := int64(p.start) + extent - 1; end > lastAddress {
		found.add(r.line, "address: %s would end at %d, past the last address, %d", name, end, lastAddress)
		return p, nil, false
	}
	return p, repeats, true
}

func (l *layout) add(p part, repeats []repeat, found *mistakes) {
	name := p.entryName()
	e := l.byName[name]
	if e == nil {
		e = newEntry(p, repeats)
		l.entries, l.byName[name] = append(l.entries, e), e
		return
	}
	sameSize := func(a, b repeat) bool { return a.most == b.most && a.count == b.count }
	switch first := e.parts[0]; {
	case p.kind != alarmKind || first.kind != alarmKind:
		found.add(p.line, "name: %s is also in row %d; rename one, or tell their models apart under `only`", name, first.line)
	case p.point.Poll != e.Poll:
		found.add(p.line, "poll: the alarms of %s must have the same poll, and row %d has %s", name, first.line, e.Poll)
	case !slices.EqualFunc(repeats, e.repeats, sameSize):
		found.add(p.line, "repeat: the alarms of %s must have the repeat and count of row %d", name, first.line)
	default:
		e.parts, e.hidden = append(e.parts, p), e.hidden && p.hidden
		if p.span(nil) != first.span(nil) {
			e.Register = nil // no one place holds the list
		}
	}
}

func newEntry(p part, repeats []repeat) *entry {
	e := &entry{Point: p.point, repeats: repeats, parts: []part{p}, hidden: p.hidden}
	if p.kind == alarmKind {
		e.Name, e.Description = p.list, "The active alarms"
	}
	for _, each := range repeats {
		e.Counts = append(e.Counts, each.most)
	}
	if p.formula == nil {
		e.Register = &sdk.Register{Table: p.table.String(), Address: p.start, Words: p.words, Strides: p.strides}
	}
	return e
}

// checkCounts drops a count that it complains of.
func (l *layout) checkCounts(e *entry, found *mistakes) {
	line := e.parts[0].line
	for depth, each := range e.repeats {
		if each.count == "" {
			continue
		}
		counter := l.byName[each.count]
		blocks := each.count[:strings.LastIndex(each.count, "]")+1]
		switch {
		case found.more:
		case counter == nil:
			found.add(line, "count: there is no point %s%s", each.count, text.Suggest(each.count, slices.Sorted(maps.Keys(l.byName))))
		case counter.Type != sdk.Number || counter.Poll == sdk.Never:
			found.add(line, "count: %s is not a number that can be read", each.count)
		case len(counter.repeats) > depth || !strings.HasPrefix(e.Name, blocks):
			found.add(line, "count: %s must lie outside the members that it counts", each.count)
		case e.Poll == sdk.Fast:
			found.add(line, "poll: a row that is sized by %s cannot be fast; use slow or demand", each.count)
		default:
			continue
		}
		e.repeats[depth].count = ""
	}
}
