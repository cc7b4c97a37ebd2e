package wire

import (
	"bytes"
	"encoding/binary"
)

// The function codes, from the Modbus Application Protocol 1.1b3, section 6.
const (
	ReadCoils      = 0x01
	ReadDiscrete   = 0x02
	ReadHolding    = 0x03
	ReadInput      = 0x04
	WriteCoil      = 0x05
	WriteRegister  = 0x06
	WriteCoils     = 0x0F
	WriteRegisters = 0x10
	ReadFileRecord = 0x14
	Identify       = 0x2B

	// Refused is added to the function code in an exception.
	Refused = 0x80
)

// Fixed bytes and words of some functions.
const (
	CoilOn        = 0xFF00
	FileReference = 6
	DeviceID      = 0x0E
)

// The most that one request may carry.
const (
	MaxReadWords  = 125
	MaxWriteWords = 123
	MaxFileWords  = 121
	MaxReadBits   = 2000
	MaxWriteBits  = 1968
)

// IsWrite reports whether a function changes the device.
func IsWrite(function byte) bool {
	return function == WriteCoil || function == WriteRegister || function == WriteCoils || function == WriteRegisters
}

// Word returns the word at offset i.
func Word(b []byte, i int) uint16 { return binary.BigEndian.Uint16(b[i:]) }

// AppendWords appends words, high byte first.
func AppendWords(dst []byte, words ...uint16) []byte {
	for _, w := range words {
		dst = binary.BigEndian.AppendUint16(dst, w)
	}
	return dst
}

// UnpackWords fills dst from data, and returns it.
func UnpackWords(dst []uint16, data []byte) []uint16 {
	for i := range dst {
		dst[i] = Word(data, 2*i)
	}
	return dst
}

// PackBits packs one bit for each word, lowest first.
func PackBits(words []uint16) []byte {
	packed := make([]byte, (len(words)+7)/8)
	for i, w := range words {
		if w != 0 {
			packed[i/8] |= 1 << (i % 8)
		}
	}
	return packed
}

// UnpackBits fills dst with 0 or 1 for each bit of data, and returns it.
func UnpackBits(dst []uint16, data []byte) []uint16 {
	for i := range dst {
		dst[i] = uint16(data[i/8] >> (i % 8) & 1)
	}
	return dst
}

// ReplyStart returns how any reply to request starts, unless it is an exception,
// and its length, which is 0 for Identify.
func ReplyStart(dst, request []byte) (start []byte, length int) {
	switch function := request[0]; function {
	case ReadCoils, ReadDiscrete:
		n := (int(Word(request, 3)) + 7) / 8
		return append(dst, function, byte(n)), 2 + n
	case ReadHolding, ReadInput:
		n := 2 * int(Word(request, 3))
		return append(dst, function, byte(n)), 2 + n
	case ReadFileRecord:
		n := 2 * int(Word(request, 7))
		return append(dst, function, byte(n+2), byte(n+1), FileReference), 4 + n
	case Identify:
		return append(dst, function, DeviceID), 0
	default:
		return append(dst, request[:5]...), 5
	}
}

// ReplyLength is a [Measure] for replies to request: it checks the function, the
// byte count and the echo of a write.
func ReplyLength(request, pdu []byte) int {
	if pdu[0] == request[0]|Refused {
		return 2
	}
	start, length := ReplyStart(make([]byte, 0, 5), request)
	if n := min(len(start), len(pdu)); !bytes.Equal(start[:n], pdu[:n]) {
		return 0
	}
	if length > 0 {
		return length
	}
	// Seven bytes, the last a count of objects; then id, length and text of each.
	if length = 7; len(pdu) < length {
		return length
	}
	for range pdu[6] {
		if len(pdu) < length+2 {
			return length + 2
		}
		length += 2 + int(pdu[length+1])
	}
	return length
}

// RequestLength is a [Measure] for requests.
func RequestLength(_ byte, pdu []byte) int {
	switch pdu[0] {
	case ReadCoils, ReadDiscrete, ReadHolding, ReadInput, WriteCoil, WriteRegister:
		return 5
	case WriteCoils, WriteRegisters:
		if len(pdu) < 6 {
			return 6
		}
		return 6 + int(pdu[5])
	case ReadFileRecord:
		if len(pdu) < 2 {
			return 2
		}
		return 2 + int(pdu[1])
	case Identify:
		return 4
	default:
		return 0
	}
}
