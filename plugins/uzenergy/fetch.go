package uzenergy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// The requests to a module.
const (
	askSerial       message = 0x39008
	askCellVoltages message = 0x39801
	askCellTemps    message = 0x39802
	askCells        message = 0x5500
	askSummary      message = 0x5700
)

const (
	minCells    = 5
	maxCells    = 16
	tempSensors = 4 // 3.1.11
	// maxUnanswered is how many requests may go unanswered before a module that has
	// answered none, or a request that no module has answered, is given up.
	maxUnanswered = 3
)

func (m message) extended() bool { return m == askCells || m == askSummary }

// A request is one message to one module, counted from 1.
type request struct {
	module  int
	message message
}

// A wantedField is a field that a Fetch wants from a reply. Member 0 stands for all.
type wantedField struct {
	field  *field
	member int
}

func (d *device) Fetch(ctx context.Context, names []string) (sdk.Sample, error) {
	sample := sdk.Sample{}
	wanted := map[request][]wantedField{}
	modules, err := d.modules(ctx, names)
	for _, name := range names {
		if !strings.Contains(name, "[]") {
			sample[name] = sdk.Value{}
		}
		f, module, member := d.find(name)
		for m := 1; f != nil && m <= modules; m++ {
			if module == 0 || module == m {
				r := request{m, f.message}
				wanted[r] = append(wanted[r], wantedField{f, member})
			}
		}
	}
	if err != nil || !d.asks() {
		return sample, err
	}

	var replies tally
	if slices.Contains(names, "clock") || slices.Contains(names, "clock_drift") {
		clock, drift, err := d.readClock(ctx)
		replies.note(request{}, err)
		for name, v := range map[string]sdk.Value{"clock": clock, "clock_drift": drift} {
			if _, asked := sample[name]; asked {
				sample[name] = v
			}
		}
	}
	for _, r := range slices.SortedFunc(maps.Keys(wanted), inOrder) {
		var data []byte
		if ctx.Err() == nil && !replies.hopeless(r) {
			data, err = d.ask(ctx, r)
			replies.note(r, err)
		}
		for _, w := range wanted[r] {
			d.grant(sample, r.module, w, data)
		}
	}
	return sample, cmp.Or(ctx.Err(), replies.err(d.heard.lately()))
}

// inOrder goes module by module, and starts each with what the oldest firmware answers.
func inOrder(a, b request) int {
	return cmp.Or(cmp.Compare(a.module, b.module),
		cmp.Compare(flag(a.message.extended()), flag(b.message.extended())), cmp.Compare(a.message, b.message))
}

// modules is how many the battery says it has, if any name needs that. There is always the master.
func (d *device) modules(ctx context.Context, names []string) (int, error) {
	needed := slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, "module[") })
	if needed && !d.heard.value("module_count").Known() {
		if err := d.link.refresh(ctx, frameAlarms); err != nil {
			return 0, err
		}
	}
	count, _ := d.heard.value("module_count").Number()
	return min(max(int(count), 1), maxModules), nil
}

// find looks up a name such as "module[2].cell_temp[]". An empty index is 0.
func (d *device) find(name string) (f *field, module, member int) {
	pattern, indexes := text.SplitIndexes(name)
	indexes = append(indexes, 0, 0)
	module, member = indexes[0], indexes[1]
	for _, f := range layouts()[d.dialect].module {
		if f.Name == pattern && member <= f.count {
			return f, module, member
		}
	}
	return nil, 0, 0
}

func (d *device) valuesIn(m message) int {
	switch m {
	case askCellVoltages:
		// The charge voltage tells 15 from 16 cells too loosely to leave a cell unasked.
		if d.heard.cellCount() == minCells {
			return minCells
		}
		return cmp.Or(d.cells, maxCells)
	case askCellTemps:
		return tempSensors
	default:
		return 1
	}
}

// grant decodes a wantedField from a reply, which is nil if there was none.
func (d *device) grant(sample sdk.Sample, module int, w wantedField, data []byte) {
	f := w.field
	name := strings.Replace(f.Name, "[]", "["+strconv.Itoa(module)+"]", 1)
	if f.count == 0 {
		sample[name] = f.value(data, 0)
		return
	}
	members := f.count
	if f.count == maxCells {
		members = cmp.Or(d.cells, cellsIn(data))
	}
	for i := 1; i <= members; i++ {
		if w.member == 0 || w.member == i {
			sample[strings.Replace(name, "[]", "["+strconv.Itoa(i)+"]", 1)] = f.value(data, i-1)
		}
	}
}

// cellsIn tells a module of 5 or 15 cells (2) by its reply, which ends early or
// is padded with zeros. A zero anywhere else is a dead cell, and is shown.
func cellsIn(voltages []byte) int {
	voltages = voltages[:min(len(voltages), 2*maxCells)]
	for _, cells := range []int{minCells, maxCells - 1} {
		if len(voltages) >= 2*cells && !slices.ContainsFunc(voltages[2*cells:], func(b byte) bool { return b != 0 }) {
			return cells
		}
	}
	return maxCells
}

// A tally follows how the requests of one Fetch fare. Older firmware ignores
// the newer requests, which leaves their points unknown but is no error.
type tally struct {
	answered, unanswered map[request]int // by module alone and by message alone
	silence              error
	damage               []error
}

func (t *tally) note(r request, err error) {
	if t.answered == nil {
		t.answered, t.unanswered = map[request]int{}, map[request]int{}
	}
	if err != nil && r.module > 0 {
		err = fmt.Errorf("module %d: %w", r.module, err)
	}
	counts := t.answered
	switch {
	case err == nil, errors.Is(err, errRefused), errors.Is(err, sdk.ErrReadOnly):
	case errors.Is(err, errNoReply):
		counts, t.silence = t.unanswered, cmp.Or(t.silence, err)
	case errors.Is(err, errDamaged):
		t.damage = append(t.damage, err)
	default:
		counts, t.damage = t.unanswered, append(t.damage, err)
	}
	counts[request{module: r.module}]++
	counts[request{message: r.message}]++
}

func (t *tally) hopeless(r request) bool {
	return slices.ContainsFunc([]request{{module: r.module}, {message: r.message}}, func(part request) bool {
		return t.answered[part] == 0 && t.unanswered[part] >= maxUnanswered
	})
}

// err takes silence for an error only if the battery has stopped its broadcast too.
func (t *tally) err(broadcasting bool) error {
	switch {
	case len(t.damage) > 1:
		return fmt.Errorf("%w; %d more requests failed", t.damage[0], len(t.damage)-1)
	case len(t.damage) == 1:
		return t.damage[0]
	case len(t.answered) == 0 && !broadcasting:
		return t.silence
	}
	return nil
}
