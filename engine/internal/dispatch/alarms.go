package dispatch

import (
	"fmt"
	"math"
	"time"

	"example.com/ems/engine/internal/dispatch/allocate"
	"example.com/ems/engine/internal/estimate"
	"example.com/ems/sdk/text"
)

// blockedTime is how long a storage may be unable to do what its rule asks before an alarm says why.
const blockedTime = 30 * time.Second

// idleTime is how long a storage may do nothing at a small setpoint, as many do, before an alarm says so.
const idleTime = 5 * time.Minute

func (r *Round) raise(source, name, message string) {
	r.alarms = append(r.alarms, Alarm{source, name, message})
}

// raiseAlarms sees to it that nothing is stuck in silence.
func (r *Round) raiseAlarms() {
	for i := range r.units {
		u := &r.units[i]
		name := u.Inverter.Name
		if u.verdict.OffGrid {
			r.raise(name, "off_grid", "the inverter must follow its load, so it gets no setpoint and the guard cannot protect its battery")
		}
		for _, alarm := range u.verdict.Alarms {
			r.raise(name, alarm.Name, alarm.Message)
		}
		if last := u.asset.Setpoint; (u.asset.Capped(last) || u.idle.Held(r.clock, u.asset.Idle(), idleTime)) && !u.guard.Spent(u.guarded, last) {
			r.raise(name, "not_delivering", "it delivers much less than its setpoint; any other storage makes up for it")
			if u.LimitedBy == "" && !r.ideal {
				u.LimitedBy = allocate.ByDelivery
			}
		}
		if u.asset.Stuck {
			r.raise(name, "reading_stuck", "its battery_power does not change, though other sensors show that the power does; the reading is not used")
		}
		if u.takeover.lasting(r.clock) {
			r.raise(name, "taken_over", "the engine runs it in place of its own mode, because of: "+u.takeover.by)
		}
		if alarm, message := r.blockage(u); u.blocked.Held(r.clock, alarm != "", blockedTime) {
			r.raise(name, alarm, message)
		}
	}
	for i := range r.pvs {
		p := &r.pvs[i]
		if stuck := p.stuck.Held(r.clock, p.Stuck, blockedTime); p.Overruns {
			r.raise(p.Inverter.Name, "not_curtailing", "it produces more than its production_limit; any other PV is turned down further")
		} else if stuck {
			r.raise(p.Inverter.Name, "reading_stuck", "its pv_power does not change, though the meter shows that the power does; it gets its safe limit")
		}
	}
	if r.exceeded {
		r.raise("site", "export_exceeded", "the site exports more than it may, and neither the storages nor curtailing can take the rest")
	}

	switch grid := r.grid; {
	case grid.MeterReversed:
		r.raise(r.meter.Device.Name, "meter_reversed", "its "+r.meter.Point+" shows the batteries' moves backwards, so it counts as unknown; check its wiring, or set `invert: true` on it")
	case grid.MeterStuck:
		r.raise(r.meter.Device.Name, "meter_stuck", "its "+r.meter.Point+" does not show the batteries' moves; it counts as unknown until it responds. Check that it is at the grid connection")
	case grid.MeterStill:
		r.raise(r.meter.Device.Name, "meter_still", "its "+r.meter.Point+" used to waver, and has not changed for 5 minutes; check that it is not frozen")
	case grid.MeterLevel:
		r.raise(r.meter.Device.Name, "meter_still", "its "+r.meter.Point+" stays at one level while the batteries move; either other equipment regulates the same connection, or the meter is frozen")
	case grid.MeterLate > 0:
		r.raise(r.meter.Device.Name, "meter_late", "its "+r.meter.Point+" is "+late(grid.MeterLate)+", so regulation is slow; shorten its refresh or averaging time")
	case grid.ReadingsLate > 0 && len(r.units) == 1:
		r.raise(r.units[0].Inverter.Name, "reading_late", "its battery_power is "+late(grid.ReadingsLate)+", so regulation is slow")
	case grid.ReadingsLate > 0:
		r.raise("site", "reading_late", "the inverters' battery_power is "+late(grid.ReadingsLate)+", so regulation is slow")
	}
}

// late rounds coarsely, so that the message does not change with every estimate.
func late(by time.Duration) string {
	return fmt.Sprintf("about %.0f s late", max(by.Round(5*time.Second), 5*time.Second).Seconds())
}

// blockage says why a storage stays at rest though it is asked for power, unless a rule
// wants that, it is simply full or empty, or another alarm tells.
func (r *Round) blockage(u *unit) (alarm, message string) {
	asked := u.plan.Asked
	if !u.Dispatched || u.Setpoint != 0 || math.Abs(asked) < estimate.Noise || !u.asset.Reachable || u.verdict.Halted != "" {
		return "", ""
	}
	verb := "discharge"
	if asked < 0 {
		verb = "charge"
	}
	if room, by := u.plan.Bounds.Toward(asked); room >= 1 && room < u.step {
		return "limit_below_step", fmt.Sprintf("it cannot %s: %s allows less than the inverter's step of %s", verb, by, text.FormatQuantity(u.step, "W"))
	}
	if room, by := u.Envelope.Toward(asked); room < 1 && (u.verdict.Blind || !u.guard.Spent(u.guarded, asked)) && !r.anyOffline(u) {
		return "blocked", fmt.Sprintf("a rule asks it to %s, but it cannot: %s", verb, by)
	}
	if room, by := r.gridLimits().Toward(asked); room < 1 && by == u.LimitedBy && math.Abs(asked) > estimate.MinPower(u.size()) && !r.ideal {
		return "blocked", fmt.Sprintf("a rule asks it to %s, but %s leaves no room", verb, by)
	}
	return "", ""
}

func (r *Round) anyOffline(u *unit) bool {
	for _, battery := range u.Batteries {
		if !r.snap.Online(battery) {
			return true
		}
	}
	return false
}
