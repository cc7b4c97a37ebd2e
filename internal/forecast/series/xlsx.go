package series

import (
	"archive/zip"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ems/internal/lazy"
	"example.com/ems/sdk/text"
)

const (
	// maxUnpacked bounds all that is unpacked of a workbook.
	maxUnpacked = 256 << 20
	// maxCells counts the empty cells before a filled one too.
	maxCells = 20_000_000
)

// A workbook is an xlsx file (ECMA-376), as far as its values go.
type workbook struct {
	files   *zip.Reader
	budget  int64 // bytes that may still be unpacked
	strings []string
	dates   []bool // by style
	epoch   time.Time
}

// richText is a string, whole or in runs of one font.
type richText struct {
	Text string   `xml:"t"`
	Runs []string `xml:"r>t"`
}

func (r richText) String() string { return r.Text + strings.Join(r.Runs, "") }

// parseWorkbook reads the sheet that the layout names, or else the first with dates and values. Hidden sheets come last.
func parseWorkbook(name string, file io.ReaderAt, size int64, layout Layout) (*Table, error) {
	files, err := zip.NewReader(file, size)
	if err != nil {
		return nil, fmt.Errorf("%s is a damaged xlsx file: %w", name, err)
	}
	w := &workbook{files: files, budget: maxUnpacked}
	names, parts, err := w.open()
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is an archive, but not an xlsx workbook; unpack it, or save it as .xlsx or CSV", name)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	for i, sheet := range names {
		if layout.Sheet != "" && !strings.EqualFold(layout.Sheet, sheet) {
			continue
		}
		t := &Table{name: name, separator: ',', timeOption: layout.Time}
		if t.rows, err = w.rows(parts[i]); err != nil {
			return nil, fmt.Errorf("%s: sheet %q: %w", name, sheet, err)
		}
		if !isNEM12(t.rows) && t.findTimeColumn() == 0 {
			continue
		}
		if len(names) > 1 && layout.Sheet == "" {
			t.note("sheet %q is read; choose among %.200q with the option `sheet`", sheet, strings.Join(names, ", "))
		}
		return t, t.arrange()
	}
	if layout.Sheet != "" && !slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, layout.Sheet) }) {
		return nil, fmt.Errorf("%s has no sheet %q%s", name, layout.Sheet, cmp.Or(text.Suggest(layout.Sheet, names), fmt.Sprintf("; it has %.200q", strings.Join(names, ", "))))
	}
	return nil, errNoRows(name)
}

// open returns the sheets' names and the parts that hold them.
func (w *workbook) open() (names, parts []string, err error) {
	var book struct {
		Properties struct {
			Date1904 bool `xml:"date1904,attr"`
		} `xml:"workbookPr"`
		Sheets []struct {
			Name  string `xml:"name,attr"`
			ID    string `xml:"id,attr"`
			State string `xml:"state,attr"`
		} `xml:"sheets>sheet"`
	}
	var links struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	var shared struct {
		Items []richText `xml:"si"`
	}
	if err := cmp.Or(w.decode("xl/workbook.xml", &book), w.decode("xl/_rels/workbook.xml.rels", &links),
		optional(w.decode("xl/sharedStrings.xml", &shared)), optional(w.readStyles())); err != nil {
		return nil, nil, err
	}
	for _, item := range shared.Items {
		w.strings = append(w.strings, item.String())
	}
	if w.epoch = time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC); book.Properties.Date1904 {
		w.epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	targets := map[string]string{}
	for _, link := range links.All {
		if targets[link.ID] = path.Join("xl", link.Target); strings.HasPrefix(link.Target, "/") {
			targets[link.ID] = link.Target[1:]
		}
	}
	for _, hidden := range []bool{false, true} {
		for _, sheet := range book.Sheets {
			if hidden == (sheet.State == "hidden" || sheet.State == "veryHidden") {
				names, parts = append(names, sheet.Name), append(parts, targets[sheet.ID])
			}
		}
	}
	return names, parts, nil
}

