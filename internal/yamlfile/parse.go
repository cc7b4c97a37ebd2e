package yamlfile

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"example.com/ems/internal/lazy"
)

const tagHint = `YAML reads "!" as a tag and drops it; write "not" instead, or put the whole value in quotes`

const commaHint = `inside { }, a comma ends a value; put the whole value in quotes`

// Parse reads decoded text. name is the file's name in messages.
func Parse(name, source string) (f *File) {
	f = &File{Name: name, Text: source}
	if len(source) > MaxSize {
		f.Mistakes.Add(f.at(1, 1), "the file is larger than the limit of %d KiB", MaxSize>>10)
		return f
	}
	// The lexer miscounts columns before trailing blanks.
	lines := strings.Split(source, "\n")
	for i, line := range lines {
		lines[i] = strings.TrimRightFunc(line, unicode.IsSpace)
		f.lines = append(f.lines, []rune(lines[i]))
	}
	if !f.checkCharacters() {
		return f
	}
	defer func() {
		// The library panics on some malformed input.
		if recover() != nil {
			f.Root = nil
			f.Mistakes.Add(f.at(1, 1), "this is not valid YAML")
		}
	}()
	tokens := lexer.Tokenize(strings.Join(lines, "\n") + "\n")
	if !f.checkTokens(tokens) {
		return f
	}
	parsed, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		f.syntaxError(err)
		return f
	}
	f.build(parsed)
	return f
}

// strayCharacters come with text that was copied from a page, or saved in a code
// page other than Windows-1252. Each pattern's group ends where they begin.
var strayCharacters = []struct {
	pattern func() *regexp.Regexp
	message string
}{
	{lazy.Regexp(`^([\s-]*[\w.]+:)\x{A0}`), "a no-break space follows the colon; type a plain space"},
	{lazy.Regexp("^()```"), "this line is Markdown, copied along with an example; remove it"},
	{lazy.Regexp(`^([^#]*\d ?)[\x{A1}-\x{FF}\x{FFFD}][^\x00-\x7F]C\b`), "this looks like °C in another encoding; save the file as UTF-8"},
}

// checkCharacters refuses what would be hard to see in any later message.
func (f *File) checkCharacters() bool {
	isJSON := strings.HasPrefix(strings.TrimSpace(f.Text), "{")
	for i, line := range f.lines {
		start := slices.IndexFunc(line, func(r rune) bool { return !unicode.IsSpace(r) })
		if start < 0 {
			continue
		}
		if slices.ContainsFunc(line, func(r rune) bool { return r > unicode.MaxASCII || r == '`' }) {
			for _, stray := range strayCharacters {
				if match := stray.pattern().FindStringSubmatch(string(line)); match != nil {
					f.Mistakes.Add(f.at(i+1, len([]rune(match[1]))+1), "%s", stray.message)
				}
			}
		}
		switch odd := slices.IndexFunc(line[:start], func(r rune) bool { return r != ' ' }); {
		case odd < 0:
		case line[odd] != '\t':
			f.Mistakes.Add(f.at(i+1, odd+1), "this line is indented with the character %U, which only looks like a space; type spaces", line[odd])
		case !isJSON && line[start] != '#':
			f.Mistakes.Add(f.at(i+1, odd+1), "this line is indented with a tab; YAML needs spaces")
		}
	}
	return len(f.Mistakes) == 0
}

// checkTokens refuses deep nesting and long mappings before the parser, which
// takes quadratic time for both, sees them.
func (f *File) checkTokens(tokens token.Tokens) bool {
	type level struct{ column, keys int }
	open := []level{{}}
	flow, line := 0, 0
	for i, tk := range tokens {
		opens := tk.Position.Line != line || tk.Type == token.SequenceEntryType || tk.Type == token.MappingKeyType ||
			i > 0 && tokens[i-1].Type == token.SequenceEntryType
		if line = tk.Position.Line; opens && flow == 0 && tk.Type != token.CommentType {
			column := max(tk.Position.Column, 1)
			for open[len(open)-1].column > column {
				open = open[:len(open)-1]
			}
			if open[len(open)-1].column < column {
				open = append(open, level{column: column})
			}
		}
		innermost := &open[len(open)-1]
		switch tk.Type {
		case token.SequenceStartType, token.MappingStartType:
			flow++
		case token.SequenceEndType, token.MappingEndType:
			flow = max(flow-1, 0)
		case token.MappingValueType, token.MappingKeyType:
			if flow == 0 {
				innermost.keys++
			}
		}
		switch {
		case flow+len(open)-1 > MaxDepth:
			f.Mistakes.Add(f.position(tk), "nesting is deeper than the limit of %d levels", MaxDepth)
		case innermost.keys > MaxKeys:
			f.Mistakes.Add(f.position(tk), "this mapping has more than the limit of %d keys", MaxKeys)
		case i > 2*MaxNodes:
			f.Mistakes.Add(f.position(tk), "the file has more than the limit of %d values", MaxNodes)
		default:
			continue
		}
		return false
	}
	return true
}

// syntaxHints explain the ways in which an expression trips YAML up.
var syntaxHints = []struct {
	line func() *regexp.Regexp
	hint string
}{
	{lazy.Regexp(`^[^#"']*:\s+!`), tagHint},
	{lazy.Regexp(`^[^#]*\{[^#]*:\s+[^\s"'\[{,][^,{}]*(\([^()]*|\[[^\[\]]*),`), commaHint},
	{lazy.Regexp(`^[^#"']*:\s+("[^"]*"|'[^']*')\s*[^\s#,}\]]`), `a value that starts with a quote must end there; put the whole value in quotes of the other kind, or in parentheses`},
	{lazy.Regexp(`^[^#"'{]*:\s+[^#"'{]*\?.*:\s`), `a value that holds ": " must be in quotes`},
	{lazy.Regexp(`^[^#"'{]*:\s+[^#"'{]*:(\s|$)`), `a value that holds ": " must be in quotes, and each key needs a line of its own`},
	{lazy.Regexp(`^[\s-]*[\w.]+:[^\s/]`), `a colon after a key needs a space after it`},
}

func (f *File) syntaxError(err error) {
	var located yaml.Error
	if !errors.As(err, &located) || located.GetToken() == nil {
		f.Mistakes.Add(f.at(1, 1), "this is not valid YAML: %v", err)
		return
	}
	at := f.position(located.GetToken())
	hint := "check the indentation, the brackets and the quotes"
	for _, h := range syntaxHints {
		if h.line().MatchString(string(f.line(at.Line))) {
			hint = h.hint
			break
		}
	}
	f.Mistakes.Add(at, "this is not valid YAML (%s); %s", located.GetMessage(), hint)
}

func (f *File) position(tk *token.Token) Position {
	if tk == nil || tk.Position == nil {
		return f.at(1, 1)
	}
	return f.at(tk.Position.Line, tk.Position.Column)
}

func (f *File) build(parsed *ast.File) {
	b := builder{file: f, anchors: map[string]*Node{}}
	for _, doc := range parsed.Docs {
		if _, directive := doc.Body.(*ast.DirectiveNode); directive || doc.Body == nil {
			continue
		}
		if f.Root != nil {
			f.Mistakes.Add(f.position(doc.Start), `a second document starts here; remove the "---"`)
			break
		}
		f.Root = b.node(doc.Body)
	}
	switch {
	case b.size > MaxNodes:
		f.Root = nil
	case f.Root == nil:
		f.Root = &Node{Position: f.at(1, 1), file: f}
	}
}
