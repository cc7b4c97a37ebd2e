package sdk

import (
	"iter"
	"time"

	"example.com/ems/sdk/text"
)

// A Catalog is what a driver offers for one configuration.
type Catalog struct {
	Points []Point

	// MinPoll is the shortest poll that the link allows, or 0.
	MinPoll time.Duration
	// WriteInterval is the least time between two changes of dispatch_power, or 0.
	WriteInterval time.Duration

	// LoadFollowingModes lists the members of mode in which the inverter holds the
	// grid at 0 W by itself, in both directions.
	LoadFollowingModes []string

	// Caution is what an integrator must know before using the device as a
	// storage's inverter. `ems check` prints it.
	Caution string
	// Warnings are risks of this configuration that are no mistakes. `ems check`
	// prints them, whatever part the device plays.
	Warnings []string
}

// Lookup finds a point by name. For a member of a repeated block, such as
// "pile[2].soc", it returns that member, with its own name and address.
func (c Catalog) Lookup(name string) (Point, bool) {
	pattern, indexes := text.SplitIndexes(name)
	for i := range c.Points {
		p := &c.Points[i]
		switch {
		case p.Name == name:
			return *p, true
		case p.Name == pattern && p.holds(indexes):
			return p.member(indexes), true
		}
	}
	return Point{}, false
}

// All yields every point, with every member of a repeated block listed at their largest.
func (c Catalog) All() iter.Seq[Point] {
	return func(yield func(Point) bool) {
		for _, p := range c.Points {
			if !p.eachMember(nil, yield) {
				return
			}
		}
	}
}

func (p Point) eachMember(indexes []int, yield func(Point) bool) bool {
	if len(indexes) == len(p.Counts) {
		return yield(p.member(indexes))
	}
	for i := 1; i <= p.Counts[len(indexes)]; i++ {
		if !p.eachMember(append(indexes, i), yield) {
			return false
		}
	}
	return true
}

func (p Point) holds(indexes []int) bool {
	if len(indexes) != len(p.Counts) {
		return false
	}
	for i, index := range indexes {
		if index < 1 || index > p.Counts[i] {
			return false
		}
	}
	return true
}

func (p Point) member(indexes []int) Point {
	if len(indexes) == 0 {
		return p
	}
	p.Name, p.Counts = text.FillIndexes(p.Name, indexes...), nil
	if p.Register != nil {
		register := *p.Register
		for i, stride := range register.Strides[:min(len(indexes), len(register.Strides))] {
			register.Address += (indexes[i] - 1) * stride
		}
		register.Strides = nil
		p.Register = &register
	}
	return p
}

// MergePoints lists the points of several families, as Describe does for the
// zero Config. A name comes again only where a family keeps it in another register.
func MergePoints(families ...[]Point) (all []Point) {
	type place struct {
		name    string
		address int
	}
	seen := map[place]bool{}
	for _, points := range families {
		for _, p := range points {
			at := place{p.Name, -1}
			if p.Register != nil {
				at.address = p.Register.Address
			}
			if !seen[at] {
				seen[at], all = true, append(all, p)
			}
		}
	}
	return all
}
