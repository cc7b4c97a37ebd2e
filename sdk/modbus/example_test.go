package modbus_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

func Example() {
	bank := &modbustest.Bank{Sparse: true}
	bank.Set(modbus.Holding, 0x1103, 1965, 33)
	device := &modbustest.Server{Units: map[int]modbustest.Handler{1: bank}}

	// A driver passes on the Config that it was given. Dial stands in for the socket.
	client, err := modbus.Open(sdk.Config{Link: "tcp://192.0.2.11", Dial: device.Dial}, modbus.Defaults{Unit: 1})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()

	fmt.Println(client.Read(context.Background(), modbus.Holding, 0x1103, 2))
	_, err = client.Read(context.Background(), modbus.Holding, 0x1200, 2)
	fmt.Println(errors.Is(err, modbus.IllegalAddress), err)
	// Output:
	// [1965 33] <nil>
	// true unit 1 at 192.0.2.11:502 refused to read holding 4608 (0x1200) x 2: exception 2: the device has no such address
}
