package series

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"example.com/ems/internal/lazy"
	"example.com/ems/sdk/text"
)

// A Quantity is what a column holds. Its value is the column's name in our own layout.
type Quantity string

const (
	Load        Quantity = "load"
	PV          Quantity = "pv"
	Price       Quantity = "price"
	ExportPrice Quantity = "export_price"
	// Import and Export are the flows at the grid meter.
	Import Quantity = "import"
	Export Quantity = "export"
)

func (q Quantity) isPrice() bool { return q == Price || q == ExportPrice }

// ErrNoColumn is wrapped in the error for a quantity that a file does not seem to hold.
var ErrNoColumn = errors.New("found no column")

var (
	timeWords = []string{"time", "timestamp", "date", "datetime", "datum", "zeit", "start", "starts", "startsat", "from", "unix", "epoch", "ts", "millis"}
	utcWords  = []string{"utc", "gmt"}
	endWords  = []string{"end", "ends", "ending", "ende", "to", "till", "until", "bis", "tot", "fin"}
	fromWords = []string{"start", "starts", "startsat", "begin", "beginn", "from", "von", "van", "debut", "début"}

	// A column is recognised by one of its words, unless another marks it as a part or a forecast.
	knownAs = map[Quantity]struct{ words, unless []string }{
		Load:   {[]string{"load", "consumption", "consumed", "usage", "verbrauch", "hausverbrauch", "gesamtverbrauch"}, []string{"grid", "self", "net", "direct", "battery", "forecast", "import", "imported", "netz", "max", "maximum"}},
		PV:     {[]string{"pv", "solar", "generation", "produced", "production", "yield", "erzeugung", "ertrag"}, []string{"grid", "battery", "voltage", "current", "forecast", "max", "maximum"}},
		Price:  {priceWords, sellWords},
		Import: {[]string{"import", "imported", "imports", "purchased", "bezug", "netzbezug", "bezogen", "afname"}, notEnergy},
		Export: {exportWords, notEnergy},
	}

	priceWords  = []string{"price", "prices", "marketprice", "preis"}
	exportWords = []string{
		"export", "exported", "exports", "feed", "feedin", "returned", "sold", "injection", "injected",
		"einspeisung", "netzeinspeisung", "eingespeist", "injectie", "teruglevering",
	}
	sellWords = slices.Concat(exportWords, []string{"sell", "selling", "einspeise", "verkauf"})

	notEnergy = []string{"price", "preis", "cost", "rate", "limit", "reactive", "kvarh", "kvar", "forecast"}

	bracketed  = lazy.Regexp(`\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]`)
	unitSuffix = lazy.Regexp(`(?i)[ _]+(?:in )?((?:\pL+/)?(?:k[ _]?|m)?wh?)$`)
)

// words splits a label at what is no letter. A word such as startDate also gives its parts.
func words(label string) (all []string) {
	for _, word := range strings.FieldsFunc(label, func(r rune) bool { return !unicode.IsLetter(r) }) {
		all = append(all, strings.ToLower(word))
		start, lower := 0, false
		for i, r := range word + "A" {
			if (lower || i == len(word)) && unicode.IsUpper(r) && (start > 0 || i < len(word)) {
				all, start = append(all, strings.ToLower(word[start:i])), i
			}
			lower = unicode.IsLower(r)
		}
	}
	return all
}

func hasWord(label string, among []string) bool {
	return slices.ContainsFunc(words(label), func(word string) bool { return slices.Contains(among, word) })
}

// bare returns a label without its unit, in one spelling.
func bare(label string) string {
	label = unitSuffix().ReplaceAllString(bracketed().ReplaceAllString(label, ""), "")
	return strings.Join(strings.Fields(strings.ToLower(strings.ReplaceAll(label, "-", " "))), "_")
}

// labels returns the cells above a column, the lowest first.
func (t *Table) labels(column int) []string {
	var labels []string
	for _, r := range slices.Backward(t.heading) {
		if cell := r.cell(column); cell != "" {
			labels = append(labels, cell)
		}
	}
	return labels
}

// title names a column, by the row of the heading that best tells the columns apart.
func (t *Table) title(column int) string {
	title, most := "", 0
	for _, r := range t.heading {
		if distinct := len(slices.Compact(slices.Sorted(slices.Values(r.cells)))); distinct >= most && r.cell(column) != "" && bare(r.cell(column)) != "" {
			title, most = r.cell(column), distinct
		}
	}
	if title == "" {
		return strconv.Itoa(column + 1)
	}
	return title
}

func (t *Table) columnsWhere(match func(label string) bool) []int {
	var found []int
	for column := range t.width() {
		if slices.ContainsFunc(t.labels(column), match) {
			found = append(found, column)
		}
	}
	return found
}

// named finds the column that the user named, by its heading, the start of that, or its number.
// Of names such as "new|old", the first that is there counts.
func (t *Table) named(names string) (column int, err error) {
	if column, err = t.namedOne(names); err == nil || !strings.Contains(names, "|") {
		return column, err
	}
	var first error
	for name := range strings.SplitSeq(names, "|") {
		if column, err = t.namedOne(name); err == nil {
			return column, nil
		}
		first = cmp.Or(first, err)
	}
	return 0, first
}

