//go:build !linux

package client

import "syscall"

// ownGroup keeps a terminal's Ctrl-C from the plugin.
func ownGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
