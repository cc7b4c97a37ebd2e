package modbus_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

func TestFramesAndTheirMeanings(t *testing.T) {
	for link, want := range map[string][2]string{
		"tcp://meter":       {"\x00\x01\x00\x00\x00\x06\x11\x03\x00\x6B\x00\x03", "\x00\x01\x00\x00\x00\x09\x11\x03\x06\xAE\x41\x56\x52\x43\x40"},
		"rtu:///dev/ttyS0":  {"\x11\x03\x00\x6B\x00\x03\x76\x87", "\x11\x03\x06\xAE\x41\x56\x52\x43\x40\x49\xAD"},
		"ascii:///dev/ttyS": {":1103006B00037E\r\n", ":110306AE4156524340CC\r\n"},
	} {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			go func() {
				request := make([]byte, len(want[0]))
				if _, err := io.ReadFull(far, request); err == nil && string(request) == want[0] {
					sender(far)([]byte(want[1]))
				}
			}()
			var traced []string
			wantRead(t, open(t, sdk.Config{
				Link: link, Unit: 17,
				Dial: func(context.Context) (io.ReadWriteCloser, error) { return near, nil },
				Trace: func(sent bool, frame []byte, meaning string) {
					traced = append(traced, fmt.Sprint(sent), string(frame), meaning)
				},
			}, modbus.Defaults{}), modbus.Holding, 107, 0xAE41, 0x5652, 0x4340)
			if !slices.Equal(traced, []string{"true", want[0], "unit 17: read holding 107 (0x006B) x 3", "false", want[1], "unit 17: [44609 22098 17216]"}) {
				t.Errorf("%s traced %q", link, traced)
			}
		})
	}
}

func TestAReadOnlyClientSendsNoWrite(t *testing.T) {
	bank, ctx := &modbustest.Bank{}, t.Context()
	c := open(t, sdk.Config{ReadOnly: true, Dial: (&modbustest.Server{Units: unit1(bank)}).Dial}, patient)
	for i, err := range []error{c.WriteRegister(ctx, 0, 1), c.WriteRegisters(ctx, 0, 1), c.WriteCoil(ctx, 0, true), c.WriteCoils(ctx, 0, true)} {
		if !errors.Is(err, sdk.ErrReadOnly) {
			t.Errorf("write %d gives %v", i, err)
		}
	}
	if wantRead(t, c, modbus.Holding, 0, 0); len(bank.Requests()) != 1 {
		t.Errorf("the device saw %v", bank.Requests())
	}
}

func TestRequestsThatCannotBeFramedAreRefused(t *testing.T) {
	bank, ctx := &modbustest.Bank{}, t.Context()
	c := open(t, sdk.Config{Dial: (&modbustest.Server{Units: unit1(bank)}).Dial}, patient)
	for i, err := range []error{
		c.ReadInto(ctx, modbus.Input, 0, nil), c.ReadInto(ctx, modbus.Input, 0, make([]uint16, 126)),
		c.ReadInto(ctx, modbus.Input, 65535, make([]uint16, 2)), c.ReadInto(ctx, 6, 0, make([]uint16, 1)),
		c.WriteRegisters(ctx, 0), c.WriteRegisters(ctx, 0, make([]uint16, 124)...), c.WriteCoils(ctx, 0, make([]bool, 1969)...),
	} {
		if err == nil || len(bank.Requests()) > 0 {
			t.Errorf("request %d gives %v, and the device saw %v", i, err, bank.Requests())
		}
	}
}

func TestAFailureToConnectNamesTheAddressOnce(t *testing.T) {
	dial := func(context.Context) (io.ReadWriteCloser, error) {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Addr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 502}, Err: syscall.ECONNREFUSED}
	}
	err := open(t, sdk.Config{Link: "tcp://127.0.0.1:502", Dial: dial}, patient).WriteRegister(t.Context(), 0, 1)
	if !errors.Is(err, syscall.ECONNREFUSED) || strings.Count(err.Error(), "127.0.0.1") != 1 {
		t.Error(err)
	}
}

func TestExceptionZeroIsARefusal(t *testing.T) {
	server := &modbustest.Server{Units: unit1(mirror), Hook: func(modbustest.Request) error { return modbus.Exception(0) }}
	err := open(t, sdk.Config{Dial: server.Dial}, patient).WriteRegister(t.Context(), 0x1090, 0x55)
	if !errors.Is(err, modbus.Exception(0)) || !strings.Contains(err.Error(), "refused to write holding 4240 (0x1090) = 85") {
		t.Error(err)
	}
}

