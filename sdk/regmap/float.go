package regmap

import (
	"math"
	"strconv"
)

// decodeFloat returns the shortest decimal that the bits stand for: 230.2, and not 230.1999969.
func (c *codec) decodeFloat(raw uint64) float64 {
	switch c.width {
	case 16:
		return c.scaled(fromHalf(uint16(raw)))
	case 32:
		x := reparse(float64(math.Float32frombits(uint32(raw))), -1, 32)
		if scaled := c.scaled(x); scaled != x {
			return reparse(scaled, 15, 64)
		}
		return x
	default:
		return c.scaled(math.Float64frombits(raw))
	}
}

func reparse(x float64, digits, size int) float64 {
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', digits, size), 64)
	return x
}

func (c *codec) floatBits(x float64) uint64 {
	switch c.width {
	case 16:
		return uint64(toHalf(x))
	case 32:
		return uint64(math.Float32bits(float32(x)))
	default:
		return math.Float64bits(x)
	}
}

// A half has a sign, 5 bits of exponent and 10 of fraction (IEEE 754 binary16).
const halfSign, halfInfinity = 0x8000, 0x7C00

func fromHalf(h uint16) float64 {
	exponent, fraction := int(h&halfInfinity>>10), float64(h&0x3FF)
	x := math.Ldexp(1024+fraction, exponent-25)
	switch exponent {
	case 0:
		x = math.Ldexp(fraction, -24)
	case 31:
		x = math.NaN()
	}
	if h&halfSign != 0 {
		return -x
	}
	return x
}

// toHalf rounds toward zero.
func toHalf(x float64) uint16 {
	if x < 0 {
		return halfSign | toHalf(-x)
	}
	_, exponent := math.Frexp(x)
	if exponent = max(exponent, -13); x == 0 {
		return 0
	}
	return uint16(min(float64((exponent+13)<<10)+math.Ldexp(x, 11-exponent), halfInfinity))
}
