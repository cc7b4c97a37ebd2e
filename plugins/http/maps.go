package http

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"example.com/ems/sdk"
	"example.com/ems/sdk/regmap"
	"example.com/ems/sdk/text"
)

//go:embed maps/*.csv
var shippedFiles embed.FS

// maxRequests bounds the different paths of one poll.
const maxRequests = 8

// maxValueLength limits the value of a placeholder.
const maxValueLength = 255

var (
	requiredColumns = []string{"name", "path", "field"}
	otherColumns    = []string{"type", "scale", "unit", "unit_field", "valid", "time", "poll", "on", "off", "timer", "tripped", "only", "description"}

	// A placeholder is {key} or {key=default}. The device's option of that name fills it in.
	placeholder  = regexp.MustCompile(`\{([a-z][a-z0-9_]*)(?:=([^{}]*))?\}`)
	valuePattern = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.:-]*$`)
)

func shippedNames() (names []string) {
	paths, _ := fs.Glob(shippedFiles, "maps/*.csv") // fails only on a bad pattern
	for _, path := range paths {
		names = append(names, strings.TrimSuffix(strings.TrimPrefix(path, "maps/"), ".csv"))
	}
	return names
}

func mapContent(name, dir string) (string, error) {
	choices := "a CSV file, relative to the site file, or one of " + strings.Join(shippedNames(), ", ")
	if name == "" {
		return "", errors.New("missing; give " + choices)
	}
	if data, err := shippedFiles.ReadFile("maps/" + name + ".csv"); err == nil {
		return string(data), nil
	}
	path := inDir(dir, name)
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return "", fmt.Errorf("there is no %s; give %s%s", path, choices, text.Suggest(name, shippedNames()))
	case err == nil && !info.Mode().IsRegular():
		return "", fmt.Errorf("%s is not a file; give %s", path, choices)
	}
	return text.ReadFile(path, regmap.MaxSize)
}

// readMap returns the rows that apply to a device.
func readMap(c sdk.Config, read *sdk.Options) (rows []row) {
	name := read.Text("map", "")
	content, err := mapContent(name, c.Dir)
	if err == nil {
		rows, err = parseMap(name, content, read)
	}
	if err != nil {
		for mistake := range strings.SplitSeq(err.Error(), "\n") {
			read.Fail("map", "%s", mistake)
		}
	}
	if err != nil && name != "" {
		for key := range c.Options {
			read.Text(key, "") // any of them may be meant for the map
		}
	}
	return rows
}

func parseMap(name, content string, read *sdk.Options) (rows []row, err error) {
	selected, selectable := strings.Fields(read.Text("select", "")), map[string]bool{}
	fill := filler{read: read, failed: map[string]bool{}}
	err = regmap.ReadSheet(name, []byte(content), requiredColumns, otherColumns, func(cells regmap.Row) {
		r := readRow(cells, fill.in)
		word, unless := strings.CutPrefix(cells.Text("only"), "!")
		if word != "" {
			selectable[word] = true
		}
		switch {
		case word != "" && slices.Contains(selected, word) == unless:
		case slices.ContainsFunc(rows, func(other row) bool { return other.Name == r.Name }):
			cells.Fail("name", "%s is given twice", r.Name)
		default:
			rows = append(rows, r)
		}
	})
	if err != nil {
		return nil, err
	}
	for _, word := range selected {
		if known := slices.Sorted(maps.Keys(selectable)); len(known) == 0 {
			read.Fail("select", "%s has nothing to select; leave it out", name)
		} else if !selectable[word] {
			read.Fail("select", "%s has no %q in its column `only`, which names %v%s", name, word, known, text.Suggest(word, known))
		}
	}
	switch paths := pathsOf(fastRows(rows)); {
	case len(paths) == 0:
		return nil, fmt.Errorf("%s has no fast row, so ems could not tell whether the device is online", name)
	case len(paths) > maxRequests:
		return nil, fmt.Errorf("%s has more than the limit of %d paths in its fast rows; set poll to slow on some", name, maxRequests)
	}
	return rows, nil
}

// A filler replaces placeholders, and reports each wrong option once.
type filler struct {
	read   *sdk.Options
	failed map[string]bool
}

func (f filler) in(cell string) string {
	return placeholder.ReplaceAllStringFunc(cell, func(match string) string {
		parts := placeholder.FindStringSubmatch(match)
		key, value := parts[1], f.read.Text(parts[1], parts[2])
		switch {
		case len(value) <= maxValueLength && valuePattern.MatchString(value):
			return value
		case f.failed[key]:
		case value == "":
			f.read.Fail(key, "missing; the map needs it for %s", cell)
		default:
			f.read.Fail(key, "takes letters, digits, and any of _ . : -")
		}
		f.failed[key] = true
		return key
	})
}

func fastRows(rows []row) []row {
	return slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return r.Poll != sdk.Fast })
}

func pathsOf(rows []row) (paths []string) {
	for _, r := range rows {
		if !slices.Contains(paths, r.path) {
			paths = append(paths, r.path)
		}
	}
	return paths
}

func hasTimer(rows []row) bool {
	return slices.ContainsFunc(rows, func(r row) bool { return r.timer != "" })
}

func pointsOf(rows []row) (points []sdk.Point) {
	for _, r := range rows {
		points = append(points, r.Point)
	}
	return points
}

// shippedPoints lists the points of all shipped maps, each name once.
func shippedPoints() []sdk.Point {
	var all [][]sdk.Point
	for _, name := range shippedNames() {
		c := sdk.Config{Options: map[string]string{"map": name}}
		all = append(all, pointsOf(readMap(c, c.ReadOptions())))
	}
	return sdk.MergePoints(all...)
}
