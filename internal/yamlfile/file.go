// Package yamlfile reads the YAML that people write. Every value keeps its
// position, and mistakes are collected, so that one run reports them all.
//
// A reader walks [File.Root] with the methods of [Node], which take a nil node
// for an absent key and return a default for a wrong value, and then asks [File.Err].
package yamlfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"example.com/ems/sdk/text"
)

// The limits of one file.
const (
	MaxSize  = 1 << 20 // bytes
	MaxDepth = 32      // levels of nesting
	MaxKeys  = 2500    // in one block mapping
	MaxNodes = 200_000 // keys and values, with every alias spelled out
)

// maxShown keeps a file that is wrong throughout from burying its first mistakes.
const maxShown = 100

// A Position is a place in a file. Lines and columns count characters from 1.
type Position struct {
	File         string
	Line, Column int
}

func (p Position) String() string { return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column) }

// A Mistake is something wrong at one place.
type Mistake struct {
	Position
	Message string
}

// Mistakes is an error of one line for each mistake.
type Mistakes []Mistake

// Add records a mistake.
func (m *Mistakes) Add(at Position, format string, args ...any) {
	*m = append(*m, Mistake{at, fmt.Sprintf(format, args...)})
}

// Enough reports whether no further mistake would be shown. A reader may stop
// then, since finding the nearest match for each takes time.
func (m Mistakes) Enough() bool { return len(m) > 10*maxShown }

// Err returns the mistakes in the order of their files and lines, each once, or nil.
func (m Mistakes) Err() error {
	if len(m) == 0 {
		return nil
	}
	files := map[string]int{}
	seen := map[Mistake]bool{}
	var sorted Mistakes
	for _, mistake := range m {
		if _, ok := files[mistake.File]; !ok {
			files[mistake.File] = len(files)
		}
		if !seen[mistake] {
			seen[mistake] = true
			sorted = append(sorted, mistake)
		}
	}
	slices.SortStableFunc(sorted, func(a, b Mistake) int {
		return cmp.Or(files[a.File]-files[b.File], a.Line-b.Line, a.Column-b.Column)
	})
	return sorted
}

func (m Mistakes) Error() string {
	var lines []string
	for _, mistake := range m[:min(len(m), maxShown)] {
		lines = append(lines, printable(fmt.Sprintf("%s: %s", mistake.Position, mistake.Message)))
	}
	if len(m) > maxShown {
		lines = append(lines, "and more errors")
	}
	return strings.Join(lines, "\n")
}

// printable keeps text out of a file from steering the terminal or flooding it.
func printable(s string) string {
	const longest = 600
	if runes := []rune(s); len(runes) > longest {
		s = string(runes[:longest/2]) + "…" + string(runes[len(runes)-longest/2:])
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, s)
}

// A File is one YAML document and the mistakes found in it so far.
type File struct {
	Name     string
	Text     string
	Root     *Node // nil if the file is not YAML
	Mistakes Mistakes

	lines [][]rune
}

// Read reads a file in any encoding. It fails only if there is no text to parse.
func Read(path string) (*File, error) {
	source, err := text.ReadFile(path, MaxSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, source), nil
}

// Err returns the file's [Mistakes], or nil.
func (f *File) Err() error { return f.Mistakes.Err() }

func (f *File) at(line, column int) Position { return Position{f.Name, max(line, 1), max(column, 1)} }

func (f *File) line(number int) []rune {
	if number < 1 || number > len(f.lines) {
		return nil
	}
	return f.lines[number-1]
}
