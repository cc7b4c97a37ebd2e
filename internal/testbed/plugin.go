package testbed

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"
)

// AsPlugins returns a folder in which the running test binary is installed as
// each of the named plugins. Its TestMain must ask [PluginName].
func AsPlugins(t testing.TB, names ...string) string {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	for _, name := range names {
		if err := os.Symlink(self, filepath.Join(dir, "ems-plugin-"+name)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// PluginName reports whether this process was started as a plugin, and as which.
func PluginName() (string, bool) {
	return strings.CutPrefix(filepath.Base(os.Args[0]), "ems-plugin-")
}

// ServeRaw makes the handshake as a plugin in another language would, with no
// SDK, and serves until the server is stopped.
func ServeRaw(server *grpc.Server, version int) {
	listener, err := net.Listen("unix", filepath.Join(os.Getenv("PLUGIN_UNIX_SOCKET_DIR"), "socket"))
	if err == nil {
		fmt.Printf("1|%d|unix|%s|grpc\n", version, listener.Addr())
		err = server.Serve(listener)
	}
	if err != nil {
		panic(err)
	}
}
