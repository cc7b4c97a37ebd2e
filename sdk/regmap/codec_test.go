package regmap_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/regmap"
)

type words = []uint16

// oneRow makes a map of the point x at holding 0 from a type and cells such as "scale:0.1".
func oneRow(t *testing.T, spec string) *rig {
	header, row := "name,table,address", "x,holding,0"
	for cell := range strings.SplitSeq("type:"+spec, ", ") {
		column, value, _ := strings.Cut(cell, ":")
		header, row = header+","+column, row+","+value
	}
	return newRig(t, load(t, header+"\n"+row, regmap.Options{}))
}

func value(t *testing.T, asJSON string) (v sdk.Value) {
	if err := json.Unmarshal([]byte(asJSON), &v); err != nil {
		t.Fatal(err)
	}
	return v
}

type wireCase struct {
	spec  string
	words words
	value string // as JSON
}

func TestWordsAndValuesBothWays(t *testing.T) {
	for _, c := range []wireCase{
		{"u16", words{0xFF9C}, "65436"},
		{"i16", words{0xFF9C}, "-100"},
		{"u16, scale:0.1", words{3}, "0.3"},
		{"u16, scale:0.4", words{83}, "33.2"},
		{"i16, scale:0.1, offset:-40", words{653}, "25.3"},
		{"i32, scale:-0.01", words{0xFFFF, 0xF8C6}, "18.5"},
		{"i32, offset:-32000", words{0, 29500}, "-2500"},
		{"u32", words{0x0102, 0x0304}, "16909060"},
		{"u32, order:CDAB", words{0x0304, 0x0102}, "16909060"},
		{"u32, order:BADC", words{0x0201, 0x0403}, "16909060"},
		{"u32, order:DCBA", words{0x0403, 0x0201}, "16909060"},
		{"u48", words{1, 0, 2}, "4294967298"},
		{"i48, order:CDAB", words{0xFFFE, 0xFFFF, 0xFFFF}, "-2"},
		{"u64", words{0x8000, 0, 0, 0}, "9223372036854775808"},
		{"i64, order:DCBA", words{0xFEFF, 0xFFFF, 0xFFFF, 0xFFFF}, "-2"},
		{"u8", words{0x00FE}, "254"},
		{"i8, bits:8..15", words{0xFE00}, "-2"},
		{"i32, bits:14..17", words{0x0003, 0x4000}, "-3"},
		{"f16", words{0xC100}, "-2.5"},
		{"f16", words{0x7BFF}, "65504"},
		{"f16", words{0x0001}, "5.9604644775390625e-8"},
		{"f16", words{0}, "0"},
		{"f32", words{0x4366, 0x3333}, "230.2"},
		{"f32, order:CDAB, scale:1000", words{0x147B, 0x3F8E}, "1110"},
		{"f64", words{0x4009, 0x21FB, 0x5444, 0x2D18}, "3.141592653589793"},
		{"bool", words{1}, "true"},
		{"bool, values:0=TRUE 1=FALSE", words{0}, "true"},
		{"bool, values:0xAA=true 0x55=false", words{0x55}, "false"},
		{"bool32, bits:17", words{2, 0}, "true"},
		{"u16, bits:4..6, values:0=sleep 5=run", words{0x50}, `"run"`},
		{"i16, values:-1=reverse 1=forward", words{0xFFFF}, `"reverse"`},
		{"text, words:4", words{0x5079, 0x6C6F, 0x6E00, 0}, `"Pylon"`},
		{"text, words:2, order:BADC", words{0x4241, 0x0043}, `"ABC"`},
		{"hex, words:2", words{1, 0x7D00}, `"0001 7D00"`},
	} {
		r, want := oneRow(t, c.spec), value(t, c.value)
		if err := r.Device.Set(t.Context(), "x", want); err != nil || !slices.Equal(r.Bank.Get(modbus.Holding, 0, len(c.words)), c.words) {
			t.Errorf("%s: %s is written as %04X, %v; want %04X", c.spec, want, r.Bank.Get(modbus.Holding, 0, len(c.words)), err, c.words)
		}
		if got, err := r.Device.Get(t.Context(), "x"); got != want {
			t.Errorf("%s: %04X reads %s, %v; want %s", c.spec, c.words, got, err, want)
		}
	}
}

func TestReadingsThatAreNoValueOrNeedCleaning(t *testing.T) {
	for _, c := range []wireCase{
		{"u16, none:0xFFFF 0x8000", words{0x8000}, "null"},
		{"i16, none:0x8000", words{0x8000}, "null"},
		{"i32, none:-1", words{0xFFFF, 0xFFFF}, "null"},
		{"u64, none:0xFFFFFFFFFFFFFFFF", words{0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF}, "null"},
		{"f32, none:-9999", words{0xC61C, 0x3C00}, "null"},
		{"f32, none:0x7F7FFFFF", words{0x7F7F, 0xFFFF}, "null"},
		{"f32", words{0xFF80, 0}, "null"},
		{"f16", words{0x7E00}, "null"},
		{"u16, scale:0.1, max:3276.7", words{0xFF9C}, "null"},
		{"u16, values:1=on", words{2}, "null"},
		{"bool, values:0xAA=true 0x55=false", words{0}, "null"},
		{"bool", words{0x100}, "true"},
		{"bool, bits:3", words{0xFFF7}, "false"},
		{"u16, class:setting, min:0, max:10", words{11}, "11"},
		{"text, words:4", words{0x2041, 0x1B42, 0x2020, 0xFFFF}, `"A?B"`},
	} {
		r := oneRow(t, c.spec)
		r.Bank.Set(modbus.Holding, 0, c.words...)
		if got, err := r.Device.Get(t.Context(), "x"); got != value(t, c.value) || err != nil {
			t.Errorf("%s: %04X reads %s, %v; want %s", c.spec, c.words, got, err, c.value)
		}
	}
}

func TestWritesRoundTowardZeroAndAreNeverClamped(t *testing.T) {
	for _, c := range []wireCase{
		{"i16, scale:1000", words{2}, "2999"},
		{"i16, scale:1000", words{0xFFFE}, "-2999"},
		{"i16, scale:-1000", words{0xFFFE}, "2999"},
		{"u16, scale:10, offset:-32000", words{3199}, "-19"},
		{"u16, scale:0.01", words{29}, "0.29"},
		{"u16, class:setting, min:1.5, max:9", words{2}, "1.6"},
		{"action, class:control, values:0x55", words{0x55}, "null"},
		{"action, class:control, values:1=open 2=close", words{2}, `"close"`},

		{"u16", nil, "65536"},
		{"u16", nil, "-1"},
		{"i8", nil, "128"},
		{"u64", nil, "18446744073709551616"},
		{"f32", nil, "1e39"},
		{"u16, max:10", nil, "11"},
		{"u16", nil, "null"},
		{"u16", nil, "true"},
		{"u16, values:0=off", nil, `"on"`},
		{"bool, values:1=true", nil, "false"},
		{"text, words:1", nil, `"abc"`},
		{"text, words:2", nil, `"é"`},
		{"hex, words:2", nil, `"0001"`},
	} {
		r := oneRow(t, c.spec)
		err := r.Device.Set(t.Context(), "x", value(t, c.value))
		var got words
		for _, w := range r.Writes() {
			got = append(got, w.Words...)
		}
		if !slices.Equal(got, c.words) || (err != nil) != (c.words == nil) {
			t.Errorf("%s: %s is written as %04X, %v; want %04X", c.spec, c.value, got, err, c.words)
		}
	}
}