func optional(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// literalInFormat matches what a number format shows as it is or as padding, and its colours and locales.
var literalInFormat = lazy.Regexp(`"[^"]*"|\[[^\]]*\]|[\\_*].`)

// readStyles finds the styles that show a number as a date or a time.
func (w *workbook) readStyles() error {
	type format struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	}
	var styles struct {
		Custom []format `xml:"numFmts>numFmt"`
		Cells  []format `xml:"cellXfs>xf"`
	}
	err := w.decode("xl/styles.xml", &styles)
	custom := map[int]bool{}
	for _, f := range styles.Custom {
		custom[f.ID] = strings.ContainsAny(literalInFormat().ReplaceAllString(f.Code, ""), "dDyYhHmM")
	}
	for _, f := range styles.Cells {
		w.dates = append(w.dates, custom[f.ID] || f.ID >= 14 && f.ID <= 22 || f.ID >= 45 && f.ID <= 47)
	}
	return err
}

// read hands a part to use. The archive's reader refuses more bytes than the part declares.
func (w *workbook) read(part string, use func(*xml.Decoder) error) error {
	file, err := w.files.Open(part)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if w.budget -= info.Size(); w.budget < 0 || info.Size() < 0 {
		return fmt.Errorf("it unpacks to more than the limit of %d MiB; save it as CSV", maxUnpacked>>20)
	}
	return use(xml.NewDecoder(file))
}

func (w *workbook) decode(part string, into any) error {
	return w.read(part, func(d *xml.Decoder) error { return d.Decode(into) })
}

type sheetCell struct {
	Place  string   `xml:"r,attr"`
	Type   string   `xml:"t,attr"`
	Style  int      `xml:"s,attr"`
	Value  string   `xml:"v"`
	Inline richText `xml:"is"`
}

func (w *workbook) rows(part string) (rows []row, err error) {
	err = w.read(part, func(d *xml.Decoder) error {
		for line, count := 0, 0; count <= maxCells; {
			token, err := d.Token()
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			start, ok := token.(xml.StartElement)
			if !ok || start.Name.Local != "row" {
				continue
			}
			var r struct {
				Number int         `xml:"r,attr"`
				Cells  []sheetCell `xml:"c"`
			}
			if err := d.DecodeElement(&r, &start); err != nil {
				return err
			}
			line = cmp.Or(r.Number, line+1)
			cells, err := w.cells(r.Cells)
			if err != nil {
				return fmt.Errorf("row %d %w", line, err)
			} else if count += len(cells); cells != nil {
				rows = append(rows, row{line, cells})
			}
		}
		return fmt.Errorf("it has more than the limit of %d cells", maxCells)
	})
	return rows, err
}

// cells lays a row out, up to its last value.
func (w *workbook) cells(stored []sheetCell) (cells []string, err error) {
	column := 0
	for _, c := range stored {
		if letters := strings.TrimRight(c.Place, "0123456789"); letters != "" {
			column = 0
			for _, letter := range letters {
				column = min(26*column+int(letter-'A')+1, maxColumns+1)
			}
		} else {
			column++
		}
		value := cleanCell(w.value(c))
		if value == "" || column <= len(cells) {
			continue
		} else if column > maxColumns {
			return nil, fmt.Errorf("has more than the limit of %d columns", maxColumns)
		}
		cells = append(append(cells, make([]string, column-1-len(cells))...), value)
	}
	return cells, nil
}

func (w *workbook) value(c sheetCell) string {
	x, err := strconv.ParseFloat(c.Value, 64)
	switch {
	case c.Type == "inlineStr":
		return c.Inline.String()
	case c.Type == "s" && err == nil && x >= 0 && x < float64(len(w.strings)):
		return w.strings[int(x)]
	case c.Type != "" && c.Type != "n" || err != nil:
		return c.Value
	case c.Style < 0 || c.Style >= len(w.dates) || !w.dates[c.Style] || !(x >= 0 && x < 1e5):
		// With an exponent, no number can be taken for one with a thousands mark.
		if _, doubtful := (numeral{digits: strings.TrimPrefix(c.Value, "-")}).mark(); doubtful {
			return c.Value + "e0"
		}
		return c.Value
	}
	at := w.epoch.Add(time.Duration(math.Round(x*day.Seconds())) * time.Second)
	switch {
	case x == 1:
		return "24:00:00"
	case x < 1:
		return at.Format(time.TimeOnly)
	case x == math.Trunc(x):
		return at.Format(time.DateOnly)
	}
	return at.Format(time.DateTime)
}
