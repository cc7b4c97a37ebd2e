package client

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"syscall"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin/runner"
)

// A child runs a plugin for go-plugin. Unlike go-plugin's own runner it can be
// killed during the handshake, kills the whole group, and shares no stdin.
type child struct {
	cmd            *exec.Cmd
	socketDir      string
	stdout, stderr io.ReadCloser

	mu     sync.Mutex
	killed bool
	exit   *os.ProcessState
}

func (c *child) prepare(_ hclog.Logger, wanted *exec.Cmd, socketDir string) (_ runner.Runner, err error) {
	c.socketDir, c.cmd.Env = socketDir, append(c.cmd.Env, wanted.Env...)
	if c.stdout, err = c.cmd.StdoutPipe(); err != nil {
		return nil, err
	}
	c.stderr, err = c.cmd.StderrPipe()
	return c, err
}

func (c *child) Start(context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.killed {
		return errors.New("it was killed")
	}
	return c.cmd.Start()
}

func (c *child) Wait(context.Context) error {
	err := c.cmd.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.exit = c.cmd.ProcessState
	return err
}

func (c *child) state() *os.ProcessState {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.exit
}

// kill ends the plugin's children too, since one that kept its pipes would hide its exit.
func (c *child) kill() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.killed = true; c.cmd.Process != nil && c.exit == nil {
		_ = syscall.Kill(-c.cmd.Process.Pid, syscall.SIGKILL) // it may have ended by itself
	}
}

func (c *child) Kill(context.Context) error { c.kill(); return nil }

func (c *child) ID() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cmd.Process == nil {
		return ""
	}
	return strconv.Itoa(c.cmd.Process.Pid)
}

func (c *child) Name() string                    { return c.cmd.Path }
func (c *child) Stdout() io.ReadCloser           { return c.stdout }
func (c *child) Stderr() io.ReadCloser           { return c.stderr }
func (c *child) Diagnose(context.Context) string { return "" }

// PluginToHost refuses TCP, which any user of the machine could connect to.
func (c *child) PluginToHost(network, address string) (string, string, error) {
	if network != "unix" {
		return "", "", errors.New("it must listen on a Unix socket in PLUGIN_UNIX_SOCKET_DIR")
	}
	return network, address, nil
}

func (c *child) HostToPlugin(network, address string) (string, string, error) {
	return network, address, nil
}