func (t *Table) namedOne(name string) (int, error) {
	for _, match := range []func(string) bool{
		func(label string) bool { return strings.EqualFold(label, name) },
		func(label string) bool { return bare(label) == bare(name) },
		func(label string) bool {
			return !startsWithDigit(name) && strings.HasPrefix(strings.ToLower(label), strings.ToLower(name))
		},
	} {
		if found := t.columnsWhere(match); len(found) == 1 {
			return found[0], nil
		} else if len(found) > 1 {
			return 0, fmt.Errorf("%s: columns %d and %d both match %q; give the number of the one you mean", t.name, found[0]+1, found[1]+1, name)
		}
	}
	if n, err := strconv.Atoi(name); err == nil && n >= 1 && n <= t.width() {
		return n - 1, nil
	}
	hint := text.Suggest(name, t.titles(t.valueColumns()))
	if hint == "" {
		hint = "; it has " + t.list(t.valueColumns())
	}
	return 0, fmt.Errorf("%s has no column %q%s", t.name, name, hint)
}

// recognise finds the column of a quantity. If the file is meant for it alone,
// the only column of numbers will do.
func (t *Table) recognise(q Quantity, alone bool) (int, error) {
	numeric := t.valueColumns()
	found := t.columnsWhere(func(label string) bool { return bare(label) == string(q) })
	if len(found) == 1 {
		return found[0], nil
	}
	if len(found) == 0 {
		found = slices.DeleteFunc(slices.Clone(numeric), func(column int) bool { return !t.is(column, q) })
	}
	if len(found) == 0 && len(numeric) == 1 && (alone || t.unheaded && q == Load && !t.is(numeric[0], PV)) {
		found = numeric
	}
	switch len(found) {
	case 0:
		return 0, fmt.Errorf("%s: %w for %s among %s; give it the heading %q, or name it with the option `column`", t.name, ErrNoColumn, q, t.list(numeric), q)
	case 1:
		t.note("%s is column %q", q, t.title(found[0]))
		return found[0], nil
	default:
		return 0, fmt.Errorf("%s: %s could be any of %s; choose with the option `column`, which also takes a list of columns to add up", t.name, q, t.list(found))
	}
}

// is reports whether a column's heading has a word for a quantity.
func (t *Table) is(column int, q Quantity) bool {
	return slices.ContainsFunc(t.labels(column), func(label string) bool {
		label = strings.Replace(label, "SolarMax", "solar", 1) // a maker, and no maximum
		fromGrid := q == Import && hasWord(label, []string{"grid", "netz"}) && (hasWord(label, knownAs[Load].words) || hasWord(label, []string{"supply", "from"}))
		earned := q == ExportPrice && hasWord(label, priceWords) && hasWord(label, sellWords)
		return (fromGrid || earned || hasWord(label, knownAs[q].words)) && !hasWord(label, knownAs[q].unless) && (q.isPrice() || !namesMoney(label))
	})
}

// Offers reports whether some column's heading has a word for a quantity.
func (t *Table) Offers(q Quantity) bool {
	return slices.ContainsFunc(t.valueColumns(), func(column int) bool { return t.is(column, q) })
}

// Heads reports whether a column is headed by a quantity's own name.
func (t *Table) Heads(q Quantity) bool {
	return len(t.columnsWhere(func(label string) bool { return bare(label) == string(q) })) > 0
}

// IsImport reports whether the columns or rows that a layout names are, by their names, the import at the meter.
func (t *Table) IsImport(layout Layout) bool {
	for _, name := range layout.columns() {
		if column, err := t.named(name); err == nil && t.is(column, Import) {
			return true
		}
	}
	return slices.ContainsFunc(layout.rows(), func(cell string) bool { return hasWord(cell, knownAs[Import].words) })
}

// valueColumns lists the columns that hold a number.
func (t *Table) valueColumns() []int {
	var found []int
	hour := t.hourColumn(t.time)
	for column := range t.width() {
		if column == t.time || column == hour {
			continue
		}
		// A spoilt cell must be reported, and not hide its column.
		i := slices.IndexFunc(t.rows, func(r row) bool { return !isMissing(r.cell(column)) })
		if i >= 0 && !t.holdsStamps(column) && slices.ContainsFunc(t.rows[i:min(i+headRows, len(t.rows))], func(r row) bool { return isNumeral(r.cell(column)) }) {
			found = append(found, column)
		}
	}
	return found
}

func (t *Table) holdsStamps(column int) bool {
	_, _, ok := t.stampIn(t.rows[0].cell(column))
	return ok && (!t.serial || hasWord(t.title(column), timeWords) || hasWord(t.title(column), endWords) || hasWord(t.title(column), fromWords))
}

func (t *Table) titles(columns []int) []string {
	titles := make([]string, len(columns))
	for i, column := range columns {
		titles[i] = t.title(column)
	}
	return titles
}

func (t *Table) list(columns []int) string {
	const most = 8
	if len(columns) == 0 {
		return "no columns of numbers"
	}
	var quoted []string
	for _, title := range t.titles(columns[:min(most, len(columns))]) {
		quoted = append(quoted, fmt.Sprintf("%.60q", title))
	}
	if len(columns) > most {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(columns)-most))
	}
	return strings.Join(quoted, ", ")
}
