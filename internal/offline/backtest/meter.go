package backtest

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"example.com/ems/internal/forecast/series"
	"example.com/ems/internal/walltime"
)

// fromMeter turns d.Load, which is the import at the meter, into the load. If
// the user has not said that it is the import, it only warns where it cannot.
func (r *reader) fromMeter(d *Data, said bool) error {
	exported, err := r.exported()
	if err != nil {
		return err
	}
	if exported != nil && slices.ContainsFunc(d.Load, isNegative) && !slices.ContainsFunc(d.Load, isPositive) {
		r.note("the import is never above 0, so its sign is reversed")
		d.Load = positivePart(d.Load, -1)
	}
	if exported == nil && slices.ContainsFunc(d.Load, isNegative) && slices.ContainsFunc(d.Load, isPositive) {
		r.note("the import has both signs, so what is below 0 is read as export; if that is the wrong way round, set its `scale` to -1")
		d.Load, exported = positivePart(d.Load, 1), positivePart(d.Load, -1)
	} else if exported != nil && (r.table(series.Export) == r.table(series.Import) || r.table(series.Export) == r.table(series.Load)) {
		d.Load, exported = r.fillOpposite(d.Load, exported), r.fillOpposite(exported, d.Load)
	}
	r.fillNights(d)
	switch {
	case exported == nil && d.PV != nil && said && r.site.Grid.ExportLimit == 0:
		d.Load = d.Load.Plus(d.PV, 1)
		r.note("the site may not export, so the load is import plus PV")
	case exported == nil && d.PV != nil && said:
		return fmt.Errorf("the data has import and PV, but no export, so the load is unknown; name the export under backtest.export in %s", r.site.Path)
	case exported == nil && d.PV != nil:
		r.note("the load's column looks like the import, which lacks the PV that the site used itself; if so, the costs are too low: name the export under backtest.export")
	case exported == nil:
		r.note("the import is used as the load, which is right for a site without PV or battery")
	case d.PV == nil:
		d.PV = exported
		r.note("without PV data, the import stands for the load and the export for PV; the costs are right, but load, PV and self-sufficiency are too low")
	default:
		d.Load = d.Load.Plus(exported, -1).Plus(d.PV, 1)
		r.note("the load is import minus export plus PV, which is right if the site had no battery")
	}
	if len(d.Load) == 0 {
		return errors.New("import, export and PV have no time in common")
	}
	return nil
}

func isNegative(in series.Interval) bool { return in.Value < 0 }
func isPositive(in series.Interval) bool { return in.Value > 0 }

// positivePart returns factor times s, with 0 where that is negative.
func positivePart(s series.Series, factor float64) series.Series {
	part := slices.Clone(s)
	for i := range part {
		part[i].Value = max(0, factor*part[i].Value)
	}
	return part
}

// exported reads the export, or nil, whichever sign the file gives it.
func (r *reader) exported() (series.Series, error) {
	values, err := r.optional(series.Export)
	if slices.ContainsFunc(values, isNegative) && !slices.ContainsFunc(values, isPositive) {
		r.note("the export is never above 0, so its sign is reversed")
		values = positivePart(values, -1)
	}
	return values, err
}

// fillOpposite reads a blank in one direction of a meter as 0 while power flows in the other.
func (r *reader) fillOpposite(s, opposite series.Series) series.Series {
	gaps := s.Gaps(opposite.Span())
	if len(gaps) == 0 || r.layout(series.Import).Blank == "unknown" || r.layout(series.Export).Blank == "unknown" {
		return s
	}
	flowing := slices.DeleteFunc(slices.Clone(opposite), func(in series.Interval) bool { return !isPositive(in) })
	if gaps = gaps.Plus(flowing, 0); len(gaps) == 0 {
		return s
	}
	const note = "a blank import or export is read as 0 while the other has a value; to change that, set the option `blank` to unknown"
	if !slices.Contains(r.notes, note) {
		r.note(note)
	}
	return s.Union(gaps)
}

// checkLoad stops where the column that was guessed for the load may be the
// import. Meters' portals head that "consumption", beside a column of export.
func (r *reader) checkLoad(d *Data) error {
	table := r.table(series.Load)
	if r.mapped(series.Load) || table.Heads(series.Load) || !table.Offers(series.Export) || table.Offers(series.Import) {
		return nil
	}
	exported, err := r.exported()
	if d.PV == nil && err == nil && !slices.ContainsFunc(exported, isPositive) {
		return nil // the import is then the whole load
	} else if d.PV != nil {
		// The whole load is never less than the PV that stayed on the site.
		measured := positivePart(d.PV, 1/math.Abs(cmp.Or(r.layout(series.PV).Scale, 1)))
		const tolerance = 0.05
		if err != nil || positivePart(measured.Plus(exported, -1).Plus(d.Load, -1), 1).Energy() <= tolerance*measured.Energy() {
			return nil //nolint:nilerr // an export that cannot be read proves nothing, and is not needed
		}
	}
	return fmt.Errorf("%s has a column of export, and its consumption may be only the import at the meter; in %s, write backtest: {import: COLUMN} if it is, or backtest: {load: COLUMN} if it is the whole load",
		r.shared, r.site.Path)
}

// fillNights reads PV as 0 at night, when many inverters sleep and log nothing.
func (r *reader) fillNights(d *Data) {
	blank := r.layout(series.PV).Blank
	if d.PV == nil || blank == "unknown" {
		return
	}
	from, to := d.Load.Span()
	gaps := d.PV.Gaps(from, to)
	if blank == "" {
		// A gap that leaves out no midday, on most days, is the night.
		gaps = slices.DeleteFunc(gaps, func(gap series.Interval) bool {
			start := gap.Start.In(r.site.Location)
			holdsMidnight := !walltime.Next(0, start).After(gap.End) || start.Hour() < 4
			return !holdsMidnight || walltime.Next(12*time.Hour, start).Before(gap.End)
		})
		first, last := d.PV.Span()
		long := slices.ContainsFunc(gaps, func(gap series.Interval) bool { return gap.End.Sub(gap.Start) >= 4*time.Hour })
		if !long || 2*len(gaps) < int(min(last.Sub(first), to.Sub(from))/day) {
			return
		}
		r.note("PV is blank at night, and is read as 0 then; to treat all blanks alike, set the option `blank` under backtest.pv to zero or unknown")
	}
	d.PV = d.PV.Union(gaps)
}
