package uzenergy

import (
	"cmp"
	_ "embed"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"example.com/ems/sdk"
)

const (
	mapHeader = "name,frame,byte,type,scale,offset,unit,min,max,dialects,forbids,description"
	// maxModules is how many addresses the extended frames have room for (3.1.11).
	maxModules = 64
)

var (
	//go:embed broadcast.csv
	broadcastCSV string
	//go:embed module.csv
	moduleCSV string

	layouts = sync.OnceValue(loadLayouts)
)

// A layout is the rows of the maps that hold for one dialect.
type layout struct {
	broadcast []*field
	module    []*field
	frames    []message // of the broadcast, in the map's order
	byFrame   map[message][]*field
}

func loadLayouts() map[string]*layout {
	broadcast, err1 := loadMap(broadcastCSV, asBroadcastPoint)
	module, err2 := loadMap(moduleCSV, asModulePoint)
	if err := errors.Join(err1, err2); err != nil {
		panic(err) // the maps are compiled in, so every test finds this
	}
	all := map[string]*layout{}
	for _, dialect := range dialects {
		foreign := func(f *field) bool { return !f.in(dialect) }
		l := &layout{
			broadcast: slices.DeleteFunc(slices.Clone(broadcast), foreign),
			module:    slices.DeleteFunc(slices.Clone(module), foreign),
			byFrame:   map[message][]*field{},
		}
		for _, f := range l.broadcast {
			if l.byFrame[f.message] == nil {
				l.frames = append(l.frames, f.message)
			}
			l.byFrame[f.message] = append(l.byFrame[f.message], f)
		}
		all[dialect] = l
	}
	return all
}

// asBroadcastPoint lets a standard point keep its unit and description. The map may narrow its range.
func asBroadcastPoint(f *field) {
	f.Poll = sdk.Fast
	if standard, ok := sdk.Standard(f.Name); ok {
		standard.Range = cmp.Or(f.Range, standard.Range)
		f.Point = standard
	}
}

func asModulePoint(f *field) {
	f.Name, f.Counts, f.Poll = "module[]."+f.Name, []int{maxModules}, sdk.Demand
	f.Description += " (" + f.message.String() + ")"
	if f.count > 0 {
		f.Name, f.Counts = f.Name+"[]", append(f.Counts, f.count)
	}
}

func loadMap(source string, finish func(*field)) ([]*field, error) {
	reader := csv.NewReader(strings.NewReader(source))
	reader.Comment = '#'
	rows, err := reader.ReadAll()
	if err != nil {
		return nil, err
	}
	if len(rows) == 0 || strings.Join(rows[0], ",") != mapHeader {
		return nil, errors.New("a map starts with " + mapHeader)
	}
	var fields []*field
	for _, row := range rows[1:] {
		f, err := parseRow(row)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", row[0], err)
		}
		if i := slices.IndexFunc(fields, f.overlaps); i >= 0 {
			return nil, fmt.Errorf("%s overlaps %s", f.Name, fields[i].Name)
		}
		finish(f)
		fields = append(fields, f)
	}
	return fields, nil
}

func parseRow(row []string) (*field, error) {
	var errs []error
	number := func(s, def string) float64 {
		x, err := strconv.ParseFloat(cmp.Or(s, def), 64)
		errs = append(errs, err)
		return x
	}
	id, err := strconv.ParseUint(strings.Replace(row[1], "/", "", 1), 16, 32)
	at, bit, _ := strings.Cut(row[2], ".")
	typeName, count, _ := strings.Cut(row[3], "*")
	coding, knownType := codings[typeName]
	effect, knownEffect := effects[row[10]]
	f := &field{
		Point:   sdk.Point{Name: row[0], Type: coding.kind, Unit: row[6], Description: row[11]},
		message: message(id), at: int(number(at, "")), bit: int(number(bit, "0")), count: int(number(count, "0")),
		coding: coding, scale: number(row[4], "1"), offset: number(row[5], "0"), effect: effect,
	}
	if row[7] != "" || row[8] != "" {
		f.Range = &sdk.Range{Min: number(row[7], ""), Max: number(row[8], "")}
	}
	if f.Type == sdk.Enum {
		f.Members = moduleStates
	}
	for dialect := range strings.FieldsSeq(row[9]) {
		if f.dialects = append(f.dialects, dialect); !slices.Contains(dialects, dialect) {
			errs = append(errs, fmt.Errorf("unknown dialect %q", dialect))
		}
	}
	if !knownType || !knownEffect {
		errs = append(errs, fmt.Errorf("unknown type %q or effect %q", row[3], row[10]))
	}
	return f, errors.Join(append(errs, err)...)
}

func (f *field) overlaps(other *field) bool {
	from, to := f.bits()
	otherFrom, otherTo := other.bits()
	return f.message == other.message && from < otherTo && otherFrom < to &&
		slices.ContainsFunc(dialects, func(d string) bool { return f.in(d) && other.in(d) })
}

func (f *field) bits() (from, to int) {
	from = 8*f.at + f.bit
	switch f.Type {
	case sdk.Bool:
		return from, from + 1
	case sdk.Enum:
		return from, from + 3
	default:
		return from, from + 8*max(f.coding.size, 1)*max(f.count, 1)
	}
}
