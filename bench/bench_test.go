package main

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/bench/internal/plan"
	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/rig"
	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAStopIsTimedFromTheFirstReplyThatForbids(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := context.Background()
		polls, err := learnPolls(ctx)
		must(t, err)
		if want := []plan.Read{{Function: 3, Address: 0x1100, Count: 79}}; !slices.Equal(polls.BMS, want) {
			t.Fatalf("the BMS's poll is %v, and the flow reads its limit from %v", polls.BMS, want)
		}
		r := rig.Pairs(sim.Config{}, 1)
		defer r.Close()
		p := tapPair(r.Devices[0], r.Devices[1], polls)
		open := func(d *rig.Device) *modbus.Client {
			client, err := modbus.Open(sdk.Config{Link: d.Link, Dial: r.Dial(d.Name)}, modbus.Defaults{Unit: 1})
			must(t, err)
			return client
		}
		bms, pcs := open(p.bms), open(p.pcs)
		poll := func(after time.Duration) {
			time.Sleep(after)
			_, err := bms.Read(ctx, modbus.Holding, 0x1100, 79)
			must(t, err)
		}

		must(t, pcs.WriteRegister(ctx, pcsChargePower, 9))
		poll(0)
		p.bms.Battery.Forbid(true, false)
		poll(2 * time.Second)
		must(t, pcs.WriteRegister(ctx, pcsChargePower, 4)) // less is no stop
		poll(7 * time.Millisecond)
		must(t, pcs.WriteRegister(ctx, pcsChargePower, 0))

		got := takeTraffic([]*pair{p})
		if got.reads != 3 || got.writes != 3 || got.latePolls != 1 || !slices.Equal(got.stops, []time.Duration{7 * time.Millisecond}) {
			t.Errorf("saw %+v; want 3 reads, 3 writes, 1 late poll and a stop in 7ms", got)
		}
	})
}

func TestOnlyWhatRanIsJudged(t *testing.T) {
	run := func(name string, cpu, memory float64, stops ...time.Duration) result {
		return result{contender: contender{name: name}, devices: 400, cpu: cpu, memory: memory, traffic: traffic{stops: stops}, firstCommand: time.Second / 2}
	}
	got := judge([]result{run(emsHistory, 9, 99, 9), run(ems, 5, 50, 1, 2, 90), run(nodeRED, 20, 400, 30), run(leanFlow, 10, 200, 6, 10)})
	want := []verdict{
		{"CPU against node-red-lean, 400 devices", 0.5, 0.8, "x"},
		{"CPU against node-red, 400 devices", 0.25, 0.6, "x"},
		{"memory against node-red-lean, 400 devices", 0.25, 0.4, "x"},
		{"median stop against node-red-lean, 400 devices", 0.25, 1, "x"},
		{"missed cycles, 400 devices", 0, 0, ""},
		{"start to first command, 400 devices", 0.5, 1, " s"},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v\nwant %v", got, want)
	}
}