func TestAnIdentityInSeveralReplies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		identity := map[int]string{0: strings.Repeat("v", 200), 1: strings.Repeat("p", 200), 2: "1.0"}
		server := &modbustest.Server{Framing: modbustest.RTU, Units: unit1(mirror), Identity: identity}
		got, err := open(t, sdk.Config{Link: "rtutcp://gateway", Dial: server.Dial}, modbus.Defaults{}).Identify(t.Context())
		if err != nil || !maps.Equal(got, identity) {
			t.Error(got, err)
		}
	})
}

func TestLinks(t *testing.T) {
	vendor := modbus.Defaults{Unit: 85, Framing: "8N2", SerialGap: 300 * time.Millisecond, TCPGap: 100 * time.Millisecond}
	for link, want := range map[string]string{
		"tcp://Meter.example":                  "unit 85 at meter.example:502 1s 100ms",
		"TCP://[2001:db8::1]:1502/":            "unit 85 at [2001:db8::1]:1502 1s 100ms",
		"rtutcp://192.0.2.1:8899?timeout=2s":   "unit 85 at 192.0.2.1:8899 2s 300ms",
		"rtu:///dev/ttyUSB0?baud=19200&gap=0s": "unit 85 on /dev/ttyUSB0 (19200 8N2) 1s 0s",
		"ascii:///dev/ttyS1?framing=7e1":       "unit 85 on /dev/ttyS1 (9600 7E1) 1s 300ms",

		"":                                   "link: missing",
		"192.0.2.1:502":                      "is not a link",
		"tpc://192.0.2.1":                    `did you mean "tcp"`,
		"tcp://192.0.2.1:0x502":              "the usual one is 502",
		"tcp:///dev/ttyUSB0":                 "a serial port needs rtu://",
		"rtu://dev/ttyUSB0":                  "write three slashes",
		"rtu:///dev/ttyUSB0?framing=7E1":     "RTU needs 8 data bits",
		"rtu:///dev/ttyUSB0?buad=9600":       `did you mean "baud"`,
		"rtu:///dev/ttyUSB0?baud=fast":       "baud must be a whole number",
		"rtu:///dev/ttyUSB0?timeout=300":     "write its unit",
		"rtu:///dev/ttyS0?baud=300&baud=600": "given twice",
	} {
		l, err := modbus.Check(sdk.Config{Name: "device", Link: link}, vendor)
		got := fmt.Sprint(l, " ", l.Timeout, " ", l.Gap)
		if mistake, ok := errors.AsType[*sdk.ConfigError](err); ok {
			got = mistake.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q gives %q, want %q", link, got, want)
		}
	}
}

// FuzzReply plays any bytes as a device's reply. Data may be delivered only if those bytes hold it.
func FuzzReply(f *testing.F) {
	f.Add(uint8(0), []byte("\x00\x01\x00\x00\x00\x07\x01\x03\x04\x00\x01\x00\x02"))
	f.Add(uint8(0), []byte("\x00\x01\x00\x00\x00\x02\x01\x83"))
	f.Add(uint8(1), []byte("\x00\x01\x03\x04\x00\x01\x00\x02\x2A\x32"))
	f.Add(uint8(2), []byte("::01030400010002F5\r\n"))
	f.Add(uint8(3), []byte("\x00\x01\x00\x00\x00\x0B\x01\x2B\x0E\x01\x01\xFF\x01\x02\x00\x01A"))
	f.Add(uint8(4), []byte("\x01\x2B\x0E\x01\x01\x00\x00\xFF\x00\xFF"))
	f.Fuzz(func(t *testing.T, choice uint8, data []byte) {
		synctest.Test(t, func(t *testing.T) {
			link := []string{"tcp://device", "rtu:///dev/ttyS0", "ascii:///dev/ttyS0"}[choice%3]
			c := open(t, sdk.Config{Link: link, Trace: func(bool, []byte, string) {}, Dial: func(context.Context) (io.ReadWriteCloser, error) {
				near, far := net.Pipe()
				go func() {
					if _, err := far.Read(make([]byte, 64)); err == nil {
						sender(far)(data)
					}
					_, _ = io.Copy(io.Discard, far)
				}()
				return near, nil
			}}, modbus.Defaults{})
			if choice/3%2 == 1 {
				objects, _ := c.Identify(t.Context())
				for _, text := range objects {
					wantSent(t, data, text)
				}
			} else if w, err := c.Read(t.Context(), modbus.Holding, 0, 2); err == nil {
				wantSent(t, data, string([]byte{1, 3, 4, byte(w[0] >> 8), byte(w[0]), byte(w[1] >> 8), byte(w[1])}))
			}
		})
	})
}

func wantSent(t *testing.T, data []byte, part string) {
	if !strings.Contains(string(data), part) && !strings.Contains(strings.ToUpper(string(data)), fmt.Sprintf("%X", part)) {
		t.Errorf("%q was delivered, but %q was sent", part, data)
	}
}
