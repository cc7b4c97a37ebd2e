package policy

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"

	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A function is all that may be called. None loops without bound or has an effect.
type function struct {
	usage       string
	least, most int // arguments
	compile     func(*scope, call) term
}

// A call is one use of a function.
type call struct {
	name string
	node ast.Node
	args []ast.Node
	at   place
}

// text returns the call as it was written, on one line.
func (c call) text() string {
	runes := []rune(c.at.source.text)[c.at.offset:]
	end, depth := 0, 0
	for ; end < len(runes)-1; end++ {
		switch runes[end] {
		case '"', '\'', '`':
			end = min(closingQuote(runes, end), len(runes)-2)
		case '(':
			depth++
		case ')':
			depth--
		}
		if runes[end] == ')' && depth == 0 {
			break
		}
	}
	return strings.Join(strings.Fields(string(runes[:end+1])), " ")
}

var functions map[string]function

// The table is filled here because functions compile their arguments, which may be calls.
func init() {
	functions = map[string]function{
		"min":     {"min(a, b, ...)", 2, maxTerms, ofTerms(folding(math.Min))},
		"max":     {"max(a, b, ...)", 2, maxTerms, ofTerms(folding(math.Max))},
		"abs":     {"abs(x)", 1, 1, ofTerms(applying(math.Abs))},
		"round":   {"round(x)", 1, 1, ofTerms(applying(math.Round))},
		"floor":   {"floor(x)", 1, 1, ofTerms(applying(math.Floor))},
		"ceil":    {"ceil(x)", 1, 1, ofTerms(applying(math.Ceil))},
		"clamp":   {"clamp(x, low, high)", 3, 3, ofTerms(clamp)},
		"known":   {"known(x)", 1, 1, ofTerms(known)},
		"len":     {"len(bms.alarms)", 1, 1, ofTerms(length)},
		"curve":   {curveUsage, 2, 2, curve},
		"running": {`running("the name of a rule")`, 1, 1, isRunning},

		"between":          {`between("22:00", "06:00")`, 2, 2, ofTerms(between)},
		"time_until":       {`time_until("06:00")`, 1, 1, timeUntil},
		"cheapest":         {`cheapest(3h, "07:00")`, 2, 2, cheapest},
		"cheap_time_until": {`cheap_time_until("07:00")`, 1, 1, cheapTimeUntil},

		"mean":    {"mean(x, 5min)", 2, 2, statistic(mean)},
		"lowest":  {"lowest(x, 5min)", 2, 2, statistic(lowest)},
		"highest": {"highest(x, today)", 2, 2, statistic(highest)},
		"total":   {"total(x, today)", 2, 2, total},
		"time_on": {"time_on(condition, today)", 2, 2, timeOn},
		"since":   {"since(condition)", 1, 1, since},
	}
}

func (c *scope) call(call call) term {
	name, at := call.name, call.at
	f, ok := functions[name]
	switch {
	case name == "now":
		return at.fail(`for the time write now.hour, now.weekday or between("22:00", "06:00")`)
	case !ok:
		names := slices.Sorted(maps.Keys(functions))
		return at.fail("there is no function %q%s", name, cmp.Or(text.Suggest(name, names), "; there are "+strings.Join(names, ", ")))
	case len(call.args) < f.least || len(call.args) > f.most:
		return at.fail("%s must be written as %s", name, f.usage)
	}
	t := f.compile(c, call)
	t.at = at
	return t
}

// ofTerms makes a function of one whose arguments are all plain expressions.
func ofTerms(compile func(c *scope, name string, args []term) term) func(*scope, call) term {
	return func(c *scope, call call) term { return compile(c, call.name, c.compileAll(call.args...)) }
}

func folding(f func(x, y float64) float64) func(*scope, string, []term) term {
	return func(c *scope, name string, args []term) term { return arithmetic(args, c.numbers(args, name), f) }
}

func applying(f func(float64) float64) func(*scope, string, []term) term {
	return func(c *scope, name string, args []term) term { return apply(c.want(args[0], sdk.Number, "", name), f) }
}

func clamp(c *scope, name string, args []term) term {
	unit := c.numbers(args, name)
	if crossed(args[1], args[2]) {
		return args[1].at.fail("the lower limit is above the upper limit; write clamp(x, low, high)")
	}
	return arithmetic([]term{arithmetic(args[:2], unit, math.Max), args[2]}, unit, math.Min)
}

// crossed reports whether least is sure to be above most.
func crossed(least, most term) bool {
	if !least.valid() || !most.valid() || least.live || most.live {
		return false
	}
	x, _ := least.constant().Number()
	y, _ := most.constant().Number()
	return x > y
}

func known(c *scope, _ string, args []term) term {
	t := c.among(args[0], nil)
	eval := t.eval
	return derive(sdk.Bool, "", []term{t}, func(r *run) sdk.Value { return sdk.BoolValue(eval(r).Known()) })
}

func length(c *scope, name string, args []term) term {
	t := c.want(args[0], sdk.Names, "", name)
	eval := t.eval
	return derive(sdk.Number, "", []term{t}, func(r *run) sdk.Value {
		if names, known := eval(r).Names(); known {
			return sdk.NumberValue(float64(len(names)))
		}
		return sdk.Value{}
	})
}
