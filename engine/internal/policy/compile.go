package policy

import (
	"github.com/expr-lang/expr/ast"

	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// A scope compiles the expressions of one rule for one member.
type scope struct {
	*policy
	member   member
	compiled map[*definition]*term // nil while it is being compiled
	present  *source               // the one being compiled
	size     int                   // terms in the present expression
	// mayBeTarget is set to check a definition that might be written to, not read.
	mayBeTarget bool
	// laterMember spares the search for misspellings: only the first member's are reported.
	laterMember bool

	points   []site.Ref // that the rule reads
	said     []*source  // the rule's expressions
	watched  []*span
	links    []*link
	timed    bool // see [Set.Timed]
	lacks    []lack
	unchosen *choice // the rule waits for a choice that the site file has not made
	complete bool    // every part of the rule has compiled
}

func (p *policy) newScope(m member) *scope {
	return &scope{policy: p, member: m, compiled: map[*definition]*term{}}
}

// expression compiles the whole value of a key.
func (c *scope) expression(s *source) term {
	c.size = 0
	t := c.compileSource(s)
	if t.valid() && !t.live && !t.constant().Known() {
		return t.at.fail("this expression has no value; does it divide by zero?")
	}
	return t
}

func (c *scope) compileSource(s *source) term {
	if s == nil {
		return term{}
	}
	outer := c.present
	c.present = s
	c.warnOfBareDates(s)
	defer func() { c.present = outer }()
	t := c.compile(s.tree)
	if t.kind == sdk.Number && datePattern().MatchString(s.text) {
		t.misdated = s
	}
	return t
}

func (c *scope) place(n ast.Node) place { return place{c.present, n.Location().From} }

// grow counts terms, and returns t unless there are too many.
func (c *scope) grow(t term, by int, at place) term {
	over := c.size > maxTerms
	c.size, c.terms = c.size+by, c.terms+by
	switch {
	case over, c.terms > maxSetTerms:
		return term{}
	case c.size > maxTerms:
		return at.fail("the expression has more than the limit of %d terms, including the terms of the lets that it uses", maxTerms)
	}
	return t
}

func (c *scope) compile(n ast.Node) term {
	at := c.place(n)
	if !c.grow(fixed(sdk.Value{}, "", at), 1, at).valid() {
		return term{}
	}
	switch n := n.(type) {
	case *ast.IntegerNode:
		return number(float64(n.Value), at)
	case *ast.FloatNode:
		return number(n.Value, at)
	case *ast.BoolNode:
		return fixed(sdk.BoolValue(n.Value), "", at)
	case *ast.StringNode:
		return textOf(word{text: n.Value, at: at})
	case *ast.IdentifierNode:
		d := c.definitions[n.Value]
		if d == nil {
			return textOf(word{text: n.Value, at: at, bare: true})
		}
		if d.omitted {
			return at.fail("%q is optional, so it can only be a target", d.name)
		}
		t := c.definition(d, at)
		t.at = at
		return t
	case *ast.MemberNode:
		return c.read(n)
	case *ast.UnaryNode:
		return c.unary(n)
	case *ast.BinaryNode:
		return c.binary(n)
	case *ast.ConditionalNode:
		return c.conditional(n)
	case *ast.BuiltinNode:
		return c.call(call{n.Name, n, n.Arguments, at})
	case *ast.CallNode:
		if callee, ok := n.Callee.(*ast.IdentifierNode); ok {
			return c.call(call{callee.Value, n, n.Arguments, c.place(callee)})
		}
		return at.fail("a point is not a function; remove the parentheses")
	case *ast.ArrayNode:
		return at.fail(`a list can only follow "in", or hold the points of a curve`)
	case *ast.NilNode:
		return at.fail("there is no nil; known(x) tells whether a value is known")
	case *ast.VariableDeclaratorNode:
		return at.fail(`name values under the file's "let:" key instead`)
	}
	return at.fail("this kind of expression is not available in policies")
}

func (c *scope) compileAll(nodes ...ast.Node) []term {
	terms := make([]term, len(nodes))
	for i, n := range nodes {
		terms[i] = c.compile(n)
	}
	return terms
}

func number(x float64, at place) term {
	q, ok := at.source.quantities[at.offset]
	if !ok {
		q.value = x
	}
	v := sdk.NumberValue(q.value)
	if !v.Known() {
		return at.fail("this number is too large")
	}
	return fixed(v, q.unit, at)
}

func textOf(w word) term {
	t := fixed(sdk.TextValue(w.text), "", w.at)
	t.words = []word{w}
	return t
}

func (c *scope) conditional(n *ast.ConditionalNode) term {
	condition := c.want(c.compile(n.Cond), sdk.Bool, "", "a condition")
	branches := c.compileAll(n.Exp1, n.Exp2)
	kind, unit := c.alike(branches, "this choice")
	test, yes, no := condition.eval, branches[0].eval, branches[1].eval
	t := derive(kind, unit, []term{condition, branches[0], branches[1]}, func(r *run) sdk.Value {
		switch holds, known := test(r).Bool(); {
		case !known:
			return sdk.Value{}
		case holds:
			return yes(r)
		}
		return no(r)
	})
	return eitherOf(t, branches)
}

// eitherOf passes on what must yet be checked of the texts that t chooses from.
func eitherOf(t term, choices []term) term {
	for _, choice := range choices {
		t.words = append(t.words, choice.words...)
	}
	return t
}
