package can_test

import (
	"context"
	"encoding/binary"
	"fmt"

	"example.com/ems/sdk"
	"example.com/ems/sdk/can"
)

// This example reads a battery's voltage from a log. With the link
// "socketcan://can0", the same code reads it from the bus.
func Example() {
	config := sdk.Config{Link: "candump://testdata/battery.log"}

	volts := make(chan float64, 1)
	bus, err := can.Open(context.Background(), config, func(f can.Frame) {
		if f.ID != 0x356 || f.IsExtended || f.IsRemote || f.Length < 2 {
			return
		}
		select {
		case volts <- float64(binary.LittleEndian.Uint16(f.Data[:])) / 100:
		default: // this function must not block
		}
	})
	if err != nil {
		fmt.Println(err)
		return
	}
	defer bus.Close()

	fmt.Println(<-volts, "V")
	// Output: 52.5 V
}

func ExampleCheck() {
	fmt.Println(can.Check(sdk.Config{Link: "canet://192.0.2.20"}))
	// Output: link: "192.0.2.20" is not a host and a port; write canet://192.0.2.20:20001
}
