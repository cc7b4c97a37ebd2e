package uzenergy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/sdk"
)

// A link carries the protocol: over CAN, or in UZ's own RS-485 framing. A
// module is its address, which is 0 for the master.
type link interface {
	// poll returns once the broadcast holds what the battery has to say.
	poll(ctx context.Context) error
	// refresh returns once one frame of the broadcast is as new as the link can make it.
	refresh(ctx context.Context, id message) error
	// ids lists the frames heard lately.
	ids() []message

	// command sends a subcommand of 0x390, and returns what follows it in the reply.
	command(ctx context.Context, subcommand byte, params ...byte) ([]byte, error)
	clock(ctx context.Context) (clockBytes, error)
	setClock(ctx context.Context, t clockBytes) error
	// ask returns the data of a module's reply. values is how many to ask for.
	ask(ctx context.Context, m message, module byte, values int) ([]byte, error)

	Close() error
}

var (
	errNoReply = errors.New("no reply")
	errRefused = errors.New("the battery refused")
)

type device struct {
	settings
	log      hclog.Logger
	location *time.Location
	memory   *sdk.Memory
	link     link
	heard    *broadcast

	numbering numbering
	heartbeat heartbeat
	heater    heater
	switches  []*heatingSwitch

	lacked []message // at the last Read
}

func newDevice(config sdk.Config, s settings) *device {
	d := &device{
		settings: s, log: config.Log, heard: newBroadcast(s),
		location: cmp.Or(config.Location, time.UTC), memory: cmp.Or(config.Memory, new(sdk.Memory)),
		switches: []*heatingSwitch{
			{name: "heating_allowed", subcommand: subAllowHeating, factory: true},
			{name: "heating_control", subcommand: subHeatingControl, factory: false},
		},
	}
	if d.log == nil {
		d.log = hclog.NewNullLogger()
	}
	// The heater shows in a broadcast, which may have left just before the command.
	d.heater.readback.Settle = 5 * time.Second
	return d
}

func (d *device) Read(ctx context.Context) (sdk.Sample, error) {
	if err := d.link.poll(ctx); err != nil {
		for _, s := range d.switches {
			s.doubt()
		}
		return nil, err
	}
	if reason := d.heard.misfit(); reason != "" {
		return nil, fmt.Errorf("%s (ids received: %s)", reason, listIDs(d.link.ids()))
	}
	lacking := d.heard.lacking()
	if len(lacking) > 0 && !slices.Equal(lacking, d.lacked) {
		d.log.Warn("frames that the guard needs do not arrive, so it allows no power; check `dialect` and the battery's protocol setting",
			"missing", listIDs(lacking), "heard", listIDs(d.link.ids()))
	}
	d.lacked = lacking
	return d.heard.take(d.alarms()), nil
}

func (d *device) alarms() []string {
	alarms := d.heater.readback.Alarms()
	for _, s := range d.switches {
		alarms = append(alarms, s.alarms()...)
	}
	slices.Sort(alarms)
	return slices.Compact(alarms)
}

func (d *device) Changed() <-chan struct{} { return d.heard.changed }

func (d *device) Write(ctx context.Context, c sdk.Command) error {
	if !d.asks() {
		return fmt.Errorf("%s is not offered with listen_only or dialect pylontech", c.Point)
	}
	switch c.Point {
	case "heartbeat":
		return d.writeHeartbeat(ctx, c)
	case "force_heating":
		return d.writeForceHeating(ctx, c)
	case "sleep":
		return d.sleep(ctx)
	case "clock":
		return d.writeClock(ctx, c.Value)
	case "unlock":
		return d.confirmed(ctx, subUnlock, unlockKey...)
	case "lock":
		return d.lock(ctx, c.Value)
	}
	for _, s := range d.switches {
		if s.name == c.Point {
			return s.write(ctx, d.link, d.memory, c)
		}
	}
	return fmt.Errorf("%s cannot be written", c.Point)
}

func (d *device) Close() error {
	d.heartbeat.close()
	return d.link.Close()
}
