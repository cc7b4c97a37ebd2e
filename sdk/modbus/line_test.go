package modbus_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

// A line is a 9600-baud serial line on virtual time, whose replies a test may spoil.
type line struct {
	scheme string
	unit   modbustest.Handler
	echoes bool // the adapter hears its own requests
	deaf   bool // the unit loses the requests that come while it owes a reply; a gateway would queue them
	// deliver sends the n-th reply, from 0. It runs in the unit's turn.
	deliver func(n int, reply []byte, send func([]byte))

	net.Conn
	replies int
	owes    atomic.Bool
}

func (l *line) open(t *testing.T) *modbus.Client {
	server := &modbustest.Server{Framing: modbustest.RTU, Units: unit1(l.unit), Baud: 9600}
	if l.scheme == "ascii" {
		server.Framing = modbustest.ASCII
	}
	near, far := net.Pipe()
	l.Conn = far
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.ServeConn(l) }) // it ends when the client closes
	t.Cleanup(serving.Wait)
	t.Cleanup(func() { near.Close() })
	dial := func(context.Context) (io.ReadWriteCloser, error) { return near, nil }
	return open(t, sdk.Config{Link: l.scheme + ":///dev/ttyUSB0", Dial: dial}, modbus.Defaults{})
}

func (l *line) Read(b []byte) (int, error) {
	for {
		n, err := l.Conn.Read(b)
		if l.echoes && n > 0 {
			_, err = l.Conn.Write(b[:n])
		}
		if !l.deaf || !l.owes.Load() || err != nil {
			return n, err
		}
	}
}

func (l *line) Write(reply []byte) (n int, err error) {
	l.owes.Store(true)
	defer l.owes.Store(false)
	l.deliver(l.replies, reply, func(b []byte) { _, err = l.Conn.Write(b) })
	l.replies++
	return len(reply), err
}

type fault func(reply []byte, send func([]byte))

func clean(reply []byte, send func([]byte)) { send(reply) }

func lost([]byte, func([]byte)) {}

func late(d time.Duration) fault {
	return func(reply []byte, send func([]byte)) { time.Sleep(d); send(reply) }
}

func twice(apart time.Duration) fault {
	return func(reply []byte, send func([]byte)) { send(reply); time.Sleep(apart); send(reply) }
}

func between(before, after []byte) fault {
	return func(reply []byte, send func([]byte)) { send(slices.Concat(before, reply, after)) }
}

func split(apart time.Duration) fault {
	return func(reply []byte, send func([]byte)) {
		for piece := range slices.Chunk(reply, 2) {
			send(piece)
			time.Sleep(apart)
		}
	}
}

func flipped(bit int) fault {
	return func(reply []byte, send func([]byte)) {
		reply[bit/8%len(reply)] ^= 1 << (bit % 8)
		send(reply)
	}
}

func cutShort(reply []byte, send func([]byte)) { send(reply[:len(reply)-1]) }

func eachLine(t *testing.T, test func(t *testing.T, l *line)) {
	for _, scheme := range []string{"rtu", "ascii"} {
		for _, quirk := range []string{"plain", "echoes", "deaf"} {
			t.Run(scheme+"/"+quirk, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					test(t, &line{scheme: scheme, unit: mirror, echoes: quirk == "echoes", deaf: quirk == "deaf"})
				})
			})
		}
	}
}

// One reply is spoiled. Reads of one size follow, whose replies nothing but their data tells apart.
func TestOneSpoiledReply(t *testing.T) {
	for name, c := range map[string]struct {
		fault   fault
		survive bool // the read itself succeeds
	}{
		"noise before":              {between([]byte{0, 0xFF, 0x55}, nil), true},
		"noise like a reply before": {between([]byte{1, 3, 4, 0}, nil), true},
		"noise after":               {between(nil, []byte{0, 1}), true},
		"split":                     {split(16 * time.Millisecond), true},
		"slow":                      {late(900 * time.Millisecond), true},
		"twice at once":             {twice(0), true},
		"twice, into the next read": {twice(8 * time.Millisecond), true},
		"twice, much later":         {twice(300 * time.Millisecond), true},
		"a flipped bit":             {flipped(37), false},
		"cut short":                 {cutShort, false},
		"lost":                      {lost, false},
		"late, in the guard time":   {late(1200 * time.Millisecond), false},
		"late, into the next read":  {late(1800 * time.Millisecond), false},
		"late by three reads":       {late(5 * time.Second), false},
	} {
		t.Run(name, func(t *testing.T) {
			eachLine(t, func(t *testing.T, l *line) {
				l.deliver = func(n int, reply []byte, send func([]byte)) {
					if n == 1 {
						c.fault(reply, send)
					} else {
						send(reply)
					}
				}
				client := l.open(t)
				for i := range uint16(10) {
					got, err := client.Read(t.Context(), modbus.Holding, 100*i, 2)
					switch {
					case err == nil && !slices.Equal(got, ramp(100*i, 2)):
						t.Fatalf("read %d got another's data: %v", i, got)
					case i == 1 && c.survive != (err == nil), i > 5 && err != nil:
						t.Fatalf("read %d: %v, %v", i, got, err)
					}
				}
			})
		})
	}
}

