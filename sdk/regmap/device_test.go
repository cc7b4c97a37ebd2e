package regmap_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
	"example.com/ems/sdk/regmap"
)

const scattered = "name,table,address,type\na,holding,10,u16\nb,holding,11,u32\nc,holding,15,u16\nd,holding,40,u16\n"

func TestNeighboursShareARequest(t *testing.T) {
	for want, o := range map[string]regmap.Options{
		"10x3 15x1 40x1":      {MaxGap: 1},
		"10x6 40x1":           {MaxGap: 2},
		"10x1 11x2 15x1 40x1": {MaxGap: 100, MaxWords: 2},
		"10x3 15x26":          {Safe: []regmap.Span{{Table: modbus.Holding, Address: 15, Words: 26}, {Table: modbus.Input, Words: 99}}},
	} {
		r := newRig(t, load(t, scattered, o))
		r.Bank.Set(modbus.Holding, 10, 1, 0, 2, 9, 9, 3)
		r.wantRead("a:1 b:2 c:3 d:0")
		r.wantAsked(want)
	}
}

func TestARefusedRegisterFailsAloneAndIsAskedForEverMoreRarely(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, load(t, scattered, regmap.Options{MaxGap: 30}))
		r.Sparse = true
		r.Bank.Set(modbus.Holding, 10, 1)
		r.Bank.Set(modbus.Holding, 15, append(make(words, 25), 4)...)
		start := time.Now()
		var tried []time.Duration
		for range 4 * 60 {
			r.wantRead("a:1 b:unknown c:0 d:4")
			if asked := r.asked(); asked == "11x2 10x1 15x26" {
				tried = append(tried, time.Since(start)/time.Minute)
			} else if asked != "10x1 15x26" && time.Since(start) > 0 {
				t.Fatalf("asked for %s", asked)
			}
			time.Sleep(time.Minute)
		}
		if !slices.Equal(tried, []time.Duration{1, 3, 7, 15, 31, 63, 123, 183}) {
			t.Errorf("tried again in the minutes %d", tried)
		}
		r.Bank.Set(modbus.Holding, 11, 0, 2, 0, 0)
		time.Sleep(time.Hour)
		r.wantRead("a:1 b:2 c:0 d:4")
		r.wantAsked("11x2 10x31")
	})
}

func TestARefusedGapOrLengthIsLearned(t *testing.T) {
	for want, hook := range map[string]func(modbustest.Request) error{
		"10x6 40x1": func(q modbustest.Request) error {
			return map[bool]error{true: modbus.IllegalAddress}[q.Address < 30 && int(q.Address)+q.Count > 30]
		},
		"10x3 15x1 40x1": func(q modbustest.Request) error { return map[bool]error{true: modbus.IllegalValue}[q.Count > 3] },
	} {
		r := newRig(t, load(t, scattered, regmap.Options{MaxGap: 30}))
		r.hook = hook
		for range 3 {
			r.ClearRequests()
			r.wantRead("a:0 b:0 c:0 d:0")
		}
		r.wantAsked(want)
	}
}

func TestADeviceThatRefusesEverythingIsNotOnlineAndRecoversAtOnce(t *testing.T) {
	r := newRig(t, load(t, scattered, regmap.Options{}))
	r.Sparse = true
	for range 2 {
		r.ClearRequests()
		if _, err := r.Read(t.Context()); err == nil || !strings.Contains(err.Error(), "that the map fits the device") {
			t.Fatal(err)
		}
	}
	r.wantAsked("10x1")
	r.Sparse = false
	r.wantRead("a:0 b:0 c:0 d:0")
}

func TestABusyDeviceLosesNoPoint(t *testing.T) {
	r := newRig(t, load(t, scattered, regmap.Options{}))
	r.hook = func(q modbustest.Request) error { return map[bool]error{true: modbus.Busy}[q.Address == 15] }
	if sample, err := r.Fetch(t.Context(), []string{"a", "c", "d"}); !errors.Is(err, modbus.Busy) || fmt.Sprint(sample) != "map[a:0]" {
		t.Error(sample, err)
	}
	r.hook = nil
	r.wantRead("a:0 b:0 c:0 d:0")
}

const piles = `name,table,address,type,bits,scale,min,repeat,stride,count,list
pile_count,holding,1,u16
pile[],holding,1000,block,,,1,4,500,pile_count
pile[].soc,holding,7,u16
pile[].cell_count,holding,8,u16
pile[].cell_voltage[],holding,100,u16,,0.001,,300,,pile[].cell_count
hot,holding,1,alarm,0,,,,,,pile[].alarms
cold,holding,1,alarm,1,,,,,,pile[].alarms
loose,holding,20,alarm,2,,,2,,,pile[].module_alarms[]
`

