package can

import (
	"bytes"
	"slices"
	"testing"
)

type frames []Frame

func (c *frames) heard(f Frame) { *c = append(*c, f) }
func (*frames) busOff(bool)     {}

// fuzzFraming checks that any bytes give only valid frames, and that these survive a round trip.
func fuzzFraming(f *testing.F, l link, seeds ...string) {
	for _, seed := range seeds {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		var first, second frames
		var again []byte
		_ = l.decode(bytes.NewReader(raw), &first)
		for _, frame := range first {
			if err := frame.Validate(); err != nil {
				t.Fatal(err)
			}
			again = append(again, l.encode(frame)...)
		}
		if _ = l.decode(bytes.NewReader(again), &second); !slices.Equal(first, second) {
			t.Fatalf("%v came back as %v", first, second)
		}
	})
}

func FuzzCANet(f *testing.F) {
	fuzzFraming(f, canet(""), unhex("88 00005501 01042314000FFB8E 02 0000035C C0"), unhex("0F 00000351 0000000000000000"))
}

func FuzzSLCAN(f *testing.F) {
	fuzzFraming(f, slcan{}, "t35C2C000\rz\r\aT00005501101ABCD\r", "r3518\rt35C9\rR\r")
}

func FuzzSocketCAN(f *testing.F) {
	fuzzFraming(f, socketCAN(""), unhex("01550080 08000000 01042314000FFB8E"), unhex("40000020 0F000000 0000000000000000"))
}

func FuzzCandump(f *testing.F) {
	for _, seed := range []string{"(1.5) can0 355#1E00", " can0 355 [2] 1E 00 '..'", "ID: 355 Buffer: 1E 0", "a b [9] remote", "( [ ["} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, line string) {
		entry, ok := parseLogLine(line)
		if !ok {
			return
		}
		if again, ok := parseLogLine("can0 " + entry.frame.String()); !ok || again.frame != entry.frame {
			t.Fatalf("%q gave %v, which came back as %v", line, entry.frame, again.frame)
		}
	})
}
