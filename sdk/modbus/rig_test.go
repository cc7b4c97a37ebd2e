package modbus_test

import (
	"net"
	"slices"
	"testing"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

func open(t testing.TB, c sdk.Config, d modbus.Defaults) *modbus.Client {
	t.Helper()
	client, err := modbus.Open(c, d)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { client.Close() })
	return client
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantRead(t testing.TB, c *modbus.Client, table modbus.Table, address uint16, want ...uint16) {
	t.Helper()
	got, err := c.Read(t.Context(), table, address, len(want))
	if err != nil || !slices.Equal(got, want) {
		t.Fatalf("%s %d reads %v, %v; want %v", table, address, got, err, want)
	}
}

// ramp returns n words that count up from first.
func ramp(first uint16, n int) []uint16 {
	words := make([]uint16, n)
	for i := range words {
		words[i] = first + uint16(i)
	}
	return words
}

// mirror is a unit whose registers hold their own addresses, so that a reply shows which request it answers.
var mirror = modbustest.HandlerFunc(func(r modbustest.Request) ([]uint16, error) { return ramp(r.Address, r.Count), nil })

func unit1(h modbustest.Handler) map[int]modbustest.Handler { return map[int]modbustest.Handler{1: h} }

// listen serves on loopback, and returns the address.
func listen(t testing.TB, s *modbustest.Server) string {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	done := make(chan error)
	go func() { done <- s.Serve(l) }()
	t.Cleanup(func() {
		l.Close()
		must(t, <-done)
	})
	return l.Addr().String()
}

// exercise uses every function on registers and bits, at its largest and smallest,
// on a unit with input 7 = 0x8001 0xFFFE and discrete inputs 3 and 11 set.
func exercise(t *testing.T, c *modbus.Client) {
	t.Helper()
	ctx := t.Context()
	wantRead(t, c, modbus.Input, 7, 0x8001, 0xFFFE)
	wantRead(t, c, modbus.Discrete, 2, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1)

	must(t, c.WriteRegisters(ctx, 0x1100, ramp(0x0D0A, 123)...))
	must(t, c.WriteRegister(ctx, 0x1100+123, 0x0D0A+123))
	must(t, c.WriteRegisters(ctx, 0x1100+124, 0x0D0A+124))
	wantRead(t, c, modbus.Holding, 0x1100, ramp(0x0D0A, 125)...)

	must(t, c.WriteCoils(ctx, 20, true, false, true, true, false, false, true, true, true, false))
	must(t, c.WriteCoil(ctx, 21, true))
	must(t, c.WriteCoil(ctx, 22, false))
	wantRead(t, c, modbus.Coil, 20, 1, 1, 0, 1, 0, 0, 1, 1, 1, 0)
}

func exerciseBank() *modbustest.Bank {
	bank := &modbustest.Bank{}
	bank.Set(modbus.Input, 7, 0x8001, 0xFFFE)
	bank.Set(modbus.Discrete, 3, 1, 0, 0, 0, 0, 0, 0, 0, 1)
	return bank
}
