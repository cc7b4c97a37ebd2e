//go:build interop

package modbus_test

import (
	"path/filepath"
	"testing"

	"example.com/ems/internal/testbed"
	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
)

func TestInteropTheBinaryReadsAMeterOnASerialPort(t *testing.T) {
	dump := testbed.Dump{Scheme: "rtu", Sparse: true, Input: map[int][]uint16{}}
	for address, words := range sdm630 {
		dump.Input[int(address)] = words
	}
	drivertest.Start(t, drivertest.Setup{
		Binary: filepath.Join(testbed.Binaries(t, "ems-plugin-modbus"), "ems-plugin-modbus"),
		Config: sdk.Config{Link: testbed.Pymodbus(t, dump) + "?timeout=5s", Options: options{"map": "sdm630"}},
	}).Expect(sdm630Points)
}
