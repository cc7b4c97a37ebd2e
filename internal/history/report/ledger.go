package report

import (
	"fmt"
	"math"
	"slices"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/forecast/tariff"
	"example.com/ems/internal/history"
	"example.com/ems/sdk/text"
)

// The places of the series that a ledger reads. The devices' `online` follow them.
const (
	imported = iota
	exported
	pv
	load
	charged
	discharged
	importPrice
	exportPrice
	capacity
	generator
	curtailing
	firstDevice
)

var seriesNames = [firstDevice]string{
	"import", "export", "site.pv_power", "site.load_power", "charge", "discharge", "price.import", "price.export", "site.capacity",
	"site.generator_power", "site.curtailing",
}

// A ledger enters quarter-hours in a report's rows.
type ledger struct {
	report  *Report
	devices []string
	tariff  tariff.Tariff // today's, without a market's prices
	// metersGenerator says that the grid meter is all that measures the generator.
	metersGenerator bool

	// The grid operator's meter, as it ran and as it would have without the batteries.
	with, without *tariff.Meter
	billed        [2]float64 // by those two, before the present row
	row           int        // -1 before the report's time
	available     []float64  // seconds, by row

	unpriced, repriced float64 // Wh
	blind              float64 // seconds in which the grid's power is known, but not the batteries'
}

func newLedger(s *site.Site, r *Report) *ledger {
	l := &ledger{report: r, tariff: tariff.New(s), with: tariff.NewMeter(s), without: tariff.NewMeter(s), row: -1, available: make([]float64, len(r.Rows))}
	l.metersGenerator = s.GeneratorMeter() == nil
	devices := s.Plugged()
	if len(s.Storages) > 0 {
		devices = nil
	}
	for _, storage := range s.Storages {
		devices = append(append(devices, storage.Inverter), storage.Batteries...)
	}
	for _, d := range devices {
		l.devices = append(l.devices, d.Name+".online")
	}
	return l
}

func (l *ledger) series() []string { return slices.Concat(seriesNames[:], l.devices) }

// begins returns from when quarter-hours are needed: a demand charge depends on its whole period.
func (l *ledger) begins(from time.Time) time.Time {
	begin := from.Truncate(tariff.Quarter)
	for _, register := range l.with.Billed() {
		if start, _ := register.Period(from); start.Before(begin) {
			begin = start
		}
	}
	return begin
}

func wattHours(m history.Mean) float64 { return m.Value * m.Seconds / 3600 }

func (l *ledger) add(start time.Time, means []history.Mean) {
	inside := start.Add(tariff.Quarter).After(l.report.Total.From)
	if row := l.report.rowAt(start); inside && row != l.row {
		l.enterDemand()
		l.row = row
	}
	if m := &means[imported]; l.metersGenerator && m.Seconds > 0 {
		m.Value = max(m.Value-max(wattHours(means[generator]), 0)*3600/m.Seconds, 0)
	}
	// Import and export in one quarter-hour are taken to have been so without the batteries too.
	in, out := wattHours(means[imported]), wattHours(means[exported])
	net := in - out
	if means[generator].Value == 0 { // else the batteries' power would have been the generator's
		net += wattHours(means[discharged]) - wattHours(means[charged])
	}
	inWithout, outWithout := max(net, 0)+min(in, out), max(-net, 0)+min(in, out)
	known := min(means[imported].Seconds, tariff.Quarter.Seconds())
	if end := start.Add(time.Duration(known * float64(time.Second))); known > 0 {
		l.with.Add(start, end, means[imported].Value)
		l.without.Add(start, end, inWithout*3600/means[imported].Seconds)
	}
	if !inside {
		return
	}
	l.available[l.row] += availableIn(means[firstDevice:])
	l.blind += max(0, means[imported].Seconds-means[discharged].Seconds)
	buy, buyKnown := priceOf(means[importPrice], &l.tariff.Import, start)
	sell, sellKnown := priceOf(means[exportPrice], &l.tariff.Export, start)
	priced := buyKnown && (sellKnown || out+outWithout == 0)
	if !priced {
		l.unpriced += in + out
	} else if means[importPrice].Seconds == 0 {
		l.repriced += in + out
	}
	cost := func(in, out float64) float64 { return (in*buy - out*sell) / 1000 }
	peak := means[imported].Value
	if known < tariff.Quarter.Seconds()/2 { // so little says nothing of the rest, and gives only the least that the mean can be
		peak *= known / tariff.Quarter.Seconds()
	}
	for _, row := range l.rows() {
		for i, sum := range []**float64{&row.Import, &row.Export, &row.PV, &row.Load, &row.Charge, &row.Discharge} {
			if means[i].Seconds > 0 {
				enter(sum, wattHours(means[i]))
			}
		}
		if m := means[generator]; m.Seconds > 0 {
			enter(&row.Generator, wattHours(m))
		}
		if m := means[curtailing]; m.Seconds > 0 {
			enter(&row.Curtailed, m.Value*m.Seconds/3600)
		}
		if size := means[capacity].Value; size > 0 && means[discharged].Seconds > 0 {
			enter(&row.Cycles, wattHours(means[discharged])/size)
		}
		if known > 0 && priced {
			enter(&row.Cost, cost(in, out))
			enter(&row.CostWithoutBattery, cost(inWithout, outWithout))
		}
		if known > 0 && (row.Peak == nil || peak > *row.Peak) {
			row.Peak, row.PeakAt = &peak, start
		}
	}
}

