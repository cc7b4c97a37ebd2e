package regmap

import "example.com/ems/sdk/modbus"

// maxRegisters bounds a map with its blocks spelled out. Only aliases and bits can exceed the tables' size.
const maxRegisters = 1_000_000

// An occupancy knows the row that has each register, and each bit.
type occupancy struct {
	whole map[modbus.Table][]int32
	bits  map[bitsOf][]claim
}

// The alarms of a list clash only with each other.
type bitsOf struct {
	table   modbus.Table
	address int
	list    string
}

type claim struct {
	mask uint16
	line int
}

func (l *layout) checkOverlaps(found *mistakes) {
	o := occupancy{map[modbus.Table][]int32{}, map[bitsOf][]claim{}}
	total := 0.0
	for _, e := range l.entries {
		members := 1.0
		for _, n := range e.Counts {
			members *= float64(n)
		}
		for _, p := range e.parts {
			if total += members * float64(p.words); total > maxRegisters {
				found.add(p.line, "repeat: with all repeats, the map has more than the limit of %d registers", maxRegisters)
				return
			}
			if !p.alias && p.kind != actionKind && p.formula == nil {
				o.add(e, p, found)
			}
		}
	}
}

func (o occupancy) add(e *entry, p part, found *mistakes) {
	var masks []uint16
	if p.partial() || p.kind == alarmKind {
		masks = p.ownBits()
	} else if o.whole[p.table] == nil {
		o.whole[p.table] = make([]int32, lastAddress+1)
	}
	for indexes := range e.allIndexes {
		s := p.span(indexes)
		for address := s.Address; address < s.end(); address++ {
			var other int
			if masks == nil {
				other, o.whole[p.table][address] = int(o.whole[p.table][address]), int32(p.line)
			} else {
				other = o.claimBits(bitsOf{p.table, address, p.list}, claim{masks[address-s.Address], p.line})
			}
			if other == p.line {
				found.add(p.line, "stride: the members of %s overlap at %s %d (0x%04[3]X)", e.Name, p.table, address)
				return
			} else if other != 0 {
				found.add(p.line, "address: %s overlaps row %d at %s %d (0x%04[4]X); check both rows' addresses and types, or flag one as alias",
					p.point.Name, other, p.table, address)
				return
			}
		}
	}
}

// claimBits returns the row that has one of the bits already, or 0.
func (o occupancy) claimBits(key bitsOf, c claim) int {
	for _, other := range o.bits[key] {
		if other.mask&c.mask != 0 {
			return other.line
		}
	}
	if c.mask != 0 {
		o.bits[key] = append(o.bits[key], c)
	}
	return 0
}
