package regmap

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
)

// A row is one checked line of a map.
type row struct {
	line  int
	point sdk.Point // without Counts and Register, which depend on the blocks
	table modbus.Table
	// address is an offset, inside a block.
	address int
	codec

	list   string // of an alarm
	repeat repeat
	only   [][]string // any of the terms, each all of its models

	flash, hidden, alias, ticks bool

	formula   *formula // in place of a register
	pollGiven bool

	writes [release + 1]write
	renew  time.Duration
}

// A repeat is one pair of brackets.
type repeat struct {
	least, most int
	stride      int
	count       string
}

const lastAddress = 0xFFFF

var (
	typeNames    = slices.Sorted(maps.Keys(types))
	namePattern  = regexp.MustCompile(`^[a-z][a-z0-9_]*(\[\])?(\.[a-z][a-z0-9_]*(\[\])?)*$`)
	labelPattern = regexp.MustCompile(`^[a-z0-9][a-z0-9_]*$`)
	termPattern  = regexp.MustCompile(`^!?[a-z0-9_-]+(\+!?[a-z0-9_-]+)*$`)
	bitsPattern  = regexp.MustCompile(`^(\d\d?)(?:\s*\.\.\s*(\d\d?))?$`)
)

func parseRow(c *cells, o Options) *row {
	for _, column := range requiredColumns {
		if !c.has(column) && (column == "name" || !c.has("formula")) {
			c.fail(column, "missing; every row needs one")
		}
	}
	r := &row{line: c.line, address: c.whole("address", 0, 0, lastAddress)}
	r.point.Name = c.name("name")
	if c.has("formula") {
		r.parseOnly(c)
		r.parseFlags(c)
		r.parseDerived(c)
		return r
	}
	tables := []string{"coil", "discrete", "holding", "input"}
	r.table = modbus.Coil + modbus.Table(slices.Index(tables, c.choice("table", "holding", tables...)))
	typeName := c.choice("type", "", typeNames...)
	if typeName == "" {
		return r
	}
	r.codec = types[typeName]
	r.parseOnly(c)
	r.parseFlags(c)
	if r.kind == blockKind {
		c.forbid("a block", "words", "bits", "order", "scale", "offset", "unit", "class", "max", "poll", "values", "none", "list",
			"charge", "discharge", "idle", "curtail", "release", "renew")
		r.parseRepeat(c)
		return r
	}
	r.parseShape(c, typeName, o)
	r.parseValues(c, typeName)
	r.parseRepeat(c)
	if !c.failed {
		r.parsePoint(c, typeName)
	}
	if !c.failed {
		r.parseWrites(c)
	}
	return r
}

func (c *cells) name(column string) string {
	const longest = 100
	s := c.byColumn[column]
	if s != "" && (len(s) > longest || !namePattern.MatchString(s)) {
		c.fail(column, "%.40q is not a name; use up to %d lower-case letters, digits and _, starting with a letter, as in grid_power", s, longest)
	}
	return s
}

func (r *row) parseOnly(c *cells) {
	for term := range strings.FieldsSeq(c.lower("only")) {
		if !termPattern.MatchString(term) {
			c.fail("only", "%.40q is not a model; write them as in `hps pcs+large !b3`", term)
			continue
		}
		r.only = append(r.only, strings.Split(term, "+"))
	}
}

func (r *row) parseFlags(c *cells) {
	flags := map[string]*bool{"flash": &r.flash, "hidden": &r.hidden, "alias": &r.alias, "ticks": &r.ticks, "norestore": &r.point.NoRestore}
	for name := range strings.FieldsSeq(c.lower("flags")) {
		if flags[name] == nil {
			c.fail("flags", "%.40q is unknown%s", name, hint(name, slices.Sorted(maps.Keys(flags))))
			continue
		}
		*flags[name] = true
	}
}

// parseShape reads which registers and bits hold the value.
func (r *row) parseShape(c *cells, typeName string, o Options) {
	if isBit(r.table) {
		if r.words != 1 || r.kind != boolKind && r.kind != alarmKind && r.kind != actionKind {
			c.fail("type", "a %s is one bit; use bool, alarm or action", r.table)
		}
		c.forbid("a "+r.table.String(), "bits", "order")
		r.width = 1
	}
	if r.kind == textKind || r.kind == hexKind {
		if !c.has("words") {
			c.fail("words", "missing; give the length of the %s in registers", typeName)
		}
		r.words = c.whole("words", 1, 1, o.MaxWords)
	} else if c.whole("words", r.words, 1, maxWords) != r.words {
		c.fail("words", "the type %s has %d; leave it empty, or choose another type", typeName, r.words)
	}
	if r.words > o.MaxWords {
		c.fail("type", "%s does not fit a read of %d registers", typeName, o.MaxWords)
	}
	order := c.choice("order", "ABCD", "ABCD", "CDAB", "BADC", "DCBA")
	r.swapWords, r.swapBytes = order == "CDAB" || order == "DCBA", order == "BADC" || order == "DCBA"

	if r.kind == textKind || r.kind == hexKind || r.kind == floatKind {
		c.forbid("the type "+typeName, "bits", "values")
	} else if c.has("bits") {
		match := bitsPattern.FindStringSubmatch(c.byColumn["bits"])
		if match == nil {
			c.fail("bits", "%.40q is neither one bit, such as 3, nor a field, such as 8..15", c.byColumn["bits"])
			return
		}
		low, _ := strconv.Atoi(match[1])
		high, _ := strconv.Atoi(cmp.Or(match[2], match[1]))
		if low > high || high >= 16*r.words {
			c.fail("bits", "the type %s has bits 0..%d; write the lower one first", typeName, 16*r.words-1)
			return
		}
		r.low, r.width = low, high-low+1
	}
}