// priceOf returns a quarter-hour's price as it was recorded, or else as the site file has it now.
func priceOf(recorded history.Mean, rate *tariff.Rate, start time.Time) (price float64, known bool) {
	if recorded.Seconds > 0 {
		return recorded.Value, true
	}
	if price, known = rate.At(start); !known {
		return 0, false
	}
	return price, true
}

func (l *ledger) rows() []*Row { return []*Row{&l.report.Rows[l.row], &l.report.Total} }

func enter(sum **float64, x float64) {
	if *sum == nil {
		*sum = new(float64)
	}
	**sum += x
}

// availableIn returns the seconds of the device that was online least. One that the site did not have then is passed over.
func availableIn(online []history.Mean) float64 {
	least := math.Inf(1)
	for _, m := range online {
		if m.Seconds > 0 {
			least = min(least, m.Value*m.Seconds, tariff.Quarter.Seconds())
		}
	}
	if math.IsInf(least, 1) {
		return 0
	}
	return least
}

// enterDemand charges the row that has ended with what the demand charges have risen by in it.
func (l *ledger) enterDemand() {
	if l.with.Billed() == nil {
		return
	}
	var now [2]float64
	for i, meter := range []*tariff.Meter{l.with, l.without} {
		for _, period := range meter.Bill() {
			now[i] += period.Cost
		}
	}
	for i := 0; l.row >= 0 && i < 2; i++ {
		row := l.rows()[i]
		enter(&row.DemandCost, now[0]-l.billed[0])
		enter(&row.Cost, now[0]-l.billed[0])
		enter(&row.CostWithoutBattery, now[1]-l.billed[1])
	}
	l.billed = now
}

func (l *ledger) close() {
	l.enterDemand()
	r, available := l.report, 0.0
	for i := range r.Rows {
		r.Rows[i].finish(l.available[i])
		available += l.available[i]
	}
	r.Total.finish(available)
	r.dropIfZero(func(row *Row) **float64 { return &row.Generator })
	r.dropIfZero(func(row *Row) **float64 { return &row.Curtailed })
	if r.Total.Generator != nil && r.Total.Cost != nil {
		r.Notes = append(r.Notes, "The cost leaves out the generator's fuel.")
	}
	switch {
	case r.Total.Cost == nil:
		r.Notes = append(r.Notes, "No prices are recorded for this time, so there is no cost. Prices are recorded while the site file has a tariff.")
	case l.unpriced >= 1:
		r.Notes = append(r.Notes, fmt.Sprintf("The cost leaves out %s for which no price is recorded.", text.FormatQuantity(math.Round(l.unpriced), "Wh")))
	}
	if l.repriced >= 1 {
		r.Notes = append(r.Notes, fmt.Sprintf("No price is recorded for %s of import and export, so that is priced by today's tariff.", text.FormatQuantity(math.Round(l.repriced), "Wh")))
	}
	if hours := l.blind / 3600; hours >= 0.25 && r.Total.Discharge != nil {
		r.Notes = append(r.Notes, fmt.Sprintf("The battery power is unknown for %.1f h. No saving is counted for that time.", hours))
	}
}

// dropIfZero leaves out a figure that most sites could have, but few do.
func (r *Report) dropIfZero(figure func(*Row) **float64) {
	if total := figure(&r.Total); *total != nil && **total == 0 {
		*total = nil
		for i := range r.Rows {
			*figure(&r.Rows[i]) = nil
		}
	}
}

func (row *Row) finish(available float64) {
	row.Availability = new(min(100, 100*available/row.To.Sub(row.From).Seconds()))
	if row.Cost != nil {
		row.Saving = new(*row.CostWithoutBattery - *row.Cost)
	}
	round := func(scale float64, values ...*float64) {
		for _, x := range values {
			if x != nil {
				*x = math.Round(*x*scale)/scale + 0 // which turns -0 into 0
			}
		}
	}
	round(1, row.Import, row.Export, row.PV, row.Load, row.Charge, row.Discharge, row.Generator, row.Peak)
	round(1e4, row.Cost, row.DemandCost, row.CostWithoutBattery, row.Saving, row.Cycles, row.Curtailed)
	round(100, row.Availability)
}
