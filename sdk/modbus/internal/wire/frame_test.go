package wire

import (
	"bytes"
	"testing"
)

// FuzzFraming checks that a frame is found again, and that no change of one bit leaves it valid.
func FuzzFraming(f *testing.F) {
	f.Add(byte(17), []byte{3, 0, 0x6B, 0, 3}, uint16(9))
	f.Add(byte(1), []byte{0x83, 2}, uint16(0))
	f.Add(byte(':'), bytes.Repeat([]byte("\r\n:"), 84), uint16(2000))
	f.Fuzz(func(t *testing.T, unit byte, pdu []byte, bit uint16) {
		if len(pdu) == 0 || len(pdu) > MaxPDU {
			return
		}
		sent := Frame{ID: bit, Unit: unit, PDU: pdu}
		isSent := func(f Frame) bool { return f.Unit == unit && bytes.Equal(f.PDU, pdu) }
		tcp := AppendTCP(nil, sent)
		if got, end, err := CutTCP(append(tcp, pdu...)); err != nil || end != len(tcp) || got.ID != bit || !isSent(got) {
			t.Errorf("TCP: %v, %d, %v", got, end, err)
		}
		measure := func(byte, []byte) int { return len(pdu) }
		for name, c := range map[string]struct {
			frame []byte
			find  func([]byte, Measure) (Frame, int)
		}{"RTU": {AppendRTU(nil, sent), FindRTU}, "ASCII": {AppendASCII(nil, sent), FindASCII}} {
			if got, end := c.find(c.frame, measure); end != len(c.frame) || !isSent(got) {
				t.Errorf("%s: %v, %d", name, got, end)
			}
			if _, end := c.find(c.frame[:len(c.frame)-1], measure); end != 0 {
				t.Errorf("%s: a frame that was cut short was found", name)
			}
			c.frame[int(bit/8)%len(c.frame)] ^= 1 << (bit % 8)
			if got, end := c.find(c.frame, measure); end != 0 && !isSent(got) {
				t.Errorf("%s: a spoiled frame reads as %v", name, got)
			}
		}
	})
}
