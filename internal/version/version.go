// Package version tells which build is running.
package version

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"runtime/debug"
)

const unnamed = "devel"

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
	return unnamed
}

// Exact is String, with the start of the binary's SHA-256 if the build has no
// name. It reads the whole binary, so it is only for someone who asks.
func Exact() string {
	if name := String(); name != unnamed {
		return name
	}
	path, _ := os.Executable() // "" does not open
	file, err := os.Open(path)
	if err != nil {
		return unnamed
	}
	defer file.Close()
	sum := sha256.New()
	if _, err := io.Copy(sum, file); err != nil {
		return unnamed
	}
	return fmt.Sprintf("%s+sha256.%x", unnamed, sum.Sum(nil)[:6])
}
