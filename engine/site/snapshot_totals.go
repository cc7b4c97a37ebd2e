package site

import (
	"slices"

	"example.com/ems/sdk"
)

// A total is one of the `site.` points.
type total struct {
	name    string
	metered bool // it is the grid meter's point of that name
}

var totals = [...]total{
	{"grid_power", true}, {"grid_frequency", true}, {"import_energy", true}, {"export_energy", true},
	{name: "pv_power"}, {name: "load_power"}, {name: "battery_power"}, {name: "soc"}, {name: "capacity"},
	{name: "max_charge_power"}, {name: "max_discharge_power"},
	{name: "force_charge"}, {name: "full_charge_request"}, {name: "fault"},
}

func (t total) offered(s *Site) bool {
	switch {
	case !t.metered:
		return t.name != "load_power" || s.Grid.Meter != nil
	case s.Grid.Meter == nil:
		return false
	default:
		_, ok := s.Grid.Meter.Catalog.Lookup(t.name)
		return ok
	}
}

// Catalog lists the `site.` points. Its two controls, grid_power and
// dispatch_power, are views of the storages' dispatch_power.
func (s *Site) Catalog() sdk.Catalog {
	var catalog sdk.Catalog
	for _, t := range totals {
		if t.offered(s) {
			p, _ := sdk.Standard(t.name)
			if t.name == "grid_power" {
				p.Class = sdk.Control
			}
			catalog.Points = append(catalog.Points, p)
		}
	}
	dispatch, _ := sdk.Standard("dispatch_power")
	dispatch.Description = "Power ordered of all storages together, positive on discharge"
	catalog.Points = append(catalog.Points, dispatch)
	return catalog
}

func (s *Snapshot) sitePoint(name string) sdk.Value {
	i := slices.IndexFunc(totals[:], func(t total) bool { return t.name == name })
	if i < 0 {
		return sdk.Value{}
	}
	if !s.done[i] {
		s.total[i], s.done[i] = s.workOut(totals[i]), true
	}
	return s.total[i]
}

func (s *Snapshot) workOut(t total) sdk.Value {
	site, batteries := s.model.site, s.model.batteries
	switch {
	case t.metered && site.Grid.Meter == nil:
		return sdk.Value{}
	case t.metered:
		return s.Get(Ref{site.Grid.Meter, t.name})
	}
	switch t.name {
	case "pv_power":
		return sum(site.PV, func(d *Device) sdk.Value { return s.Get(Ref{d, t.name}) })
	case "load_power":
		return sum([]string{"grid_power", "pv_power", "battery_power"}, s.sitePoint)
	case "soc":
		return s.meanSOC(batteries)
	case "capacity":
		return sum(batteries, s.capacity)
	case "force_charge", "full_charge_request", "fault":
		return s.flag(batteries, t.name, true)
	default:
		return sum(batteries, func(b battery) sdk.Value { return s.power(b.Device, t.name) })
	}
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
