package forecast

import (
	"math"
	"time"

	"example.com/ems/sdk"
)

// Ahead is what the dashboard shows of the time to come.
type Ahead struct {
	Currency string      `json:"currency"`
	Steps    []AheadStep `json:"steps"`            // from the present step, for as long as anything is known
	Problems []string    `json:"problems"`         // sources that fail, and why there is no plan
	Demand   []DemandNow `json:"demand,omitempty"` // one for each demand charge that bills this period
}

// A DemandNow is how one demand charge stands. Its powers are mean imports in W.
type DemandNow struct {
	Charge        int       `json:"charge"`         // its place in the tariff, from 1
	Until         time.Time `json:"until"`          // the end of the period
	IntervalPower sdk.Value `json:"interval_power"` // so far in the running interval
	Peak          float64   `json:"peak"`           // billed so far
	Cost          float64   `json:"cost"`
	PlannedPeak   sdk.Value `json:"planned_peak"`
}

// demandNow needs the lock.
func (r *Runner) demandNow() (all []DemandNow) {
	now := r.meter.upTo
	for i, register := range r.meter.Billed() {
		if r.meter.recalling || !register.Applies(now) {
			continue
		}
		peak := max(register.PeakAt(0, 0), register.Floor)
		d := DemandNow{Charge: i + 1, Until: register.End().In(r.site.Location), Peak: math.Round(peak), Cost: register.Cost(peak)}
		if mean, _, known := register.Mean(now); known {
			d.IntervalPower = sdk.NumberValue(math.Round(mean))
		}
		if peaks := r.current.peaks; peaks != nil && r.band["power"].Known() {
			if level := peaks.level(i, &register, now); !math.IsInf(level, 1) {
				d.PlannedPeak = sdk.NumberValue(math.Round(level))
			}
		}
		all = append(all, d)
	}
	return all
}

// An AheadStep is 15 minutes. What is unknown is null.
type AheadStep struct {
	Time         time.Time `json:"time"`
	ImportPrice  sdk.Value `json:"import_price"`
	ExportPrice  sdk.Value `json:"export_price"`
	LoadPower    sdk.Value `json:"load_power"`
	PVPower      sdk.Value `json:"pv_power"`
	BatteryPower sdk.Value `json:"battery_power"` // if the forecast comes true and the plan is followed
	SOC          sdk.Value `json:"soc"`           // at the step's end
	Peak         sdk.Value `json:"peak,omitzero"` // the mean import that the plan means to hold
}

// Ahead returns the prices, the forecast and the plan from now on.
func (r *Runner) Ahead(now time.Time) Ahead {
	r.mu.Lock()
	// A forecast and its plan never change, so they can be read without the lock.
	o, m, rates, demand := r.current, r.present(now), r.board.Tariff, r.demandNow()
	r.mu.Unlock()

	ahead := Ahead{Currency: r.site.Tariff.Currency, Demand: demand, Steps: []AheadStep{}, Problems: append([]string{}, r.listProblems()...)}
	stored, known := m.Stored, 0
	for at := now.Truncate(Step); at.Before(now.Add(r.site.Planner.Horizon)); at = at.Add(Step) {
		step, t := AheadStep{Time: at.In(r.site.Location)}, o.index(at)
		if price, ok := rates.Import.At(at); ok {
			step.ImportPrice = sdk.NumberValue(price)
			if price, ok := rates.Export.At(at); ok {
				step.ExportPrice = sdk.NumberValue(price)
			}
		}
		if t >= 0 && t < len(o.load) {
			step.LoadPower, step.PVPower = sdk.NumberValue(o.load[t]), sdk.NumberValue(o.pv[t])
		}
		if o.plans(t, m) && t < len(o.load) {
			step.Peak = o.peaks.at(at)
			var power float64
			power, stored = o.plan.Follow(t, stored, o.load[t]-o.pv[t], min(Step, o.left(now, t)))
			step.BatteryPower, step.SOC = sdk.NumberValue(math.Round(power)), sdk.NumberValue(math.Round(10*o.battery.soc(stored))/10)
		}
		if ahead.Steps = append(ahead.Steps, step); step.ImportPrice.Known() || step.LoadPower.Known() {
			known = len(ahead.Steps)
		}
	}
	switch first := ahead.Steps[0]; {
	case first.SOC.Known() || !first.ImportPrice.Known():
	case !first.LoadPower.Known() && o.plans(o.index(now), m):
		ahead.Problems = append(ahead.Problems, "the plan only limits the peak for now: forecasts need about a day of measured load and PV")
	case !first.LoadPower.Known():
		ahead.Problems = append(ahead.Problems, "no plan yet: forecasts need about a day of measured load and PV")
	case !first.ExportPrice.Known():
		ahead.Problems = append(ahead.Problems, "no plan: the export price is unknown")
	default:
		ahead.Problems = append(ahead.Problems, "no plan: grid power, or every storage's capacity or state of charge, is unknown")
	}
	ahead.Steps = ahead.Steps[:known]
	return ahead
}
