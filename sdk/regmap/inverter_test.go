package regmap_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
	"example.com/ems/sdk/regmap"
)

type (
	points = drivertest.Points
	writes = []drivertest.Write
)

const inverterHeader = "name,table,address,type,unit,flags,charge,discharge,idle,release,renew\n" +
	"soc,input,10,u16,%\noff_grid,input,11,bool\n"

const adjacentInverter = inverterHeader + `watchdog,holding,20,u16,s,,20,20,20,,5s
ems_mode,holding,21,u16,,,3,3,3,found,
command,holding,22,u16,,,0xAA,0xBB,0xCC,0xCC,
setpoint,holding,23,u16,W,,magnitude,magnitude,,,
`

type mapDriver struct{ *regmap.Map }

func (d mapDriver) Describe(sdk.Config) (sdk.Catalog, error) {
	return sdk.Catalog{Points: d.Points()}, nil
}

func (d mapDriver) Open(_ context.Context, c sdk.Config) (sdk.Device, error) {
	client, err := modbus.Open(c, modbus.Defaults{})
	return d.Device(client, c.Memory), err
}

func served(t *testing.T, csv string) drivertest.Modbus {
	return drivertest.Modbus{Driver: mapDriver{load(t, csv, regmap.Options{})}, Fallback: "release"}
}

func power(watts float64) points { return points{"dispatch_power": watts} }

func hold(t *testing.T, bench *drivertest.Bench, controls points) {
	t.Helper()
	if err := bench.Hold(controls); err != nil {
		t.Fatal(err)
	}
}

func wantHolding(t *testing.T, bank *modbustest.Bank, address uint16, want ...uint16) {
	t.Helper()
	if got := bank.Get(modbus.Holding, address, len(want)); !slices.Equal(got, want) {
		t.Errorf("holding %d on is %v, want %v", address, got, want)
	}
}

func TestAnInverterOnTheWire(t *testing.T) {
	device := served(t, adjacentInverter)
	device.Holding = drivertest.Words{21: {1, 0xCC}}
	handBack := writes{{Address: 21, Words: []uint16{1, 0xCC}}}
	device.Run(t,
		drivertest.Case{Name: "nothing is written unasked"},
		drivertest.Case{Name: "charge", Hold: power(-2500), Writes: writes{{Address: 20, Words: []uint16{20, 3, 0xAA, 2500}}}},
		drivertest.Case{Name: "a reversal is one request", Before: power(-2500), Hold: power(900), Writes: writes{{Address: 20, Words: []uint16{20, 3, 0xBB, 900}}}},
		drivertest.Case{Name: "idle", Before: power(900), Hold: power(0), Writes: writes{{Address: 20, Words: []uint16{20, 3, 0xCC}}}},
		drivertest.Case{Name: "less than a step is idle", Before: power(900), Hold: power(0.4), Writes: writes{{Address: 20, Words: []uint16{20, 3, 0xCC}}}},
		drivertest.Case{Name: "release", Before: power(900), Release: true, Writes: handBack},
		drivertest.Case{Name: "more than the row holds", Hold: power(70000), Err: "65535"},
		drivertest.Case{Name: "off grid", Input: drivertest.Words{11: {1}}, Hold: power(900), Err: "off grid"},
		drivertest.Case{Name: "nobody else writes the rows", Set: points{"setpoint": 5}, Err: "read-only"},
		drivertest.Case{Name: "another client's setpoint is left at the start", Holding: drivertest.Words{21: {3, 0xAA, 700}}},
	)
}

