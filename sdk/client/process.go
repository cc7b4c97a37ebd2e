package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"example.com/ems/sdk/internal/wire"
)

const (
	startTimeout = 10 * time.Second
	// maxTempDir keeps a socket's path within the kernel's 108 bytes.
	maxTempDir = 60
)

// passedOn is all of the environment that a plugin gets. The rest may hold secrets.
var passedOn = []string{"PATH", "TMPDIR", "TZ", "ZONEINFO", "LANG"}

type process struct {
	child
	client *plugin.Client
	output *output
	ended  func() <-chan struct{}
}

// Launch starts a plugin's binary, and logs what it prints. It refuses one that
// another user could replace, or whose SHA-256 is not the given one, if any.
func Launch(ctx context.Context, path, sha256 string, log hclog.Logger) (*Plugin, error) {
	cmd, err := command(path, sha256)
	if err != nil {
		return nil, err
	}
	temp := os.TempDir()
	if len(temp) > maxTempDir {
		temp = "/tmp"
	}
	p := &Plugin{log: log, process: newProcess(cmd, temp, log)}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	connected := make(chan error, 1)
	go func() {
		protocol, err := p.process.client.Client()
		if err == nil {
			err = p.connect(protocol.(*plugin.GRPCClient).Conn)
		}
		// Once connected, the socket needs no name: nobody else can reach it, and no crash leaves it behind.
		_ = os.RemoveAll(p.process.socketDir)
		connected <- err
	}()
	select {
	case err := <-connected:
		if err == nil {
			return p, nil
		}
		return nil, p.process.explain(path, err)
	case <-ctx.Done():
		p.process.kill()
		go func() {
			if err := <-connected; err == nil {
				p.hangUp()
			}
			p.process.ended()
		}()
		if errors.Is(ctx.Err(), context.Canceled) {
			return nil, ctx.Err()
		}
		return nil, fmt.Errorf("%s did not finish its handshake in time; is it an ems plugin?", path)
	}
}

// command returns how to start the plugin at a path, or why it may not run.
func command(path, pin string) (*exec.Cmd, error) {
	cmd := &exec.Cmd{Path: path, Args: []string{path}, SysProcAttr: ownGroup()}
	if !IsBuiltIn(path) {
		return cmd, verify(path, pin)
	}
	if cmd.Path = self.image; !isFile(path) {
		cmd.Args[0] = filepath.Base(path) // ps shows it
	}
	return cmd, self.verify(pin)
}

func newProcess(cmd *exec.Cmd, temp string, log hclog.Logger) *process {
	p := &process{child: child{cmd: cmd}, output: &output{log: log}}
	p.cmd.Env = []string{wire.LogLevelKey + "=" + log.GetLevel().String()}
	for _, key := range passedOn {
		if value, ok := os.LookupEnv(key); ok {
			p.cmd.Env = append(p.cmd.Env, key+"="+value)
		}
	}
	p.client = plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig:  wire.Handshake,
		Plugins:          wire.Plugins(nil),
		AllowedProtocols: []plugin.Protocol{plugin.ProtocolGRPC},
		RunnerFunc:       p.prepare,
		UnixSocketConfig: &plugin.UnixSocketConfig{TempDir: temp},
		SkipHostEnv:      true,
		StartTimeout:     startTimeout + time.Second,
		GRPCDialOptions:  append(wire.DialOptions(), grpc.WithChainUnaryInterceptor(boundShutdown)),
		// go-plugin's own log parser has no rate limit, and panics on a line such as {"@message":1}.
		Logger:              hclog.New(&hclog.LoggerOptions{Level: hclog.Off, Output: io.Discard}),
		PluginLogBufferSize: maxLine,
		Stderr:              p.output.lines(),
		SyncStdout:          p.output.lines(),
		SyncStderr:          p.output.lines(),
	})
	p.ended = sync.OnceValue(func() <-chan struct{} {
		ended := make(chan struct{})
		go func() { p.client.Kill(); close(ended) }()
		return ended
	})
	return p
}

// boundShutdown keeps go-plugin's own calls from waiting for good on a frozen plugin.
func boundShutdown(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	if !strings.HasPrefix(method, "/ems.") {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Second)
		defer cancel()
	}
	return invoke(ctx, method, request, reply, conn, options...)
}

func (p *process) end(grace time.Duration) error {
	select {
	case <-p.ended():
	case <-time.After(grace):
		p.kill()
		select {
		case <-p.ended():
		case <-time.After(time.Second):
			return errors.New("its process cannot be killed")
		}
	}
	if state := p.state(); state != nil && !state.Success() {
		return errors.New(state.String() + p.output.lastWords())
	}
	return nil
}

var otherVersion = regexp.MustCompile(`incompatible API version with plugin. Plugin version: (\d+)`)

func (p *process) explain(path string, cause error) error {
	exit := p.end(time.Second)
	if match := otherVersion.FindStringSubmatch(cause.Error()); match != nil {
		cure := "upgrade the plugin"
		if version, _ := strconv.Atoi(match[1]); version > wire.Version {
			cure = "upgrade ems"
		}
		return fmt.Errorf("%s speaks version %s of the plugin protocol, and this ems speaks version %d; %s", path, match[1], wire.Version, cure)
	}
	first, _, _ := strings.Cut(cause.Error(), "\n")
	line, unrecognized := strings.CutPrefix(first, "Unrecognized remote plugin message: ")
	switch {
	case errors.Is(cause, syscall.ENOEXEC):
		return fmt.Errorf("%s cannot run on this machine; build it for this processor", path)
	case p.socketDir == "":
		return fmt.Errorf("no folder for the plugin's socket; set TMPDIR to one that can be written to: %w", cause)
	case unrecognized && line != "":
		return fmt.Errorf("%s printed %q instead of its handshake; is it an ems plugin?", path, printable(line))
	case unrecognized, strings.HasPrefix(first, "plugin exited"):
		if exit == nil {
			exit = errors.New("exit status 0" + p.output.lastWords())
		}
		return fmt.Errorf("%s ended before its handshake: %w", path, exit)
	}
	return fmt.Errorf("%s did not start: %s", path, printable(first))
}
