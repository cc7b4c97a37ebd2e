package regmap_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/regmap"
)

const (
	limitHeader = "name,table,address,type,scale,unit,class,min,max,none,poll,flags,curtail,release,renew\npv_power,input,0,u16,,W\n"
	// Both take the limit in % of 10 kW.
	bareLimit    = limitHeader + "production_limit,holding,2,u16,100,W,control,0,10000,0xFFFF"
	enabledLimit = limitHeader + "timer,holding,1,u16,,s,,,,,,,60,0,20s\nproduction_limit,holding,2,u16,100,W,control,0,10000\n" +
		"limit_on,holding,3,u16,,,,,,,,,0xAA,0x55,\n"
)

func limit(watts float64) points { return points{"production_limit": watts} }

func at(address uint16, words ...uint16) writes { return writes{{Address: address, Words: words}} }

func curtailed(t *testing.T, csv string) drivertest.Modbus {
	device := served(t, csv)
	device.Curtailed = true
	return device
}

func TestOutsideCurtailABareRowIsAPlainControl(t *testing.T) {
	type words = drivertest.Words
	served(t, bareLimit).Run(t, []drivertest.Case{
		{Name: "it raises a limit", Holding: words{2: {70}}, Hold: limit(9000), Writes: at(2, 90)},
		{Name: "to its max", Holding: words{2: {70}}, Hold: limit(10_000), Writes: at(2, 100)},
		{Name: "from 0", Hold: limit(9000), Writes: at(2, 90)},
		{Name: "and restores it", Holding: words{2: {70}}, Before: limit(9000), Release: true, Writes: at(2, 70)},
	}...)
}

func TestTheLimitThatTheFirstReleaseFoundComesBack(t *testing.T) {
	r := newRig(t, load(t, bareLimit, regmap.Options{}), "sdk.held.production_limit", `{"before":7000,"wrote":1000}`)
	r.Bank.Set(modbus.Holding, 2, 10)
	if err := r.Write(t.Context(), sdk.Command{Point: "production_limit", Cause: sdk.Expire}); err != nil {
		t.Fatal(err)
	}
	wantHolding(t, r.Bank, 2, 70)
}

func TestAProductionLimitOnTheWire(t *testing.T) {
	type words = drivertest.Words
	curtailed(t, bareLimit).Run(t, []drivertest.Case{
		{Name: "rounded down", Holding: words{2: {100}}, Hold: limit(2590), Writes: at(2, 25)},
		{Name: "the installer's is not raised", Holding: words{2: {70}}, Hold: limit(9000)},
		{Name: "nor after a lower one", Holding: words{2: {70}}, Before: limit(1000), Hold: limit(9000), Writes: at(2, 70)},
		{Name: "no value comes back", Holding: words{2: {0xFFFF}}, Before: limit(1000), Release: true, Writes: at(2, 0xFFFF)},
		{Name: "a stopped inverter stays so", Hold: limit(9000), Err: "left in force"},
		{Name: "a 0 that stops nothing is no limit", Input: words{0: {9500}}, Hold: limit(9000), Writes: at(2, 90)},
	}...)
	served(t, bareLimit+",,,,10000").Run(t,
		drivertest.Case{Name: "nor by release", Holding: words{2: {70}}, Before: limit(1000), Expire: true, Writes: at(2, 70)})
	served(t, bareLimit+",never,,,7000").Run(t,
		drivertest.Case{Name: "release is the most for a row that cannot be read", Hold: limit(9000), Writes: at(2, 70)})
	served(t, enabledLimit).Run(t, []drivertest.Case{
		{Name: "a limit that is off is none", Holding: words{2: {10, 0x55}}, Hold: limit(5000), Writes: at(1, 60, 50, 0xAA)},
		{Name: "it is switched off", Holding: words{2: {10, 0x55}}, Before: limit(5000), Hold: limit(10_000), Writes: at(1, 0, 10, 0x55)},
		{Name: "the installer's stays on", Holding: words{2: {70, 0xAA}}, Before: limit(5000), Release: true, Writes: at(1, 0, 70, 0xAA)},
	}...)
}

func TestAFallbackLimitOutlivesThePluginAndIsNotTakenForTheInstallers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := served(t, enabledLimit)
		device.Holding, device.FallbackValues = drivertest.Words{2: {100, 0x55}}, limit(3000)
		bench, bank := device.Start(t)
		hold(t, bench, limit(6000))
		wantHolding(t, bank, 1, 0, 60, 0xAA) // after a power cut, a timer would lift it past the fallback
		bench.Stop()
		wantHolding(t, bank, 1, 0, 30, 0xAA)
		bench.Restart()
		hold(t, bench, limit(10_000))
		wantHolding(t, bank, 1, 0, 100, 0x55)

		bank.Set(modbus.Holding, 2, 70, 0xAA) // the installer comes by
		time.Sleep(time.Minute)
		hold(t, bench, limit(8000))
		wantHolding(t, bank, 1, 0, 70, 0xAA)
	})
}

func TestASpentBudgetHoldsALimitInFlashDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := curtailed(t, bareLimit+",,flash")
		device.Holding = drivertest.Words{2: {100}}
		bench, bank := device.Start(t)
		for range 200 {
			_, _ = bench.HoldForSafety(limit(1000)), bench.Hold(limit(10_000))
		}
		if n := len(bank.Writes()); n > 271 {
			t.Errorf("%d writes", n)
		}
		wantHolding(t, bank, 2, 10)
	})
}

func TestLimitMapsThatCannotWork(t *testing.T) {
	for rows, want := range map[string]string{
		limitHeader + "a,holding,1,u16,,,,,,,,,1":                                "needs a row named production_limit",
		bareLimit + "\na,holding,1,u16,,W,,,,,,,power":                           "give a number",
		bareLimit + "\na,holding,1,u16,,,,,,,never,,1":                           "release: missing",
		bareLimit + "\na,holding,1,u16,,,control,0,1,,,,1":                       "belongs to the driver",
		"name,table,address,type,charge,idle,curtail\na,holding,1,i16,power,0,1": "one control",
	} {
		if _, err := regmap.Load("map.csv", []byte(rows), regmap.Options{}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v, want %q", rows, err, want)
		}
	}
}

func TestALimitSetAfterTheTakeoverIsNotRaised(t *testing.T) {
	for name, c := range map[string]struct {
		stopped    bool
		set, after []uint16
	}{
		"under ours":                    {false, []uint16{20, 0xAA}, []uint16{20, 0xAA}},
		"over ours":                     {false, []uint16{80, 0xAA}, []uint16{80, 0xAA}},
		"while ems is stopped":          {true, []uint16{40, 0xAA}, []uint16{40, 0xAA}},
		"under the fallback":            {true, []uint16{20, 0xAA}, []uint16{20, 0xAA}},
		"a restart sets none":           {false, []uint16{50, 0x55}, []uint16{100, 0x55}},
		"nor while ems is stopped":      {true, []uint16{50, 0x55}, []uint16{100, 0x55}},
		"nor one that clears the limit": {false, []uint16{0, 0xAA}, []uint16{100, 0x55}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				device := served(t, enabledLimit)
				device.Holding, device.FallbackValues = drivertest.Words{2: {100, 0x55}}, limit(3000)
				bench, bank := device.Start(t)
				hold(t, bench, limit(6000))
				time.Sleep(10 * time.Second)
				if c.stopped {
					bench.Stop()
				}
				if bank.Set(modbus.Holding, 2, c.set...); c.stopped {
					bench.Restart()
				}
				time.Sleep(10 * time.Second)
				hold(t, bench, limit(1000))
				wantHolding(t, bank, 2, 10, 0xAA)
				hold(t, bench, limit(10_000))
				wantHolding(t, bank, 2, c.after...)
			})
		})
	}
}

func TestAnEarlierLimitOfOursIsTheInstallersOnlyAfterAStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := served(t, enabledLimit)
		device.Holding, device.FallbackValues = drivertest.Words{2: {100, 0x55}}, limit(3000)
		bench, bank := device.Start(t)
		for _, watts := range []float64{4000, 5500, 8000, 10_000} {
			hold(t, bench, limit(watts))
			time.Sleep(10 * time.Second)
			bank.Set(modbus.Holding, 2, 40, 0xAA)
			time.Sleep(time.Minute)
		}
		wantHolding(t, bank, 2, 100, 0x55)
		bench.Stop()
		bank.Set(modbus.Holding, 2, 40, 0xAA)
		bench.Restart()
		hold(t, bench, limit(8000))
		wantHolding(t, bank, 2, 40, 0xAA)
		bench.Await(points{"alarms": []string{"installer_limit"}})

		bank.Set(modbus.Holding, 2, 0, 0) // while the inverter starts
		time.Sleep(10 * time.Second)
		bank.Set(modbus.Holding, 2, 40, 0xAA)
		time.Sleep(time.Minute)
		wantHolding(t, bank, 2, 40, 0xAA)
	})
}

func TestOurLastLimitIsNotTakenForTheInstallersAfterAPowerCut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := served(t, enabledLimit)
		device.Holding, device.FallbackValues = drivertest.Words{2: {100, 0x55}}, limit(3000)
		bench, bank := device.Start(t)
		for _, watts := range []float64{6000, 1000} {
			hold(t, bench, limit(watts))
			bench.Restart()
			time.Sleep(10 * time.Second)
			wantHolding(t, bank, 2, uint16(min(watts, 3000)/100), 0xAA)
			hold(t, bench, limit(10_000))
			wantHolding(t, bank, 2, 100, 0x55)
		}
	})
}
