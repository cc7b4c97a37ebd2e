package alphaess

import (
	"math"
	"slices"
	"time"
)

// A span is a run of registers that the manual lists, both ends included.
type span struct{ first, last int }

func covered(spans []span, address, count int) bool {
	for a := address; a < address+count; a++ {
		if !slices.ContainsFunc(spans, func(s span) bool { return s.first <= a && a <= s.last }) {
			return false
		}
	}
	return true
}

// A layout says which registers a device reads and writes (section 5).
type layout struct{ readable, writable []span }

var (
	systemLayout = layout{
		readable: []span{
			{0x0740, 0x074E}, {0x0800, 0x0810}, {0x084F, 0x0859}, {0x08C0, 0x08D5},
			{0x1000, 0x101B}, {0x1101, 0x110F}, {0x11B9, 0x11FF},
		},
		writable: []span{
			{0x0740, 0x0742}, {0x0800, 0x0810}, {0x084F, 0x0859}, {0x08B0, 0x08BF},
			{0x1000, 0x101B}, {0x1100, 0x110F}, {0x11BE, 0x11FF},
		},
	}
	homeLayout = layout{
		readable: []span{
			{0x0000, 0x0001}, {0x0010, 0x0036}, {0x0080, 0x0081}, {0x0090, 0x00B6}, {0x0100, 0x0148}, {0x0400, 0x0440},
			{0x0640, 0x0653}, {0x0700, 0x070D}, {0x0710, 0x0730}, {0x0880, 0x0888},
		},
		writable: []span{
			{0x0000, 0x0001}, {0x0080, 0x0081}, {0x0700, 0x0700}, {0x0703, 0x0705}, {0x070E, 0x070F},
			{0x0712, 0x0728}, {0x072C, 0x0730}, {0x0880, 0x0888},
		},
	}
	// Old firmware ends its battery block early and has only the older system block.
	oldLayout = layout{
		readable: []span{{0x0010, 0x0036}, {0x0090, 0x00B6}, {0x0100, 0x0127}, {0x0400, 0x0440}, {0x0700, 0x070D}, {0x0710, 0x072B}},
		writable: []span{{0x0700, 0x0728}},
	}
	industrialLayout = layout{
		readable: slices.Concat([]span{
			{0x4000, 0x4011}, {0x4080, 0x40B4}, {0x4100, 0x4111}, {0x4200, 0x4237}, {0x4500, 0x4527},
			{0x4D00, 0x4D2A}, {0x4D80, 0x4DAA}, {0x5200, 0x524A}, {0x52C0, 0x530C}, {0x5380, 0x53AB},
			{0x5400, 0x542B}, {0x5480, 0x54F1},
		}, repeated(span{0x4800, 0x4822}, 16, 0x40), repeated(span{0x5580, 0x55BE}, 64, 0x80)),
		writable: []span{{0x4000, 0x4011}, {0x4080, 0x40B4}, {0x4D00, 0x4D03}, {0x4D80, 0x4D83}},
	}
)

func repeated(s span, count, stride int) (spans []span) {
	for i := range count {
		spans = append(spans, span{s.first + i*stride, s.last + i*stride})
	}
	return spans
}

func (l layout) with(more layout) layout {
	return layout{slices.Concat(l.readable, more.readable), slices.Concat(l.writable, more.writable)}
}

// A bank holds registers by address. One that was never set reads 0.
type bank map[int]uint16

func (b bank) set(address int, words ...uint16) {
	for i, word := range words {
		b[address+i] = word
	}
}

func (b bank) get(address, count int) []uint16 {
	words := make([]uint16, count)
	for i := range words {
		words[i] = b[address+i]
	}
	return words
}

func (b bank) short(address int, x float64) { b[address] = uint16(int64(math.Round(x))) }

// limit rounds down, so that a limit never promises more than the BMS allows.
func (b bank) limit(address int, x, most float64) { b.short(address, math.Floor(min(x, most))) }

func (b bank) long(address int, x float64) {
	n := uint32(int64(math.Round(x)))
	b.set(address, uint16(n>>16), uint16(n))
}

func (b bank) signed(address int) float64 {
	return float64(int32(uint32(b[address])<<16 | uint32(b[address+1])))
}

func (b bank) text(address int, s string) {
	s += "\x00"
	for i := 0; i+1 < len(s); i += 2 {
		b[address+i/2] = uint16(s[i])<<8 | uint16(s[i+1])
	}
}

// clock packs a time into three registers of plain binary bytes.
func (b bank) clock(address int, t time.Time) {
	pair := func(high, low int) uint16 { return uint16(high<<8 | low) }
	b.set(address, pair(t.Year()%100, int(t.Month())), pair(t.Day(), t.Hour()), pair(t.Minute(), t.Second()))
}

func (b bank) time(address int, zone *time.Location) time.Time {
	high := func(i int) int { return int(b[address+i] >> 8) }
	low := func(i int) int { return int(b[address+i] & 0xFF) }
	return time.Date(2000+high(0), time.Month(low(0)), high(1), low(1), high(2), low(2), 0, zone)
}

func bit(on bool, n int) uint16 {
	if on {
		return 1 << n
	}
	return 0
}
