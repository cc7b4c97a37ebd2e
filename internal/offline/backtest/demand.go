package backtest

import (
	"cmp"
	"math"
	"slices"
	"time"

	"example.com/ems/internal/forecast/tariff"
)

// A DemandPeriod is what one demand charge bills for one month or year.
type DemandPeriod struct {
	Charge               int     `json:"charge"` // its place in the tariff, from 1
	Period               string  `json:"period"`
	PeakKW               float64 `json:"peak_kw"`
	Cost                 float64 `json:"cost"`
	PeakWithoutBatteryKW float64 `json:"peak_without_battery_kw"`
	CostWithoutBattery   float64 `json:"cost_without_battery"`

	shareOfYear float64 // of the periods that a year bills
}

// billDemand adds the demand charges to the result. Each counts in the last month of its period that was replayed.
func (l *ledger) billDemand() {
	s, result := l.run.site, &l.result
	if s.Tariff.Demand == nil {
		return
	}
	with, without := tariff.NewMeter(s), tariff.NewMeter(s)
	for i, m := range result.trace {
		if from, to := result.time(i), result.time(i+1); !math.IsNaN(m.load) {
			with.Add(from, to, m.imported)
			without.Add(from, to, m.without.imported)
		}
	}
	unshaved, partial := without.Bill(), false
	for i, p := range with.Bill() {
		charge := s.Tariff.Demand[p.Charge]
		layout, share := "2006-01", 1/float64(cmp.Or(len(charge.Window.Months), 12))
		if charge.Yearly {
			layout, share = "2006", 1
		}
		result.Demand = append(result.Demand, DemandPeriod{
			p.Charge + 1, p.Start.In(s.Location).Format(layout), p.Peak / 1000, p.Cost, unshaved[i].Peak / 1000, unshaved[i].Cost, share,
		})
		last := min(len(result.trace), int((p.End.Sub(result.From)+l.data.Step-1)/l.data.Step)) - 1
		month := slices.IndexFunc(result.Months, func(m Month) bool { return m.Month == result.time(last).Format("2006-01") })
		for _, t := range []*Totals{&result.Totals, &result.Months[month].Totals} {
			t.charge(p.Cost, unshaved[i].Cost)
			t.DemandCost, t.DemandCostWithoutBattery = t.DemandCost+p.Cost, t.DemandCostWithoutBattery+unshaved[i].Cost
		}
		if m := &result.trace[last]; math.IsNaN(m.saving) {
			m.saving = unshaved[i].Cost - p.Cost
		} else {
			m.saving += unshaved[i].Cost - p.Cost
		}
		partial = partial || result.From.Sub(p.Start) > 24*time.Hour || p.End.Sub(result.To) > 24*time.Hour
		if tiers := charge.Tiers; tiers != nil && max(p.Peak, unshaved[i].Peak) > tiers[len(tiers)-1].UpTo+1 {
			l.noteOnce("a peak is above the demand charge's last tier, and costs as much as that tier")
		}
	}
	if partial {
		l.noteOnce("the data covers only a part of a demand charge's period, but the whole charge is counted")
	}
	if result.CostPerDay == nil {
		result.CostPerDay = new(0.0)
	}
	*result.CostPerDay += result.DemandCost / result.Days
}

func (l *ledger) noteOnce(note string) {
	if !slices.Contains(l.result.Notes, note) {
		l.result.Notes = append(l.result.Notes, note)
	}
}
