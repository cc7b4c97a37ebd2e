// Package ems holds the source of the plugin SDK, for `ems plugin new` to copy.
// Plugins are written with [example.com/ems/sdk].
package ems

import "embed"

// SDKSource is the folder sdk, with the go.mod and go.sum that it is built by.
// Only a package at the module's root can embed them.
//
//go:embed sdk go.mod go.sum
var SDKSource embed.FS
