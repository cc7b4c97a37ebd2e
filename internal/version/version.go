// Package version tells which build is running.
package version

import "runtime/debug"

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
	return "devel"
}
