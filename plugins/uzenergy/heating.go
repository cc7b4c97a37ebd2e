package uzenergy

import (
	"context"
	"fmt"
	"strconv"
	"sync"
	"time"

	"example.com/ems/sdk"
)

const (
	// Forced heating lasts a minute (3.1.9); two renewals fall within it.
	renewHeatingAfter = 20 * time.Second
	// A switch cannot be read, and a quick restart of the BMS cannot be seen. This
	// repeats it 144 times a day, within the budget of a register kept in flash.
	repeatSwitchAfter = 10 * time.Minute
)

// forcedKey is in Memory from a command to heat until its stop has been answered.
const forcedKey = "heating_forced"

// A heater holds force_heating. Only Write touches it, and writes to controls never overlap.
type heater struct {
	readback sdk.Readback
	forcedAt time.Time // the last command to heat
	held, on bool      // what the battery has confirmed
}

func (d *device) writeForceHeating(ctx context.Context, c sdk.Command) error {
	h := &d.heater
	on, _ := c.Value.Bool()
	switch {
	case c.Cause == sdk.Release || c.Cause == sdk.Expire:
		h.readback.Reset()
		h.held = false
		if _, forced := d.memory.Get(forcedKey); !forced {
			return nil
		}
		return d.forceHeating(ctx, false)
	case !h.held || h.on != on:
		h.readback.Reset()
		err := d.forceHeating(ctx, on)
		if h.held, h.on = err == nil, on; h.held {
			h.readback.Wrote()
		}
		return err
	case !on:
		return nil
	}
	heating, known := d.heard.value("heating").Bool()
	if known && h.readback.Rewrite(heating, time.Now()) || time.Since(h.forcedAt) >= renewHeatingAfter {
		err := d.forceHeating(ctx, true)
		h.held = err == nil
		return err
	}
	return nil
}

func (d *device) forceHeating(ctx context.Context, on bool) error {
	if on {
		// Even with its reply lost the command may have arrived, and then needs its stop.
		d.memory.Set(forcedKey, "true")
		d.heater.forcedAt = time.Now()
		return d.confirmed(ctx, subForceHeating, heatKey...)
	}
	err := d.confirmed(ctx, subForceHeating, stopHeatKey...)
	if err == nil {
		d.memory.Delete(forcedKey)
	}
	return err
}

// A heatingSwitch holds heating_allowed or heating_control. No request reads
// either. What is known of one is its factory state and the battery's replies
// to writes, which on CAN include those to another master.
type heatingSwitch struct {
	name       string
	subcommand byte
	factory    bool
	readback   sdk.Readback

	mu sync.Mutex
	switchState
}

type switchState struct {
	shown, everShown bool      // in the battery's last reply to anyone
	held, want       bool      // want has been confirmed, and not released
	ignored          bool      // the battery answered our write with the other state
	written          time.Time // zero if the battery may have restarted since
}

func (s *heatingSwitch) write(ctx context.Context, link link, memory *sdk.Memory, c sdk.Command) error {
	state, key := s.update(func(*switchState) {}), s.name+"_found"
	if c.Cause == sdk.Release || c.Cause == sdk.Expire {
		remembered, ok := memory.Get(key)
		found := remembered == "true"
		settled := state.shown == found || state.held && state.shown != state.want // or another master has changed it
		if ok && (!state.everShown || !settled) {
			if err := s.send(ctx, link, found); err != nil {
				return err
			}
		}
		memory.Delete(key)
		s.readback.Reset()
		s.update(func(s *switchState) { s.held, s.ignored = false, false })
		return nil
	}

	on, _ := c.Value.Bool()
	if _, ok := memory.Get(key); !ok {
		memory.Set(key, strconv.FormatBool(state.shown || !state.everShown && s.factory))
	}
	due := !state.held || state.want != on || state.written.IsZero() || time.Since(state.written) >= repeatSwitchAfter
	if !due && !s.readback.Rewrite(state.shown == on, time.Now()) {
		return nil
	}
	err := s.send(ctx, link, on)
	if err == nil {
		s.readback.Rewrite(true, time.Now())
	}
	s.update(func(s *switchState) { s.held, s.want, s.written = err == nil, on, time.Now() })
	return err
}

func (s *heatingSwitch) send(ctx context.Context, link link, on bool) error {
	// Until the reply comes, the switch may be in either state.
	s.update(func(s *switchState) { s.everShown = false })
	status, err := link.command(ctx, s.subcommand, flag(on))
	if err != nil {
		return err
	}
	applied := len(status) > 0 && (status[0] == flag(on) || status[0] == statusOK)
	s.update(func(s *switchState) { s.shown, s.everShown, s.ignored = on == applied, true, !applied })
	if !applied {
		return fmt.Errorf("the battery answered, but did not set %s to %t (status %.1X)", s.name, on, status)
	}
	return nil
}

func (s *heatingSwitch) update(change func(*switchState)) switchState {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.switchState)
	return s.switchState
}

// doubt has the switch written again, since a battery that fell silent may have restarted.
func (s *heatingSwitch) doubt() { s.update(func(s *switchState) { s.written = time.Time{} }) }

func (s *heatingSwitch) alarms() []string {
	if s.update(func(*switchState) {}).ignored {
		return []string{"write_not_applied"}
	}
	return s.readback.Alarms()
}

// overhear learns the switches from a reply to 0x390, whoever asked.
func (d *device) overhear(body []byte) {
	for _, s := range d.switches {
		if status, ours, _ := commandReply(body, s.subcommand); ours && len(status) > 0 && status[0] <= 1 {
			s.update(func(s *switchState) { s.shown, s.everShown = status[0] == 1, true })
		}
	}
}
