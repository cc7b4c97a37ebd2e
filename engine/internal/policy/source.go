package policy

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"

	"example.com/ems/engine/site"
	"example.com/ems/internal/lazy"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk/text"
)

var keywords = strings.Fields("and or not in let if else true false nil matches contains startsWith endsWith")

// A source is one expression as it was written, and its syntax tree.
type source struct {
	text     string
	shipped  bool
	locate   func(offset int) yamlfile.Position
	mistakes *yamlfile.Mistakes
	failed   map[int]bool

	tree       ast.Node
	quantities map[int]quantity // the numbers with a unit, by offset
	bareDates  []int            // the offsets of what looks like a date, but is arithmetic
}

type quantity struct {
	value float64
	unit  string
}

// A place is a character in a source.
type place struct {
	source *source
	offset int
}

// fail records a mistake, unless an earlier member of an each found one here,
// and returns the invalid term.
func (at place) fail(format string, args ...any) term {
	if s := at.source; s != nil && !s.failed[at.offset] {
		s.failed[at.offset] = true
		s.mistakes.Add(s.locate(at.offset), format, args...)
	}
	return term{}
}

// source parses a node of the policy's file, once. It returns nil for one that is absent or wrong.
func (p *policy) source(n *yamlfile.Node) *source {
	s, done := p.sources[n]
	if !done {
		if written, ok := n.Scalar(); ok {
			s = parse(&source{text: written, shipped: p.shipped(), locate: n.At, mistakes: &p.file.Mistakes})
		}
		p.sources[n] = s
	}
	return s
}

func (p *policy) argumentSource(d *definition, a site.Argument) *source {
	return d.domain.parse(&source{text: a.Expression, mistakes: &p.mistakes, locate: func(offset int) yamlfile.Position {
		return yamlfile.Position{File: a.Start.File, Line: a.Start.Line, Column: a.Start.Column + offset}
	}})
}

func (s *source) isRequired() bool { return s != nil && s.text == "required" }

func (s *source) isPath() bool {
	if s == nil {
		return false
	}
	_, ok := s.tree.(*ast.MemberNode)
	return ok
}

const anyDate = `((19|2\d)\d\d(-\d\d?-|/\d\d?/)\d\d?|\d\d?(-\d\d?-|/\d\d?/|\.\d\d?\.)(19|2\d)\d\d)`

var (
	clockPattern = lazy.Regexp(`^\d{1,2}:\d\d(:\d\d)?$`)
	// datePattern also takes what is meant as a date but wrongly written, lest it pass for arithmetic.
	datePattern      = lazy.Regexp(`^` + anyDate + `([ T]+\d{1,2}:[\d:.Z+-]+)?$`)
	dateStartPattern = lazy.Regexp(`^` + anyDate + `\b`)
	// partsPattern matches a length of time in several units, such as 1h30min.
	partsPattern  = lazy.Regexp(`^\d+(\.\d+)?(d|h|min|ms|m|s)( ?\d+(\.\d+)?(d|h|min|ms|m|s))+\b`)
	commaPattern  = lazy.Regexp(`\d,\d`)
	numberPattern = lazy.Regexp(`^((?:\d[\d_]*(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)([ \x{A0}]*)(%|[°\pL][\pL\d]*)?`)
	// After a percent sign, an operand makes it the remainder operator.
	operandPattern = lazy.Regexp(`^\s*([\d(.]|[\pL_][\pL\d_]*)`)
)

func parse(s *source) *source {
	s.failed, s.quantities = map[int]bool{}, map[int]quantity{}
	if utf8.RuneCountInString(s.text) > maxCharacters {
		place{s, 0}.fail("the expression is longer than the limit of %d characters; name its parts under let", maxCharacters)
		return nil
	}
	// YAML has taken the quotes off a time of day or a date.
	if clockPattern().MatchString(s.text) || isDate(s.text) {
		return s.asText()
	}
	blanked := s.blankUnits()
	if len(s.failed) > 0 {
		return nil
	}
	tree, err := parser.Parse(blanked)
	if err != nil {
		s.syntaxError(err)
		return nil
	}
	s.tree = tree.Node
	return s
}

// isDate reports whether a whole expression is taken for a date. What can be worked
// out, such as 2000-20-30 or 2000/60/60, stays arithmetic unless it is a day of
// the calendar, written as dates are here.
func isDate(written string) bool {
	if !datePattern().MatchString(written) {
		return false
	}
	_, err := time.Parse("2006-1-2", written)
	return err == nil || strings.ContainsAny(written, ".:")
}

