package modbus

import (
	"fmt"
	"slices"

	"example.com/ems/sdk/modbus/internal/wire"
)

// trace reports a frame, if anyone listens. A nil reply stands for the request.
func (c *Client) trace(frame, request, reply []byte) {
	switch {
	case c.onFrame == nil:
	case reply == nil:
		c.onFrame(true, slices.Clone(frame), fmt.Sprintf("unit %d: %s", c.link.Unit, describeRequest(request)))
	default:
		c.onFrame(false, slices.Clone(frame), fmt.Sprintf("unit %d: %s", c.link.Unit, describeReply(request, reply)))
	}
}

func (c *Client) traceIgnored(data []byte, why string) {
	if c.onFrame != nil && len(data) > 0 {
		c.onFrame(false, slices.Clone(data), "ignored: "+why)
	}
}

func describeRequest(pdu []byte) string {
	switch pdu[0] {
	case wire.Identify:
		return "identify"
	case wire.ReadFileRecord:
		return fmt.Sprintf("read file %d record %d x %d", wire.Word(pdu, 3), wire.Word(pdu, 5), wire.Word(pdu, 7))
	}
	address, n := fmt.Sprintf("%d (0x%04[1]X)", wire.Word(pdu, 1)), wire.Word(pdu, 3)
	switch pdu[0] {
	case wire.WriteCoil:
		return fmt.Sprintf("write coil %s = %t", address, n != 0)
	case wire.WriteRegister:
		return fmt.Sprintf("write holding %s = %d", address, n)
	case wire.WriteCoils:
		return fmt.Sprintf("write coil %s = %s", address, listWords(wire.UnpackBits(make([]uint16, n), pdu[6:])))
	case wire.WriteRegisters:
		return fmt.Sprintf("write holding %s = %s", address, listWords(wire.UnpackWords(make([]uint16, n), pdu[6:])))
	default:
		return fmt.Sprintf("read %s %s x %d", Table(pdu[0]), address, n)
	}
}

func describeReply(request, reply []byte) string {
	switch reply[0] {
	case request[0] | wire.Refused:
		return Exception(reply[1]).Error()
	case wire.ReadCoils, wire.ReadDiscrete:
		return listWords(wire.UnpackBits(make([]uint16, wire.Word(request, 3)), reply[2:]))
	case wire.ReadHolding, wire.ReadInput:
		return listWords(wire.UnpackWords(make([]uint16, wire.Word(request, 3)), reply[2:]))
	case wire.ReadFileRecord:
		return listWords(wire.UnpackWords(make([]uint16, wire.Word(request, 7)), reply[4:]))
	case wire.Identify:
		return fmt.Sprintf("%d objects", reply[6])
	default:
		return "written"
	}
}

func listWords(words []uint16) string {
	const most = 12
	if len(words) > most {
		return fmt.Sprintf("%v and %d more", words[:most], len(words)-most)
	}
	return fmt.Sprint(words)
}
