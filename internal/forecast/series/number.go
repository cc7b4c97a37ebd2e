package series

import (
	"math"
	"strconv"
	"strings"

	"example.com/ems/internal/lazy"
)

// largest bounds a cell, so that no sum of cells overflows.
const largest = 1e15

func isMissing(cell string) bool {
	if startsWithDigit(cell) {
		return false
	}
	switch strings.ToLower(cell) {
	case "", "-", "--", "---", "–", "—", "nan", "na", "n/a", "n/e", "#n/a", "#nv", "null", "none", "unknown", "unavailable":
		return true
	}
	return false
}

// A numeral is a number as written, with its decimal mark still in doubt.
type numeral struct {
	sign, digits, exponent, unit string
}

var (
	numeralPattern = lazy.Regexp(`^([-+−]?)(\p{Sc}?)\s?([-−]?)([.,]?\d[\d.,'’ \x{A0}\x{202F}]*)([eE][-+]?\d+)?\s*([\pL\p{Sc}/]*)$`)
	groupMarks     = strings.NewReplacer("'", "", "’", "", " ", "", "\u00a0", "", "\u202f", "")
	grouped        = lazy.Regexp(`^[1-9]\d{0,2}(?:[.,]\d\d\d?)*[.,]\d{3}$`)
)

func splitNumeral(cell string) (numeral, bool) {
	if startsWithDigit(cell) && strings.Trim(cell, "0123456789.,") == "" {
		return numeral{digits: cell}, true
	}
	// Accountants write a negative number as (1.5) or 1.5-.
	if inner, bracketed := strings.CutPrefix(cell, "("); bracketed && strings.HasSuffix(inner, ")") {
		cell = "-" + strings.TrimSuffix(inner, ")")
	} else if inner, trailing := strings.CutSuffix(cell, "-"); trailing {
		cell = "-" + inner
	}
	m := numeralPattern().FindStringSubmatch(cell)
	if m == nil {
		return numeral{}, false
	}
	return numeral{strings.Replace(m[1]+m[3], "−", "-", 1), groupMarks.Replace(m[4]), m[5], m[2] + m[6]}, true
}

func isNumeral(cell string) bool {
	_, ok := splitNumeral(cell)
	return ok
}

// mark returns the decimal mark that n proves, or 0 and whether n reads two ways, as 1.234 does.
func (n numeral) mark() (mark byte, doubtful bool) {
	last := strings.LastIndexAny(n.digits, ".,")
	switch {
	case last < 0:
		return 0, false
	case strings.IndexByte(n.digits, n.digits[last]) < last:
		return otherMark(n.digits[last]), false
	case strings.IndexAny(n.digits, ".,") < last || n.exponent != "" || !grouped().MatchString(n.digits):
		return n.digits[last], false
	}
	return 0, true
}

func otherMark(mark byte) byte {
	if mark == '.' {
		return ','
	}
	return '.'
}

func (n numeral) value(mark byte) (float64, bool) {
	integer, fraction, _ := strings.Cut(n.digits, string(mark))
	if group := string(otherMark(mark)); strings.Contains(integer, group) {
		if !grouped().MatchString(integer) {
			return 0, false
		}
		integer = strings.ReplaceAll(integer, group, "")
	}
	x, err := strconv.ParseFloat(n.sign+integer+"."+fraction+n.exponent, 64)
	return x, err == nil && math.Abs(x) < largest
}

// decimalMark takes the mark from the option, the column, the other columns or
// the separator, in that order.
func (t *Table) decimalMark(column int, u unit, option string) (byte, error) {
	switch option {
	case "point":
		return '.', nil
	case "comma":
		return ',', nil
	}
	mark, doubt := t.provenMark(column)
	if mark != 0 {
		return mark, nil
	} else if doubt == nil {
		return '.', nil
	}
	for _, other := range t.valueColumns() {
		if mark, _ := t.provenMark(other); mark != 0 {
			return mark, nil
		}
	}
	few := t.mayBeThousands(column, u)
	switch cell := doubt.cell(column); {
	case !few && t.separator == ',' && strings.Contains(cell, "."):
		return '.', nil
	case !few && t.separator == ';' && strings.Contains(cell, ","):
		return ',', nil
	default:
		return 0, t.errorAt(doubt.line, "%q may have decimals or thousands; set the option `decimal` to point or comma", cell)
	}
}

// mayBeThousands reports whether numbers such as 1.250 are in doubt, whatever the separator suggests.
// No site draws just a few watts. A few Wh are usual for a minute, though not beside a plain 850.
func (t *Table) mayBeThousands(column int, u unit) bool {
	if u.scale != 1 || u.price || t.unheaded && !t.unfolded { // JSON and XML have no thousands
		return false
	}
	hundreds := false
	for _, r := range t.rows {
		n, _ := splitNumeral(r.cell(column))
		mark := strings.IndexAny(n.digits, ".,")
		if mark > 2 {
			return false
		}
		hundreds = hundreds || mark < 0 && len(n.digits) == 3
	}
	if u.energy && !hundreds {
		t.note("column %q is read as a few Wh with three decimals; if they are thousands, set the option `decimal`", t.title(column))
	}
	return !u.energy || hundreds
}

// provenMark returns the first mark that a column proves, or else its first doubtful row.
func (t *Table) provenMark(column int) (mark byte, doubt *row) {
	for i, r := range t.rows {
		n, _ := splitNumeral(r.cell(column))
		mark, doubtful := n.mark()
		if mark != 0 {
			return mark, nil
		} else if doubtful && doubt == nil {
			doubt = &t.rows[i]
		}
	}
	return 0, doubt
}

// number reads a cell in the column's unit. It returns NaN for a missing value.
func (t *Table) number(r row, column int, mark byte, u unit) (float64, error) {
	cell := r.cell(column)
	if isMissing(cell) {
		return math.NaN(), nil
	}
	n, ok := splitNumeral(cell)
	if ok && n.unit != "" && (!u.price || !currency().MatchString(strings.ToLower(n.unit))) {
		own, known := parseUnit(n.unit)
		ok = known && own.energy == u.energy && own.price == u.price
		u = own
	}
	if x, valid := n.value(mark); ok && valid {
		return x * u.scale, nil
	}
	return 0, t.errorAt(r.line, "%.40q in column %q is not a number with the decimal mark %q; correct it, or leave the cell empty if it is unknown", cell, t.title(column), mark)
}
