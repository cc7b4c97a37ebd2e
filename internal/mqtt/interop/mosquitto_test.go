//go:build interop

package interop

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"example.com/ems/internal/sim/rig"
)

func (m *mosquitto) withCertificate(port string) string {
	return fmt.Sprintf("mqtt:\n  url: tls://127.0.0.1:%s\n  tls: {ca: %s, cert: %s, key: %s}\n  interval: 500ms\n",
		port, m.file("ca.pem"), m.file("north.pem"), m.file("north.key"))
}

func (m *mosquitto) withPassword() string {
	return fmt.Sprintf("mqtt:\n  url: tls://127.0.0.1:%s\n  tls: {ca: %s}\n  username: south\n  password: {env: SECRET}\n  interval: 500ms\n",
		m.passwordPort, m.file("ca.pem"))
}

func TestInteropTwoSitesAndTheirOperator(t *testing.T) {
	t.Parallel()
	m := newMosquitto(t)
	north := newPlant(t, "north", m.withCertificate(m.certPort)+"  commands: {params: [own.power], overrides: [pcs1.dispatch_power]}\n",
		func(r *rig.Rig) { r.Device("pcs1").Storage["max_power"] = "30kW" })
	south := newPlant(t, "south", m.withPassword())
	soon := time.Now().Unix() + 500
	m.publish("operator", "ems/north/command", fmt.Sprintf(`{"param": "own.power", "value": "-9kW", "expires": %d}`, soon), "-r")

	daemon, wrong := north.run(), south.run("SECRET=wrong")
	wrong.awaitOutput(t, "check the username and the password")
	wrong.stop(syscall.SIGTERM)
	other := south.run("SECRET=" + passwordOf("south"))
	m.awaitRetained("ems/north/decision", "discharge {{ as told }}")
	m.awaitRetained("ems/south/devices/bms1", `"online":true`)
	daemon.awaitOutput(t, "a retained command is ignored")
	north.awaitPower(8000)
	expect(t, run(t, m.fleet("status")...), "north  online", "south  online", "2 sites: 2 online")

	out, err := try(m.fleet("set", "own.power", "-4kW", "--all")...)
	expect(t, out, "north  ok      own.power = -4 kW", "south  failed  \"own.power\" is not listed", "1 of 2 sites did not confirm")
	if err == nil {
		t.Error("`ems fleet set` succeeded, though a site refused")
	}
	north.awaitPower(-4000)
	m.awaitRetained("ems/north/params", `"own.power":-4000`)

	// Retained while the site listens, which MQTT 3.1.1 does not show.
	m.publish("operator", "ems/north/command", fmt.Sprintf(`{"param": "own.power", "value": "1kW", "expires": %d}`, soon), "-r")
	daemon.awaitOutput(t, `value=1kW error="a retained command`)

	m.publish("operator", "ems/north/command", fmt.Sprintf(`{"override": "pcs1.dispatch_power", "value": "400kW", "for": "5min", "expires": %d}`, soon))
	daemon.awaitOutput(t, "operator: override: actor=mqtt")
	north.awaitPower(30_000) // the guard's

	daemon.stop(syscall.SIGKILL)
	other.stop(syscall.SIGTERM)
	m.awaitRetained("ems/north/status", "offline")
	m.awaitRetained("ems/south/status", "offline")
	expect(t, run(t, m.fleet("status")...), "2 sites: 0 online")
}

