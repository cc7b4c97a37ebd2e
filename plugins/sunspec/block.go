package sunspec

import "slices"

// A block is one reading of a model. A nil block has no known value, so a
// model that the device lacks needs no test of its own.
type block struct {
	*model
	words []uint16 // from the model's ID on
	given []bool   // by word: the device did not refuse it
}

func (b *block) at(offset, count int) []uint16 {
	if b == nil || offset+count > len(b.words) || slices.Contains(b.given[offset:offset+count], false) {
		return nil
	}
	return b.words[offset : offset+count]
}

// find returns a field, and its words in the given member of a repeated group.
func (b *block) find(name string, member int) (field, []uint16) {
	if b != nil {
		for _, f := range fields()[b.id] {
			if f.name == name {
				return f, b.at(f.offset+member*f.stride, f.words)
			}
		}
	}
	return field{}, nil
}

// get returns a field with its scale factor applied.
func (b *block) get(name string) float64 { return b.member(name, 0) }

func (b *block) member(name string, i int) float64 {
	f, words := b.find(name, i)
	return scaled(decode(f.kind, words), b.exponent(name))
}

// exponent returns a field's scale factor.
func (b *block) exponent(name string) float64 {
	f, _ := b.find(name, 0)
	if b != nil && f.scale == 0 {
		return 0
	}
	return decode("int16", b.at(f.scale, 1))
}

func (b *block) text(name string, member int) string {
	_, words := b.find(name, member)
	return decodeText(words)
}

// bit is false in a bitfield that is not implemented.
func (b *block) bit(name string, bit int) bool {
	bits := b.get(name)
	return known(bits) && uint64(bits)>>bit&1 == 1
}

// members counts the repeats of the model's group.
func (b *block) members() int {
	if b == nil {
		return 0
	}
	return b.repeats()
}
