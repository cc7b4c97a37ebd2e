package regmap_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
	"example.com/ems/sdk/regmap"
)

const shortReads, longRead = "10x3 15x1 40x1", "10x31"

// newQuickRig has found its link to be quick.
func newQuickRig(t *testing.T) *rig {
	r := newRig(t, load(t, scattered, regmap.Options{AnyGap: true}))
	r.Bank.Set(modbus.Holding, 10, 1, 0, 2, 9, 9, 3)
	r.Bank.Set(modbus.Holding, 40, 4)
	r.wantPolls(1, shortReads)
	r.wantPolls(3, longRead)
	return r
}

func (r *rig) wantPolls(n int, asked string) {
	r.t.Helper()
	for range n {
		r.wantRead("a:1 b:2 c:3 d:4")
		r.wantAsked(asked)
		time.Sleep(time.Second)
	}
}

func TestAGatewayToASerialLineGetsShortReads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newQuickRig(t)
		r.hook = func(q modbustest.Request) error {
			time.Sleep(time.Duration(13+2*q.Count) * 11 * time.Second / 19200)
			return nil
		}
		r.wantPolls(1, longRead) // as when the quick reply came from its cache
		r.wantPolls(10, shortReads)
		time.Sleep(2 * time.Hour)
		r.wantPolls(10, shortReads)
		r.hook = nil
		r.wantPolls(1, shortReads)
		r.wantPolls(1, longRead)
	})
}

func TestARefusedLongReadCostsNoPoll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newQuickRig(t)
		r.hook = func(q modbustest.Request) error { return map[bool]error{true: modbus.IllegalAddress}[q.Count > 3] }
		r.wantPolls(1, longRead+" "+shortReads)
		r.wantPolls(4, shortReads)
	})
}

func TestABlankLongReplyIsNoReading(t *testing.T) {
	for _, filler := range []uint16{0, 0xFFFF} {
		synctest.Test(t, func(t *testing.T) {
			r := newQuickRig(t)
			r.Bank.Set(modbus.Holding, 10, slices.Repeat([]uint16{filler}, 31)...)
			r.hook = func(modbustest.Request) error { // after the first reply is made
				r.Bank.Set(modbus.Holding, 10, 1, 0, 2, 9, 9, 3)
				r.Bank.Set(modbus.Holding, 40, 4)
				return nil
			}
			r.wantPolls(1, longRead+" "+shortReads)
			r.wantPolls(4, shortReads)
		})
	}
}

func TestAnUnansweredLongReadIsTriedEverMoreRarely(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newQuickRig(t)
		r.hook = func(q modbustest.Request) error { return map[bool]error{true: modbus.GatewayNoReply}[q.Count > 3] }
		var failed []int
		for second := range 9000 {
			if _, err := r.Read(t.Context()); err != nil {
				failed = append(failed, second)
			}
			time.Sleep(time.Second)
		}
		if !slices.Equal(failed, []int{0, 5, 22, 87, 344, 1369, 4970, 8571}) {
			t.Errorf("polls failed in the seconds %d", failed)
		}
	})
}

func TestOnlyAMapWithAnyGapReadsAcrossThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, load(t, scattered, regmap.Options{}))
		for range 3 {
			r.wantRead("a:0 b:0 c:0 d:0")
			r.wantAsked(shortReads)
		}
	})
}
