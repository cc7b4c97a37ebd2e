package client

import "syscall"

// ownGroup keeps a terminal's Ctrl-C from the plugin. When the engine dies,
// SIGCONT lets even a stopped plugin notice, fall back and exit.
func ownGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGCONT}
}
