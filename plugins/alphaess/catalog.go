package alphaess

import (
	"embed"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/regmap"
)

//go:embed maps/*.csv
var mapFiles embed.FS

// safeSpans are the blocks that can be read whole, reserved rows and all.
// Any other address that the manual does not list gives exception 2.
var safeSpans = []regmap.Span{
	{Table: modbus.Holding, Address: 0x0010, Words: 39},
	{Table: modbus.Holding, Address: 0x0090, Words: 39},
	{Table: modbus.Holding, Address: 0x0100, Words: 73},
	{Table: modbus.Holding, Address: 0x0400, Words: 65},
	{Table: modbus.Holding, Address: 0x0880, Words: 9},
	{Table: modbus.Holding, Address: 0x4D00, Words: 43},
	{Table: modbus.Holding, Address: 0x52C0, Words: 77},
	{Table: modbus.Holding, Address: 0x5380, Words: 44},
	{Table: modbus.Holding, Address: 0x5400, Words: 44},
}

// allRegisters joins the files, which share one header, into one map. Function
// 06 goes unanswered on some models, so every write uses 0x10.
var allRegisters = sync.OnceValue(func() *regmap.Map {
	var joined []byte
	names, _ := fs.Glob(mapFiles, "maps/*.csv")
	for _, name := range names {
		rows, _ := mapFiles.ReadFile(name)
		joined = append(joined, rows...)
	}
	return regmap.MustLoad("maps/*.csv", joined, regmap.Options{Safe: safeSpans, WriteMultiple: true})
})

func (o options) registers() *regmap.Map {
	if o.industrial && !o.dcConverter {
		return allRegisters().Select(o.series(), o.model, "no_dcdc")
	}
	return allRegisters().Select(o.series(), o.model)
}

func catalog(o options, link modbus.Link) sdk.Catalog {
	c := sdk.Catalog{Points: points(o), MinPoll: minPoll(o, link)}
	if c.MinPoll > time.Second {
		c.WriteInterval = c.MinPoll // a poll has room for one setpoint; more would crowd out its reads
	}
	if !o.industrial { // the industrial series' local control may be any of its programs
		c.LoadFollowingModes = []string{ownLogic, homeModes[loadFollowing]} // the second runs as the first
	}
	switch {
	case o.olderBlock:
		c.Caution = "the older dispatch block has no timer: if the controller loses power or its link, the last setpoint stays in force"
	case o.industrial:
		c.Caution = "the industrial series has not been tested on hardware: setpoints are limited to a tenth of its rating " +
			"until measured power confirms `power_sign`; commission it with any DC-coupled PV off"
	}
	return c
}

// minPoll counts the requests of one poll, by their registers, with one write of a setpoint and one slow read.
func minPoll(o options, link modbus.Link) time.Duration {
	requests := []int{9, 46, 34, 9, 9, 11} // grid, battery, inverter, the read-back or the faults, the setpoint, the slow read
	if o.industrial {
		requests = []int{9, 33, 16, 114, 9, 11} // grid, battery, AC converter, the longest chore, the setpoint, the slow read
	}
	if o.dcConverter {
		requests = append(requests, 11)
	}
	if o.pvMeter {
		requests = append(requests, 4)
	}
	return link.ReadTime(requests...)
}

func points(o options) []sdk.Point {
	points := o.registers().Points()
	for i := range points {
		p := &points[i]
		if most := o.maxPossible(p.Name); most > 0 {
			p.Range = &sdk.Range{Min: -most, Max: most}
		}
		if p.Name == "off_grid" {
			p.Poll = sdk.Fast // Read fetches it, after the battery
		}
	}
	return append(derivedPoints(o), points...)
}

// derivedPoints are those that are no single register.
func derivedPoints(o options) []sdk.Point {
	names := []string{
		"dispatch_power", "mode", "pv_power", "load_power", "charge_allowed", "discharge_allowed",
		"force_charge", "fault", "alarms", "clock_drift", "max_export_power", "off_grid",
	}
	modes := slices.DeleteFunc(slices.Clone(homeModes), func(name string) bool { return name == "" })
	if o.industrial {
		names[len(names)-1], modes = "battery_power", []string{ownLogic}
	}
	var points []sdk.Point
	for _, name := range names {
		p, _ := sdk.Standard(name)
		switch name {
		case "dispatch_power":
			p.Range, p.Step = &sdk.Range{Min: -o.ratedPower, Max: o.ratedPower}, 1
		case "mode":
			p.Members = modes
		case "clock_drift":
			p.Poll = sdk.Slow
		}
		points = append(points, p)
	}
	if o.industrial {
		return points
	}
	return append(points, sdk.Point{
		Name: "reactive_power", Type: sdk.Number, Unit: "var", Class: sdk.Control, Poll: sdk.Never, Managed: true,
		Range: &sdk.Range{Min: -o.ratedPower, Max: o.ratedPower}, Step: 1,
		Description: "Reactive power setpoint, sent through the dispatch block",
	})
}

// everyPoint lists both series. A name comes twice where they keep it in different registers.
func everyPoint(home options) []sdk.Point {
	industrial, _ := readOptions(sdk.Config{Options: map[string]string{"series": "industrial"}})
	return sdk.MergePoints(points(home), points(industrial))
}

func members(pattern string, count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprintf(pattern, i+1))
	}
	return names
}
