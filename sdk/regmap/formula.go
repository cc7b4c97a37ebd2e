package regmap

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"example.com/ems/sdk/text"
)

const maxFormula = 200 // characters

// A formula is a number, the name of a row, or an operator with its operands.
type formula struct {
	number   float64
	percent  bool // the number was written with %
	name     string
	operator string
	operands []*formula

	// These are set once a layout has resolved the name.
	input int  // among the entry's inputs, if it has no operands
	row   *row // of another formula, which is then the one operand
}

var (
	tokenPattern = regexp.MustCompile(`^\s*(0[xX][0-9a-fA-F]+|\d[\d.]*(?:,\d+)?(?:[a-zA-Z%°][a-zA-Z]*| (?:%|°C|k?[A-Z][a-zA-Z]*))?|[a-z][a-z0-9_.]*|[<>=!]=|[-+*/()<>,;])`)
	// levels lists the operators between two operands, the loosest first.
	levels    = [][]string{{"or"}, {"and"}, {"==", "!=", "<", "<=", ">", ">="}, {"+", "-"}, {"*", "/"}}
	functions = map[string]int{"abs": 1, "min": 2, "max": 2, "if": 3}
)

const comparisonLevel = 2

// isTruth reports whether the formula can only be true or false.
func (f *formula) isTruth() bool {
	return slices.Contains([]string{"not", "true", "false"}, f.operator) ||
		slices.Contains(slices.Concat(levels[:comparisonLevel+1]...), f.operator)
}

type formulaParser struct {
	tokens      []string
	pointGroups bool // see parseNumber
	calls       int  // the depth of function calls, in which a comma separates
	err         error
}

func parseFormula(written string, pointGroups bool) (*formula, error) {
	if len(written) > maxFormula {
		return nil, fmt.Errorf("it is longer than the limit of %d characters; give a part of it a row of its own", maxFormula)
	}
	p := &formulaParser{pointGroups: pointGroups}
	for rest := strings.TrimSpace(typography.Replace(written)); rest != ""; {
		match := tokenPattern.FindStringSubmatch(rest)
		if match == nil {
			return nil, fmt.Errorf("cannot read %.20q; a formula has names, numbers, + - * /, comparisons such as ==, and, or, not", strings.TrimSpace(rest))
		}
		p.tokens, rest = append(p.tokens, match[1]), rest[len(match[0]):]
	}
	f := p.binary(0)
	if len(p.tokens) > 0 {
		p.fail(fmt.Errorf("%q is not expected there; is an operator missing?", p.tokens[0]))
	}
	return f, p.err
}

func (p *formulaParser) fail(err error) {
	if p.tokens = nil; p.err == nil {
		p.err = err
	}
}

// take returns the next token if it is one of those given, or "".
func (p *formulaParser) take(tokens ...string) (token string) {
	if len(p.tokens) > 0 && slices.Contains(tokens, p.tokens[0]) {
		token, p.tokens = p.tokens[0], p.tokens[1:]
	}
	return token
}

func (p *formulaParser) binary(level int) *formula {
	if level == len(levels) {
		return p.operand()
	}
	if level == comparisonLevel && p.take("not") != "" {
		return &formula{operator: "not", operands: []*formula{p.binary(level)}}
	}
	f := p.binary(level + 1)
	for count := 0; ; count++ {
		operator := p.take(levels[level]...)
		if operator == "" {
			return f
		}
		if level == comparisonLevel && count > 0 {
			p.fail(errors.New("write two comparisons with `and` between them"))
		}
		f = &formula{operator: operator, operands: []*formula{f, p.binary(level + 1)}}
		if operator == "*" && f.operands[0].isPercent() || (operator == "*" || operator == "/") && f.operands[1].isPercent() {
			p.fail(errors.New("80% means 80 here, as in soc > 80%; write a factor as 0.8"))
		}
	}
}

// isPercent reports whether f gives a number written with %, or one worked out from such numbers with no row.
func (f *formula) isPercent() bool {
	switch f.operator {
	case "if":
		return len(f.operands) > 0 && slices.ContainsFunc(f.operands[1:], (*formula).isPercent)
	case "+", "-", "abs", "min", "max":
		return slices.ContainsFunc(f.operands, (*formula).isPercent) &&
			!slices.ContainsFunc(f.operands, func(o *formula) bool { return o.name != "" })
	}
	return f.percent
}

func (p *formulaParser) operand() *formula {
	if len(p.tokens) == 0 {
		p.fail(errors.New("it ends where a name or a number is expected"))
		return &formula{}
	}
	token := p.take(p.tokens[0])
	switch {
	case token == "-":
		return &formula{operator: "-", operands: []*formula{{}, p.operand()}}
	case token == "(":
		defer p.closeBracket()
		return p.binary(0)
	case token == "true", token == "false":
		return &formula{operator: token}
	case token[0] >= '0' && token[0] <= '9':
		return &formula{number: p.number(strings.ReplaceAll(token, " ", "")), percent: strings.HasSuffix(token, "%")}
	case token[0] < 'a':
		p.fail(fmt.Errorf("found %q where a name or a number is expected", token))
	case p.take("(") != "":
		return p.call(token)
	}
	return &formula{name: token}
}

func (p *formulaParser) closeBracket() {
	if p.take(")") == "" {
		p.fail(errors.New("a bracket is not closed"))
	}
}

func (p *formulaParser) call(name string) *formula {
	f := &formula{operator: name}
	if functions[name] == 0 {
		p.fail(fmt.Errorf("there is no function %s; use abs, min, max or if", name))
	}
	p.calls++
	for more := true; more; more = p.take(",", ";") != "" {
		f.operands = append(f.operands, p.binary(0))
	}
	p.calls--
	if p.closeBracket(); len(f.operands) != functions[name] {
		p.fail(fmt.Errorf("%s takes %d values, not %d", name, functions[name], len(f.operands)))
	}
	return f
}

// number reads one such as 0.1, 0x10 or 5kW.
func (p *formulaParser) number(token string) float64 {
	if p.calls > 0 && strings.Contains(token, ",") {
		p.fail(fmt.Errorf("%s can be one number or two; write a decimal point, or a space after the comma", token))
	}
	digits, scale := token, 1.0
	if end := strings.LastIndexAny(token, "0123456789.") + 1; end < len(token) && !strings.HasPrefix(strings.ToLower(token), "0x") {
		var known bool
		if _, scale, known = text.Suffix(token[end:]); !known {
			p.fail(fmt.Errorf("%s has an unknown unit", token))
		}
		digits = token[:end]
	}
	x, err := parseNumber(digits, p.pointGroups)
	if err != nil {
		p.fail(err)
	}
	return x * scale
}