func TestInteropTheACLKeepsASiteToItself(t *testing.T) {
	t.Parallel()
	m := newMosquitto(t)
	m.publish("north", "ems/north/state", "true", "-r")
	m.publish("north", "homeassistant/sensor/north/x/config", "true", "-r")
	m.publish("homeassistant", "inputs/north/x", "true", "-r")
	for _, topic := range []string{"ems/north/state", "ems/north/command", "homeassistant/sensor/north/x/config", "homeassistant/status", "inputs/north/x"} {
		m.publish("south", topic, "false", "-r")
	}
	m.publish("operator", "ems/north/state", "false", "-r")
	m.publish("south", "ems/south/state", "own", "-r")

	sees := func(name string) string {
		out := m.listen(name, "-t", "#", "-v", "-W", "3")
		return strings.TrimSuffix(out, "Timed out\n")
	}
	if got := sees("south"); got != "ems/south/state own\n" {
		t.Errorf("south sees %q", got)
	}
	got := sees("north")
	if expect(t, got, "ems/north/state true", "config true", "inputs/north/x true"); strings.Contains(got, "false") || strings.Contains(got, "own") {
		t.Errorf("north sees %q", got)
	}

	// A site that logs in under another's name is told so.
	misnamed := newPlant(t, "west", m.withPassword()).run("SECRET=" + passwordOf("south"))
	misnamed.awaitOutput(t, "its ACL must let this client read and write ems/west/#")

	out, _ := try(ems(), "fleet", "status", "tls://127.0.0.1:"+m.certPort, "--ca", m.file("ca.pem"))
	expect(t, out, "the broker may need a client certificate")
	out, _ = try(ems(), "fleet", "status", "tls://127.0.0.1:"+m.passwordPort)
	expect(t, out, "give the certificate of the broker's CA")
	out, _ = try(ems(), "fleet", "status", "tcp://127.0.0.1:"+m.passwordPort)
	expect(t, out, "write tls://")
}

func TestInteropNoRecordIsLostToAnOutageOrAKill(t *testing.T) {
	t.Parallel()
	m := newMosquitto(t)
	collector := m.client("sub", "collector", "-c", "-i", "collector", "-t", "ems/+/records")
	run(t, append(collector, "-E")...)
	m.stop(syscall.SIGTERM)

	var line choke
	line.left.Store(300_000)
	p := newPlant(t, "north", "data_dir: data\n"+m.withCertificate(line.before(t, m.certPort))+"  records: 1min\n")
	first := p.recordADay()
	daemon := p.run()
	daemon.awaitOutput(t, "alarm: site: mqtt: cannot connect")
	p.awaitPower(8000)

	m.start()
	line.await(t)
	// The broker has gone silent, and control goes on.
	run(t, ems(), "param", p.path, "own.power", "-3kW")
	p.awaitPower(-3000)
	m.awaitRetained("ems/north/status", "online")
	daemon.stop(syscall.SIGKILL)
	m.awaitRetained("ems/north/status", "offline")

	line.left.Store(math.MaxInt64)
	p.run()
	if repeats := awaitBacklog(t, start(t, nil, collector...), first); repeats > 100 {
		t.Errorf("%d records came twice, which is more than one batch", repeats)
	}
}

func TestInteropAnOutsideMeterSteersTheBattery(t *testing.T) {
	t.Parallel()
	m := newMosquitto(t)
	p := newPlant(t, "north", m.withCertificate(m.certPort)+
		"  inputs: {outside: {grid_power: {topic: inputs/north/meter, field: total.kw, unit: kW, max_age: 3s}}}\n",
		func(r *rig.Rig) { r.Grid["meter"] = "outside" })
	write(t, filepath.Join(filepath.Dir(p.path), "own.yaml"), "rules: [{name: cover, set: {site.grid_power: 0}}]")
	m.publish("homeassistant", "inputs/north/meter", `{"total": {"kw": 20}}`, "-r")
	daemon := p.run()
	daemon.awaitOutput(t, "only a retained value")
	if strings.Contains(daemon.output(), `by "cover"`) {
		t.Error("a retained value was followed")
	}

	silent := make(chan struct{})
	var meter sync.WaitGroup
	meter.Go(func() {
		for {
			_, _ = try(m.client("pub", "homeassistant", "-t", "inputs/north/meter", "-m", fmt.Sprintf(`{"total": {"kw": %v}}`, p.Plant.State().Grid/1000))...)
			select {
			case <-silent:
				return
			case <-t.Context().Done():
				return
			case <-time.After(time.Second):
			}
		}
	})
	t.Cleanup(meter.Wait)
	await(t, "the grid to settle", func() bool { return math.Abs(p.Plant.State().Grid) < 2500 })
	close(silent)
	daemon.awaitOutput(t, "is suspended")
	p.awaitPower(0)
}
