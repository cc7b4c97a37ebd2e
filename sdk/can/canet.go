package can

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/url"
)

// A canet frame is a byte of flags, a big-endian id and eight data bytes.
const (
	canetSize     = 13
	canetExtended = 0x80
	canetRemote   = 0x40
	canetLength   = 0x0F
)

// canet is the address of a TCP gateway.
type canet string

func parseCANet(address string, params url.Values) (link, error) {
	if !validAddress(address) {
		return nil, fmt.Errorf("%q is not a host and a port; write canet://192.0.2.20:20001", address)
	}
	return canet(address), only(params)
}

func (c canet) String() string { return string(c) }

func (canet) greeting() []byte { return nil }

func (c canet) dial(ctx context.Context) (io.ReadWriteCloser, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", string(c))
	if err != nil {
		return nil, fmt.Errorf("%w; check the gateway's address and port, and that it runs as a TCP server", err)
	}
	return conn, nil
}

func (canet) encode(f Frame) []byte {
	flags := f.Length
	if f.IsExtended {
		flags |= canetExtended
	}
	if f.IsRemote {
		flags |= canetRemote
	}
	raw := binary.BigEndian.AppendUint32(append(make([]byte, 0, canetSize), flags), f.ID)
	return append(raw, f.Data[:]...)
}

func (canet) decode(r io.Reader, to listener) error {
	in := bufio.NewReaderSize(r, 32*canetSize)
	var raw [canetSize]byte
	for {
		if _, err := io.ReadFull(in, raw[:]); err != nil {
			return err
		}
		f := Frame{
			ID:         binary.BigEndian.Uint32(raw[1:]),
			Length:     raw[0] & canetLength,
			Data:       [8]byte(raw[5:]),
			IsExtended: raw[0]&canetExtended != 0,
			IsRemote:   raw[0]&canetRemote != 0,
		}
		// Nothing marks where a frame starts, so a guess could deliver wrong
		// data. Only a new connection is known to be in step.
		if f.Validate() != nil {
			return fmt.Errorf("% X is not a CAN frame; set the gateway to its transparent 13-byte format", raw)
		}
		to.heard(f)
	}
}
