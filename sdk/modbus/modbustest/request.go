package modbustest

import (
	"errors"
	"maps"
	"slices"

	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/internal/wire"
)

// A Request is one decoded request.
type Request struct {
	Unit     int
	Function byte
	Table    modbus.Table // 0 for functions 0x14 and 0x2B
	Address  uint16       // the record, for function 0x14
	Count    int
	Words    []uint16 // what is written, coils as 0 or 1; nil for a read
	File     uint16   // for function 0x14
}

// IsWrite reports whether r changes the device.
func (r Request) IsWrite() bool { return wire.IsWrite(r.Function) }

// A Handler plays one unit. Connections call it concurrently.
type Handler interface {
	// Handle returns Count words for a read. A [modbus.Exception] is sent as such,
	// [ErrSilence] sends nothing, and any other error is [modbus.DeviceFailure].
	Handle(Request) ([]uint16, error)
}

// HandlerFunc makes a function a [Handler].
type HandlerFunc func(Request) ([]uint16, error)

// Handle calls f.
func (f HandlerFunc) Handle(r Request) ([]uint16, error) { return f(r) }

// ErrSilence leaves a request unanswered, when a handler or a hook returns it.
var ErrSilence = errors.New("no reply")

// answer returns the reply's PDU, or nil for silence.
func (s *Server) answer(f wire.Frame) []byte {
	handler := s.Units[int(f.Unit)]
	if handler == nil {
		return nil
	}
	reply, err := s.handle(handler, f)
	if err == nil || errors.Is(err, ErrSilence) {
		return reply
	}
	code, ok := errors.AsType[modbus.Exception](err)
	if !ok {
		code = modbus.DeviceFailure
	}
	return []byte{f.PDU[0] | wire.Refused, byte(code)}
}

func (s *Server) handle(handler Handler, f wire.Frame) ([]byte, error) {
	r, err := decode(f)
	if err == nil && s.Hook != nil {
		err = s.Hook(r)
	}
	if err != nil {
		return nil, err
	}
	if r.Function == wire.Identify {
		return s.identify(f.PDU)
	}
	words, err := handler.Handle(r)
	start, _ := wire.ReplyStart(nil, f.PDU)
	switch {
	case err != nil:
		return nil, err
	case r.IsWrite():
		return start, nil
	case len(words) != r.Count:
		return nil, modbus.DeviceFailure
	case r.Table == modbus.Coil || r.Table == modbus.Discrete:
		return append(start, wire.PackBits(words)...), nil
	default:
		return wire.AppendWords(start, words...), nil
	}
}

func decode(f wire.Frame) (Request, error) {
	pdu := f.PDU
	r := Request{Unit: int(f.Unit), Function: pdu[0]}
	switch length := wire.RequestLength(f.Unit, pdu); {
	case length == 0:
		return r, modbus.IllegalFunction
	case length != len(pdu), r.Function == wire.ReadFileRecord && (length != 9 || pdu[2] != wire.FileReference):
		return r, modbus.IllegalValue
	case r.Function == wire.Identify:
		return r, nil
	}
	r.Address, r.Count = wire.Word(pdu, 1), int(wire.Word(pdu, 3))
	most := 1
	switch r.Function {
	case wire.ReadCoils, wire.ReadDiscrete:
		r.Table, most = modbus.Table(r.Function), wire.MaxReadBits
	case wire.ReadHolding, wire.ReadInput:
		r.Table, most = modbus.Table(r.Function), wire.MaxReadWords
	case wire.ReadFileRecord:
		r.File, r.Address, r.Count, most = wire.Word(pdu, 3), wire.Word(pdu, 5), int(wire.Word(pdu, 7)), wire.MaxFileWords
	case wire.WriteRegister:
		r.Table, r.Count, r.Words = modbus.Holding, 1, []uint16{uint16(r.Count)}
	case wire.WriteCoil:
		if r.Count != 0 && r.Count != wire.CoilOn {
			return r, modbus.IllegalValue
		}
		r.Table, r.Count, r.Words = modbus.Coil, 1, []uint16{uint16(r.Count / wire.CoilOn)}
	case wire.WriteRegisters:
		if int(pdu[5]) != 2*r.Count {
			return r, modbus.IllegalValue
		}
		r.Table, r.Words, most = modbus.Holding, wire.UnpackWords(make([]uint16, r.Count), pdu[6:]), wire.MaxWriteWords
	case wire.WriteCoils:
		if int(pdu[5]) != (r.Count+7)/8 {
			return r, modbus.IllegalValue
		}
		r.Table, r.Words, most = modbus.Coil, wire.UnpackBits(make([]uint16, r.Count), pdu[6:]), wire.MaxWriteBits
	}
	switch {
	case r.Count < 1 || r.Count > most:
		return r, modbus.IllegalValue
	case int(r.Address)+r.Count > 1<<16:
		return r, modbus.IllegalAddress
	}
	return r, nil
}

func (s *Server) identify(request []byte) ([]byte, error) {
	if s.Identity == nil || request[1] != wire.DeviceID {
		return nil, modbus.IllegalFunction
	}
	const conformity, more, next, count = 0x01, 4, 5, 6
	reply := []byte{wire.Identify, wire.DeviceID, request[2], conformity, 0, 0, 0}
	for _, id := range slices.Sorted(maps.Keys(s.Identity)) {
		text := s.Identity[id]
		text = text[:min(len(text), wire.MaxPDU-9)]
		switch {
		case id < int(request[3]):
		case len(reply)+2+len(text) > wire.MaxPDU:
			reply[more], reply[next] = 0xFF, byte(id)
			return reply, nil
		default:
			reply = append(append(reply, byte(id), byte(len(text))), text...)
			reply[count]++
		}
	}
	return reply, nil
}
