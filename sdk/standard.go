package sdk

import (
	"maps"
	"slices"
)

// Standard returns the standard point of that name, with its type, unit and
// physically possible range. A device offers as many of them as it can. The
// engine itself adds "online".
func Standard(name string) (Point, bool) {
	row, ok := standard[name]
	if !ok {
		return Point{}, false
	}
	p := row.point
	p.Name = name
	if p.Poll == "" {
		p.Poll = Fast
	}
	if p.Range != nil {
		p.Range = new(*p.Range)
	}
	return p, true
}

// StandardNames lists the standard points in alphabetical order.
func StandardNames() []string { return slices.Sorted(maps.Keys(standard)) }

// IsStandard reports whether p has a standard point's name, type, unit and class.
// A standard control may also be read-only.
//
// A plugin may have used a name before it became standard. If it declares the
// point in another way, the point stays the plugin's own: policies and operators
// use it as before, and the engine gives it no meaning.
func (p Point) IsStandard() bool {
	row, ok := standard[p.Name]
	return ok && p.Type == row.point.Type && p.Unit == row.point.Unit && (p.Class == row.point.Class || p.Class == ReadOnly)
}

const (
	maxPower   = 1e9
	maxCurrent = 1e5
	maxVoltage = 2000
	maxEnergy  = 1e15
	// A large site is metered on the medium or high voltage side.
	maxGridVoltage = 1e6

	// The healthy battery is half full and limits nothing.
	healthyVoltage = 500
	healthyPower   = 10e6
)

