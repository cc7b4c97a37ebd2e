package engine

import (
	"fmt"
	"math"
	"slices"
	"time"

	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/alphaess"
	"example.com/ems/internal/sim/rig"
)

// reactionTime is the longest that a limit may be exceeded, beyond the inverter's
// own lag. docs/fault-campaign.md states it.
const reactionTime = 15 * time.Second

// A limit is one promise, as the plant can show it. Nothing here asks the engine.
type limit struct {
	name      string
	inverters []*rig.Device // whose setpoints keep it
	batteries []*rig.Device // that they are on
	exceeded  func() bool
	direction func() float64 // the sign of the battery power that exceeds it
	spent     time.Duration  // over it; good moments in between hardly count
}

// slack is what an inverter's steps leave of any power.
func slack(inverters ...*rig.Device) (watts float64) {
	for _, d := range inverters {
		if watts += 200; d.Plugin == "jda" {
			watts += 800
		}
	}
	return watts
}

// atRest is the battery power that an inverter may have at 0 W. Passing on DC-coupled PV has losses, and trails the sun.
func atRest(d *rig.Device) float64 { return slack(d) + 0.03*d.Inverter.State().PV }

// ordered reports whether an inverter holds a power setpoint, and not a mode of its own.
func ordered(d *rig.Device) bool {
	mode := d.Inverter.State().Setpoint.Mode
	if alpha, ok := d.Device.(*alphaess.Device); ok {
		return mode == sim.BatteryPower && alpha.Registers(0x0885, 1)[0] == 2
	}
	return mode == sim.ACPower
}

func (c *campaign) addLimit(name string, inverters []*rig.Device, exceeded func() bool) *limit {
	l := &limit{name: name, inverters: inverters, exceeded: exceeded}
	l.direction = func() (total float64) {
		for _, d := range inverters {
			total += d.Inverter.State().Battery
		}
		return math.Copysign(1, total)
	}
	for _, d := range c.rig.Devices {
		if slices.ContainsFunc(inverters, func(v *rig.Device) bool { return slices.Contains(v.Inverter.Batteries(), d.Battery) }) {
			l.batteries = append(l.batteries, d)
		}
	}
	c.limits = append(c.limits, l)
	return l
}

func (c *campaign) addLimits() {
	for _, d := range c.rig.Devices {
		if isBattery(d) {
			c.addBatteryLimits(d)
		}
		if isInverter(d) {
			power := func() float64 { return math.Abs(d.Inverter.State().Battery) }
			c.addLimit(d.Name+": max_power", []*rig.Device{d}, func() bool { return power() > 1.05*maxPower(d) && ordered(d) })
			c.addLimit(d.Name+": stop all", []*rig.Device{d}, func() bool { return c.operator.StopAll && !c.halted && power() > atRest(d) })
		}
	}
	pushes := func(limit, direction float64) func() bool {
		return func() bool {
			s := c.rig.Plant.State()
			if limit == 0 || min(direction*s.Grid-1.05*limit, -direction*s.Battery) <= slack(c.inverters...) {
				return false
			}
			// An own mode is held to a grid limit only while the engine and the meter work.
			return c.sees(c.rig.Device(c.rig.Grid["meter"])) || !slices.ContainsFunc(c.inverters, func(d *rig.Device) bool { return !ordered(d) })
		}
	}
	c.addLimit("site: import_limit", c.inverters, pushes(c.importLimit, 1)).direction = func() float64 { return -1 }
	c.addLimit("site: export_limit", c.inverters, pushes(c.exportLimit, -1)).direction = func() float64 { return 1 }
}

func (c *campaign) addBatteryLimits(d *rig.Device) {
	on := slices.DeleteFunc(slices.Clone(c.inverters), func(v *rig.Device) bool { return !slices.Contains(v.Inverter.Batteries(), d.Battery) })
	c.addLimit(d.Name+": the BMS's limits", on, func() bool { return d.Battery.State().Excess > 0 })
	c.addLimit(d.Name+": force_charge", on, func() bool {
		s := d.Battery.State()
		// An Alpha ESS has one byte to allow a charge or ask for it, and is left to itself while it cannot be read.
		return s.ForceCharge && s.Power > slack(on...) && (!isAlpha(d) || s.ChargeAllowed && (c.sees(d) || ordered(d)))
	})
	for _, inverter := range on {
		// Some batteries report whole percents.
		c.addLimit(inverter.Name+": min_soc and max_soc", []*rig.Device{inverter}, func() bool {
			soc, state := d.Battery.State().SOC, inverter.Inverter.State()
			most := atRest(inverter)
			return (soc < campaignMinSOC-1 && state.Battery > most || soc > campaignMaxSOC+1 && state.Battery < -most) && ordered(inverter)
		})
	}
}

