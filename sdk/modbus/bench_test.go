package modbus_test

import (
	"context"
	"io"
	"net"
	"runtime"
	"sync"
	"syscall"
	"testing"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

// character is the time of one byte at 9600 8N1. The limits below are worked out
// from the standard's frame sizes, and not by the code that is measured.
const character = 10 * time.Second / 9600

const silence = 7 * character / 2

func readOnWire(words int) time.Duration { return time.Duration(8+5+2*words) * character }

func writeOnWire(words int) time.Duration { return time.Duration(9+2*words) * character }

// slowLine calls arrived when the device has the whole of a request. It keeps time
// itself, since a sleep ends up to a character late, which would count against the client.
func slowLine(b *testing.B, gap time.Duration, arrived func(modbustest.Request)) *modbus.Client {
	server := &modbustest.Server{Framing: modbustest.RTU, Units: unit1(mirror), Hook: func(r modbustest.Request) error {
		start, request, both := time.Now(), 8*character, readOnWire(r.Count)
		if r.IsWrite() {
			request = writeOnWire(len(r.Words))
			both = request + 8*character
		}
		spinUntil(start.Add(request))
		arrived(r)
		spinUntil(start.Add(both))
		return nil
	}}
	return open(b, sdk.Config{Link: "rtu://" + plugIn(b, server).path}, modbus.Defaults{SerialGap: gap})
}

func spinUntil(t time.Time) {
	time.Sleep(time.Until(t) - 2*time.Millisecond)
	for time.Now().Before(t) {
		runtime.Gosched()
	}
}

// BenchmarkControlPoll polls over a pty whose far end takes the time of a 9600-baud line.
func BenchmarkControlPoll(b *testing.B) {
	for _, c := range []struct {
		name  string
		gap   time.Duration
		reads []int
	}{
		{"one read of 64", 0, []int{64}},
		{"reads of 9, 46 and 34", 0, []int{9, 46, 34}},
		{"the same with 300ms gaps", 300 * time.Millisecond, []int{9, 46, 34}},
	} {
		b.Run(c.name, func(b *testing.B) {
			client := slowLine(b, c.gap, func(modbustest.Request) {})
			wantRead(b, client, modbus.Input, 0, 0) // so that the first gap is counted
			var limit time.Duration
			for b.Loop() {
				for _, words := range c.reads {
					wantRead(b, client, modbus.Input, 0, ramp(0, words)...)
					limit += readOnWire(words) + max(silence, c.gap)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(limit), "x-wire")
		})
	}
}

// BenchmarkSafetyWrite times a write from the start of a read, with more reads
// waiting, until the device has all of it.
func BenchmarkSafetyWrite(b *testing.B) {
	b.Run("behind a read of 64", func(b *testing.B) { safetyWrite(b, 64) })
	b.Run("behind a read of 9", func(b *testing.B) { safetyWrite(b, 9) })
}

func safetyWrite(b *testing.B, words int) {
	arrived := make(chan struct{}, 8)
	var written time.Time
	client := slowLine(b, 0, func(r modbustest.Request) {
		if r.IsWrite() {
			written = time.Now()
		}
		arrived <- struct{}{}
	})
	var took, limit time.Duration
	var address uint16 // no two replies are alike, or fences would join in
	for b.Loop() {
		var readers sync.WaitGroup
		start := time.Now()
		for range 4 {
			address++
			at := address
			readers.Go(func() { wantRead(b, client, modbus.Input, at, ramp(at, words)...) })
		}
		<-arrived
		must(b, client.WriteRegisters(sdk.WithPriority(b.Context(), sdk.Safety), 59, 0))
		readers.Wait()
		for range 4 {
			<-arrived
		}
		if len(arrived) > 0 {
			b.Fatal("the device got more requests than were made")
		}
		took, limit = took+written.Sub(start), limit+readOnWire(words)+writeOnWire(1)
	}
	b.ReportMetric(float64(took)/float64(limit), "x-wire")
	b.ReportMetric(took.Seconds()*1000/float64(b.N), "ms/write")
}

// BenchmarkTCP compares a read of 64 registers with the same bytes on a bare socket. Both include the server.
func BenchmarkTCP(b *testing.B) {
	address := listen(b, &modbustest.Server{Units: unit1(mirror)})
	b.Run("client", func(b *testing.B) {
		client, words := open(b, sdk.Config{Link: "tcp://" + address}, patient), make([]uint16, 64)
		ctx, cancel := context.WithCancel(b.Context())
		defer cancel()
		defer reportCPU(b)()
		for b.Loop() {
			must(b, client.ReadInto(ctx, modbus.Holding, 0, words))
		}
	})
	b.Run("bare", func(b *testing.B) {
		conn, err := net.Dial("tcp", address)
		must(b, err)
		defer conn.Close()
		request, reply := []byte{0, 1, 0, 0, 0, 6, 1, 3, 0, 0, 0, 64}, make([]byte, 9+128)
		defer reportCPU(b)()
		for b.Loop() {
			_, err := conn.Write(request)
			must(b, err)
			_, err = io.ReadFull(conn, reply)
			must(b, err)
		}
	})
}

// reportCPU measures the process's CPU time, which other load disturbs less than the clock's.
func reportCPU(b *testing.B) (end func()) {
	used := func() int64 {
		var u syscall.Rusage
		must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &u))
		return u.Utime.Nano() + u.Stime.Nano()
	}
	b.ReportAllocs()
	start := used()
	return func() { b.ReportMetric(float64(used()-start)/float64(b.N), "cpu-ns/op") }
}