// standard is the one table of standard points. A new row needs no other code.
var standard = map[string]*standardRow{
	"soc":               quantity("%", 0, 100, "State of charge").with(Traits{Combine: CombineByCapacity, Healthy: NumberValue(50)}),
	"soh":               quantity("%", 1, 100, "State of health").with(Traits{Combine: CombineLowest, Healthy: NumberValue(100)}),
	"capacity":          quantity("Wh", 1, maxEnergy, "Energy content of the full battery").with(Traits{Combine: CombineSum, Healthy: NumberValue(10_000)}),
	"battery_voltage":   quantity("V", 0, maxVoltage, "Voltage at the battery's terminals").with(Traits{Combine: CombineHighest, Healthy: NumberValue(healthyVoltage)}),
	"battery_current":   quantity("A", -maxCurrent, maxCurrent, "Battery current, positive on discharge").with(Traits{Combine: CombineSum}),
	"battery_power":     quantity("W", -maxPower, maxPower, "Power at the battery's terminals, positive on discharge").with(Traits{Combine: CombineSum}),
	"cell_voltage_min":  quantity("V", 0, 20, "Lowest cell voltage").with(Traits{Combine: CombineLowest, Healthy: NumberValue(3.3)}),
	"cell_voltage_max":  quantity("V", 0, 20, "Highest cell voltage").with(Traits{Combine: CombineHighest, Healthy: NumberValue(3.3)}),
	"cell_temp_min":     quantity("°C", -60, 150, "Lowest cell temperature").with(Traits{Combine: CombineLowest, Healthy: NumberValue(25)}),
	"cell_temp_max":     quantity("°C", -60, 150, "Highest cell temperature").with(Traits{Combine: CombineHighest, Healthy: NumberValue(25)}),
	"charged_energy":    counter("Energy charged so far", Traits{Combine: CombineSum}),
	"discharged_energy": counter("Energy discharged so far", Traits{Combine: CombineSum}),

	"max_charge_current":    limit("A", maxCurrent, healthyPower/healthyVoltage, "Maximum charge current that the BMS allows"),
	"max_discharge_current": limit("A", maxCurrent, healthyPower/healthyVoltage, "Maximum discharge current that the BMS allows"),
	"max_charge_power":      limit("W", maxPower, healthyPower, "Maximum charge power that the BMS allows"),
	"max_discharge_power":   limit("W", maxPower, healthyPower, "Maximum discharge power that the BMS allows"),
	"max_charge_voltage": quantity("V", 0, maxVoltage, "Voltage at which charging must end").
		with(Traits{Combine: CombineLowest, Healthy: NumberValue(maxVoltage), urgent: onFall}),
	"min_discharge_voltage": quantity("V", 0, maxVoltage, "Voltage at which discharging must end").
		with(Traits{Combine: CombineHighest, Healthy: NumberValue(0), urgent: onRise}),

	"charge_allowed":      permission("No flag or protection forbids charging"),
	"discharge_allowed":   permission("No flag or protection forbids discharging"),
	"force_charge":        condition("The battery asks to be charged now"),
	"full_charge_request": condition("The battery asks for a full charge, to balance its cells"),
	"fault":               condition("A fault forbids power in both directions"),
	"off_grid":            condition("The inverter is islanded and must follow its load"),
	"on_generator":        condition("A generator supplies the site in place of the grid"),

	"grid_power":     quantity("W", -maxPower, maxPower, "Power at the grid connection, positive on import").with(Traits{Metered: true}),
	"pv_power":       quantity("W", -maxPower, maxPower, "PV production").with(Traits{Healthy: NumberValue(0)}),
	"load_power":     quantity("W", -maxPower, maxPower, "Consumption"),
	"grid_frequency": quantity("Hz", 0, 100, "Grid frequency").with(Traits{Metered: true, Healthy: NumberValue(50)}),
	"import_energy":  counter("Energy imported so far", Traits{Metered: true}),
	"export_energy":  counter("Energy exported so far", Traits{Metered: true}),
	"pv_energy":      counter("PV energy produced so far", Traits{}),

	"grid_power_l1":       quantity("W", -maxPower, maxPower, "Power at the grid connection on L1, positive on import").with(Traits{Metered: true}),
	"grid_power_l2":       quantity("W", -maxPower, maxPower, "Power at the grid connection on L2, positive on import").with(Traits{Metered: true}),
	"grid_power_l3":       quantity("W", -maxPower, maxPower, "Power at the grid connection on L3, positive on import").with(Traits{Metered: true}),
	"grid_current_l1":     quantity("A", -maxCurrent, maxCurrent, "Current at the grid connection on L1; only some meters give it a sign").with(Traits{Metered: true}),
	"grid_current_l2":     quantity("A", -maxCurrent, maxCurrent, "Current at the grid connection on L2; only some meters give it a sign").with(Traits{Metered: true}),
	"grid_current_l3":     quantity("A", -maxCurrent, maxCurrent, "Current at the grid connection on L3; only some meters give it a sign").with(Traits{Metered: true}),
	"grid_voltage_l1":     quantity("V", 0, maxGridVoltage, "Voltage from L1 to neutral").with(Traits{Metered: true, Healthy: NumberValue(230)}),
	"grid_voltage_l2":     quantity("V", 0, maxGridVoltage, "Voltage from L2 to neutral").with(Traits{Metered: true, Healthy: NumberValue(230)}),
	"grid_voltage_l3":     quantity("V", 0, maxGridVoltage, "Voltage from L3 to neutral").with(Traits{Metered: true, Healthy: NumberValue(230)}),
	"grid_reactive_power": quantity("var", -maxPower, maxPower, "Reactive power at the grid connection, positive for an inductive load").with(Traits{Metered: true}),

	"inverter_reactive_power": quantity("var", -maxPower, maxPower, "Measured reactive power that the inverter supplies"),
	"generator_power":         quantity("W", -maxPower, maxPower, "Power that the generator supplies"),

	"max_export_power": {point: Point{
		Type: Number, Unit: "W", Poll: Slow, Range: &Range{0, maxPower},
		Description: "The device's own feed-in limit, which it keeps by curtailing its PV",
	}},

	"online":      {Point{Type: Bool, Description: "The device has answered recently"}, Traits{Combine: CombineAll}},
	"alarms":      {Point{Type: Names, Description: "The active alarms"}, Traits{Healthy: NamesValue()}},
	"clock_drift": quantity("s", -1e10, 1e10, "How far the device's clock is ahead of the controller's"),

	"dispatch_power": {point: Point{
		Type: Number, Unit: "W", Class: Control, Poll: Never, Managed: true, Range: &Range{-maxPower, maxPower},
		Description: "Power setpoint at the battery's terminals, positive on discharge",
	}},
	"production_limit": {point: Point{
		Type: Number, Unit: "W", Class: Control, Range: &Range{0, maxPower},
		Description: "Maximum power that a PV inverter may produce",
	}},
	"reactive_power": {point: Point{
		Type: Number, Unit: "var", Class: Control, Range: &Range{-maxPower, maxPower},
		Description: "Reactive power to supply to the site; positive compensates an inductive load",
	}},
	"mode": {point: Point{Type: Enum, Class: Control, Managed: true, Description: "The inverter's own operating mode"}},
}

type standardRow struct {
	point  Point
	traits Traits
}

func (r *standardRow) with(traits Traits) *standardRow { return &standardRow{r.point, traits} }

func quantity(unit string, low, high float64, description string) *standardRow {
	return &standardRow{point: Point{Type: Number, Unit: unit, Range: &Range{low, high}, Description: description}}
}

func counter(description string, traits Traits) *standardRow {
	traits.Counter = true
	return quantity("Wh", 0, maxEnergy, description).with(traits)
}

// A limit is the most that a BMS allows.
func limit(unit string, high, healthy float64, description string) *standardRow {
	return quantity(unit, 0, high, description).with(Traits{Combine: CombineWeakest, Healthy: NumberValue(healthy), urgent: onFall})
}

// A permission is a flag that is normally true.
func permission(description string) *standardRow {
	return &standardRow{Point{Type: Bool, Description: description}, Traits{Combine: CombineAll, Healthy: BoolValue(true), urgent: onChange}}
}

// A condition is a flag that is normally false.
func condition(description string) *standardRow {
	return &standardRow{Point{Type: Bool, Description: description}, Traits{Combine: CombineAny, Healthy: BoolValue(false), urgent: onChange}}
}
