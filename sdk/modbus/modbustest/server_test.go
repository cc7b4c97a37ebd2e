package modbustest_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"testing"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

func Example() {
	bank := &modbustest.Bank{}
	server := &modbustest.Server{Units: map[int]modbustest.Handler{1: bank}}
	client, err := modbus.Open(sdk.Config{Dial: server.Dial}, modbus.Defaults{})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()

	if err := client.WriteRegisters(context.Background(), 0x0880, 1, 0, 29500); err != nil {
		log.Fatal(err)
	}
	for _, w := range bank.Writes() {
		fmt.Printf("function %#x at %#x: %v\n", w.Function, w.Address, w.Words)
	}
	// Output: function 0x10 at 0x880: [1 0 29500]
}

// FuzzServer checks that whatever a client sends, the handler gets only requests that are whole and within the tables.
func FuzzServer(f *testing.F) {
	f.Add(uint8(0), []byte("\x00\x01\x00\x00\x00\x09\x01\x10\xFF\xFF\x00\x01\x02\x00\x01"))
	f.Add(uint8(0), []byte("\x00\x01\x00\x00\x00\x07\x01\x0F\x00\x00\x07\xB0\x00"))
	f.Add(uint8(1), []byte("\x01\x10\x01\x03\x00\x00\x00\x02\xC4\x0B"))
	f.Add(uint8(2), []byte(":012B0E0100C5\r\n:0114EB\r\n"))
	f.Fuzz(func(t *testing.T, framing uint8, data []byte) {
		bank := &modbustest.Bank{}
		server := &modbustest.Server{Framing: modbustest.Framing(framing % 3), Units: map[int]modbustest.Handler{1: bank}, Identity: map[int]string{0: "Maker"}}
		_ = server.ServeConn(struct { // bad framing is an error, and no failure
			io.Reader
			io.Writer
		}{bytes.NewReader(data), io.Discard})
		for _, r := range bank.Requests() {
			if r.Count < 1 || int(r.Address)+r.Count > 1<<16 || r.IsWrite() && len(r.Words) != r.Count {
				t.Errorf("the handler got %+v", r)
			}
		}
	})
}
