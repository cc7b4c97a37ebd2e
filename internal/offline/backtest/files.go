package backtest

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"example.com/ems/engine/site"
	"example.com/ems/internal/forecast/series"
	"example.com/ems/internal/forecast/source"
)

// A reader reads each of a backtest's files once.
type reader struct {
	site   *site.Site
	shared string
	tables map[place]*series.Table
	notes  []string
}

// A place is a table in a file.
type place struct{ file, path, sheet, time string }

func (r *reader) note(format string, args ...any) {
	r.notes = append(r.notes, fmt.Sprintf(format, args...))
}

func (r *reader) readAll(d *Data) (err error) {
	load, loadErr := r.read(series.Load)
	if loadErr != nil && (r.mapped(series.Load) || !errors.Is(loadErr, series.ErrNoColumn)) && !r.mapped(series.Import) {
		return loadErr
	}
	if d.PV, err = r.optional(series.PV); err != nil {
		return err
	}
	d.Load = load
	switch {
	case loadErr != nil:
		if d.Load, err = r.read(series.Import); errors.Is(err, series.ErrNoColumn) && !r.mapped(series.Import) {
			return fmt.Errorf("%w; for a meter's import and export, write backtest: {import: COLUMN, export: COLUMN}", loadErr)
		} else if err != nil {
			return err
		}
		err = r.fromMeter(d, true)
	case r.mapped(series.Export) || r.table(series.Load).IsImport(r.layout(series.Load)):
		err = r.fromMeter(d, false)
	default:
		r.fillNights(d)
		err = r.checkLoad(d)
	}
	if err != nil {
		return err
	}
	if d.Tariff.Import.Market, err = r.optional(series.Price); err != nil {
		return err
	}
	if d.Tariff.Export.Market, err = r.exportPrice(); err != nil {
		return err
	}
	// A market's file has a column for each area, and those are no surprise.
	for _, table := range []*series.Table{r.table(series.Load), r.table(series.Import), r.table(series.Export), r.table(series.PV)} {
		if table == nil {
			continue
		}
		before := len(table.Notes())
		table.NoteUnused()
		r.notes = append(r.notes, table.Notes()[before:]...)
	}
	return nil
}

// exportPrice reads the export's price. A column that only looks like it neither overrules the tariff nor stops the run.
func (r *reader) exportPrice() (series.Series, error) {
	table := r.table(series.ExportPrice)
	if r.mapped(series.ExportPrice) || table == nil || table.Heads(series.ExportPrice) || !table.Offers(series.ExportPrice) {
		return r.optional(series.ExportPrice)
	}
	if own := r.site.Tariff.Export; own.Price != 0 && !math.IsNaN(own.Price) || own.Source.Given() || own.Windows != nil {
		r.note("export earns the tariff's price; to use the data's instead, name its column under backtest.export_price")
		return nil, nil
	}
	values, err := r.optional(series.ExportPrice)
	if err != nil {
		r.note("export is counted without the data's price for it: %v", err)
	}
	return values, nil
}

func (r *reader) mapped(q series.Quantity) bool {
	_, mapped := r.site.Backtest.Mapped[string(q)]
	return mapped
}

func (r *reader) layout(q series.Quantity) series.Layout {
	src, mapped := r.site.Backtest.Mapped[string(q)]
	if !mapped {
		if src = r.site.Backtest.Shared; q == series.Price || q == series.ExportPrice {
			src.Layout.Unit, src.Layout.Values = "", ""
		}
	}
	layout := source.LayoutOf(src)
	layout.Currency = r.site.Tariff.Currency
	return layout
}

// table returns where a quantity is looked for, or nil if that has not been opened.
func (r *reader) table(q series.Quantity) *series.Table {
	return r.tables[placeOf(cmp.Or(r.site.Backtest.Mapped[string(q)].File, r.shared), r.layout(q))]
}

// optional returns nil for a quantity that is not mapped, and nowhere to be found.
func (r *reader) optional(q series.Quantity) (series.Series, error) {
	if !r.mapped(q) && r.shared == "" {
		return nil, nil
	}
	values, err := r.read(q)
	if errors.Is(err, series.ErrNoColumn) && !r.mapped(q) {
		return nil, nil
	}
	return values, err
}

func (r *reader) read(q series.Quantity) (series.Series, error) {
	own, layout := r.site.Backtest.Mapped[string(q)].File, r.layout(q)
	if own == "" && r.shared == "" || q == series.Load && r.mapped(series.Import) {
		return nil, fmt.Errorf("there is no data for %s; give a CSV file after the site file, or name one under backtest.file", q)
	}
	table, err := r.open(cmp.Or(own, r.shared), layout)
	if err != nil {
		return nil, err
	}
	read := table.Find
	if own != "" || layout.Rows != "" {
		read = table.Read
	}
	before := len(table.Notes())
	values, err := read(q, layout, r.site.Location)
	if r.notes = append(r.notes, table.Notes()[before:]...); err != nil {
		return nil, fmt.Errorf("%w (options go in %s, as in backtest: {%s: {OPTION: VALUE}})", err, r.site.Path, q)
	}
	return values, nil
}

func placeOf(file string, layout series.Layout) place {
	return place{file, layout.Path, layout.Sheet, layout.Time}
}

func (r *reader) open(file string, layout series.Layout) (*series.Table, error) {
	if table := r.tables[placeOf(file, layout)]; table != nil {
		return table, nil
	}
	table, err := series.Open(file, layout)
	if err != nil {
		return nil, err
	}
	r.tables[placeOf(file, layout)], r.notes = table, append(r.notes, table.Notes()...)
	return table, nil
}
