// Package proto is the wire protocol between the engine and a plugin, generated
// from ems_plugin_v1.proto. A plugin written in Go does not need it.
package proto

//go:generate sh generate.sh
