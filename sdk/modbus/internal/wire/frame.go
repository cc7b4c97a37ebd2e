// Package wire frames Modbus messages, for the client and for the test server.
package wire

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"

	"example.com/ems/sdk/serial"
)

// MaxPDU is the length of the longest function code with its data.
const MaxPDU = 253

// A Frame is one request or reply.
type Frame struct {
	ID   uint16 // on TCP only
	Unit byte
	PDU  []byte
}

// AppendTCP appends f under an MBAP header.
func AppendTCP(dst []byte, f Frame) []byte {
	dst = AppendWords(dst, f.ID, 0, uint16(len(f.PDU)+1))
	return append(append(dst, f.Unit), f.PDU...)
}

// AppendRTU appends f with its CRC.
func AppendRTU(dst []byte, f Frame) []byte {
	start := len(dst)
	dst = append(append(dst, f.Unit), f.PDU...)
	return binary.LittleEndian.AppendUint16(dst, serial.CRC16(dst[start:]))
}

// AppendASCII appends f as a line of hexadecimal digits with its LRC.
func AppendASCII(dst []byte, f Frame) []byte {
	body := append([]byte{f.Unit}, f.PDU...)
	return fmt.Appendf(dst, ":%X%02X\r\n", body, -sum(body))
}

func sum(data []byte) (total byte) {
	for _, b := range data {
		total += b
	}
	return total
}

// ErrFraming says that a TCP stream has lost its place for good.
var ErrFraming = errors.New("the data is not Modbus TCP")

// CutTCP returns the frame that starts buf and where it ends, or 0 if it is incomplete.
func CutTCP(buf []byte) (f Frame, end int, err error) {
	if len(buf) >= 4 && Word(buf, 2) != 0 {
		return f, 0, ErrFraming
	}
	if len(buf) < 6 {
		return f, 0, nil
	}
	length := int(Word(buf, 4))
	if length < 2 || length > MaxPDU+1 {
		return f, 0, ErrFraming
	}
	if end = 6 + length; len(buf) < end {
		return f, 0, nil
	}
	return Frame{Word(buf, 0), buf[6], buf[7:end]}, end, nil
}

// A Measure tells from the start of a PDU, which is never empty, how long it is.
// It returns 0 for a frame that is not wanted, and more than len(pdu) for one
// whose length it cannot tell yet.
type Measure func(unit byte, pdu []byte) int

// FindRTU returns the first wanted frame in buf and where it ends, or 0. It goes
// by length and CRC, because adapters and gateways do not preserve silences.
func FindRTU(buf []byte, measure Measure) (f Frame, end int) {
	for i := 0; i+1 < len(buf); i++ {
		length := measure(buf[i], buf[i+1:])
		if length == 0 || length > MaxPDU {
			continue
		}
		if end = i + 1 + length + 2; end > len(buf) {
			// Looking further would take the data of a split frame for a frame.
			return f, 0
		}
		if serial.CRC16(buf[i:end]) == 0 {
			return Frame{Unit: buf[i], PDU: buf[i+1 : end-2]}, end
		}
	}
	return f, 0
}

// FindASCII returns the first wanted frame in buf and where it ends, or 0.
func FindASCII(buf []byte, measure Measure) (f Frame, end int) {
	for line := range bytes.Lines(buf) {
		end += len(line)
		colon := bytes.LastIndexByte(line, ':')
		digits, whole := bytes.CutSuffix(line[colon+1:], []byte("\r\n"))
		body, err := hex.AppendDecode(nil, digits)
		if colon < 0 || !whole || err != nil || len(body) < 3 || sum(body) != 0 {
			continue
		}
		if f = (Frame{Unit: body[0], PDU: body[1 : len(body)-1]}); measure(f.Unit, f.PDU) == len(f.PDU) {
			return f, end
		}
	}
	return Frame{}, 0
}
