package regmap_test

import (
	"context"
	"fmt"
	"log"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
	"example.com/ems/sdk/regmap"
)

func Example() {
	registers := regmap.MustLoad("bms.csv", []byte(`name,table,address,type,bits,scale
battery_voltage,holding,0x1103,u16,,0.1
battery_current,holding,0x1104,i32,,-0.01
cell_overvoltage,holding,0x1101,alarm,1,
`), regmap.Options{MaxGap: 1})

	bank := &modbustest.Bank{}
	bank.Set(modbus.Holding, 0x1101, 0b10, 0, 4996, 0, 1700)
	server := &modbustest.Server{Units: map[int]modbustest.Handler{1: bank}}
	client, err := modbus.Open(sdk.Config{Dial: server.Dial}, modbus.Defaults{})
	if err != nil {
		log.Fatal(err)
	}
	device := registers.Device(client, nil)
	defer device.Close()

	fmt.Println(device.Read(context.Background()))
	// Output: map[alarms:[cell_overvoltage] battery_current:-17 battery_voltage:499.6] <nil>
}

func ExampleLoad() {
	_, err := regmap.Load("meter.csv", []byte("name;table;address;type;unit\ngrid_power;input;52;f32;kW\n"), regmap.Options{})
	fmt.Println(err)
	// Output: meter.csv:2: unit: write W for kW, and multiply the scale by 1000
}
