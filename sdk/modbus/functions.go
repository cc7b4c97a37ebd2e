package modbus

import (
	"context"
	"fmt"

	"example.com/ems/sdk/modbus/internal/wire"
)

// A Table is one of a device's four address spaces.
type Table uint8

// The tables. Each has the number of the function that reads it.
const (
	Coil Table = iota + 1
	Discrete
	Holding
	Input
)

// String returns the name that register maps use.
func (t Table) String() string {
	if t < Coil || t > Input {
		return fmt.Sprintf("table %d", uint8(t))
	}
	return [...]string{"coil", "discrete", "holding", "input"}[t-1]
}

func checkSpan(address uint16, count, most int) error {
	if count < 1 || count > most || int(address)+count > 1<<16 {
		return fmt.Errorf("%d values at %d do not fit one request, which takes 1 to %d below address 65536", count, address, most)
	}
	return nil
}

func newPDU(function byte, address, n uint16) []byte {
	return wire.AppendWords(append(make([]byte, 0, 5), function), address, n)
}

// Read reads up to 125 registers, or up to 2000 coils or discrete inputs, each as 0 or 1.
func (c *Client) Read(ctx context.Context, table Table, address uint16, count int) ([]uint16, error) {
	if err := checkSpan(address, count, wire.MaxReadBits); err != nil {
		return nil, err
	}
	words := make([]uint16, count)
	if err := c.ReadInto(ctx, table, address, words); err != nil {
		return nil, err
	}
	return words, nil
}

// ReadInto is [Client.Read] for len(dst) values. An error leaves dst as it was.
func (c *Client) ReadInto(ctx context.Context, table Table, address uint16, dst []uint16) error {
	most := wire.MaxReadWords
	switch table {
	case Coil, Discrete:
		most = wire.MaxReadBits
	case Holding, Input:
	default:
		return fmt.Errorf("there is no %s", table)
	}
	if err := checkSpan(address, len(dst), most); err != nil {
		return err
	}
	reply, err := c.do(ctx, newPDU(byte(table), address, uint16(len(dst))))
	switch {
	case err != nil:
		return err
	case table == Coil, table == Discrete:
		wire.UnpackBits(dst, reply[2:])
	default:
		wire.UnpackWords(dst, reply[2:])
	}
	return nil
}

// WriteRegister writes one holding register with function 06.
func (c *Client) WriteRegister(ctx context.Context, address, word uint16) error {
	_, err := c.do(ctx, newPDU(wire.WriteRegister, address, word))
	return err
}

// WriteRegisters writes 1 to 123 holding registers with function 0x10.
func (c *Client) WriteRegisters(ctx context.Context, address uint16, words ...uint16) error {
	if err := checkSpan(address, len(words), wire.MaxWriteWords); err != nil {
		return err
	}
	pdu := append(newPDU(wire.WriteRegisters, address, uint16(len(words))), byte(2*len(words)))
	_, err := c.do(ctx, wire.AppendWords(pdu, words...))
	return err
}

// WriteCoil writes one coil with function 05.
func (c *Client) WriteCoil(ctx context.Context, address uint16, on bool) error {
	var word uint16
	if on {
		word = wire.CoilOn
	}
	_, err := c.do(ctx, newPDU(wire.WriteCoil, address, word))
	return err
}

// WriteCoils writes 1 to 1968 coils with function 0x0F.
func (c *Client) WriteCoils(ctx context.Context, address uint16, on ...bool) error {
	if err := checkSpan(address, len(on), wire.MaxWriteBits); err != nil {
		return err
	}
	bits := make([]uint16, len(on))
	for i := range on {
		if on[i] {
			bits[i] = 1
		}
	}
	packed := wire.PackBits(bits)
	pdu := append(newPDU(wire.WriteCoils, address, uint16(len(on))), byte(len(packed)))
	_, err := c.do(ctx, append(pdu, packed...))
	return err
}

// ReadFileRecord reads up to 121 registers of a file with function 0x14.
func (c *Client) ReadFileRecord(ctx context.Context, file, record uint16, count int) ([]uint16, error) {
	if err := checkSpan(record, count, wire.MaxFileWords); err != nil {
		return nil, err
	}
	reply, err := c.do(ctx, wire.AppendWords([]byte{wire.ReadFileRecord, 7, wire.FileReference}, file, record, uint16(count)))
	if err != nil {
		return nil, err
	}
	return wire.UnpackWords(make([]uint16, count), reply[4:]), nil
}

// Identify reads the basic identification with function 0x2B: object 0 is the
// vendor, 1 the product code and 2 the revision.
func (c *Client) Identify(ctx context.Context) (map[int]string, error) {
	const basic = 1
	objects := map[int]string{}
	for next := byte(0); ; {
		reply, err := c.do(ctx, []byte{wire.Identify, wire.DeviceID, basic, next})
		if err != nil {
			return nil, err
		}
		for rest := reply[7:]; len(rest) > 0; {
			end := 2 + int(rest[1])
			objects[int(rest[0])], rest = string(rest[2:end]), rest[end:]
		}
		if more := reply[4] != 0; !more || reply[5] <= next {
			return objects, nil
		}
		next = reply[5]
	}
}
