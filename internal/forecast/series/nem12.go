package series

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// isNEM12 tells Australia's format of meter data by its first records. Some portals leave out the record 100.
func isNEM12(rows []row) bool {
	return len(rows) > 1 && (rows[0].cell(0) == "100" && strings.EqualFold(rows[0].cell(1), "NEM12") || rows[0].cell(0) == "200" && rows[1].cell(0) == "300")
}

// A meterDay is one day of one channel. An interval without data is NaN.
type meterDay struct {
	serial string
	values Series
}

// arrangeNEM12 adds up the channels of import (E) and of export (B).
func (t *Table) arrangeNEM12() error {
	channels, err := t.nem12Channels()
	if err != nil {
		return err
	}
	var flows [2]Series
	dates := map[string]bool{}
	for _, days := range channels {
		for date := range days {
			dates[date] = true
		}
	}
	for _, suffix := range slices.Sorted(maps.Keys(channels)) {
		var values Series
		for _, date := range slices.Sorted(maps.Keys(channels[suffix])) {
			values = append(values, channels[suffix][date].values...)
		}
		if !slices.ContainsFunc(values, func(in Interval) bool { return !isNull(in) }) {
			continue
		}
		if own := slices.Sorted(maps.Keys(channels[suffix])); len(own) < len(dates) {
			t.note("channel %.20q has only %d of the file's %d days, from %s to %s; before and after those, only the other channels count", suffix, len(own), len(dates), own[0], own[len(own)-1])
		}
		// Where one channel lacks data, the others are not the whole.
		gaps := values.Gaps(values.Span())
		for i := range gaps {
			gaps[i].Value = math.NaN()
		}
		i := strings.Index("EB", suffix[:1])
		flows[i] = flows[i].Union(values.Union(gaps))
	}
	if flows[0] == nil {
		return fmt.Errorf("%s is NEM12, but has no days of a channel of import, such as E1", t.name)
	}
	t.rows, t.heading = nil, []row{{cells: []string{"start", "end", "import (W)", "export (W)"}}}
	if flows[1] == nil {
		t.heading[0].cells = t.heading[0].cells[:3]
	}
	for i, in := range slices.DeleteFunc(flows[0], isNull) {
		cells := []string{in.Start.Format(time.DateTime), in.End.Format(time.DateTime), strconv.FormatFloat(in.Value, 'e', -1, 64)}
		if exported, known := flows[1].Mean(in.Start, in.End); known {
			cells = append(cells, strconv.FormatFloat(exported, 'e', -1, 64))
		}
		t.rows = append(t.rows, row{i + 1, cells})
	}
	if t.rows == nil {
		return fmt.Errorf("%s is NEM12, but at no time do all its channels of import have data", t.name)
	}
	t.zone = time.FixedZone("UTC+10", 10*3600)
	t.note("this is NEM12, in market time (UTC+10) unless the option `timezone` is set; its channels E are import, and B export")
	return nil
}

func isNull(in Interval) bool { return math.IsNaN(in.Value) }

// nem12Channels returns the days by suffix and date. A record 200 opens a channel, and each 300 is a day of it.
func (t *Table) nem12Channels() (map[string]map[string]meterDay, error) {
	var channel row
	channels := map[string]map[string]meterDay{}
	for i, r := range t.rows {
		if r.cell(0) == "200" {
			if channel.cells != nil && r.cell(1) != channel.cell(1) {
				return nil, t.errorAt(r.line, "the file mixes the connections %.20q and %.20q; keep one", channel.cell(1), r.cell(1))
			}
			channel = r
		}
		suffix, serial := strings.ToUpper(channel.cell(4)), channel.cell(6)
		if r.cell(0) != "300" || strings.IndexAny(suffix, "EB") != 0 {
			continue
		}
		values, err := t.nem12Day(channel, r, t.rows[i+1:])
		if err != nil {
			return nil, err
		}
		// A day that comes again replaces the first, unless the meter was changed: then each has its part of the day.
		if before, again := channels[suffix][r.cell(1)]; again && before.serial != serial {
			flowing := slices.DeleteFunc(slices.Clone(values), func(in Interval) bool { return isNull(in) || in.Value == 0 })
			if slices.ContainsFunc(before.values.Plus(flowing, 0), func(in Interval) bool { return in.Value > 0 }) {
				t.note("the meters %.20q and %.20q both have energy for the same times in channel %.20q; only the later in the file counts", before.serial, serial, suffix)
			}
			values = values.Overlay(slices.DeleteFunc(before.values, isNull)).Overlay(flowing)
		}
		if channels[suffix] == nil {
			channels[suffix] = map[string]meterDay{}
		}
		channels[suffix][r.cell(1)] = meterDay{serial, values}
	}
	return channels, nil
}

// nem12Day reads a record 300, with the clock's times as if they were UTC.
func (t *Table) nem12Day(channel, r row, following []row) (values Series, err error) {
	u, known := parseUnit(channel.cell(7))
	minutes := whole(channel.cell(8))
	if !known || !u.energy || !slices.Contains([]int{1, 5, 10, 15, 30, 60}, minutes) {
		return nil, t.errorAt(channel.line, "a channel needs a unit such as kWh, and the minutes of its intervals")
	}
	step := time.Duration(minutes) * time.Minute
	start, err := time.Parse("20060102", r.cell(1))
	if err != nil {
		return nil, t.errorAt(r.line, "%.20q is not a date such as 20250601", r.cell(1))
	}
	null := make([]bool, day/step)
	quality := r.cell(2 + len(null))
	if isNumeral(quality) {
		return nil, t.errorAt(r.line, "the day has more than the %d values of %d minutes that line %d announces; correct the minutes there", len(null), minutes, channel.line)
	}
	// The quality N marks what has no data: the day, or in a record 400 some of its intervals.
	for _, part := range following {
		if part.cell(0) != "400" {
			break
		}
		for i := max(1, whole(part.cell(1))); i <= min(whole(part.cell(2)), len(null)); i++ {
			null[i-1] = part.cell(3) == "N"
		}
	}
	for i := range null {
		x, err := strconv.ParseFloat(r.cell(2+i), 64)
		if quality == "N" || null[i] {
			x = math.NaN()
		} else if err != nil || !(x >= 0 && x < largest) {
			return nil, t.errorAt(r.line, "value %d of the day's %d is %.20q, which is not an amount of energy", i+1, len(null), r.cell(2+i))
		}
		at := start.Add(time.Duration(i) * step)
		values = append(values, Interval{at, at.Add(step), x * u.scale / step.Hours()})
	}
	return values, nil
}
