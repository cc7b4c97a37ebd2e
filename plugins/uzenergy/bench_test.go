package uzenergy

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/can"
)

const (
	gateway = "canet://192.0.2.20:20001"
	rs485   = "rs485:///dev/ttyUSB0"
)

// healthy is a broadcast written from the manual's tables.
var healthy = []string{
	"351#4002E803DC05C001", "355#2B02620000000000", "356#821485FFFA000000", "359#0000000002555A00",
	"35C#C000000000000000", "35E#555A454E45524759", "373#C60CDA0CF1FF0401", "379#2C01000000000000",
}

// with returns healthy with some frames replaced; a bare id removes its frame.
func with(changes ...string) []string {
	frames := slices.Clone(healthy)
	for _, change := range changes {
		frames = slices.DeleteFunc(frames, func(f string) bool { return f[:3] == change[:3] })
		if len(change) > 3 {
			frames = append(frames, change)
		}
	}
	return frames
}

// A bench is an open device on virtual time, and the far end of its link.
type bench struct {
	sdk.Device
	t *testing.T

	mu      sync.Mutex
	far     net.Conn
	sent    []string            // in candump's notation, or in hex on RS-485
	replies map[string][]string // by request
}

func onBench(t *testing.T, config sdk.Config, test func(*bench)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		b := &bench{t: t, replies: map[string][]string{}}
		if config.Link == "" {
			config.Link = gateway
		}
		if config.Dial == nil {
			config.Dial = func(context.Context) (io.ReadWriteCloser, error) {
				near, far := net.Pipe()
				b.far = far
				go b.serve(far, config.Link == rs485)
				return near, nil
			}
		}
		var err error
		if b.Device, err = (Driver{}).Open(t.Context(), config); err != nil {
			t.Fatal(err)
		}
		defer time.Sleep(time.Second) // for the far end to finish a reply
		defer b.Close()
		test(b)
	})
}

func options(pairs ...string) sdk.Config {
	config := sdk.Config{Options: map[string]string{}}
	for pair := range slices.Chunk(pairs, 2) {
		config.Options[pair[0]] = pair[1]
	}
	return config
}

func (b *bench) serve(far net.Conn, serial bool) {
	for {
		raw := make([]byte, 64)
		n, err := far.Read(raw)
		if err != nil {
			return
		}
		request := strings.ToUpper(hex.EncodeToString(raw[:n]))
		if !serial {
			request = can.Frame{ID: binary.BigEndian.Uint32(raw[1:]), IsExtended: raw[0] > 0x7F, Length: raw[0] & 15, Data: [8]byte(raw[5:])}.String()
		}
		b.mu.Lock()
		b.sent = append(b.sent, request)
		replies := b.replies[request]
		b.mu.Unlock()
		for _, reply := range replies {
			_, _ = far.Write(onWire(reply))
		}
	}
}

func onWire(s string) []byte {
	var f can.Frame
	if f.UnmarshalString(s) != nil {
		return unhex(s)
	}
	return slices.Concat([]byte{f.Length | flag(f.IsExtended)<<7}, binary.BigEndian.AppendUint32(nil, f.ID), f.Data[:])
}

func unhex(s string) []byte {
	raw, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return raw
}

func (b *bench) answer(request string, replies ...string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.replies[request] = replies
}

func (b *bench) broadcast(frames ...string) {
	synctest.Wait()
	for _, f := range frames {
		if _, err := b.far.Write(onWire(f)); err != nil {
			b.t.Fatal(err)
		}
	}
	synctest.Wait()
}

func (b *bench) read() sdk.Sample {
	b.t.Helper()
	sample, err := b.Read(b.t.Context())
	if err != nil {
		b.t.Fatal(err)
	}
	return sample
}

// second lets a second pass, broadcasts and reads.
func (b *bench) second(frames ...string) sdk.Sample {
	b.t.Helper()
	time.Sleep(time.Second)
	b.broadcast(frames...)
	return b.read()
}

func (b *bench) fetch(names ...string) (sdk.Sample, error) {
	return b.Device.(sdk.Fetcher).Fetch(sdk.WithPriority(b.t.Context(), sdk.Background), names)
}

func (b *bench) try(point string, cause sdk.Cause, v sdk.Value) error {
	return b.Write(sdk.WithPriority(b.t.Context(), sdk.Commanding), sdk.Command{Point: point, Cause: cause, Value: v})
}

func (b *bench) write(point string, cause sdk.Cause, v sdk.Value) {
	b.t.Helper()
	if err := b.try(point, cause, v); err != nil {
		b.t.Fatal(err)
	}
}

// takeSent returns the frames sent since the last call.
func (b *bench) takeSent() (sent []string) {
	synctest.Wait()
	b.mu.Lock()
	defer b.mu.Unlock()
	sent, b.sent = b.sent, nil
	return sent
}

const inverterReply = "305#0000000000000000"

// wantSent checks the frames sent since the last call, but for 0x305.
func (b *bench) wantSent(want ...string) {
	b.t.Helper()
	if got := slices.DeleteFunc(b.takeSent(), func(f string) bool { return f == inverterReply }); !slices.Equal(got, want) {
		b.t.Errorf("sent %q, want %q", got, want)
	}
}

// wantValues checks "name=value" pairs, parted by semicolons. The value "absent" is a point left out.
func wantValues(t *testing.T, sample sdk.Sample, pairs string) {
	t.Helper()
	for pair := range strings.SplitSeq(pairs, ";") {
		name, want, _ := strings.Cut(strings.TrimSpace(pair), "=")
		got := "absent"
		if v, ok := sample[name]; ok {
			got = v.String()
		}
		if got != want {
			t.Errorf("%s is %s, want %s", name, got, want)
		}
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one with %q", err, part)
		}
	}
}

var yes, no, none = sdk.BoolValue(true), sdk.BoolValue(false), sdk.Value{}
