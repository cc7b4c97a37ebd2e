package uzenergy

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"example.com/ems/sdk"
)

// FuzzReplies feeds every parser the same frames. Whatever one accepts must be of the size that was asked for.
func FuzzReplies(f *testing.F) {
	for _, r := range multiFrame {
		var frames []byte
		for _, frame := range r.reply {
			_, data, _ := strings.Cut(frame, "#")
			frames = append(frames, unhex(data)...)
		}
		f.Add(frames, uint8(7))
		f.Add(frames, uint8(4))
	}
	f.Fuzz(func(t *testing.T, frames []byte, size uint8) {
		var out []byte
		for _, c := range []struct {
			parser parser
			sound  func() bool
		}{
			{parseQuery(askCellVoltages, 1, 16, new(bool), &out), func() bool { return len(out) >= 30 && len(out) <= 32 }},
			{parseQuery(askCellTemps, 1, 4, new(bool), &out), func() bool { return len(out) == 8 }},
			{parseSerial(1, &out), func() bool { return printable(out) }},
			{parseExtended(askCells, &out), func() bool { return len(out) == 0x54 }},
			{parseExtended(askSummary, &out), func() bool { return len(out) == 0x44 }},
		} {
			out = nil
			for frame := range slices.Chunk(frames, int(size%8)+1) {
				state, err := c.parser(frame)
				if err == nil && state == complete && !c.sound() {
					t.Fatalf("accepted % X", out)
				}
				if err != nil || state == complete {
					break
				}
			}
		}
	})
}

// FuzzBroadcast checks that no frames give a value that its point cannot have, or allow power during a fault.
func FuzzBroadcast(f *testing.F) {
	for _, frames := range [][]string{healthy, with("359#FFFFFFFF"), with("351#FFFFFFFFFFFF", "356#FF"), newerPylontech("35A#55")} {
		var seed [][]byte
		for _, id := range layouts()[dialectPylontech].frames {
			var data []byte
			if i := slices.IndexFunc(frames, func(f string) bool { return "0x"+f[:3] == id.String() }); i >= 0 {
				data = unhex(frames[i][4:])
			}
			seed = append(seed, data)
		}
		f.Add(bytes.Join(seed, []byte("|")))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		for _, dialect := range dialects {
			s := settings{dialect: dialect}
			b, ids := newBroadcast(s), layouts()[dialectPylontech].frames
			for i, data := range bytes.Split(raw, []byte("|")) {
				b.hear(ids[i%len(ids)], data[:min(len(data), 8)])
			}
			b.misfit()
			sample, catalog := b.take(nil), sdk.Catalog{Points: s.points(false)}
			for name, v := range sample {
				if p, ok := catalog.Lookup(name); !ok || p.Admit(v) != v {
					t.Fatalf("%s cannot be %s in dialect %s", name, v, dialect)
				}
			}
			if sample["fault"] == yes && (sample["charge_allowed"] != no || sample["discharge_allowed"] != no) {
				t.Fatalf("a fault does not forbid power: %v", sample)
			}
		}
	})
}
