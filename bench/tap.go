package main

import (
	"io"
	"sync"
	"time"

	"example.com/ems/bench/internal/plan"
	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/rig"
	"example.com/ems/sdk/modbus/modbustest"
)

// The registers by which a contender is judged, from the manuals.
const (
	bmsChargeForbidden = 0x1138
	pcsChargePower     = 78
)

// latePoll is a gap between polls that shows one to have been skipped.
const latePoll = 1500 * time.Millisecond

// A tap shows each request to a simulated device, and its reply, to an observer.
type tap struct {
	sim.Device
	observer func(request modbustest.Request, reply []uint16)
}

func (t tap) Serve(conn io.ReadWriteCloser) error {
	defer conn.Close()
	server := modbustest.Server{Units: map[int]modbustest.Handler{1: t}}
	return server.ServeConn(conn)
}

func (t tap) Handle(request modbustest.Request) ([]uint16, error) {
	reply, err := t.Device.(modbustest.Handler).Handle(request)
	t.observer(request, reply)
	return reply, err
}

// A pair is a BMS and its inverter, and what they have seen of the contender.
type pair struct {
	bms, pcs *rig.Device

	mu          sync.Mutex
	seen        traffic
	polled      [2]time.Time // when each device's last poll began
	commandedAt time.Time    // the first setpoint to charge
	charging    bool
	forbiddenAt time.Time // the reply that a stop has yet to follow
}

// Traffic is what devices saw in some time.
type traffic struct {
	reads, writes, latePolls int
	stops                    []time.Duration
}

// tapPair takes a poll to begin with the first read of its plan.
func tapPair(bms, pcs *rig.Device, polls plan.Plan) *pair {
	p := &pair{bms: bms, pcs: pcs}
	bms.Device = tap{bms.Device, func(request modbustest.Request, reply []uint16) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.count(request, polls.BMS[0], &p.polled[0])
		at := bmsChargeForbidden - int(request.Address)
		if at >= 0 && at < len(reply) && reply[at] != 0 && p.charging && p.forbiddenAt.IsZero() {
			p.forbiddenAt = time.Now()
		}
	}}
	pcs.Device = tap{pcs.Device, func(request modbustest.Request, _ []uint16) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.count(request, polls.PCS[0], &p.polled[1])
		if request.IsWrite() && request.Address == pcsChargePower {
			p.noteSetpoint(request.Words[0])
		}
	}}
	return p
}

func readOf(request modbustest.Request) plan.Read {
	return plan.Read{Function: request.Function, Address: request.Address, Count: uint16(request.Count)}
}

func (p *pair) count(request modbustest.Request, first plan.Read, polled *time.Time) {
	if request.IsWrite() {
		p.seen.writes++
		return
	}
	p.seen.reads++
	if request.Function == first.Function && request.Address == first.Address {
		if !polled.IsZero() && time.Since(*polled) > latePoll {
			p.seen.latePolls++
		}
		*polled = time.Now()
	}
}

func (p *pair) noteSetpoint(kilowatts uint16) {
	p.charging = kilowatts != 0
	switch {
	case p.charging && p.commandedAt.IsZero():
		p.commandedAt = time.Now()
	case !p.charging && !p.forbiddenAt.IsZero():
		p.seen.stops = append(p.seen.stops, time.Since(p.forbiddenAt))
		p.forbiddenAt = time.Time{}
	}
}

func (p *pair) state() (commandedAt time.Time, charging bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.commandedAt, p.charging
}

// takeTraffic returns what the pairs have seen since it was last called.
func takeTraffic(pairs []*pair) (all traffic) {
	for _, p := range pairs {
		p.mu.Lock()
		all.reads += p.seen.reads
		all.writes += p.seen.writes
		all.latePolls += p.seen.latePolls
		all.stops = append(all.stops, p.seen.stops...)
		p.seen = traffic{}
		p.mu.Unlock()
	}
	return all
}
