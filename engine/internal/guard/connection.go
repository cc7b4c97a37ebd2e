package guard

import (
	"math"

	"example.com/ems/engine/internal/estimate"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// A Connection is what may flow between the site and what supplies it.
type Connection struct {
	// Supply is the point that measures the flow: the grid's power, or the generator's.
	Supply site.Ref
	// The limits are magnitudes, and +Inf for none. Export is negative where some import must remain.
	Import, Export float64
	ExportBy       string
	OnGenerator    bool

	sawFlag, sawGenerator bool
}

// Update reads what supplies the site. A generator takes no reverse power, so it is
// left a margin of load. Its flag fails closed once it has had a value.
func (c *Connection) Update(snap *site.Snapshot, margin float64) {
	grid := snap.Site().Grid
	on, known := snap.Get(site.Ref{Point: "on_generator"}).Bool()
	*c = Connection{
		Supply: site.Ref{Point: "grid_power"}, Import: grid.ImportLimit, Export: grid.ExportLimit, ExportBy: "export_limit",
		OnGenerator: on, sawFlag: c.sawFlag || known, sawGenerator: c.sawGenerator || on,
	}
	if on {
		c.Supply.Point, c.Export, c.ExportBy = "generator_power", -margin, "the generator, which takes no reverse power"
	}
	if known {
		return
	}
	if dedicated, online := flagSources(snap); dedicated || c.sawGenerator || c.sawFlag && online {
		if c.Export, c.ExportBy = 0, "site.on_generator is unknown"; c.sawGenerator {
			c.Export = -margin
		}
		// The grid meter may be cut off from the site, and then shows nothing of what the generator gets.
		if snap.Site().GeneratorMeter() != nil && (dedicated || c.sawGenerator) {
			c.Supply.Point = "generator_power"
		}
	}
}

// flagSources tells of the devices that offer on_generator. Many inverters and meters do on
// sites that have no generator. Any other device is there for that purpose.
func flagSources(snap *site.Snapshot) (dedicated, online bool) {
	s := snap.Site()
	for _, d := range s.Devices {
		if _, offered := snap.Offered(d, "on_generator"); offered {
			dedicated = dedicated || d != s.Grid.Meter && !d.Offers("dispatch_power") && !d.Offers("mode")
			online = online || snap.Online(d)
		}
	}
	return dedicated, online
}

// Bounds bounds the power of all assets together, so that they do not push the site past its limits.
func (c *Connection) Bounds(grid estimate.Site) Range {
	if !grid.Metered {
		return Unbounded()
	}
	return Range{Min: grid.Band.High - c.Import, Max: grid.Band.Low + c.Export, MinBy: "import_limit", MaxBy: c.ExportBy}.Less(0)
}

// Closed shuts each limited direction while the flow is unknown.
func (c *Connection) Closed(grid estimate.Site) Range {
	closed := Unbounded()
	if !grid.Metered && !math.IsInf(c.Import, 1) {
		closed.AtLeast(0, "import_limit, with "+c.Supply.String()+" unknown")
	}
	if !grid.Metered && !math.IsInf(c.Export, 1) {
		closed.AtMost(0, c.ExportBy+", with "+c.Supply.String()+" unknown")
	}
	return closed
}

// usualVoltage is taken for a phase whose voltage the meter does not give.
const usualVoltage = 230

// A PhaseReading is one phase's active power, and the most that its fuse allows: of
// active power beside its reactive power, and of reactive power beside its active power.
type PhaseReading struct{ Power, Limit, ReactiveLimit float64 }

// PhasePoints lists the power, current and voltage of each phase.
var PhasePoints = [3][3]string{
	{"grid_power_l1", "grid_current_l1", "grid_voltage_l1"},
	{"grid_power_l2", "grid_current_l2", "grid_voltage_l2"},
	{"grid_power_l3", "grid_current_l3", "grid_voltage_l3"},
}

// ReadPhases returns the phases that the meter measures, or names a point that is unknown.
func ReadPhases(snap *site.Snapshot) (phases []PhaseReading, unknown string) {
	grid, signed := snap.Site().Grid, true
	for _, points := range PhasePoints {
		var values [3]sdk.Value
		var offered [3]bool
		for i, point := range points {
			_, offered[i] = snap.Offered(grid.Meter, point)
			values[i] = snap.Get(site.Ref{Point: point})
		}
		watts, hasPower := values[0].Number()
		amps, hasCurrent := values[1].Number()
		volts, _ := values[2].Number()
		switch {
		case !offered[0] && !offered[1]:
			continue
		case !hasPower && offered[0]:
			return nil, "site." + points[0]
		case !hasPower && !hasCurrent:
			return nil, "site." + points[1]
		case volts < usualVoltage/4:
			volts = usualVoltage
		}
		apparent, limit := math.Abs(amps)*volts, grid.PhaseLimit*volts
		if !hasPower {
			watts, signed = apparent, false
		}
		reactive := max(apparent*apparent-watts*watts, 0)
		phases = append(phases, PhaseReading{watts, math.Sqrt(max(limit*limit-reactive, 0)), math.Sqrt(max(limit*limit-watts*watts, 0))})
	}
	if total, known := snap.Get(site.Ref{Point: "grid_power"}).Number(); !signed && !known {
		return nil, "site.grid_power"
	} else if !signed {
		giveSigns(phases, total)
	}
	return phases, ""
}

// giveSigns picks the directions in which the phases come nearest to the meter's total.
func giveSigns(phases []PhaseReading, total float64) {
	best, bestMiss := 0, math.Inf(1)
	for exporting := range 1 << len(phases) {
		miss := total
		for i, p := range phases {
			miss -= p.Power * float64(1-2*(exporting>>i&1))
		}
		if math.Abs(miss) < bestMiss {
			best, bestMiss = exporting, math.Abs(miss)
		}
	}
	for i := range phases {
		phases[i].Power *= float64(1 - 2*(best>>i&1))
	}
}