// Whatever the order of the rows, and whichever write fails, the device runs only at
// the old setpoint, the new one, or none.
func TestNoDirectionMeetsTheWrongPower(t *testing.T) {
	rows := []string{
		"ems_mode,holding,30,u16,,,3,3,3,found,\n",
		"command,holding,40,u16,,,0xAA,0xBB,0xCC,0xCC,\n",
		"setpoint,holding,50,u16,W,,magnitude,magnitude,,,\n",
	}
	for _, order := range [][3]int{{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}} {
		synctest.Test(t, func(t *testing.T) {
			random := rand.New(rand.NewPCG(1, 2))
			r := newRig(t, load(t, inverterHeader+rows[order[0]]+rows[order[1]]+rows[order[2]], regmap.Options{}))
			r.Bank.Set(modbus.Holding, 40, 0xBB) // what an earlier user left, in self-consumption
			r.Bank.Set(modbus.Holding, 50, 9999)
			running := func() float64 {
				if r.Bank.Get(modbus.Holding, 30, 1)[0] != 3 {
					return 0
				}
				sign := map[uint16]float64{0xAA: -1, 0xBB: 1}[r.Bank.Get(modbus.Holding, 40, 1)[0]]
				return sign * float64(r.Bank.Get(modbus.Holding, 50, 1)[0])
			}
			var allowed []float64
			r.hook = func(q modbustest.Request) error {
				if !slices.Contains(allowed, running()) {
					t.Errorf("rows %v: the device runs at %g W, and not at one of %v", order, running(), allowed)
				}
				if q.IsWrite() && random.IntN(8) == 0 {
					return modbus.DeviceFailure // though it has arrived
				}
				return nil
			}
			for range 300 {
				cmd := sdk.Command{Point: "dispatch_power", Cause: sdk.Release}
				watts := float64(random.IntN(7)-3) * 1000
				if random.IntN(6) > 0 {
					cmd.Cause, cmd.Value = sdk.Set, sdk.NumberValue(watts)
				} else {
					watts = 0
				}
				allowed = []float64{0, running(), watts}
				if err := r.Write(t.Context(), cmd); err == nil && running() != watts {
					t.Fatalf("rows %v: after %+v the device runs at %g W", order, cmd, running())
				}
				time.Sleep(time.Duration(random.IntN(3000)) * time.Millisecond)
			}
		})
	}
}

func TestAWatchdogIsFedInTimeAndNoMoreOften(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		var fed []time.Time
		device := served(t, adjacentInverter)
		device.Behave = func(bank *modbustest.Bank, q modbustest.Request) ([]uint16, error) {
			mu.Lock()
			defer mu.Unlock()
			if q.IsWrite() {
				fed = append(fed, time.Now())
			} else if len(fed) > 0 {
				bank.Set(modbus.Holding, 20, 20-uint16(time.Since(fed[len(fed)-1]).Seconds())) // it counts down
			}
			return bank.Handle(q)
		}
		bench, _ := device.Start(t)
		hold(t, bench, power(1000))
		time.Sleep(time.Minute)
		bench.Expect(points{"alarms": []string{}})
		mu.Lock()
		defer mu.Unlock()
		if len(fed) < 12 || len(fed) > 14 {
			t.Errorf("%d writes in a minute, want one every 5 s", len(fed))
		}
	})
}

func TestALostSetpointIsWrittenAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bench, bank := served(t, adjacentInverter).Start(t)
		hold(t, bench, power(1000))
		time.Sleep(10 * time.Second)
		bank.Set(modbus.Holding, 20, 0, 0, 0, 0)
		bench.Await(points{"setpoint": 1000, "ems_mode": 3, "alarms": []string{"setpoint_overwritten"}})
	})
}

func TestTheModeThatWasFoundOutlivesThePlugin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := served(t, adjacentInverter)
		device.Holding = drivertest.Words{21: {4}}
		bench, bank := device.Start(t)
		hold(t, bench, power(1000))
		bench.Restart()
		hold(t, bench, nil)
		wantHolding(t, bank, 21, 4, 0xCC)
	})
}

func TestAModeThatSomeoneElseChoseIsNotUndone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, load(t, adjacentInverter, regmap.Options{}))
		err := r.Write(t.Context(), sdk.Command{Point: "dispatch_power", Cause: sdk.Set, Value: sdk.NumberValue(1000)})
		for _, mode := range []uint16{3, 7} {
			time.Sleep(3 * time.Second)
			r.Bank.Set(modbus.Holding, 21, mode)
			_, readErr := r.Read(t.Context())
			err = errors.Join(err, readErr)
		}
		if err = errors.Join(err, r.Write(t.Context(), sdk.Command{Point: "dispatch_power", Cause: sdk.Release})); err != nil {
			t.Fatal(err)
		}
		wantHolding(t, r.Bank, 21, 7, 0xCC)
	})
}

func TestAnIslandEndsTheSetpoint(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bench, bank := served(t, adjacentInverter).Start(t)
		hold(t, bench, power(1000))
		bank.Set(modbus.Input, 11, 1)
		bench.Await(points{"ems_mode": 0})
		bank.Set(modbus.Input, 11, 0)
		bench.Await(points{"ems_mode": 3})
	})
}

