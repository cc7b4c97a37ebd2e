package uzenergy

import (
	"bufio"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync/atomic"
)

// canet is a gateway: a byte of flags and length, a big-endian id and eight data bytes.
type canet struct{}

func (canet) read(r *bufio.Reader) (*frame, []byte, error) {
	raw := make([]byte, 13)
	if _, err := io.ReadFull(r, raw); err != nil || raw[0]&0x40 != 0 {
		return nil, nil, err
	}
	return &frame{binary.BigEndian.Uint32(raw[1:]), raw[0]&0x80 != 0, raw[5:][:min(raw[0]&0x0F, 8)]}, nil, nil
}

func (canet) encode(f frame) []byte {
	raw := make([]byte, 13)
	raw[0] = bit(7, f.extended) | byte(copy(raw[5:], f.data))
	binary.BigEndian.PutUint32(raw[1:], f.id)
	return raw
}

// socket is the kernel's struct can_frame.
type socket struct{}

func (socket) read(r *bufio.Reader) (*frame, []byte, error) {
	raw := make([]byte, 16)
	if _, err := io.ReadFull(r, raw); err != nil || raw[3]&0x60 != 0 {
		return nil, nil, err
	}
	return &frame{binary.LittleEndian.Uint32(raw) & 0x1FFFFFFF, raw[3]&0x80 != 0, raw[8:][:min(raw[4], 8)]}, nil, nil
}

func (socket) encode(f frame) []byte {
	raw := make([]byte, 16)
	binary.LittleEndian.PutUint32(raw, f.id)
	raw[3], raw[4] = raw[3]|bit(7, f.extended), byte(copy(raw[8:], f.data))
	return raw
}

// slcan is a serial adapter. It passes frames only while open at 500 kbit/s.
type slcan struct {
	open, rightSpeed atomic.Bool
}

func (s *slcan) read(r *bufio.Reader) (*frame, []byte, error) {
	line, err := r.ReadString('\r')
	if err != nil {
		return nil, nil, err
	}
	switch line = strings.TrimSpace(line); {
	case line == "O":
		s.open.Store(true)
	case line == "C" && s.open.Load():
		s.open.Store(false)
	case strings.HasPrefix(line, "S") && !s.open.Load():
		s.rightSpeed.Store(line == "S6")
	default:
		if f := slcanFrame(line); f != nil && s.open.Load() && s.rightSpeed.Load() {
			return f, nil, nil
		}
		return nil, []byte{'\a'}, nil
	}
	return nil, []byte{'\r'}, nil
}

func slcanFrame(line string) *frame {
	if len(line) < 5 {
		return nil
	}
	digits := map[byte]int{'t': 3, 'T': 8}[line[0]]
	if digits == 0 || len(line) < digits+2 {
		return nil
	}
	id, badID := strconv.ParseUint(line[1:1+digits], 16, 29)
	data, badData := hex.DecodeString(line[digits+2:])
	if badID != nil || badData != nil || len(data) != int(line[digits+1]-'0') {
		return nil
	}
	return &frame{uint32(id), digits == 8, data}
}

func (s *slcan) encode(f frame) []byte {
	switch {
	case !s.open.Load() || !s.rightSpeed.Load():
		return nil
	case f.extended:
		return fmt.Appendf(nil, "T%08X%d%X\r", f.id, len(f.data), f.data)
	default:
		return fmt.Appendf(nil, "t%03X%d%X\r", f.id, len(f.data), f.data)
	}
}
