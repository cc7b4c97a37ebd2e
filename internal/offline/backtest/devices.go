package backtest

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/offline"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// wire has the ideal site's devices report the modelled batteries.
func (r *run) wire() error {
	for _, d := range r.site.Devices {
		if !d.Physical() {
			continue
		}
		if i := slices.IndexFunc(r.banks, func(b *bank) bool { return slices.Contains(b.batteries, d) }); i >= 0 {
			share := 1 / float64(len(r.banks[i].batteries))
			r.actAsBattery(d, r.banks[i], share, r.banks[i].rating*share)
		} else if i := slices.IndexFunc(r.storages, func(u *storage) bool { return u.Inverter == d }); i >= 0 {
			r.actAsBattery(d, r.storages[i].bank, 1, r.storages[i].rating)
		} else {
			r.give(d, sdk.Value{}, "capacity", "max_charge_power", "max_discharge_power", "max_charge_current", "max_discharge_current")
		}
		for _, point := range []string{"grid_power", "pv_power", "soc", "battery_power", "battery_current"} {
			if !r.follows(d, point) {
				r.give(d, sdk.Value{}, point)
			}
		}
	}
	for _, assumed := range r.site.Backtest.Assume {
		if err := r.assume(assumed); err != nil {
			return fmt.Errorf("%s: %w", assumed.Position, err)
		}
	}
	return nil
}

func (r *run) actAsBattery(d *site.Device, b *bank, share, rating float64) {
	r.give(d, sdk.NumberValue(b.capacity*share), "capacity")
	for _, point := range []string{"max_charge_power", "max_discharge_power"} {
		r.give(d, sdk.NumberValue(min(rating, reportable(d, point))), point)
	}
	for _, point := range []string{"max_charge_current", "max_discharge_current"} {
		most := reportable(d, point)
		r.ideal.Follow(site.Ref{Device: d, Point: point}, func() float64 { return min(rating/r.ideal.Voltage(d), most) })
	}
	r.ideal.Follow(site.Ref{Device: d, Point: "soc"}, b.soc)
}

func (r *run) give(d *site.Device, v sdk.Value, points ...string) {
	for _, point := range points {
		r.ideal.Give(site.Ref{Device: d, Point: point}, offline.Given{State: offline.Fixed, Value: v})
	}
}

// follows reports whether the data decides a point. It tells nothing of a second
// meter, or of a battery that is in no storage.
func (r *run) follows(d *site.Device, point string) bool {
	switch point {
	case "grid_power":
		return d == r.site.Grid.Meter
	case "pv_power":
		return slices.Contains(r.site.PV, d)
	case "soc", "battery_power", "battery_current":
		return slices.ContainsFunc(r.site.Storages, func(u *site.Storage) bool { return u.Inverter == d || slices.Contains(u.Batteries, d) })
	}
	return point == "load_power"
}

func (r *run) assume(assumed site.Argument) error {
	deviceName, name, _ := strings.Cut(assumed.Name, ".")
	d := r.site.Device(deviceName)
	if d == nil {
		return fmt.Errorf("there is no device %q%s", deviceName, text.Suggest(deviceName, r.site.DeviceNames()))
	}
	point, offered := d.Catalog.Lookup(name)
	switch {
	case !offered:
		return fmt.Errorf("%s has no point %q; `ems points` lists them", deviceName, name)
	case r.follows(d, name), !d.Physical():
		return fmt.Errorf("%s is calculated from the data, so it cannot be assumed", assumed.Name)
	case point.IsAction(), point.Type == sdk.Enum && !slices.Contains(point.Members, assumed.Expression):
		return fmt.Errorf("%s cannot be %q%s", assumed.Name, assumed.Expression, text.Suggest(assumed.Expression, point.Members))
	}
	v, err := point.Parse(assumed.Expression)
	if err != nil {
		return fmt.Errorf("%s: %w", assumed.Name, err)
	}
	if vars, ok := v.Number(); ok && d == r.site.Grid.Meter && name == "grid_reactive_power" {
		r.ideal.Show(name, vars) // the load's, which the storages may make up for
		return nil
	}
	r.give(d, v, name)
	return nil
}

// poll has the ideal site report the present flows.
func (r *run) poll(now time.Time) *site.Snapshot {
	for i, u := range r.storages {
		r.ideal.Power[i] = u.power
	}
	return r.ideal.Poll(now)
}

// settle has the PV follow its limits, and then the storages what is left.
func (r *run) settle() {
	r.ideal.Load, r.ideal.PV, r.produced = r.load, r.pv, r.pv
	if len(r.site.Curtail) > 0 {
		r.produced = r.ideal.PVPower()
	}
	settle(r.storages, r.load-r.produced)
}
