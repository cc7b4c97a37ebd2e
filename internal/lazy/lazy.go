// Package lazy puts off work that a package would do at the start of the program.
// Every built-in plugin is a process of ems, and would pay for it in time and memory.
package lazy

import (
	"regexp"
	"sync"
)

// Regexp returns a function that compiles expr at its first call, and panics if expr is wrong.
func Regexp(expr string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expr) })
}
