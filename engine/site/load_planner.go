package site

import (
	"time"

	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
)

// Forecast says where forecasts come from. What no source supplies is learned.
type Forecast struct {
	History  time.Duration // how far back to learn from
	Load, PV Source
}

// Planner holds the planner's settings.
type Planner struct {
	Horizon         time.Duration
	WearCost        float64 // per kWh discharged
	ChargeFromGrid  bool
	DischargeToGrid bool
}

func (l *loader) readForecast(n *yamlfile.Node) {
	const day = 24 * time.Hour
	supplied := func(quantity use) Source {
		n := n.Get(string(quantity)).Keys(sourceKeys...)
		s := readSource(n, l.providerDefaults(n, quantity, ""))
		if n != nil && !s.Given() && n.Get("provider") == nil {
			n.Fail(`a supplied forecast needs a "file", a "url" or a "provider"`)
		}
		return s
	}
	n.Keys("history", "load", "pv")
	l.site.Forecast = Forecast{
		History: n.Get("history").Duration(42*day, day, 120*day),
		Load:    supplied("load"),
		PV:      supplied("pv"),
	}
	l.addForecastDevice("forecast",
		computedPoint("load_power", "W", "Expected consumption in this step"),
		computedPoint("pv_power", "W", "Expected PV production in this step"),
		computedPoint("load_energy", "Wh", "Expected consumption in the next 24 hours"),
		computedPoint("pv_energy", "Wh", "Expected PV production in the next 24 hours"),
	)
}

func (l *loader) readPlanner(n *yamlfile.Node) {
	n.Keys("horizon", "wear_cost", "charge_from_grid", "discharge_to_grid")
	l.site.Planner = Planner{
		Horizon:         n.Get("horizon").Duration(48*time.Hour, 24*time.Hour, 7*24*time.Hour),
		WearCost:        n.Get("wear_cost").Quantity(0, "", 0, maxPrice),
		ChargeFromGrid:  n.Get("charge_from_grid").Bool(true),
		DischargeToGrid: n.Get("discharge_to_grid").Bool(true),
	}
	l.addForecastDevice("plan",
		sdk.Point{Name: "ready", Type: sdk.Bool, Poll: sdk.Fast, Description: "There is a plan for this step"},
		computedPoint("min_power", "W", "Minimum battery power that is economical now, positive on discharge"),
		computedPoint("max_power", "W", "Maximum battery power that is economical now, positive on discharge"),
		computedPoint("power", "W", "Battery power in this step if the forecast comes true"),
		computedPoint("soc", "%", "State of charge after this step if the forecast comes true"),
		computedPoint("peak", "W", "Peak that the plan aims not to exceed, as the mean import of an interval"),
		computedPoint("max_import", "W", "Maximum import for the rest of this interval that keeps to the planned peak"),
	)
}
