package series

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"example.com/ems/sdk/text"
)

// MaxBytes is the size of the largest file that is read.
const MaxBytes = 128 << 20

// Open reads a file of CSV, JSON, XML or xlsx. Of the layout it takes Path, Sheet and Time.
func Open(path string, layout Layout) (*Table, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var magic [4]byte
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		_, _ = io.ReadFull(file, magic[:]) // a shorter file is no workbook
		if info.Size() > MaxBytes {
			return nil, fmt.Errorf("%s is larger than the limit of %d MiB", path, MaxBytes>>20)
		} else if IsWorkbook(string(magic[:])) {
			return parseWorkbook(path, file, info.Size(), layout)
		} else if string(magic[:]) == "\xD0\xCF\x11\xE0" {
			return nil, fmt.Errorf("%s is an old .xls workbook, or has a password; save it as .xlsx or CSV", path)
		}
	}
	content, err := text.ReadFile(path, MaxBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, layout, content)
}

// IsWorkbook reports whether data starts as an xlsx file does.
func IsWorkbook(data string) bool { return strings.HasPrefix(data, "PK\x03\x04") }

// Parse reads a workbook, or decoded text as JSON or XML if it starts like them, and as CSV
// otherwise. Several pages are joined. Messages call the whole by name.
func Parse(name string, layout Layout, pages ...string) (*Table, error) {
	if len(pages) == 1 && IsWorkbook(pages[0]) {
		return parseWorkbook(name, strings.NewReader(pages[0]), int64(len(pages[0])), layout)
	} else if slices.ContainsFunc(pages, IsWorkbook) {
		return nil, fmt.Errorf("%s: several workbooks cannot be joined; ask for the whole period in one", name)
	}
	t := &Table{name: name, separator: ',', timeOption: layout.Time, unheaded: true}
	var records []record
	for _, page := range pages {
		var root any
		var found []record
		var err error
		switch page = strings.TrimSpace(page); {
		case strings.HasPrefix(page, "{"), strings.HasPrefix(page, "[") && !isBracketedHeading(page):
			if root, err = decodeJSON(page); err != nil {
				return nil, fmt.Errorf("%s is not valid JSON: %w", name, err)
			}
			found, err = recordsAt(root, layout.Path)
			if zone, _ := text.Field(root, "timezone"); zone != nil {
				t.zone, _ = Zone(fmt.Sprint(zone))
			}
		case strings.HasPrefix(page, "<"):
			found, err = t.recordsInXML(page, layout.Path)
		default:
			return parseCSV(name, strings.Join(pages, "\n"), layout)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		records = append(records, found...)
	}
	if len(records) == 0 {
		return nil, fmt.Errorf("%s: found no values; if it has some, give their location with the option `path`, as in result.prices", name)
	}
	if t.rows = rowsOf(records); t.findTimeColumn() == 0 {
		return nil, fmt.Errorf("%s: found no list of times and values; give its location with the option `path`, as in result.prices, and name its times with `time`", name)
	}
	t.heading, t.rows = t.rows[:1], t.rows[1:]
	t.preferStart()
	return t, nil
}

// isBracketedHeading tells a CSV file that begins with "[Time]" from JSON.
func isBracketedHeading(page string) bool {
	return len(page) > 1 && len(words(page[1:2])) > 0 && !strings.HasPrefix(page, "[null")
}
