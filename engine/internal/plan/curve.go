package plan

import (
	"cmp"
	"slices"
)

// crumb is an energy in Wh too small to matter, and larger than any rounding error.
const crumb = 1e-4

// A curve gives the worth of each slice of a battery, from empty to full. The
// first Wh go to the best use, so worth falls along the curve. That makes a step
// of dynamic programming exact and cheap: merge in what the step can buy and
// sell, and cut both ends back to the battery's size.
//
// Where the grid pays more for export than it asks for import, or pays for
// import into a battery with losses, the curve overrates a step, as if it could
// charge and discharge at once. The plan is then good rather than the best.
type curve []slice

type slice struct {
	energy float64 // Wh
	worth  float64 // per kWh
}

func (c *curve) add(energy, worth float64) {
	if energy <= 0 {
		return
	}
	s := *c
	i, end := 0, len(s)
	for i < end {
		if middle := (i + end) / 2; s[middle].worth > worth {
			i = middle + 1
		} else {
			end = middle
		}
	}
	if i < len(s) && s[i].worth == worth {
		s[i].energy += energy
		return
	}
	s = append(s, slice{})
	copy(s[i+1:], s[i:])
	s[i] = slice{energy, worth}
	*c = s
}

// trim cuts energy from the empty end and from the full end.
func (c *curve) trim(low, high float64) {
	s := *c
	first, last := 0, len(s)-1
	for ; first < last && s[first].energy <= low; first++ {
		low -= s[first].energy
	}
	s[first].energy -= low
	for ; last > first && s[last].energy <= high; last-- {
		high -= s[last].energy
	}
	s[last].energy -= high
	if first > 0 {
		copy(s, s[first:last+1])
	}
	*c = s[:last+1-first]
}

// A blend is the weighted mean of several curves. It keeps their drops in bins
// by energy, since only the bin in which a price is crossed needs sorting.
type blend struct {
	capacity float64
	first    float64 // the worth of the first Wh
	bins     [64]bin
}

type bin struct {
	drops []drop
	by    float64 // of all of them
}

type drop struct{ at, by float64 }

func (b *blend) of(curves []curve, scenarios []Scenario) {
	b.first = 0
	for i := range b.bins {
		b.bins[i] = bin{drops: b.bins[i].drops[:0]}
	}
	binsPerWh := float64(len(b.bins)) / b.capacity
	for i, c := range curves {
		weight, at := scenarios[i].Weight, 0.0
		b.first += weight * c[0].worth
		for j := 1; j < len(c); j++ {
			at += c[j-1].energy
			d, into := drop{at, weight * (c[j-1].worth - c[j].worth)}, &b.bins[min(int(at*binsPerWh), len(b.bins)-1)]
			into.drops, into.by = append(into.drops, d), into.by+d.by
		}
	}
}

// above returns how much of the battery is worth more than a price.
func (b *blend) above(price float64) float64 {
	worth := b.first
	if worth <= price {
		return 0
	}
	for _, bin := range &b.bins {
		if worth-bin.by > price {
			worth -= bin.by
			continue
		}
		slices.SortFunc(bin.drops, func(x, y drop) int { return cmp.Compare(x.at, y.at) })
		for _, d := range bin.drops {
			if worth -= d.by; worth <= price {
				return d.at
			}
		}
	}
	return b.capacity
}
