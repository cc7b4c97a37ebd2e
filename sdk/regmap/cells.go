package regmap

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// cells is one row as it was written. Its methods report a mistake, and then
// return the default.
type cells struct {
	*sheet
	line     int
	byColumn map[string]string
	failed   bool
}

func (c *cells) fail(column, format string, args ...any) {
	c.failed = true
	c.found.add(c.line, "%s: %s", column, fmt.Sprintf(format, args...))
}

func (c *cells) has(column string) bool { return c.byColumn[column] != "" }

func (c *cells) lower(column string) string { return strings.ToLower(c.byColumn[column]) }

// forbid reports those of the columns that are filled in.
func (c *cells) forbid(what string, columns ...string) {
	for _, column := range columns {
		if c.has(column) {
			c.fail(column, "does not apply to %s; leave it empty", what)
		}
	}
}

// choice returns one of the choices, whatever case it was written in.
func (c *cells) choice(column, def string, choices ...string) string {
	s := c.byColumn[column]
	if i := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, s) }); i >= 0 {
		return choices[i]
	}
	if s != "" {
		c.fail(column, "%.40q is unknown%s", s, hint(s, choices))
	}
	return def
}

func (c *cells) number(column string, def float64) float64 {
	if !c.has(column) {
		return def
	}
	x, err := parseNumber(c.byColumn[column], c.separator != ',')
	if err != nil {
		c.fail(column, "%v", err)
		return def
	}
	return x
}

func (c *cells) whole(column string, def, least, most int) int {
	x := c.number(column, math.NaN())
	if math.IsNaN(x) {
		return def
	}
	if x != math.Trunc(x) || x < float64(least) || x > float64(most) {
		c.fail(column, "%.40q is not a whole number from %d to %d", c.byColumn[column], least, most)
		return def
	}
	return int(x)
}

var (
	typography     = strings.NewReplacer("\u2212", "-", "\u2013", "-", "\u00A0", " ", "\u202F", " ", "\u2009", " ", "\u2019", " ", "'", " ")
	plainPattern   = regexp.MustCompile(`^[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?$`)
	eitherPattern  = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}[.,]\d{3}$`)
	groupedPattern = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}((,\d{3})+(\.\d+)?|(\.\d{3})+(,\d+)?|( \d{3})+([.,]\d+)?)$`)
)

// parseNumber reads a number with either decimal mark. pointGroups says that the
// file may come from a country that writes a thousand as 1.000.
func parseNumber(written string, pointGroups bool) (float64, error) {
	s := typography.Replace(written)
	if n, ok := parseInteger(s); ok && s[0] != '-' {
		return float64(n), nil
	}
	switch {
	case eitherPattern.MatchString(s) && (pointGroups || strings.Contains(s, ",")):
		return 0, fmt.Errorf("%q can be read in two ways; write %s, or %s0 for the fraction", written, strings.NewReplacer(".", "", ",", "").Replace(s), s)
	case plainPattern.MatchString(s):
	case groupedPattern.MatchString(s):
		s = strings.ReplaceAll(s, string(s[strings.IndexAny(s, "., ")]), "")
	default:
		return 0, fmt.Errorf("%.40q is not a number; write one such as 10, -0.01 or 0x1104", written)
	}
	x, err := strconv.ParseFloat(strings.Replace(s, ",", ".", 1), 64)
	if err != nil || math.Abs(x) > 1e100 {
		return 0, fmt.Errorf("%.40q is too large", written)
	}
	return x, nil
}

// parseInteger reads decimal or 0x digits. A negative number is in two's complement.
func parseInteger(s string) (uint64, bool) {
	if digits, ok := strings.CutPrefix(strings.ToLower(s), "0x"); ok {
		n, err := strconv.ParseUint(digits, 16, 64)
		return n, err == nil
	}
	if n, err := strconv.ParseInt(s, 10, 64); err == nil {
		return uint64(n), true
	}
	n, err := strconv.ParseUint(s, 10, 64)
	return n, err == nil
}
