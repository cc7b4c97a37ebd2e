package serial_test

import (
	"errors"
	"fmt"
	"log"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	"example.com/ems/sdk/serial"
)

func ExampleParseLink() {
	link, err := serial.ParseLink("rs485:///dev/ttyUSB0?baud=19200", serial.Line{Baud: 9600, Framing: "8N2"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(link.Address, link.Line, link.Line.Duration(192))
	// Output: /dev/ttyUSB0 19200 8N2 110ms
}

func ExampleCRC16() {
	fmt.Printf("%04X\n", serial.CRC16([]byte("123456789")))
	// Output: 4B37
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func terminal(t *testing.T) (far, near *os.File) {
	far, near, err := pty.Open()
	must(t, err)
	t.Cleanup(func() { far.Close(); near.Close() })
	return far, near
}

func open(t *testing.T, path string, line serial.Line) *serial.Port {
	p, err := serial.Open(path, line)
	must(t, err)
	t.Cleanup(func() { p.Close() })
	return p
}

func TestEachHolderOfTheLockHasItsOwnSettings(t *testing.T) {
	_, near := terminal(t)
	slow, fast := serial.Line{Baud: 2400}, serial.Line{Baud: 38400, Framing: "8N2"}
	wantFlags := func(want uint32) {
		t.Helper()
		settings, err := unix.IoctlGetTermios(int(near.Fd()), unix.TCGETS)
		if must(t, err); settings.Cflag&(unix.CBAUD|unix.CSTOPB) != want {
			t.Errorf("the port's flags are %o, want %o", settings.Cflag, want)
		}
	}
	first := open(t, near.Name(), slow)
	must(t, first.Lock(t.Context(), slow, time.Minute))
	second := open(t, near.Name(), fast)
	if err := second.Lock(t.Context(), fast, 5*time.Millisecond); !errors.Is(err, serial.ErrHeld) || !second.Shared() {
		t.Errorf("a second lock gives %v", err)
	}
	wantFlags(unix.B2400)

	first.Close() // as when its process dies
	must(t, second.Lock(t.Context(), fast, time.Minute))
	wantFlags(unix.B38400 | unix.CSTOPB)
}

func TestEveryBytePassesUnchanged(t *testing.T) {
	far, near := terminal(t)
	p := open(t, near.Name(), serial.Line{})
	for b := range 256 {
		got := make([]byte, 2)
		_, err := far.Write([]byte{byte(b)})
		must(t, err)
		n, err := p.Read(got)
		must(t, err)
		_, err = p.Write(got[:n])
		must(t, err)
		if n, err = far.Read(got); n != 1 || got[0] != byte(b) {
			t.Fatalf("%#x came back as %x, %v", b, got[:n], err)
		}
	}
	must(t, p.SetReadDeadline(time.Now().Add(time.Millisecond)))
	if _, err := p.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("a silent port gives %v", err)
	}
}

func TestAFileIsNotAPort(t *testing.T) {
	path := t.TempDir() + "/ttyUSB0"
	must(t, os.WriteFile(path, nil, 0o600))
	if _, err := serial.Open(path, serial.Line{}); err == nil || !strings.Contains(err.Error(), "check that it is a serial port") {
		t.Error(err)
	}
}
