package backtest

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/sdk/text"
)

// isUsualLimit reports whether a battery that rests for this cause needs no explaining: it is full or empty, or the user's own limit binds.
func isUsualLimit(cause string) bool {
	return slices.Contains([]string{"min_soc", "max_soc", "import_limit", "export_limit"}, cause) ||
		strings.HasPrefix(cause, "the limit ") && !strings.HasSuffix(cause, " unknown")
}

// reportable is the most that a device can report for a point; more would be unknown.
func reportable(d *site.Device, point string) float64 {
	if p, _ := d.Catalog.Lookup(point); p.Range != nil {
		return p.Range.Max
	}
	return math.Inf(1)
}

// explain notes whatever makes the figures mean less than they seem to.
func (l *ledger) explain(overloaded float64) {
	r := &l.result
	note := func(when bool, format string, args ...any) {
		if when {
			r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
		}
	}
	note(r.GapHours > 0, "%s have no load or no PV, and are left out; if a blank means 0, set the option `blank` to zero", formatHours(r.GapHours))
	note(r.Cost == nil, "there are no prices for this period; add a tariff to the site file, or a price column to the data")
	note(r.Cost != nil && r.UnpricedHours > 0, "%s have no price, and are left out of the cost", formatHours(r.UnpricedHours))
	note(overloaded > 0, "import was above import_limit for %s", formatHours(overloaded))
	note(r.LoadKWh < 0, "the load is negative; if the file counts consumption that way, set backtest.load.scale to -1")
	note(r.PVKWh < 0, "PV is negative; if the file counts production that way, set backtest.pv.scale to -1")
	note(l.modes, "a rule sets an inverter's mode; every mode is modelled as self-consumption")
	note(l.run.forecaster.plan != nil && !l.run.forecaster.planned, "no plan was made, because the planner needs prices and a day of earlier data")
	first, _ := l.data.span()
	note(l.run.forecaster.plan != nil && !l.run.forecaster.foresight && r.Demand != nil && r.From.Sub(first) < day,
		"the plan starts with no earlier data, so its first days may set the first period's peak; to let it learn, begin later with --from")
	meter := l.run.site.Grid.Meter
	if point, _ := meter.Catalog.Lookup("grid_power"); point.Range != nil {
		note(r.PeakImportKW*1000 > point.Range.Max, "import went beyond the %s that %s can read, and the policies could not see it then",
			text.FormatQuantity(point.Range.Max, "W"), meter.Name)
	}
	for _, u := range l.run.storages {
		note(math.IsInf(u.MaxPower, 1), "%s has no max_power, and is modelled with %s", u.Inverter.Name, text.FormatQuantity(unlimited, "W"))
	}
	for _, u := range l.run.storages {
		most := reportable(u.Batteries[0], "max_discharge_power") * float64(len(u.Batteries))
		note(most < u.MaxPower && !math.IsInf(u.MaxPower, 1), "%s is modelled with %s, the maximum that its plugin accepts for a battery; leave out `devices` to try more",
			u.Inverter.Name, text.FormatQuantity(most, "W"))
	}
	for _, cause := range slices.Sorted(maps.Keys(l.stopped)) {
		note(true, "for %s, %s", formatHours(l.stopped[cause]), cause)
	}
	for _, s := range slices.SortedFunc(maps.Keys(l.suspended), func(a, b engine.Suspension) int { return cmp.Compare(a.String(), b.String()) }) {
		note(true, "for %s, %s", formatHours(l.suspended[s]), s)
	}
}