// asText makes the whole source one text.
func (s *source) asText() *source {
	s.failed, s.tree = map[int]bool{}, &ast.StringNode{Value: s.text}
	return s
}

func (s *source) syntaxError(err error) {
	located := &file.Error{Message: err.Error()}
	errors.As(err, &located)
	message, hint := located.Message, ""
	switch {
	case strings.Contains(message, "EOF"):
		message = "the expression ends too soon"
	case strings.Contains(message, `"="`):
		hint = `; to compare, write "=="`
	case strings.Contains(message, `","`) && commaPattern().MatchString(s.text):
		hint = "; write decimals with a point, and thousands with no separator"
	case len(s.bareDates) > 0:
		hint = `; a date needs quotes, as in "2026-01-20 17:00"`
	case strings.Contains(message, `":"`):
		hint = `; a time of day needs quotes, as in between("22:00", "06:00")`
	case strings.ContainsAny(s.text, "“”‘’„"):
		hint = "; use straight quotes"
	}
	place{s, located.From}.fail("%s%s", message, hint)
}

// blankUnits overwrites the units of literals, which expr cannot lex, with
// spaces, so that every other token keeps its offset. It notes what they meant.
func (s *source) blankUnits() string {
	runes := []rune(s.text)
	for i := 0; i < len(runes); i++ {
		switch r := runes[i]; {
		case r == '"' || r == '\'' || r == '`':
			i = closingQuote(runes, i)
		case isWordRune(r) && !unicode.IsDigit(r), r == '0' && i+1 < len(runes) && strings.ContainsRune("xXob", runes[i+1]):
			for i+1 < len(runes) && isWordRune(runes[i+1]) {
				i++
			}
		case r == '.' && i+1 < len(runes) && runes[i+1] == '.':
			i++
		case r == '.' || unicode.IsDigit(r):
			i += max(s.blankUnit(runes, i), 1) - 1
		}
	}
	return string(runes)
}

// closingQuote returns where the text that opens at start ends.
func closingQuote(runes []rune, start int) int {
	i := start + 1
	for ; i < len(runes) && runes[i] != runes[start]; i++ {
		if runes[i] == '\\' && runes[start] != '`' {
			i++
		}
	}
	return i
}

// significant drops the last digits of x, where binary fractions leave their
// mark: 1.1kW must be 1100, not 1100.0000000000002.
func significant(x float64, digits int) float64 {
	var buffer [32]byte
	x, _ = strconv.ParseFloat(string(strconv.AppendFloat(buffer[:0], x, 'g', digits, 64)), 64)
	return x
}

func isWordRune(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

// blankUnit handles the literal at start, and returns its length.
func (s *source) blankUnit(runes []rune, start int) int {
	rest := string(runes[start:])
	match := numberPattern().FindStringSubmatch(rest)
	if match == nil {
		return 0
	}
	if dateStartPattern().MatchString(rest) {
		s.bareDates = append(s.bareDates, start)
	}
	digits, spaced, suffix := match[1], match[2] != "", match[3]
	if parts := partsPattern().FindString(rest); len(parts) > len(match[0]) {
		match[0], suffix = parts, parts[len(digits):]
	}
	length := utf8.RuneCountInString(match[0])
	operand := operandPattern().FindStringSubmatch(rest[len(match[0]):])
	if suffix == "" || spaced && slices.Contains(keywords, suffix) || suffix == "%" && operand != nil && !slices.Contains(keywords, operand[1]) {
		return len(digits)
	}
	x, _ := strconv.ParseFloat(strings.ReplaceAll(digits, "_", ""), 64) // expr reports what is out of range
	if unit, scale, ok := text.Suffix(suffix); ok {
		s.quantities[start] = quantity{significant(x*scale, 15), unit}
	} else if d, err := text.ParseDuration(digits + suffix); err == nil {
		s.quantities[start] = quantity{d.Seconds(), "s"}
	} else {
		place{s, start + length - utf8.RuneCountInString(suffix)}.fail("unknown unit %q%s", suffix, text.Suggest(suffix, text.Suffixes()))
	}
	for i := start + len(digits); i < start+length; i++ {
		runes[i] = ' '
	}
	return length
}
