package modbus_test

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

// A gateway is a TCP device on virtual time, whose replies a test may spoil.
type gateway struct {
	framing modbustest.Framing
	// deliver, unless nil, sends the n-th reply of all connections, from 0.
	deliver func(n int, reply []byte, conn net.Conn)
	// admit, unless nil, may refuse a connection, or close it.
	admit func(conn net.Conn) error

	dials, replies atomic.Int32
}

type spoiledConn struct {
	net.Conn
	*gateway
}

func (c spoiledConn) Write(reply []byte) (int, error) {
	if n := int(c.replies.Add(1)) - 1; c.deliver != nil {
		c.deliver(n, reply, c.Conn)
		return len(reply), nil
	}
	return c.Conn.Write(reply)
}

func (g *gateway) open(t *testing.T) *modbus.Client {
	var serving sync.WaitGroup
	t.Cleanup(serving.Wait)
	link := map[modbustest.Framing]string{modbustest.TCP: "tcp://gateway", modbustest.RTU: "rtutcp://gateway"}[g.framing]
	return open(t, sdk.Config{Link: link, Dial: func(context.Context) (io.ReadWriteCloser, error) {
		g.dials.Add(1)
		near, far := net.Pipe()
		if g.admit != nil {
			if err := g.admit(far); err != nil {
				return nil, err
			}
		}
		server := &modbustest.Server{Framing: g.framing, Units: unit1(mirror)}
		serving.Go(func() { _ = server.ServeConn(spoiledConn{far, g}) }) // it ends with the connection
		return near, nil
	}}, modbus.Defaults{})
}

func sender(conn net.Conn) func([]byte) { return func(b []byte) { _, _ = conn.Write(b) } }

func patched(at int, b byte) fault {
	return func(reply []byte, send func([]byte)) { reply[at] = b; send(reply) }
}

func TestOneSpoiledTCPReply(t *testing.T) {
	for name, c := range map[string]struct {
		fault  fault
		failed []uint16 // reads
		dials  int32
	}{
		"split":              {split(10 * time.Millisecond), nil, 1},
		"twice":              {twice(time.Millisecond), nil, 1},
		"late":               {late(1500 * time.Millisecond), []uint16{1}, 1},
		"late by two reads":  {late(2500 * time.Millisecond), []uint16{1, 2}, 2},
		"lost":               {lost, []uint16{1}, 1},
		"cut short":          {cutShort, []uint16{1}, 2},
		"noise before":       {between([]byte("AT+OK\r\n"), nil), []uint16{1}, 2},
		"another id":         {patched(0, 9), []uint16{1}, 1},
		"another unit":       {patched(6, 2), []uint16{1}, 2},
		"another function":   {patched(7, 4), []uint16{1}, 2},
		"another byte count": {patched(8, 2), []uint16{1}, 2},
		"a shorter length":   {patched(5, 5), []uint16{1}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				g := &gateway{deliver: func(n int, reply []byte, conn net.Conn) {
					if n == 1 {
						c.fault(reply, sender(conn))
					} else {
						clean(reply, sender(conn))
					}
				}}
				client := g.open(t)
				for i := range uint16(6) {
					got, err := client.Read(t.Context(), modbus.Holding, 100*i, 2)
					if (err != nil) != slices.Contains(c.failed, i) || err == nil && !slices.Equal(got, ramp(100*i, 2)) {
						t.Errorf("read %d gives %v, %v", i, got, err)
					}
				}
				if g.dials.Load() != c.dials {
					t.Errorf("%d connections, want %d", g.dials.Load(), c.dials)
				}
			})
		})
	}
}

func eachGateway(t *testing.T, test func(t *testing.T, g *gateway)) {
	for name, framing := range map[string]modbustest.Framing{"tcp": modbustest.TCP, "rtutcp": modbustest.RTU} {
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(t, &gateway{framing: framing}) }) })
	}
}

func TestAGatewayThatDropsConnectionsCostsNoRead(t *testing.T) {
	eachGateway(t, func(t *testing.T, g *gateway) {
		g.deliver = func(n int, reply []byte, conn net.Conn) {
			if n%7 == 6 {
				reply = reply[:3]
			}
			if sender(conn)(reply); n%7 == 6 || n%7 == 3 {
				conn.Close()
			}
		}
		c := g.open(t)
		for i := range uint16(20) {
			wantRead(t, c, modbus.Input, 10*i, ramp(10*i, 3)...)
			time.Sleep(time.Second)
		}
	})
}

