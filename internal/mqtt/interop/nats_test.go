//go:build interop

package interop

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

const natsVersion = "v2.15.3"

// natsServer builds the server once for each machine, outside go.mod.
func natsServer(t *testing.T) string {
	cache, err := os.UserCacheDir()
	if err != nil {
		t.Fatal(err)
	}
	dir := filepath.Join(cache, "ems", "tools", "nats-"+natsVersion)
	binary := filepath.Join(dir, "nats-server")
	if _, err := try(binary, "--version"); err != nil {
		build := exec.Command("go", "install", "github.com/nats-io/nats-server/v2@"+natsVersion)
		build.Env = append(os.Environ(), "GOBIN="+dir, "CGO_ENABLED=0")
		if out, err := build.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
	}
	return binary
}

func TestInteropNoRecordIsLostWithANodeOfANATSCluster(t *testing.T) {
	t.Parallel()
	server, ports := natsServer(t), freePorts(t, 9)
	mqttPorts, peerPorts, clientPorts := ports[:3], ports[3:6], ports[6:]
	var line choke
	line.left.Store(300_000)
	var nodes []*process
	var urls []string
	for i, port := range mqttPorts {
		// Quoted, since NATS parses what it finds in a variable.
		env := []string{
			fmt.Sprint("NODE=node", i), fmt.Sprintf("STORE=%q", t.TempDir()), fmt.Sprintf(`MQTT="127.0.0.1:%s"`, port),
			fmt.Sprintf(`PEERS="127.0.0.1:%s"`, peerPorts[i]), fmt.Sprintf(`CLIENTS="127.0.0.1:%s"`, clientPorts[i]),
		}
		for k, peer := range peerPorts {
			env = append(env, fmt.Sprintf(`ROUTE%d="nats://127.0.0.1:%s"`, k+1, peer))
		}
		nodes = append(nodes, start(t, env, server, "-c", examples+"nats.conf"))
		urls = append(urls, "tcp://127.0.0.1:"+line.before(t, port))
	}
	p := newPlant(t, "Hall 2.east", "data_dir: data\nmqtt:\n  url: ["+strings.Join(urls, ", ")+"]\n"+
		"  records: 1min\n  interval: 1s\n  commands: {params: [own.power]}\n")
	first := p.recordADay()

	collector := func(port string) []string {
		return []string{"mosquitto_sub", "-h", "127.0.0.1", "-p", port, "-q", "1", "-c", "-i", "collector", "-t", "ems/+/records"}
	}
	eventually := func(command ...string) (out string) {
		t.Helper()
		await(t, fmt.Sprint(command), func() bool {
			var err error
			if out, err = try(command...); err != nil {
				time.Sleep(300 * time.Millisecond) // the cluster is electing
			}
			return err == nil
		})
		return out
	}
	await(t, "a leader", func() bool {
		return slices.ContainsFunc(nodes, func(n *process) bool { return strings.Contains(n.output(), "new metadata leader") })
	})
	// The collector subscribes and leaves, so the cluster has to keep every record.
	eventually(append(collector(mqttPorts[0]), "-E")...)

	p.run()
	victim := slices.Index(mqttPorts, line.await(t))
	nodes[victim].stop(syscall.SIGKILL)
	line.left.Store(math.MaxInt64)

	survivor := mqttPorts[(victim+1)%3]
	eventually(ems(), "fleet", "set", strings.Join(urls, ","), "own.power", "3kW", "--site", "Hall*", "--wait", "3s")
	p.awaitPower(3000)
	t.Log(awaitBacklog(t, start(t, nil, collector(survivor)...), first), "records came twice")
	expect(t, eventually(ems(), "fleet", "status", "tcp://127.0.0.1:"+survivor), "Hall 2.east  online")
}
