package alphaess

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/regmap"
)

// A format shows a `hex` row as people write it.
type format struct {
	show  func(raw []byte) sdk.Value
	parse func(text string, zone *time.Location) ([]byte, error)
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

func parseClock(text string, zone *time.Location) ([]byte, error) {
	t, err := time.Parse(time.DateTime, text)
	if text == "now" {
		t, err = time.Now().In(zone), nil
	}
	if err != nil || t.Year() < 2000 || t.Year() > 2255 {
		return nil, errors.New(`"now" or a time from 2000 to 2255, such as "2026-03-01 14:30:00"`)
	}
	return []byte{byte(t.Year() - 2000), byte(t.Month()), byte(t.Day()), byte(t.Hour()), byte(t.Minute()), byte(t.Second())}, nil
}

func parseAddress(text string, _ *time.Location) ([]byte, error) {
	address, err := netip.ParseAddr(text)
	if err != nil || !address.Is4() {
		return nil, errors.New("four numbers with dots, such as 192.0.2.10")
	}
	return address.AsSlice(), nil
}

func parseMAC(text string, _ *time.Location) ([]byte, error) {
	address, err := net.ParseMAC(text)
	if err != nil || len(address) != 6 {
		return nil, errors.New("six hexadecimal pairs, such as 70:b3:d5:7a:2c:11")
	}
	return address, nil
}

// bytesOf returns the bytes of a `hex` row's value, or nil if it is unknown.
func bytesOf(v sdk.Value) []byte {
	text, _ := v.Text()
	raw, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil || len(raw) == 0 {
		return nil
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
	return wordsOf(bytesOf(v)), err
}
