package allocate

import (
	"math"
	"slices"
	"testing"

	"example.com/ems/engine/internal/estimate"
	"example.com/ems/engine/internal/guard"
)

func TestAllocate(t *testing.T) {
	total := func(watts float64) Request { return Request{Asset: All, Power: watts} }
	limit := func(low, high float64, acts bool) Request {
		return Request{Kind: Limit, Asset: All, Limit: guard.Range{Min: low, Max: high, MinBy: "rule", MaxBy: "rule"}, Closed: guard.Unbounded(), Acts: acts}
	}
	for name, test := range map[string]struct {
		requests []Request
		want     []float64
		by       string // of the first
	}{
		"shares go by energy":                  {[]Request{total(4000)}, []float64{3000, 1000}, ""},
		"what one cannot take, the other does": {[]Request{total(-18_000)}, []float64{-8000, -10_000}, ""},
		"the first request wins":               {[]Request{{Asset: 0, Power: 1000}, total(5000)}, []float64{1000, 4000}, ""},
		"a total feeds no other asset":         {[]Request{{Asset: 0, Power: -5000}, total(2000)}, []float64{-5000, 2000}, ""},
		"a limit binds what is below it":       {[]Request{limit(-1000, 2000, true), total(8000)}, []float64{1500, 500}, "rule"},
		"and not what is above":                {[]Request{total(8000), limit(-1000, 2000, true)}, []float64{6000, 2000}, ""},
		"a limit starts idle assets":           {[]Request{limit(4000, math.Inf(1), true)}, []float64{3000, 1000}, "rule"},
		"unless it only restrains":             {[]Request{limit(4000, math.Inf(1), false)}, []float64{0, 0}, ""},
		"the envelope binds all":               {[]Request{total(1e6)}, []float64{10_000, 10_000}, "envelope"},
	} {
		assets := make([]Asset, 2)
		for i, energy := range [][2]float64{{100, 300}, {300, 100}} {
			assets[i] = Asset{
				Envelope: guard.Range{Min: -10_000, Max: 10_000, MinBy: "envelope", MaxBy: "envelope"}, Group: []int{i}, Shared: guard.Unbounded(),
				Step: 1, Delivery: new(estimate.Delivery), Energy: energy, Commandable: true, Idle: true,
			}
		}
		plans := new(Allocator).Allocate(assets, guard.Unbounded(), test.requests)
		if got := []float64{plans[0].Setpoint, plans[1].Setpoint}; !slices.Equal(got, test.want) || plans[0].LimitedBy != test.by {
			t.Errorf("%s: %v by %q, want %v by %q", name, got, plans[0].LimitedBy, test.want, test.by)
		}
	}
}

func TestCurtail(t *testing.T) {
	source := func(power float64, held bool) Source { return Source{Rating: 100, Cap: 100, Power: power, Held: held} }
	for name, test := range map[string]struct {
		sources []Source
		total   float64
		want    []float64
	}{
		"both in the sun":                   {[]Source{source(90, false), source(90, false)}, 60, []float64{30, 30}},
		"one in the shade leaves its share": {[]Source{source(10, false), source(30, true)}, 60, []float64{50, 50}},
		"under a cloud the limits add up":   {[]Source{source(10, false), source(40, false)}, 60, []float64{15, 45}},
		"no room at all":                    {[]Source{source(10, false), source(30, true)}, -5, []float64{0, 0}},
		"no limit":                          {[]Source{source(10, false), source(30, true)}, math.Inf(1), []float64{100, 100}},
	} {
		if got := Curtail(test.sources, test.total); !slices.Equal(got, test.want) {
			t.Errorf("%s: %v, want %v", name, got, test.want)
		}
	}
}
