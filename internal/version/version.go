// Package version tells which build is running.
package version

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"runtime/debug"
)

// Unnamed is the version of a build that has neither a tag nor a commit recorded.
const Unnamed = "devel"

// stamp is set by the linker in a build made by make.
var stamp string

// String returns the release, or else the commit that the build was made from.
func String() string {
	if stamp != "" {
		return stamp
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return Unnamed
}

// Exact is String, with the start of the binary's SHA-256 if the build has no
// name. It reads the whole binary, so it is only for someone who asks.
func Exact() string {
	if name := String(); name != Unnamed {
		return name
	}
	path, _ := os.Executable() // "" does not open
	file, err := os.Open(path)
	if err != nil {
		return Unnamed
	}
	defer file.Close()
	sum := sha256.New()
	if _, err := io.Copy(sum, file); err != nil {
		return Unnamed
	}
	return fmt.Sprintf("%s+sha256.%x", Unnamed, sum.Sum(nil)[:6])
}
