package history

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ems/internal/operator"
	"example.com/ems/internal/spreadsheet"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// headings lists the first columns, under the names that `ems backtest` looks for.
var headings = [][2]string{
	{"site.load_power", "load"}, {"site.pv_power", "pv"}, {"price.import", "price"}, {"price.export", "export_price"},
	{"site.grid_power", "grid_power"}, {"site.battery_power", "battery_power"}, {"site.soc", "soc"},
}

// laterColumns follow the headings. The list is closed, since programs read an export by its columns' places.
var laterColumns = []string{
	"site.capacity", "site.export_energy", "site.fault", "site.force_charge", "site.full_charge_request",
	"site.grid_frequency", "site.import_energy", "site.max_charge_power", "site.max_discharge_power",
}

// Export writes the site's main points, and then any others given, as CSV. A step of 0
// is the finest that is kept of the whole span.
func (db *DB) Export(ctx context.Context, out io.Writer, span Span, step time.Duration, others []string) error {
	all, err := db.directory(ctx)
	if err == nil {
		err = all.check(others)
	}
	if err != nil {
		return err
	}
	kept, err := db.finestKept(ctx, span.From, span.To)
	if err != nil {
		return err
	} else if step == 0 {
		step = kept
	} else if step < kept {
		return fmt.Errorf("part of that time is kept only in steps of %.0fm; use that step, or a later start with --from", kept.Minutes())
	}

	points, head := all.columns(others)
	w, rows := csv.NewWriter(out), 0
	err = db.resample(ctx, grid{step, db.zone}, span.From, span.To, all.ids(points), func(start time.Time, aggregates []aggregate) error {
		if rows++; rows == 1 {
			_ = w.Write(head) // its error comes again
		}
		row := []string{start.Format(time.RFC3339)}
		for _, c := range aggregates {
			row = append(row, field(c.value()))
		}
		return w.Write(row)
	})
	if err == nil && rows == 0 {
		err = fmt.Errorf("%w for that time", ErrNotRecorded)
	}
	w.Flush()
	return errors.Join(err, w.Error())
}

// columns returns the points of an export, and its heading.
func (d directory) columns(others []string) (points, head []string) {
	rest := slices.Concat(laterColumns, others)
	d.addStandard([]string{"site.load_power", "site.pv_power"})
	if _, priced := d["price.import"]; !priced && !slices.Contains(others, "price.export") {
		delete(d, "price.export") // it is 0 without a tariff, and would stand in for that of a backtest
	}
	head = []string{"time"}
	add := func(point, title string) {
		if s, ok := d[point]; ok && !slices.Contains(points, point) {
			if s.unit != "" {
				title += " (" + s.unit + ")"
			}
			points, head = append(points, point), append(head, spreadsheet.Text(title))
		}
	}
	for _, h := range headings {
		add(h[0], h[1])
	}
	for _, point := range rest {
		add(point, strings.TrimPrefix(point, "site."))
	}
	return points, head
}

// ExportEvents writes the "decisions", "alarms" or "actions" of a span as CSV, oldest first.
func (db *DB) ExportEvents(ctx context.Context, out io.Writer, span Span, kind string) error {
	switch kind {
	case "decisions":
		p, err := db.Decisions(ctx, span, "", NoLimit)
		return writeEvents(out, p, err, "since until control rule policy file line target asked sent measured unit limited_by folded shadow", func(d Decision) []any {
			c := d.Command
			return []any{&d.Since, d.Until, d.Control, c.Rule.Name, c.Rule.Policy, c.Rule.File, c.Rule.Line, c.Target, c.Asked, c.Sent, c.Measured, c.Unit, c.LimitedBy, d.Folded, d.Shadow}
		})
	case "alarms":
		p, err := db.Alarms(ctx, span, NoLimit)
		return writeEvents(out, p, err, "since until source name message folded interrupted", func(a Alarm) []any {
			return []any{&a.Since, a.Until, a.Source, a.Name, a.Message, a.Folded, a.Interrupted}
		})
	case "actions":
		p, err := db.Actions(ctx, span, NoLimit)
		return writeEvents(out, p, err, "time actor kind target value error", func(a operator.Action) []any {
			return []any{&a.Time, a.Actor, a.Kind, a.Target, a.Value, a.Error}
		})
	}
	return fmt.Errorf("the events are decisions, alarms and actions, not %.40q%s", kind, text.Suggest(kind, []string{"decisions", "alarms", "actions"}))
}

func writeEvents[T any](out io.Writer, p Page[T], err error, head string, fields func(T) []any) error {
	if err != nil {
		return err
	}
	rows := [][]string{strings.Fields(head)}
	for _, event := range slices.Backward(p.Past) {
		var row []string
		for _, f := range fields(event) {
			row = append(row, field(f))
		}
		rows = append(rows, row)
	}
	return csv.NewWriter(out).WriteAll(rows)
}

// field writes one value. What is unknown is empty.
func field(value any) string {
	switch v := value.(type) {
	case *time.Time:
		if v == nil {
			return ""
		}
		return v.Format(time.RFC3339)
	case sdk.Value:
		if x, ok := v.Number(); ok {
			return strconv.FormatFloat(x, 'f', -1, 64)
		} else if !v.Known() {
			return ""
		}
	}
	return spreadsheet.Text(fmt.Sprint(value))
}
