package estimate

import (
	"math"
	"time"
)

// depth is how many seconds of history are kept: enough for a meter's delay and its refresh.
const depth = maxBehind + maxRefresh + 6

// A history has the last seconds of the meter and the assets, newest first.
type history [depth]second

type second struct {
	grid    float64
	fresh   bool    // the meter's reading changed
	before  float64 // by how much it had changed the time before
	telling bool    // assets were on the move, so it can tell of the skew
	// moved is the sum of all moves that setpoints have caused, through each of the filters.
	moved   [len(filters)]float64
	through [len(filters)]passage
	doubt   Span // how far the truth may be from that
}

// A passage is how a jump of the load would have come through a filter into a reading.
type passage struct {
	part float64 // of a jump since the reading before
	echo float64 // of the change in the reading before, as the rest of an earlier jump
}

// decays is what each filter keeps of its value in a second.
var decays = func() (keep [len(filters)]float64) {
	for f, filter := range filters {
		keep[f] = math.Exp(-1 / filter)
	}
	return keep
}()

// push begins a new second, in which nothing has changed yet.
func (h *history) push() {
	copy(h[1:], h[:])
	h[0].fresh = false
	h.move(0)
}

// read takes a reading that has changed.
func (h *history) read(grid float64) {
	h[0].grid, h[0].fresh = grid, true
	last := h.lastFresh(1, depth)
	before := h.lastFresh(last+1, depth) - last
	h[0].before = h[last].grid - h[min(last+1, depth-1)].grid
	for f, keep := range decays {
		earlier := math.Pow(keep, float64(max(before, 1)))
		part := 1 - math.Pow(keep, float64(last))
		h[0].through[f] = passage{part, earlier * part / (1 - earlier)}
	}
}

// lastFresh returns the age of the reading that stood at an age, or that age plus limit if it is older still.
func (h *history) lastFresh(age, limit int) int {
	end := min(age+limit, depth-1)
	for age < end && !h[age].fresh {
		age++
	}
	return min(age, depth-1)
}

func (h *history) move(by float64) {
	moved := h[0].moved[0] + by
	for f, keep := range decays {
		h[0].moved[f] = moved + keep*(h[1].moved[f]-moved)
	}
}

// shift corrects the whole history, for a change that was no move.
func (h *history) shift(by float64) {
	for i := range h {
		for f := range filters {
			h[i].moved[f] += by
		}
	}
}

// span covers the moves between two ages, as far as they are in the history.
func (h *history) span(filter, newest, oldest int) Span {
	newest, oldest = min(max(newest, 0), depth-1), min(max(oldest, 0), depth-1)
	all := SpanOf(h[newest].moved[filter])
	for i := newest; i <= oldest; i++ {
		all = all.With(h[i].doubt.plus(h[i].moved[filter]))
	}
	return all
}

// unrest is how far the load has lately moved at the least, if the meter cannot see the assets or sees them backwards.
func (h *history) unrest(seconds int) float64 {
	blind, reversed := SpanOf(h[0].grid), SpanOf(h[0].grid-h[0].moved[0])
	for i := range min(seconds, depth) {
		blind, reversed = blind.With(SpanOf(h[i].grid)), reversed.With(SpanOf(h[i].grid-h[i].moved[0]))
	}
	return min(blind.Width(), reversed.Width())
}

// ramps reports whether the load has risen or fallen evenly for three times so many seconds, if the meter is prompt.
// The reading must have moved too, or it may be only the assets that ramp, ahead of a late meter.
func (h *history) ramps(seconds int, minMove float64) bool {
	seconds = min(seconds, (depth-1)/4)
	newest := h.lastFresh(0, seconds)
	load := func(third int) float64 { return h[newest+third*seconds].grid + h[newest+third*seconds].moved[0] }
	by := load(0) - load(3)
	even := math.Abs(by) > 3*minMove && (h[0].grid-h[newest+3*seconds].grid)/by > 0.2
	for third := range 3 {
		even = even && (load(third)-load(third+1))/by > 1.0/6
	}
	return even
}

// doubtTime is how much longer the meter may take, if the moves are only those of setpoints.
func (h *history) doubtTime() time.Duration {
	for i := range h {
		if h[i].doubt != (Span{}) {
			return MaxDelay
		}
	}
	return 0
}

func (h *history) unforeseenMove(age int, noise float64) float64 {
	return unforeseen(h[age].moved[0]-h[age+1].moved[0], h[age+1].moved[0]-h[age+2].moved[0], noise)
}
