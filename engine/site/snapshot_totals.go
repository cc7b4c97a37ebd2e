package site

import (
	"math"
	"slices"
	"strings"

	"example.com/ems/sdk"
)

// totals are the `site.` points that are worked out. The others are the grid meter's.
var totals = [...]string{
	"pv_power", "load_power", "battery_power", "soc", "capacity", "max_charge_power", "max_discharge_power",
	"force_charge", "full_charge_request", "fault", "off_grid", "on_generator", "generator_power", "curtailing",
}

var metered = slices.DeleteFunc(sdk.StandardNames(), func(name string) bool { return !sdk.TraitsOf(name).Metered })

// points yields the names of the `site.` points that s can read.
func (s *Site) points(yield func(string) bool) {
	meter := s.Grid.Meter
	for _, name := range metered {
		if meter != nil && meter.OffersStandard(name) && !yield(name) {
			return
		}
	}
	for _, name := range totals {
		if s.reports(name) && !yield(name) {
			return
		}
	}
}

// reports says whether a total is worth showing. Policies may read a flag that no device offers, as false.
func (s *Site) reports(total string) bool {
	switch total {
	case "load_power":
		return s.Grid.Meter != nil
	case "off_grid", "on_generator":
		return slices.ContainsFunc(s.Devices, func(d *Device) bool { return d.OffersStandard(total) })
	case "generator_power":
		return s.reports("on_generator")
	case curtailing.Name:
		return len(s.Curtail) > 0 || !math.IsInf(s.Grid.ExportLimit, 1) ||
			slices.ContainsFunc(s.Devices, func(d *Device) bool { return d.OffersStandard("max_export_power") })
	}
	return true
}

var curtailing = sdk.Point{Name: "curtailing", Type: sdk.Bool, Poll: sdk.Fast, Description: "PV is being curtailed, so there is more surplus than the meter shows"}

func describeTotal(name string) sdk.Point {
	if name == curtailing.Name {
		return curtailing
	}
	p, _ := sdk.Standard(name)
	return p
}

// IdleFlags lists the `site.` flags that no device of s can raise. They are not in
// its catalog, but a policy may read them, as false.
func (s *Site) IdleFlags() (idle []sdk.Point) {
	for _, name := range totals {
		if p := describeTotal(name); p.Type == sdk.Bool && !s.reports(name) {
			idle = append(idle, p)
		}
	}
	return idle
}

// Catalog lists the `site.` points. Its controls are views of the devices':
// grid_power and dispatch_power of the storages' dispatch_power, grid_reactive_power
// of their reactive_power, and production_limit of that of the PV under `curtail`.
func (s *Site) Catalog() sdk.Catalog {
	var catalog sdk.Catalog
	for name := range s.points {
		p := describeTotal(name)
		if name == "grid_power" || name == "grid_reactive_power" {
			p.Class = sdk.Control
		}
		catalog.Points = append(catalog.Points, p)
	}
	if len(s.Curtail) > 0 {
		limit, _ := sdk.Standard("production_limit")
		limit.Poll, limit.Description = sdk.Never, "Maximum production of all curtailable PV together"
		catalog.Points = append(catalog.Points, limit)
	}
	if s.Grid.Meter != nil {
		catalog.Points = append(catalog.Points, demandPoints[:]...)
	}
	dispatch, _ := sdk.Standard("dispatch_power")
	dispatch.Description = "Power setpoint of all storages together, positive on discharge"
	catalog.Points = append(catalog.Points, dispatch)
	return catalog
}

func (s *Snapshot) sitePoint(name string) sdk.Value {
	if meter := s.model.site.Grid.Meter; meter != nil && slices.Contains(metered, name) {
		v, _ := s.Offered(meter, name)
		// A meter that is fitted backwards has every power reversed.
		if x, known := v.Number(); known && slices.Contains(meter.Invert, "grid_power") && !slices.Contains(meter.Invert, name) && strings.Contains(name, "_power") {
			return sdk.NumberValue(-x)
		}
		return v
	}
	if name == curtailing.Name {
		return sdk.BoolValue(s.curtailing)
	}
	i := slices.Index(totals[:], name)
	if i < 0 {
		return s.demandPoint(name)
	}
	if !s.done[i] {
		s.total[i], s.done[i] = s.workOut(name), true
	}
	return s.total[i]
}

func (s *Snapshot) workOut(name string) sdk.Value {
	switch name {
	case "pv_power":
		return sum(s.model.site.PV, func(d *Device) sdk.Value { return s.Get(Ref{d, name}) })
	case "load_power":
		supply := "grid_power"
		if s.sitePoint("on_generator") == sdk.BoolValue(true) {
			supply = "generator_power"
		}
		return sum([]string{supply, "pv_power", "battery_power"}, s.sitePoint)
	case "off_grid", "on_generator":
		return s.supplyFlag(name)
	case "generator_power":
		return s.generatorPower()
	}
	how := sdk.TraitsOf(name).Combine
	if how == sdk.CombineWeakest {
		how = sdk.CombineSum // each storage has its own inverter
	}
	return s.combine(s.model.batteries, name, how)
}

// supplyFlag is true if any device says so. All devices see the same supply, so one that says no is enough for false.
func (s *Snapshot) supplyFlag(name string) sdk.Value {
	known, offered := false, false
	for _, d := range s.model.supplyReporters {
		v, offers := s.Offered(d, name)
		if v == sdk.BoolValue(true) {
			return v
		}
		known, offered = known || v.Known(), offered || offers
	}
	if offered && !known {
		return sdk.Value{}
	}
	return sdk.BoolValue(false)
}

// generatorPower is what a device measures at the generator. Without one, the
// grid meter is taken to lie behind the transfer switch.
func (s *Snapshot) generatorPower() sdk.Value {
	on, known := s.sitePoint("on_generator").Bool()
	switch {
	case !known:
		return sdk.Value{}
	case !on:
		return sdk.NumberValue(0)
	}
	if d := s.model.site.GeneratorMeter(); d != nil {
		v, _ := s.Offered(d, "generator_power")
		return v
	}
	return s.sitePoint("grid_power")
}

// GeneratorMeter returns the device that measures the generator, or nil. The grid meter comes first.
func (s *Site) GeneratorMeter() *Device {
	measures := func(d *Device) bool { return d != nil && d.OffersStandard("generator_power") }
	if measures(s.Grid.Meter) {
		return s.Grid.Meter
	}
	if i := slices.IndexFunc(s.Devices, measures); i >= 0 {
		return s.Devices[i]
	}
	return nil
}

// sum is unknown if any member is.
func sum[T any](members []T, value func(T) sdk.Value) sdk.Value {
	total := 0.0
	for _, member := range members {
		x, ok := value(member).Number()
		if !ok {
			return sdk.Value{}
		}
		total += x
	}
	return sdk.NumberValue(total)
}
