// Package policies holds the policies that ship with ems. A site file names one
// with `use`.
package policies

import (
	"embed"
	"io/fs"
	"strings"
)

//go:embed *.yaml
var files embed.FS

// Names lists the shipped policies in alphabetical order.
func Names() []string {
	paths, _ := fs.Glob(files, "*.yaml") // fails only on a bad pattern
	var names []string
	for _, path := range paths {
		if name := strings.TrimSuffix(path, ".yaml"); !strings.HasSuffix(name, "_test") {
			names = append(names, name)
		}
	}
	return names
}

// Source returns the text of a shipped policy, and whether there is one of that name.
func Source(name string) (string, bool) {
	data, err := files.ReadFile(name + ".yaml")
	if err != nil || strings.HasSuffix(name, "_test") {
		return "", false
	}
	return string(data), true
}