func TestRepeatedBlocksFollowTheDevicesCounts(t *testing.T) {
	m := load(t, piles, regmap.Options{})
	r := newRig(t, m)
	r.Bank.Set(modbus.Holding, 1007, 50, 2)
	r.Bank.Set(modbus.Holding, 1507, 60, 1)
	r.Bank.Set(modbus.Holding, 1100, 3301, 3302, 3303)
	r.Bank.Set(modbus.Holding, 1600, 3401)
	r.Bank.Set(modbus.Holding, 1501, 3)
	r.Bank.Set(modbus.Holding, 1521, 4)
	r.wantFetch("pile[].soc", "pile[1].soc:50")

	r.Bank.Set(modbus.Holding, 1, 2)
	r.ClearRequests()
	r.wantFetch("pile[].cell_voltage[]", "pile[1].cell_voltage[1]:3.301 pile[1].cell_voltage[2]:3.302 pile[2].cell_voltage[1]:3.401")
	r.wantAsked("1x1 1008x1 1508x1 1100x2 1600x1")
	r.wantFetch("pile[].alarms pile[2].module_alarms[]",
		"pile[1].alarms:[] pile[2].alarms:[hot, cold] pile[2].module_alarms[1]:[] pile[2].module_alarms[2]:[loose]")
	r.wantFetch("pile[3].soc pile[1].cell_voltage[3] pile[5].soc pile[0].soc pile[01].soc pile[ other",
		"pile[1].cell_voltage[3]:unknown pile[3].soc:unknown")

	p, _ := m.Catalog(modbus.Link{}).Lookup("pile[4].cell_voltage[300]")
	if p.Register == nil || p.Register.Address != 2899 {
		t.Errorf("the last cell is %+v", p)
	}
}

func TestNoAlarmsIsSaidOnlyOfAWholeList(t *testing.T) {
	r := newRig(t, load(t, "name,table,address,type,bits\nhot,holding,1,alarm,0\ndoor,discrete,5,alarm\n", regmap.Options{}))
	r.Sparse = true
	r.Bank.Set(modbus.Holding, 1, 0)
	r.wantRead("alarms:unknown")
	r.Bank.Set(modbus.Holding, 1, 1)
	r.wantRead("alarms:[hot]")
}

func TestModels(t *testing.T) {
	m := load(t, `name,table,address,type,scale,only,flags
power,input,0,u16,100,hps pcs+!large
power,input,0,u16,1000,pcs+large
fan,input,1,u16,,!hps
raw,input,2,u16,,,hidden
`, regmap.Options{})
	for models, want := range map[string]string{"hps": "power:100 raw:0", "pcs": "fan:0 power:100 raw:0", "large pcs": "fan:0 power:1000 raw:0"} {
		r := newRig(t, m.Select(strings.Fields(models)...))
		r.Bank.Set(modbus.Input, 0, 1)
		r.wantRead(want)
	}
	if points := m.Points(); len(points) != 2 || !slices.Equal(m.Models(), []string{"hps", "large", "pcs"}) {
		t.Error(points, m.Models())
	}
}

const controls = `name,table,address,type,bits,class,values,flags
a,holding,0,bool,0,setting,,flash
b,holding,0,bool,9,setting,,flash
state,holding,1,u16
mode,holding,2,u16,,control,0=auto
relay,coil,7,bool,,control
`

func TestConcurrentWritesKeepEachOthersBits(t *testing.T) {
	r := newRig(t, load(t, controls, regmap.Options{}))
	r.Bank.Set(modbus.Holding, 0, 0x8010)
	var writers sync.WaitGroup
	for _, name := range []string{"a", "b"} {
		writers.Go(func() {
			if err := r.Write(t.Context(), sdk.Command{Point: name, Value: sdk.BoolValue(true)}); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	if word := r.Bank.Get(modbus.Holding, 0, 1)[0]; word != 0x8211 || r.memory.Writes()["holding 0"] != 2 {
		t.Errorf("the word is %04X after %v", word, r.memory.Writes())
	}
}

func TestFlashHasABudgetExceptTowardSafety(t *testing.T) {
	r := newRig(t, load(t, controls, regmap.Options{}))
	for i := range 271 {
		if err := r.Device.Set(t.Context(), "a", sdk.BoolValue(true)); (err != nil) != (i == 270) {
			t.Fatalf("write %d: %v", i+1, err)
		}
	}
	if err := r.Device.Set(sdk.WithPriority(t.Context(), sdk.Safety), "a", sdk.BoolValue(false)); err != nil || len(r.Writes()) != 271 {
		t.Errorf("%d writes, %v", len(r.Writes()), err)
	}
}

func TestACommandCannotReachTheDriversOwnRows(t *testing.T) {
	r := newRig(t, load(t, controls, regmap.Options{WriteMultiple: true}))
	for _, cmd := range []sdk.Command{{Point: "state", Value: sdk.NumberValue(1)}, {Point: "mode", Value: sdk.TextValue("auto")}, {Point: "other"}} {
		if err := r.Write(t.Context(), cmd); err == nil || len(r.Writes()) > 0 {
			t.Errorf("%s was written", cmd.Point)
		}
	}
	err := errors.Join(r.SetWords(t.Context(), "state", 5), r.Write(t.Context(), sdk.Command{Point: "relay", Value: sdk.BoolValue(true)}))
	if w := r.Writes(); err != nil || len(w) != 2 || w[0].Function != 0x10 || w[1].Function != 0x0F || w[1].Address != 7 {
		t.Error(w, err)
	}
	if got, err := r.Words(t.Context(), "state"); err != nil || !slices.Equal(got, words{5}) {
		t.Error(got, err)
	}
}
