package sunspec

import (
	_ "embed"
	"encoding/csv"
	"math"
	"strconv"
	"strings"
	"sync"
	"unicode"
)

//go:embed fields.csv
var fieldsCSV string

// A field is one value of a model. Its places count from the model's ID.
type field struct {
	name, kind    string
	offset, words int
	scale         int // where its scale factor is; 0 without one
	stride        int // 0 unless it repeats
}

// fields lists what is used of each model.
var fields = sync.OnceValue(loadFields)

func loadFields() map[int][]field {
	r := csv.NewReader(strings.NewReader(fieldsCSV))
	r.Comment = '#'
	rows, err := r.ReadAll()
	if err != nil {
		panic(err) // the file is part of the program
	}
	number := func(cell string) int { n, _ := strconv.Atoi(cell); return n }
	byModel := map[int][]field{}
	for _, row := range rows[1:] {
		f := field{name: row[1], kind: row[2], offset: number(row[3]), words: number(row[4]), scale: number(row[5]), stride: number(row[6])}
		for id := range strings.FieldsSeq(row[0]) {
			byModel[number(id)] = append(byModel[number(id)], f)
		}
	}
	return byModel
}

// unknown stands for a value that is not implemented. It carries through
// arithmetic, fails every comparison, and ends as an unknown sdk.Value.
var unknown = math.NaN()

func known(x float64) bool { return !math.IsNaN(x) }

func firstKnown(xs ...float64) float64 {
	for _, x := range xs {
		if known(x) {
			return x
		}
	}
	return unknown
}

// decode returns the number in a field's words, before scaling.
func decode(kind string, words []uint16) float64 {
	var raw uint64
	for _, word := range words {
		raw = raw<<16 | uint64(word)
	}
	bits := 16 * len(words)
	switch {
	case len(words) == 0:
		return unknown
	case kind == "float32":
		if x := float64(math.Float32frombits(uint32(raw))); !math.IsInf(x, 0) {
			return x
		}
		return unknown
	case strings.HasPrefix(kind, "int"):
		if raw == 1<<(bits-1) {
			return unknown
		}
		return float64(int64(raw<<(64-bits)) >> (64 - bits))
	case strings.HasPrefix(kind, "acc"):
		if raw == 0 {
			return unknown
		}
	case raw == math.MaxUint64>>(64-bits):
		return unknown
	}
	return float64(raw)
}

// maxExponent bounds a scale factor, by the SunSpec specification.
const maxExponent = 10

// scaled divides for a negative exponent, so that 5999 at -2 is exactly 59.99.
func scaled(x, exponent float64) float64 {
	switch {
	case !(math.Abs(exponent) <= maxExponent):
		return unknown
	case exponent < 0:
		return x / math.Pow10(int(-exponent))
	}
	return x * math.Pow10(int(exponent))
}

// decodeText ends at the first NUL, since some devices leave other text behind it.
func decodeText(words []uint16) string {
	var bytes []byte
	for _, word := range words {
		bytes = append(bytes, byte(word>>8), byte(word))
	}
	s, _, _ := strings.Cut(string(bytes), "\x00")
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if r == unicode.ReplacementChar || !unicode.IsPrint(r) {
			return -1
		}
		return r
	}, s))
}
