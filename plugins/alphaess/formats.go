package alphaess

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/regmap"
)

// A format shows a `hex` row as people write it.
type format struct {
	show  func(raw []byte) sdk.Value
	parse func(point, text string, zone *time.Location) ([]byte, error)
}

var (
	clockFormat   = format{showClock, parseClock}
	addressFormat = format{func(raw []byte) sdk.Value { return sdk.TextValue(net.IP(raw).String()) }, parseAddress}
	macFormat     = format{func(raw []byte) sdk.Value { return sdk.TextValue(net.HardwareAddr(raw).String()) }, parseMAC}

	formats = map[string]format{
		"clock": clockFormat, "legacy_clock": clockFormat,
		"ip_address": addressFormat, "subnet_mask": addressFormat, "gateway": addressFormat,
		"mac_address": macFormat,
	}
)

// The clock's bytes are plain binary, though the manual's example reads like BCD.
func showClock(raw []byte) sdk.Value {
	text := fmt.Sprintf("%d-%02d-%02d %02d:%02d:%02d", 2000+int(raw[0]), raw[1], raw[2], raw[3], raw[4], raw[5])
	if _, err := time.Parse(time.DateTime, text); err != nil {
		return sdk.Value{}
	}
	return sdk.TextValue(text)
}

func parseClock(_, text string, zone *time.Location) ([]byte, error) {
	t, err := sdk.ParseClock(text, zone, 2000, 2255)
	if err != nil {
		return nil, err
	}
	return []byte{byte(t.Year() - 2000), byte(t.Month()), byte(t.Day()), byte(t.Hour()), byte(t.Minute()), byte(t.Second())}, nil
}

func parseAddress(point, text string, _ *time.Location) ([]byte, error) {
	address, err := netip.ParseAddr(text)
	if err != nil || !address.Is4() {
		return nil, fmt.Errorf("%s takes four numbers with dots, such as 192.0.2.10, not %q", point, text)
	}
	return address.AsSlice(), nil
}

func parseMAC(point, text string, _ *time.Location) ([]byte, error) {
	address, err := net.ParseMAC(text)
	if err != nil || len(address) != 6 {
		return nil, fmt.Errorf("%s takes six hexadecimal pairs, such as 70:b3:d5:7a:2c:11, not %q", point, text)
	}
	return address, nil
}

// bytesOf returns the bytes of a `hex` row's value, or nil if it is unknown.
func bytesOf(v sdk.Value) (raw []byte) {
	for _, word := range regmap.HexWords(v) {
		raw = binary.BigEndian.AppendUint16(raw, word)
	}
	return raw
}

func wordsOf(raw []byte) (words []uint16) {
	for ; len(raw) >= 2; raw = raw[2:] {
		words = append(words, binary.BigEndian.Uint16(raw))
	}
	return words
}

// readWords reads a `hex` row. It returns nil for one that the device refuses,
// which is then not asked for at every poll.
func readWords(ctx context.Context, registers *regmap.Device, row string) ([]uint16, error) {
	v, err := registers.Get(ctx, row)
	return regmap.HexWords(v), err
}