func TestPowerWaitsForADirectionThatTheDeviceIgnores(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := served(t, inverterHeader+"command,holding,40,u16,,,1,2,0,0,\nsetpoint,holding,50,u16,W,,magnitude,magnitude,0,0,5s\n")
		device.Behave = func(bank *modbustest.Bank, q modbustest.Request) ([]uint16, error) {
			defer bank.Set(modbus.Holding, 40, 1)
			return bank.Handle(q)
		}
		bench, bank := device.Start(t)
		_ = bench.Hold(power(1000)) // it may still be waiting
		bench.Await(points{"alarms": []string{"write_not_applied"}})
		wantHolding(t, bank, 50, 0)
	})
}

func TestFrozenValuesFailThePoll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bench, bank := served(t, inverterHeader+"seconds,input,12,u16,,ticks\n").Start(t)
		time.Sleep(11 * time.Second)
		if bench.Poll() == nil {
			t.Error("a frozen device was polled")
		}
		bank.Set(modbus.Input, 12, 1)
		if err := bench.Poll(); err != nil {
			t.Error(err)
		}
	})
}

func TestAnUnknownTickDoesNotThawADevice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bench, bank := served(t, "name,table,address,type,none,flags\nsoc,input,1,u16\nseconds,input,12,u16,0xFFFF,ticks\n").Start(t)
		time.Sleep(11 * time.Second)
		if bank.Set(modbus.Input, 12, 0xFFFF); bench.Poll() == nil {
			t.Error("a frozen device was polled")
		}
		time.Sleep(11 * time.Second) // as after new firmware that keeps no count
		if err := bench.Poll(); err != nil {
			t.Error(err)
		}
	})
}

func TestWarnings(t *testing.T) {
	const charger = "name,table,address,type,class,min,max,poll,release\nlimit,holding,1,u16,control,6,32,never,"
	for csv, want := range map[string]string{
		adjacentInverter: "",
		inverterHeader + "setpoint,holding,1,i16,W,,power,power,0,0,\n":  "stays in force if the controller",
		inverterHeader + "setpoint,holding,1,i16,W,,power,power,0,,5s\n": "no `release`",
		charger:       "keeps its last value",
		charger + "6": "",
	} {
		catalog := load(t, csv, regmap.Options{}).Catalog(modbus.Link{})
		if got := catalog.Caution + strings.Join(catalog.Warnings, ""); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s\ngives %q, want %q", csv, got, want)
		}
	}
}

func TestASlowLinkHasRoomForOneSetpointAPoll(t *testing.T) {
	m := load(t, adjacentInverter, regmap.Options{})
	if slow, quick := m.Catalog(modbus.Link{Reply: time.Second}), m.Catalog(modbus.Link{}); slow.WriteInterval < 3*time.Second || quick.WriteInterval != 0 {
		t.Errorf("the intervals are %v and %v", slow.WriteInterval, quick.WriteInterval)
	}
}

func TestMapsThatTheGuardCouldNotTrust(t *testing.T) {
	for rows, want := range map[string]string{
		"a,holding,1,u16,,,1,2,0":                       "the guard could not limit",
		"a,holding,1,u16,W,,magnitude,magnitude,0":      "the same values as charge",
		"a,holding,1,i16,W,,power,power":                "nothing would stop the power",
		"a,holding,1,u16,W,,power,power,0":              "needs a signed type",
		"a,holding,1,i16,W,,,power,0":                   "charge: missing",
		"a,holding,1,i16,W,,powr,power,0":               `did you mean "power"`,
		"a,holding,1,i16,A,,power,power,0":              "needs a number in W",
		"a,input,1,i16,W,,power,power,0":                "cannot be written",
		"a,holding,1,i16,W,,power,power,0,power":        "no power setpoint to write",
		"a,holding,1,i16,W,flash,power,power,0,0,5s":    "wear out",
		"a,holding,1,i16,W,,power,power,500":            "would keep running",
		"a,holding,1,u16,s,,30,30,30,,30s":              "would end first",
		"a,holding,1,i16,W,,power,power,0,0,2h":         "not a time",
		"dispatch_power,holding,1,i16,W,,power,power,0": "such as setpoint",
	} {
		if _, err := regmap.Load("map.csv", []byte(inverterHeader+rows), regmap.Options{}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v, want %q", rows, err, want)
		}
	}
	const alias = "name,table,address,type,class,min,max,flags,charge,discharge,idle\na,holding,1,i16,,,,,power,power,0\nb,holding,1,i16,setting,0,9,alias\n"
	if _, err := regmap.Load("map.csv", []byte(alias), regmap.Options{}); !strings.Contains(fmt.Sprint(err), "bypass the guard") {
		t.Errorf("an alias of the setpoint gives %v", err)
	}
}
