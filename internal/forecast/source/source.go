// Package source gets prices and forecasts from the file or URL that a site
// names, and keeps the last answers on disk against a restart without a network.
package source

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/config"
	"example.com/ems/internal/forecast/series"
)

// Read returns a quantity from its source, and notes on what was inferred. A URL
// is asked for the days from that of from up to that of to, in their zone, which is the site's.
func Read(ctx context.Context, s site.Source, q series.Quantity, from, to time.Time) (series.Series, []string, error) {
	return new(Reader).Read(ctx, s, q, from, to)
}

// Read is the function [Read], for one of a site's several sources. With an error it may return the values of the first days.
func (r *Reader) Read(ctx context.Context, s site.Source, q series.Quantity, from, to time.Time) (series.Series, []string, error) {
	if s.URL != "" {
		return r.download(ctx, s, q, from, to)
	}
	table, err := series.Open(s.File, LayoutOf(s))
	if err != nil {
		return nil, nil, err
	}
	return readTable(table, s, q, from.Location())
}

func readTable(table *series.Table, s site.Source, q series.Quantity, zone *time.Location) (series.Series, []string, error) {
	values, err := table.Read(q, LayoutOf(s), zone)
	notes := table.Notes()
	if q != series.PV || len(values) == 0 {
		return values, notes, err
	}
	// An inverter draws a little at night. But Open-Meteo has given an irradiance of -84,000 W/m², which a plan would take for a huge load.
	const standby = 0.05
	highest := slices.MaxFunc(values, func(a, b series.Interval) int { return cmp.Compare(a.Value, b.Value) }).Value
	if negative := func(in series.Interval) bool { return in.Value < min(0, -standby*highest) }; slices.ContainsFunc(values, negative) {
		values = slices.DeleteFunc(values, negative)
		notes = append(notes, Name(s)+": PV far below 0 is left out; if the source counts production that way, set `scale` to -1")
	}
	return values, notes, nil
}

// LayoutOf returns what a source says of its file.
func LayoutOf(s site.Source) series.Layout {
	return series.Layout{Layout: s.Layout, MoreLayout: config.SourceOf(&s).MoreLayout, Path: s.Path}
}

// Name names a source in messages. Of a URL it gives only the host, since keys travel in the rest.
func Name(s site.Source) string {
	if u, err := url.Parse(s.URL); err == nil && s.URL != "" {
		return u.Scheme + "://" + u.Host
	}
	return s.File
}