// parseValues reads the raw numbers that have a meaning of their own.
func (r *row) parseValues(c *cells, typeName string) {
	if r.kind == textKind || r.kind == hexKind || r.kind == actionKind {
		c.forbid("the type "+typeName, "none")
	}
	if r.kind == textKind || r.kind == hexKind {
		return
	}
	const maxValues = 1000
	none, values := strings.Fields(c.lower("none")), strings.Fields(c.lower("values"))
	if len(none)+len(values) > maxValues {
		c.fail("values", "a row may list at most %d", maxValues)
		return
	}
	for _, s := range none {
		r.none = append(r.none, r.parseRaw(c, "none", s))
	}
	for _, pair := range values {
		number, name, named := strings.Cut(pair, "=")
		if number == "*" {
			r.parseOtherwise(c, name)
			continue
		}
		l := label{r.parseRaw(c, "values", number), name}
		switch {
		case !named && r.kind == actionKind && len(values) == 1:
		case !labelPattern.MatchString(name):
			c.fail("values", "%.40q is not a number and a name; write them as in `0=off 1=on`, with spaces between pairs only", pair)
			return
		case (r.kind == boolKind || r.kind == alarmKind) && name != "true" && name != "false":
			c.fail("values", "the type %s is true or false, not %.40q; use u16 for other names", typeName, name)
		case slices.ContainsFunc(r.labels, func(other label) bool { return other.raw == l.raw }) && !c.failed:
			c.fail("values", "%s is given twice; keep one", number)
		}
		r.labels = append(r.labels, l)
	}
	if r.otherwise != "" && r.labels == nil {
		c.fail("values", "* stands for any other number, so list at least one")
	}
	if r.kind == actionKind && len(values) == 0 {
		c.fail("values", "missing; give the number that the action writes")
	}
}

// parseOtherwise reads the name for every number that `values` does not list.
func (r *row) parseOtherwise(c *cells, name string) {
	switch {
	case r.kind == actionKind:
		c.fail("values", "an action needs a number for each name, and no *")
	case r.otherwise != "":
		c.fail("values", "* is given twice; keep one")
	case !labelPattern.MatchString(name):
		c.fail("values", "* needs a name, as in `0=off 1=on *=other`")
	case (r.kind == boolKind || r.kind == alarmKind) && name != "true" && name != "false":
		c.fail("values", "the row is true or false, not %.40q; use u16 for other names", name)
	}
	r.otherwise = name
}

// parseRaw returns the bits of a number as the device holds it. For a float, 0x gives the bits themselves.
func (r *row) parseRaw(c *cells, column, s string) uint64 {
	s = typography.Replace(s)
	if r.kind == floatKind && !strings.HasPrefix(s, "0x") {
		x, err := parseNumber(s, c.separator != ',')
		if err != nil {
			c.fail(column, "%v", err)
		}
		return r.floatBits(x)
	}
	n, ok := parseInteger(s)
	fits := n <= r.mask()
	if strings.HasPrefix(s, "-") {
		fits = n == 0 || ^n <= r.mask()>>1
	}
	if !ok || !fits {
		cure := "separate several with spaces"
		if column == "values" {
			cure += ", and write * for any other number"
		}
		c.fail(column, "%.40q is not a whole number that fits %d bits; %s", s, r.width, cure)
	}
	return n & r.mask()
}

func (r *row) parseRepeat(c *cells) {
	if r.kind == alarmKind {
		r.list = cmp.Or(c.name("list"), "alarms")
		if strings.ContainsAny(r.point.Name, ".[") {
			c.fail("name", "an alarm has a plain name; `list` says which block it lies in")
		}
	} else if r.kind != blockKind {
		c.forbid("anything but an alarm", "list")
	}
	name := r.entryName()
	switch {
	case r.kind == blockKind && !strings.HasSuffix(name, "[]"):
		c.fail("name", "a block's name ends in [], as in %s[]", name)
	case !c.has("repeat") && strings.HasSuffix(name, "[]"):
		c.fail("repeat", "missing; give the maximum number of members of %s", name)
	case !c.has("repeat"):
		c.forbid("a row without `repeat`", "stride", "count")
	case !strings.Contains(name, "[]"):
		c.fail("repeat", "needs brackets in the name, as in %s[]", name)
	case r.kind == blockKind && !c.has("stride"):
		c.fail("stride", "missing; give the distance between the block's members")
	default:
		r.repeat = repeat{most: c.whole("repeat", 1, 1, lastAddress), stride: c.whole("stride", r.words, 1, lastAddress), count: c.name("count")}
		if r.kind == blockKind {
			r.repeat.least = c.whole("min", 0, 0, r.repeat.most)
		}
	}
}

// entryName is the name of the point that the row gives, or adds to.
func (r *row) entryName() string { return cmp.Or(r.list, r.point.Name) }