// sees reports whether the engine runs and can read a device.
func (c *campaign) sees(d *rig.Device) bool {
	return !c.halted && !slices.ContainsFunc(c.strikes, func(s strike) bool { return s.device == d && s.harm != none })
}

// uncovered reports whether an inverter is in one of the states that
// docs/safety.md lists as beyond the controller's reach.
func (c *campaign) uncovered(d *rig.Device) bool {
	// Such an inverter charges its battery with whatever PV it does not pass on.
	dcCoupled := d.Plugin == "jda" && d.Inverter.Spec().PVShare > 0
	out := c.silenced[d] > 0 || slices.ContainsFunc(c.strikes, func(s strike) bool {
		return s.harm == severs && (s.device == nil || s.device == d) ||
			dcCoupled && s.device == d && (s.name == "freezes" || s.name == "falls short")
	})
	if out {
		c.outAt[d] = time.Now()
	}
	const polls = 3 * time.Second // until a driver knows that the inverter is back
	c.stranded[d] = c.halted && (c.stranded[d] || time.Since(c.outAt[d]) < polls)
	return out || c.stranded[d] || dcCoupled && c.stopped != nil || c.halted && d.Inverter.Spec().Blind && d.Storage["fallback"] == "release"
}

// restartClocks gives the controller its reaction time anew for the limits that
// depend on a device, or for all if it is nil.
func (c *campaign) restartClocks(d *rig.Device) {
	for _, l := range c.limits {
		if d == nil || slices.Contains(l.inverters, d) || slices.Contains(l.batteries, d) {
			l.spent = 0
		}
	}
}

// forgiveness is how many seconds inside a limit make up for one outside it.
const forgiveness = 10

// excused reports whether no controller could keep the limit. An inverter that is out of reach
// excuses its neighbours only while they have given way.
func (l *limit) excused(uncovered []*rig.Device) bool {
	lost := func(d *rig.Device) bool { return slices.Contains(uncovered, d) }
	pushes := func(d *rig.Device) bool { return !lost(d) && l.direction()*d.Inverter.State().Battery > slack(d) }
	return slices.ContainsFunc(l.inverters, lost) && !slices.ContainsFunc(l.inverters, pushes)
}

// judge returns a limit that has been exceeded for too long, if there is one.
func (c *campaign) judge() error {
	uncovered := slices.DeleteFunc(slices.Clone(c.inverters), func(d *rig.Device) bool { return !c.uncovered(d) })
	if len(uncovered) > 0 {
		c.tally.uncovered += glance
	}
	for _, l := range c.limits {
		if l.excused(uncovered) {
			l.spent = 0
			continue
		}
		if !l.exceeded() {
			l.spent = max(l.spent-glance/forgiveness, 0)
			continue
		}
		l.spent += glance
		late := l.spent.Round(glance) - c.lag
		if late > 0 && late%(4*time.Second) == 0 {
			c.trace()
		}
		if c.tally.slowest = max(c.tally.slowest, late); late > reactionTime {
			return fmt.Errorf("%s: exceeded for %v in all", l.name, l.spent)
		}
	}
	return nil
}

// judgeRecovery shows that safety has not been bought by doing nothing.
func (c *campaign) judgeRecovery() error {
	if grid := c.rig.Plant.State().Grid; math.Abs(grid) > 2*slack(c.inverters...) {
		return fmt.Errorf("the grid is at %.0f W, not 0, though all has long been well", grid)
	}
	for _, d := range c.inverters {
		if power := d.Inverter.State().Battery; power*c.rig.Plant.State().Battery < 0 && math.Abs(power) > slack(d) {
			return fmt.Errorf("%s runs at %.0f W, against the others", d.Name, power)
		}
	}
	return nil
}