func TestAUnitThatIsAlwaysLateGivesNoValue(t *testing.T) {
	for delay := 1100 * time.Millisecond; delay < 5*time.Second; delay += 300 * time.Millisecond {
		t.Run(delay.String(), func(t *testing.T) {
			eachLine(t, func(t *testing.T, l *line) {
				l.deliver = func(_ int, reply []byte, send func([]byte)) { late(delay)(reply, send) }
				client := l.open(t)
				for i := range uint16(12) {
					if got, err := client.Read(t.Context(), modbus.Holding, 100*(i%3), 2); err == nil && got[0] != 100*(i%3) {
						t.Fatalf("read %d got another's data: %v", i, got)
					}
				}
			})
		})
	}
}

func TestNoMixOfFaultsDeliversAWrongValue(t *testing.T) {
	const seeds, reads = 20, 150
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			eachLine(t, func(t *testing.T, l *line) {
				dice := rand.New(rand.NewPCG(seed, 1))
				l.deliver = func(_ int, reply []byte, send func([]byte)) { randomFault(dice)(reply, send) }
				client, asks, good := l.open(t), rand.New(rand.NewPCG(seed, 2)), 0
				for i := range reads {
					address, count := uint16(100*asks.IntN(4)), 2+asks.IntN(2)
					got, err := client.Read(t.Context(), modbus.Holding, address, count)
					if err == nil && !slices.Equal(got, ramp(address, count)) {
						t.Fatalf("read %d of %d got %v", i, address, got)
					} else if err == nil {
						good++
					}
					time.Sleep(time.Duration(asks.IntN(2)*asks.IntN(1000)) * time.Millisecond)
				}
				if good < reads/2 {
					t.Errorf("only %d of %d reads succeeded", good, reads)
				}
			})
		})
	}
}

// randomFault spoils one reply in four.
func randomFault(dice *rand.Rand) fault {
	upTo := func(ms int) time.Duration { return time.Duration(dice.IntN(ms)) * time.Millisecond }
	noise := make([]byte, 1+dice.IntN(6))
	for i := range noise {
		noise[i] = []byte{0, 1, 3, 4, ':', 0x83, 0xFF}[dice.IntN(7)]
	}
	faults := []fault{
		lost, cutShort, flipped(dice.IntN(200)), split(upTo(30)), between(noise, nil), between(nil, noise),
		late(upTo(3000)), twice(upTo(400)),
	}
	if i := dice.IntN(4 * len(faults)); i < len(faults) {
		return faults[i]
	}
	return clean
}

func TestEchoesAreNotTakenForAcknowledgements(t *testing.T) {
	for _, scheme := range []string{"rtu", "ascii"} {
		synctest.Test(t, func(t *testing.T) {
			var dead atomic.Bool
			l := &line{scheme: scheme, unit: exerciseBank(), echoes: true, deliver: func(_ int, reply []byte, send func([]byte)) {
				if !dead.Load() {
					send(reply)
				}
			}}
			c := l.open(t)
			exercise(t, c)
			dead.Store(true)
			if err := c.WriteRegister(t.Context(), 1, 2); !errors.Is(err, modbus.ErrNoReply) {
				t.Errorf("%s: a write that only echoed gives %v", scheme, err)
			}
		})
	}
}

func TestAnEchoIsNoAcknowledgementFromAUnitThatNeverAnswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := &line{scheme: "rtu", unit: mirror, echoes: true, deliver: func(int, []byte, func([]byte)) {}}
		c := l.open(t)
		_, readErr := c.Read(t.Context(), modbus.Holding, 0, 1)
		if err := c.WriteRegister(t.Context(), 1, 2); !errors.Is(readErr, modbus.ErrNoReply) || !errors.Is(err, modbus.ErrNoReply) {
			t.Errorf("the read gives %v, and the write %v", readErr, err)
		}
	})
}

