package sdk_test

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"

	"example.com/ems/sdk"
)

// A thermometer reads thousandths of a degree from a file, as Linux offers them.
type thermometer struct{ path string }

func (thermometer) Describe(cfg sdk.Config) (sdk.Catalog, error) {
	options := cfg.ReadOptions()
	if cfg.Name != "" && !strings.HasPrefix(cfg.Link, "file:///") {
		options.Fail("link", "give a file, as in file:///sys/class/thermal/thermal_zone0/temp")
	}
	return sdk.Catalog{Points: []sdk.Point{{Name: "temp", Type: sdk.Number, Unit: "°C", Poll: sdk.Fast}}}, options.Err()
}

func (thermometer) Open(_ context.Context, cfg sdk.Config) (sdk.Device, error) {
	return thermometer{strings.TrimPrefix(cfg.Link, "file://")}, nil
}

func (t thermometer) Read(context.Context) (sdk.Sample, error) {
	data, err := os.ReadFile(t.path)
	if err != nil {
		return nil, err
	}
	milli, err := strconv.ParseFloat(strings.TrimSpace(string(data)), 64)
	return sdk.Sample{"temp": sdk.NumberValue(milli / 1000)}, err
}

// Write is never called, since no point has a class.
func (thermometer) Write(context.Context, sdk.Command) error { return os.ErrInvalid }
func (thermometer) Close() error                             { return nil }

// A whole plugin. Build it as ems-plugin-thermometer.
func Example() {
	sdk.Serve(thermometer{})
}

func ExampleConfig_ReadOptions() {
	cfg := sdk.Config{Options: map[string]string{"rating": "2.5kW", "family": "pcz", "ratng": "1"}}
	options := cfg.ReadOptions()
	fmt.Println(options.Quantity("rating", 0, "W"), options.Enum("family", "hps", "hps", "pcs"))
	fmt.Println(options.Err())
	// Output:
	// 2500 hps
	// family: "pcz" is not one of hps, pcs; did you mean "pcs"?
	// ratng: unknown key; did you mean "rating"?
}

func ExampleStandard() {
	soc, _ := sdk.Standard("soc")
	fmt.Println(soc.Unit, soc.Admit(sdk.NumberValue(87.5)), soc.Admit(sdk.NumberValue(875)))
	// Output: % 87.5 unknown
}

func ExampleCatalog_Lookup() {
	catalog := sdk.Catalog{Points: []sdk.Point{{
		Name: "pile[].soc", Counts: []int{32}, Type: sdk.Number, Unit: "%", Poll: sdk.Demand,
		Register: &sdk.Register{Table: "holding", Address: 0x1407, Words: 1, Strides: []int{0x700}},
	}}}
	member, _ := catalog.Lookup("pile[2].soc")
	fmt.Printf("%s is at %#x\n", member.Name, member.Register.Address)
	// Output: pile[2].soc is at 0x1b07
}

func ExampleMemory_Spend() {
	var memory sdk.Memory // a driver uses Config.Memory
	ctx := context.Background()
	allowed := 0
	for memory.Spend(ctx, "mode") == nil {
		allowed++
	}
	fmt.Println(allowed, memory.Spend(sdk.WithPriority(ctx, sdk.Safety), "mode"))
	// Output: 270 <nil>
}
