package client

import (
	_ "embed"
	"errors"
	"fmt"
	"io"
	"os"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/encoding/prototext"
	protobuf "google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"

	"example.com/ems/internal/testbed"
	"example.com/ems/sdk"
	"example.com/ems/sdk/proto"
)

//go:embed testdata/frozen_v1.txtpb
var frozenText []byte

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func frozen() protoreflect.FileDescriptor {
	file := &descriptorpb.FileDescriptorProto{}
	must(0, prototext.Unmarshal(frozenText, file))
	return must(protodesc.NewFile(file, nil))
}

// promises lists all that a plugin built from file relies on.
func promises(file protoreflect.FileDescriptor) map[string]bool {
	all := map[string]bool{}
	for i := range file.Messages().Len() {
		fields := file.Messages().Get(i).Fields()
		for j := range fields.Len() {
			f := protodesc.ToFieldDescriptorProto(fields.Get(j))
			all[fmt.Sprint(fields.Get(j).FullName(), f.GetNumber(), f.GetLabel(), f.GetType(), f.GetTypeName(), f.OneofIndex != nil)] = true
		}
	}
	methods := file.Services().Get(0).Methods()
	for i := range methods.Len() {
		m := methods.Get(i)
		all[fmt.Sprintln(m.FullName(), m.Input().FullName(), m.IsStreamingClient(), m.Output().FullName(), m.IsStreamingServer())] = true
	}
	return all
}

func TestNothingOfVersion1HasChanged(t *testing.T) {
	today := promises(proto.File_ems_plugin_v1_proto)
	for promise := range promises(frozen()) {
		if !today[promise] {
			t.Errorf("released plugins rely on %s", promise)
		}
	}
}

// serveFrozen is a plugin that knows only the frozen protocol. It reports as its
// battery_power the power that it is told to hold.
func serveFrozen() {
	if os.Getenv("EMS_PLUGIN") != "device" {
		os.Exit(1)
	}
	file := frozen()
	message := func(name protoreflect.Name, text string) *dynamicpb.Message {
		m := dynamicpb.NewMessage(file.Messages().ByName(name))
		return must(m, prototext.Unmarshal([]byte(text), m))
	}
	var server *grpc.Server
	server = grpc.NewServer(grpc.UnknownServiceHandler(func(_ any, stream grpc.ServerStream) error {
		switch method, _ := grpc.MethodFromServerStream(stream); method {
		case "/ems.plugin.v1.Plugin/Describe":
			return stream.SendMsg(message("DescribeResponse", `
				points {name: "battery_power" type: "number" unit: "W" poll: "fast"}
				points {name: "dispatch_power" type: "number" unit: "W" poll: "never" point_class: "control" managed: true}`))
		case "/ems.plugin.v1.Plugin/Run":
			defer func() { go server.GracefulStop() }()
			want := message("Request", `
				open {device: 7 config {name: "pcs" link: "tcp://192.0.2.1" poll_ns: 1000000000} fallback: "idle"}
				hold {device: 7 orders {value {point: "dispatch_power" number: -2500} safety: true}}`)
			for request := message("Request", ""); stream.RecvMsg(request) == nil; {
				request.Clear(request.Descriptor().Fields().ByName("clock_ns"))
				if request.SetUnknown(nil); protobuf.Equal(request, want) {
					_ = stream.SendMsg(message("Report", `readings {device: 7 polled: true values {point: "battery_power" number: -2500}}`))
				}
			}
			return nil
		}
		return errors.ErrUnsupported
	}))
	testbed.ServeRaw(server, 1)
}

func TestAPluginOfVersion1StillLoads(t *testing.T) {
	plugin := must(launch(t, "frozen"))
	defer time.AfterFunc(time.Minute, plugin.Kill).Stop()
	cfg := sdk.Config{Name: "pcs", Link: "tcp://192.0.2.1", Poll: time.Second}
	must(0, plugin.Send(Request{
		Open: []Device{{ID: 7, Config: cfg, Catalog: must(plugin.Describe(t.Context(), cfg)), Fallback: "idle"}},
		Hold: map[int][]Order{7: {{Point: "dispatch_power", Value: sdk.NumberValue(-2500), Safety: true}}},
	}))
	if u := must(plugin.Receive()); len(u) != 1 || !u[0].Polled || u[0].Values["battery_power"] != sdk.NumberValue(-2500) {
		t.Errorf("it reported %+v", u)
	}
	plugin.Stop()
	if _, err := plugin.Receive(); !errors.Is(err, io.EOF) {
		t.Errorf("its stream ended with %v", err)
	}
	if err := plugin.Close(); err != nil {
		t.Error(err)
	}
}