func TestALateReplyIsNotTakenForAFreshOneOfTheSameRegisters(t *testing.T) {
	eachLine(t, func(t *testing.T, l *line) {
		bank := &modbustest.Bank{}
		l.unit, l.deliver = bank, func(n int, reply []byte, send func([]byte)) {
			late(time.Duration(max(0, 1-n))*1800*time.Millisecond)(reply, send)
		}
		c := l.open(t)
		for i := range uint16(5) {
			bank.Set(modbus.Holding, 0, i)
			if got, err := c.Read(t.Context(), modbus.Holding, 0, 1); err == nil && got[0] != i || err != nil && i > 1 {
				t.Fatalf("read %d gives %v, %v", i, got, err)
			}
		}
	})
}

// Fences must not lock out a unit that dislikes them, nor one whose blocks all read alike.
func TestAFussyUnitRecoversFromALostReply(t *testing.T) {
	for name, c := range map[string]struct {
		toFence error
		within  time.Duration
	}{"refusing": {modbus.IllegalAddress, 2 * time.Second}, "ignoring": {modbustest.ErrSilence, 35 * time.Second}} {
		t.Run(name, func(t *testing.T) {
			eachLine(t, func(t *testing.T, l *line) {
				l.unit = modbustest.HandlerFunc(func(r modbustest.Request) ([]uint16, error) {
					if r.Count != 6 {
						return nil, c.toFence
					}
					return ramp(r.Address, 6), nil
				})
				l.deliver = func(n int, reply []byte, send func([]byte)) {
					if n > 0 {
						send(reply)
					}
				}
				client, start := l.open(t), time.Now()
				for err := modbus.ErrNoReply; err != nil; _, err = client.Read(t.Context(), modbus.Input, 10, 6) {
					if time.Since(start) > c.within {
						t.Fatalf("still failing after %s: %v", c.within, err)
					}
				}
				wantRead(t, client, modbus.Input, 20, ramp(20, 6)...)
			})
		})
	}
}

func TestBlocksThatReadAlikeOrAreAllRefused(t *testing.T) {
	for _, want := range []error{nil, modbus.IllegalAddress} {
		eachLine(t, func(t *testing.T, l *line) {
			bank := &modbustest.Bank{Sparse: want != nil}
			l.unit, l.deliver = bank, func(_ int, reply []byte, send func([]byte)) { send(reply) }
			c := l.open(t)
			const reads = 40
			for i := range uint16(reads) {
				if _, err := c.Read(t.Context(), modbus.Holding, 10*i, 1+int(i/4%3)); !errors.Is(err, want) {
					t.Fatalf("read %d: %v, want %v", i, err, want)
				}
			}
			if n := len(bank.Requests()); n > 3*reads {
				t.Errorf("%d reads took %d requests", reads, n)
			}
		})
	}
}

func TestAReplyThatHoldsAFrameAsData(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bank := &modbustest.Bank{}
		bank.Set(modbus.Holding, 0, 0x0183, 0x02C0, 0xF100) // 01 83 02 C0 F1 is exception 2
		l := &line{scheme: "rtu", unit: bank, deliver: func(_ int, reply []byte, send func([]byte)) { split(time.Millisecond)(reply, send) }}
		wantRead(t, l.open(t), modbus.Holding, 0, 0x0183, 0x02C0, 0xF100, 0, 0)
	})
}

func TestSilenceAndBabbleAreExplained(t *testing.T) {
	for want, f := range map[string]fault{
		"no reply from unit 1 on /dev/ttyUSB0 (9600 8N1) in 1s; check the unit id and the A/B wiring": lost,
		"other bytes came, so check the baud rate": func(_ []byte, send func([]byte)) {
			for range 300 {
				send(bytes.Repeat([]byte{0xF8}, 100))
				time.Sleep(10 * time.Millisecond)
			}
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			l := &line{scheme: "rtu", unit: mirror, deliver: func(_ int, reply []byte, send func([]byte)) { f(reply, send) }}
			start := time.Now()
			_, err := l.open(t).Read(t.Context(), modbus.Input, 0, 1)
			if !errors.Is(err, modbus.ErrNoReply) || !strings.Contains(err.Error(), want) || time.Since(start) > 1100*time.Millisecond {
				t.Errorf("after %s: %v; want %q", time.Since(start), err, want)
			}
		})
	}
}
