package jda

import (
	"bytes"
	"cmp"
	"embed"
	"fmt"
	"slices"
	"sync"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/regmap"
)

//go:embed maps/*.csv
var mapFiles embed.FS

// allRegisters joins the files, which share one header, into one map. Reads work
// across gaps, and at 9600 baud a request takes about as long as 20 registers.
var allRegisters = sync.OnceValue(func() *regmap.Map {
	var joined []byte
	for i, name := range []string{"input", "history", "settings", "service"} {
		rows, _ := mapFiles.ReadFile("maps/" + name + ".csv")
		if i > 0 {
			_, rows, _ = bytes.Cut(rows, []byte("\n"))
		}
		joined = append(joined, rows...)
	}
	return regmap.MustLoad("maps/*.csv", joined, regmap.Options{MaxGap: 22, AnyGap: true, WriteSingly: true, Settle: settle})
})

func (o options) registers() *regmap.Map { return allRegisters().Select(o.family, o.faultLog) }

func catalog(o options, link modbus.Link) sdk.Catalog {
	c := sdk.Catalog{Points: points(o), MinPoll: o.registers().PollTime(link)}
	if o.family != pbd {
		c.LoadFollowingModes = []string{"load_first"}
	}
	if !o.takesSetpoints() {
		c.Caution = "the manual gives family " + o.family + " no power command: `mode` works, but the guard " +
			"cannot limit the battery's power, so the inverter needs its own link to the BMS"
		return c
	}
	c.WriteInterval = o.writeInterval
	c.MinPoll += link.ReadTime(1, 1) // room for a setpoint
	c.Caution = "the inverter has no known watchdog, and keeps its last setpoint if the controller loses power or its link"
	if o.mayHavePV() {
		c.Caution += "; if the engine stops, 0 W AC still lets DC-coupled PV charge the battery, " +
			"so an inverter with such PV needs its own link to the BMS"
	}
	return c
}

// pointLists holds each list once, since it takes about 90 kB.
var pointLists sync.Map

// points returns a list that equal devices share, and that must not be changed.
func points(o options) []sdk.Point {
	key := fmt.Sprintf("%+v", o)
	list, ok := pointLists.Load(key)
	if !ok {
		// All devices of a site are opened at one moment, and only the first may make the list.
		list, _ = pointLists.LoadOrStore(key, sync.OnceValue(func() []sdk.Point { return slices.Clip(listPoints(o)) }))
	}
	return list.(func() []sdk.Point)()
}

func listPoints(o options) []sdk.Point {
	points := o.registers().Points()
	for i := range points {
		// The driver joins this limit with its own.
		points[i].Managed = points[i].Name == "pv_power_limit"
	}
	return append(derivedPoints(o, points), points...)
}

// derivedPoints are those that are no single register.
func derivedPoints(o options, rows []sdk.Point) (points []sdk.Point) {
	row := func(name string) sdk.Point { p, _ := sdk.Catalog{Points: rows}.Lookup(name); return p }
	standard := func(name string) *sdk.Point {
		p, _ := sdk.Standard(name)
		points = append(points, p)
		return &points[len(points)-1]
	}
	if o.takesSetpoints() {
		p, most := standard("dispatch_power"), cmp.Or(o.ratedPower, maxPower[o.family])
		p.Range, p.Step = &sdk.Range{Min: -most, Max: most}, step
		standard("on_generator")
	}
	mode := standard("mode")
	mode.Members, mode.Register = row("selected_mode").Members, row("selected_mode").Register
	for _, name := range []string{"battery_power", "battery_current", "charge_allowed", "discharge_allowed", "fault", "alarms", "clock_drift"} {
		standard(name)
	}
	if o.mayHavePV() {
		standard("pv_power")
		limit := standard("production_limit")
		limit.Poll, limit.Managed, limit.Budgeted, limit.Step = sdk.Never, true, true, step
	}
	if o.family != pbd {
		standard("off_grid")
		register := *row("reactive_order_sign").Register
		register.Words = 2
		points = append(points, sdk.Point{
			Name: "reactive_power", Type: sdk.Number, Unit: "var", Class: sdk.Control, Poll: sdk.Demand, Managed: true, Budgeted: true,
			Range: &sdk.Range{Min: -300e3, Max: 300e3}, Step: step, Register: &register,
			Description: "Reactive power setpoint; unknown while the inverter has none",
		})
	}
	return append(points,
		sdk.Point{Name: "model", Type: sdk.Text, Poll: sdk.Fast, Description: "The model that the DTC stands for"},
		sdk.Point{Name: "fault_log", Type: sdk.Names, Poll: sdk.Demand, Description: "The logged faults, newest first"},
	)
}

// maxPower is the rating of each family's largest model, for a catalog is made before the DTC is known.
var maxPower = map[string]float64{hps: 250e3, pcs: 1000e3}

// everyPoint lists the points of all families and both layouts of the fault log.
func everyPoint() (all []sdk.Point) {
	for _, faultLog := range []string{"table", "record"} {
		for _, family := range families {
			all = sdk.MergePoints(all, points(options{family: family, faultLog: faultLog}))
		}
	}
	return all
}