func TestADeviceThatFreesItsOnlyConnectionSlowly(t *testing.T) {
	const held = time.Minute
	for how, refuse := range map[string]func(net.Conn) error{
		"refusing": func(net.Conn) error { return syscall.ECONNREFUSED },
		"closing":  func(conn net.Conn) error { return conn.Close() },
	} {
		t.Run(how, func(t *testing.T) {
			eachGateway(t, func(t *testing.T, g *gateway) {
				start := time.Now()
				g.admit = func(conn net.Conn) error {
					if time.Since(start) < held {
						return refuse(conn)
					}
					return nil
				}
				c := g.open(t)
				for ; time.Since(start) < held; time.Sleep(100 * time.Millisecond) {
					if _, err := c.Read(t.Context(), modbus.Input, 0, 1); err == nil || !strings.Contains(err.Error(), "only connection") {
						t.Fatalf("while it is held: %v", err)
					}
				}
				if n := g.dials.Load(); n > 20 {
					t.Errorf("%d connections were tried in %s", n, held)
				}
				time.Sleep(4 * time.Second)
				wantRead(t, c, modbus.Input, 7, 7)
			})
		})
	}
}

func TestAGatewayThatRestartsWithoutClosing(t *testing.T) {
	eachGateway(t, func(t *testing.T, g *gateway) {
		g.deliver = func(n int, reply []byte, conn net.Conn) {
			if n == 0 || g.dials.Load() > 1 {
				sender(conn)(reply)
			}
		}
		c, start := g.open(t), time.Now()
		wantRead(t, c, modbus.Input, 0, 0)
		for err := modbus.ErrNoReply; err != nil; _, err = c.Read(t.Context(), modbus.Input, 1, 1) {
			if time.Since(start) > 10*time.Second {
				t.Fatal(err)
			}
		}
	})
}

func TestACallerThatLeavesDoesNotPassItsReplyOn(t *testing.T) {
	eachGateway(t, func(t *testing.T, g *gateway) {
		g.deliver = func(_ int, reply []byte, conn net.Conn) { late(500*time.Millisecond)(reply, sender(conn)) }
		c, start := g.open(t), time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		defer cancel()
		if _, err := c.Read(ctx, modbus.Input, 1, 1); !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != 100*time.Millisecond {
			t.Errorf("after %s: %v", time.Since(start), err)
		}
		wantRead(t, c, modbus.Input, 2, 2)
	})
}

func TestAContextEndsItsOwnRequestsAndNoOthers(t *testing.T) {
	eachGateway(t, func(t *testing.T, g *gateway) {
		g.deliver = func(_ int, reply []byte, conn net.Conn) { late(400*time.Millisecond)(reply, sender(conn)) }
		c, start := g.open(t), time.Now()
		read := func(ctx context.Context, address uint16) error {
			_, err := c.Read(ctx, modbus.Input, address, 1)
			return err
		}
		first, cancel := context.WithTimeout(t.Context(), 600*time.Millisecond)
		defer cancel()
		second, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		must(t, read(first, 1))
		must(t, read(second, 2)) // the first context ends meanwhile
		if err := read(second, 3); !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Second {
			t.Errorf("after %s: %v", time.Since(start), err)
		}
		wantRead(t, c, modbus.Input, 4, 4)
	})
}

func TestUnitsAtOneAddressShareOneConnection(t *testing.T) {
	address := listen(t, &modbustest.Server{MaxConns: 1, Units: map[int]modbustest.Handler{1: mirror, 2: mirror, 3: mirror}})
	var readers sync.WaitGroup
	for unit := range uint16(3) {
		c := open(t, sdk.Config{Link: "tcp://" + address, Unit: 1 + int(unit)}, patient)
		readers.Go(func() {
			for i := range uint16(50) {
				if got, err := c.Read(t.Context(), modbus.Holding, 1000*unit+i, 1); err != nil || got[0] != 1000*unit+i {
					t.Errorf("unit %d: %v, %v", unit+1, got, err)
				}
			}
		})
	}
	readers.Wait()
}
