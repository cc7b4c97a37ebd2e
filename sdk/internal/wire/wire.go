// Package wire holds what the two ends of the plugin protocol must agree on
// beyond its messages.
package wire

import (
	"context"
	"errors"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"example.com/ems/sdk/proto"
)

// Version is the version of the protocol.
const Version = 1

var Handshake = plugin.HandshakeConfig{ProtocolVersion: Version, MagicCookieKey: "EMS_PLUGIN", MagicCookieValue: "device"}

// LogLevelKey names the environment variable that holds the engine's log level.
const LogLevelKey = "EMS_LOG_LEVEL"

// MaxFast limits a device's fast points, with every member of a repeated block listed.
const MaxFast = 10_000

// Limits on one message.
const (
	LargestRequest = 65 << 20 // a firmware file of 64 MiB
	LargestReply   = 16 << 20
)

const (
	// A fixed window turns off gRPC's bandwidth probes, each of which wakes both processes.
	window = 256 << 10
	buffer = 8 << 10
)

func ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.StaticStreamWindowSize(window), grpc.StaticConnWindowSize(window),
		grpc.ReadBufferSize(buffer), grpc.WriteBufferSize(buffer), grpc.MaxRecvMsgSize(LargestRequest),
	}
}

func DialOptions() []grpc.DialOption {
	return []grpc.DialOption{
		grpc.WithStaticStreamWindowSize(window), grpc.WithStaticConnWindowSize(window),
		grpc.WithReadBufferSize(buffer), grpc.WithWriteBufferSize(buffer), grpc.WithDisableRetry(),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(LargestReply)),
	}
}

// NewServer returns the server of an sdk.Driver. Package sdk sets it, so that
// package client can run a driver in its own process without sdk exporting how.
// kill ends the server as SIGKILL would, with no fallback.
var NewServer func(driver any, log hclog.Logger) (server proto.PluginServer, kill func())

// Plugins is what go-plugin serves, or with a nil server, dispenses.
func Plugins(server proto.PluginServer) plugin.PluginSet {
	return plugin.PluginSet{"device": &grpcPlugin{server: server}}
}

type grpcPlugin struct {
	plugin.NetRPCUnsupportedPlugin
	server proto.PluginServer
}

func (p *grpcPlugin) GRPCServer(_ *plugin.GRPCBroker, s *grpc.Server) error {
	proto.RegisterPluginServer(s, p.server)
	return nil
}

func (*grpcPlugin) GRPCClient(context.Context, *plugin.GRPCBroker, *grpc.ClientConn) (any, error) {
	return nil, errors.New("use the connection itself")
}
