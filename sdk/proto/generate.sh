#!/bin/sh
# Regenerates the Go code with pinned generators. It needs the protoc in
# Debian's python3-grpc-tools. Run it as `go generate ./sdk/proto`.
set -eu
tools=$(mktemp -d)
trap 'rm -rf "$tools"' EXIT
GOBIN=$tools go install google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12
GOBIN=$tools go install google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.5.1
PATH=$tools:$PATH /usr/bin/python3 -m grpc_tools.protoc -I. \
	--go_out=paths=source_relative:. --go-grpc_out=paths=source_relative:. ems_plugin_v1.proto
