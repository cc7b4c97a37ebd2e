package backtest

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/forecast/series"
	"example.com/ems/internal/forecast/source"
	"example.com/ems/internal/forecast/tariff"
)

const (
	day = 24 * time.Hour
	// maxSteps is over a century of quarter-hours, or seven years of minutes.
	maxSteps = 4_000_000
)

// Data is what a backtest replays.
type Data struct {
	Load, PV                 series.Series // W; PV is nil for none
	Tariff                   tariff.Tariff
	LoadForecast, PVForecast series.Series // nil if they are to be learned

	From, To time.Time // earlier data only trains the forecasts
	Step     time.Duration
	Notes    []string
}

// Load reads the data for a site. Csv, unless empty, replaces the file that the
// site names; from and to, unless zero, narrow the period.
func Load(ctx context.Context, s *site.Site, csv string, from, to time.Time) (*Data, error) {
	d := &Data{Tariff: tariff.New(s)}
	files := reader{site: s, shared: cmp.Or(csv, s.Backtest.Shared.File), tables: map[place]*series.Table{}}
	if err := files.readAll(d); err != nil {
		return nil, err
	}
	d.Notes = slices.Concat(s.Warnings, files.notes)
	if d.PV == nil {
		d.note("the data has no PV; if it should, give its column the heading \"pv (kW)\", or name it under backtest.pv")
	}
	if imports := s.Tariff.Import; d.Tariff.Import.Market != nil && (!math.IsNaN(imports.Price) || imports.Source.Given() || imports.Windows != nil) {
		d.note("the data's prices replace the tariff's; its fees and tax are added")
	}
	d.From, d.To = d.span()
	if err := d.readSources(ctx, s, cmp.Or(from, d.From).In(s.Location), cmp.Or(to, d.To).In(s.Location)); err != nil {
		return nil, err
	}
	if err := d.setPeriod(s, from, to); err != nil {
		return nil, err
	}
	d.tabulate(s)
	for _, charge := range s.Tariff.Demand {
		if coarsest := max(d.Step, d.Load.Step(), d.PV.Step()); coarsest > charge.Interval {
			d.note("the data's step of %s hides the peaks of %s that are billed, so the demand charge and its saving are too low", formatHours(coarsest.Hours()), formatHours(charge.Interval.Hours()))
			break
		}
	}
	return d, nil
}

// tabulate works out the prices that the plans will ask for again and again.
func (d *Data) tabulate(s *site.Site) {
	from, to := d.From.Add(-s.Forecast.History), d.To.Add(s.Planner.Horizon+day)
	d.Tariff.Import.Tabulate(from, to)
	d.Tariff.Export.Tabulate(from, to)
}

func (d *Data) note(format string, args ...any) {
	d.Notes = append(d.Notes, fmt.Sprintf(format, args...))
}

// span is the time that both load and PV cover.
func (d *Data) span() (from, to time.Time) {
	from, to = d.Load.Span()
	if d.PV == nil {
		return from, to
	}
	pvFrom, pvTo := d.PV.Span()
	return slices.MaxFunc([]time.Time{from, pvFrom}, time.Time.Compare), slices.MinFunc([]time.Time{to, pvTo}, time.Time.Compare)
}

// readSources reads what the tariff and forecast sections name, unless the data has it.
func (d *Data) readSources(ctx context.Context, s *site.Site, from, to time.Time) error {
	var sources source.Reader
	for _, q := range []struct {
		series.Quantity
		source   site.Source
		into     *series.Series
		forecast bool
	}{
		{series.Price, s.Tariff.Import.Source, &d.Tariff.Import.Market, false},
		{series.ExportPrice, s.Tariff.Export.Source, &d.Tariff.Export.Market, false},
		{series.Load, s.Forecast.Load, &d.LoadForecast, true},
		{series.PV, s.Forecast.PV, &d.PVForecast, true},
	} {
		if q.forecast && q.source.URL != "" {
			d.note("past forecasts cannot be fetched from a URL, so the %s forecast is learned from the data", q.Quantity)
		} else if q.source.Given() && *q.into == nil {
			values, notes, err := sources.Read(ctx, q.source, q.Quantity, from, to.AddDate(0, 0, 1))
			if err != nil {
				return err
			}
			*q.into, d.Notes = values, append(d.Notes, notes...)
		}
	}
	return nil
}

func (d *Data) setPeriod(s *site.Site, from, to time.Time) error {
	show := func(from, to time.Time) string {
		return from.In(s.Location).Format(minuteLayout) + " to " + to.In(s.Location).Format(minuteLayout)
	}
	first, last := d.span()
	if d.PV != nil && !first.Before(last) {
		return fmt.Errorf("load covers %s and PV %s; they must overlap", show(d.Load.Span()), show(d.PV.Span()))
	}
	d.Step = cmp.Or(s.Backtest.Step, d.finestStep(s.Tariff.Demand))
	if from.After(first) {
		d.From = from
	}
	if !to.IsZero() && to.Before(last) {
		d.To = to
	}
	// Data that begins at an odd time is replayed from the next whole step, as prices are given.
	if !d.From.Equal(d.From.Truncate(min(d.Step, tariff.Quarter))) {
		d.From = d.From.Add(d.Step - 1).Truncate(d.Step)
	}
	d.From = d.From.In(s.Location)
	if coarsest := max(d.Load.Step(), d.PV.Step()); coarsest > time.Hour {
		d.note("the data has one value in %s, which hides the short changes that a battery would balance", formatHours(coarsest.Hours()))
	}
	steps := d.To.Sub(d.From) / d.Step
	d.To = d.From.Add(d.To.Sub(d.From).Truncate(d.Step))
	switch {
	case steps <= 0:
		return fmt.Errorf("the data covers %s, which leaves nothing to replay; --from is the first day, and --to the day after the last", show(first, last))
	case steps > maxSteps:
		return fmt.Errorf("%s is %d steps of %s, over the limit of %d; narrow it with --from and --to, or raise backtest.step", show(d.From, d.To), int64(steps), d.Step, maxSteps)
	case !from.IsZero() && from.Before(first) || to.After(last):
		d.note("the data covers only %s", show(first, last))
	}
	return nil
}

// finestStep is the longest step that resolves the data and the tariff. Data
// finer than a minute, or at no usual step, is taken in quarter-hours, unless it
// is too short for those, as the first export of a new site is.
func (d *Data) finestStep(charges []site.DemandCharge) time.Duration {
	step := min(d.Tariff.Import.Step(), d.Tariff.Export.Step())
	for _, c := range charges {
		if c.Window.From%time.Hour != 0 || c.Window.To%time.Hour != 0 {
			step = min(step, c.Interval)
		}
	}
	for _, s := range []series.Series{d.Load, d.PV} {
		own := s.Step()
		fitting := tariff.Quarter
		for _, usual := range []time.Duration{time.Minute, 5 * time.Minute, tariff.Quarter, 30 * time.Minute, time.Hour} {
			if own%usual == 0 {
				fitting = usual
			}
		}
		if start, end := s.Span(); own > 0 && time.Minute%own == 0 && end.Sub(start) < time.Hour {
			fitting = own
		}
		step = min(step, fitting)
	}
	return step
}
