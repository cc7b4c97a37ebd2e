package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/bench/internal/plan"
	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/rig"
	"example.com/ems/plugins/jda"
	"example.com/ems/plugins/pylontech"
	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus/modbustest"
)

// A site is the simulated devices that one contender gets.
type site struct {
	*rig.Rig
	pairs     []*pair
	plan      plan.Plan
	forbidden *pair
}

// newSite listens on loopback. Sites of one size are alike, and play alike.
func newSite(devices int, polls plan.Plan) (*site, error) {
	s := &site{Rig: rig.Pairs(sim.Config{Seed: 1, Meter: sim.MeterSpec{Noise: 200}}, devices/2), plan: polls}
	for i := 0; i < len(s.Devices); i += 2 {
		s.pairs = append(s.pairs, tapPair(s.Devices[i], s.Devices[i+1], polls))
		s.Devices[i].Battery.SetLimits(chargeLimits[0], dischargeLimit)
	}
	if err := s.Listen(0); err != nil {
		return nil, err
	}
	for _, p := range s.pairs {
		s.plan.Pairs = append(s.plan.Pairs, plan.Pair{BMS: strings.TrimPrefix(p.bms.Link, "tcp://"), PCS: strings.TrimPrefix(p.pcs.Link, "tcp://")})
	}
	return s, nil
}

// chargeLimits, in A, are below what every contender wants, and are different setpoints in whole kW.
var chargeLimits = []float64{14, 18, 11, 16}

const dischargeLimit = 70

// play moves the site on by one second. Each BMS changes its limit every ten
// seconds. Every other second one forbids charging, until its inverter has stopped.
func (s *site) play(second int) {
	for i, p := range s.pairs {
		if turn := second + i; turn%10 == 0 {
			p.bms.Battery.SetLimits(chargeLimits[turn/10%len(chargeLimits)], dischargeLimit)
		}
	}
	if s.forbidden != nil {
		if _, charging := s.forbidden.state(); !charging {
			s.forbidden.bms.Battery.Forbid(false, false)
			s.forbidden = nil
		}
	}
	// A stride that no size divides spreads the trials over the order of polling.
	next := s.pairs[second/2*37%len(s.pairs)]
	if _, charging := next.state(); charging && second%2 == 0 && s.forbidden == nil {
		next.bms.Battery.Forbid(true, false)
		s.forbidden = next
	}
}

// learnPolls has each driver poll until it has settled on its requests, so that the baselines make the very same.
func learnPolls(ctx context.Context) (polls plan.Plan, err error) {
	r := rig.Pairs(sim.Config{}, 1)
	defer r.Close()
	if polls.BMS, err = learnPoll(ctx, r, r.Devices[0], pylontech.Driver{}); err == nil {
		polls.PCS, err = learnPoll(ctx, r, r.Devices[1], jda.Driver{})
	}
	return polls, err
}

func learnPoll(ctx context.Context, r *rig.Rig, d *rig.Device, driver sdk.Driver) (reads []plan.Read, err error) {
	d.Device = tap{d.Device, func(request modbustest.Request, _ []uint16) { reads = append(reads, readOf(request)) }}
	device, err := driver.Open(ctx, sdk.Config{
		Link: d.Link, Options: d.Keys, Dial: r.Dial(d.Name), Location: time.Local, Log: hclog.NewNullLogger(), Memory: &sdk.Memory{},
	})
	if err != nil {
		return nil, fmt.Errorf("opening the simulated %s: %w", d.Name, err)
	}
	defer device.Close()
	const polls = 3
	for i := 0; i < polls && err == nil; i++ {
		reads = nil
		_, err = device.Read(ctx)
	}
	return reads, err
}
