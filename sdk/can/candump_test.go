package can

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/text/encoding/unicode"

	"example.com/ems/sdk"
)

func TestLogLines(t *testing.T) {
	for line, want := range map[string]string{
		"(1700000000.250000) can0 355#1E006400":                         "355#1E006400",
		"(1700000000.250000) can0 00005600#00 R":                        "00005600#00",
		"(0000000000.000000) can0 351#R":                                "351#R",
		"  can0  355   [4]  1E 00 64 00":                                "355#1E006400",
		"\tcan0\t355\t[0]":                                              "355#",
		" (000.001000)  can0  35E   [2]  23 5B   '#['":                  "35E#235B",
		" (2026-03-01 10:00:00.5)  can0  RX - -  00005600   [2]  00 01": "00005600#0001",
		"  can0  351   [8]  remote request":                             "351#R8",
		"ID: 351 Buffer: 14 2 C0 0":                                     "351#1402C000",
		"(1.0) can0 20000040#0000000000000000":                          "",
		"  can0  20000004   [8]  00 04 00 00 00 00 00 00   ERRORFRAME":  "",
		"(1.0) can0 351##1000102030405060708090A0B":                     "",
		"  can0  351  [12]  00 01 02 03 04 05 06 07 08 09 0A 0B":        "",
		"  can0  355   [4]  1E 00 6":                                    "",
		"  can0  355   [2]  1 E00":                                      "",
		"(1.0) can0 FFF#00":                                             "",
		"$ candump can0":                                                "",
	} {
		got := ""
		if entry, ok := parseLogLine(line); ok {
			got = entry.frame.String()
		}
		if got != want {
			t.Errorf("%q gave %q, want %q", line, got, want)
		}
	}
}

// replayed plays a log for 2.5 s, and returns each frame behind its time in ms.
func replayed(t *testing.T, content, params string) (heard []string, end error) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "my bus.log"), []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		bus, err := Open(t.Context(), sdk.Config{Link: "candump://my bus.log" + params, Dir: dir}, func(f Frame) {
			heard = append(heard, fmt.Sprint(time.Since(start).Milliseconds(), " ", f))
		})
		if end = err; err != nil {
			return
		}
		defer bus.Close()
		if err := bus.Ask(t.Context(), frame("398#")); !errors.Is(err, sdk.ErrReadOnly) {
			t.Errorf("Ask gave %v", err)
		}
		time.Sleep(2500 * time.Millisecond)
		end = bus.Err()
	})
	return heard, end
}

func TestReplay(t *testing.T) {
	const timed = "(1700000000.000) can0 351#01\n(1700000000.020) can0 355#02\n\n(1700000002.000) can0 351#03\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(timed, "\n", "\r\n"))
	inTime := []string{"5 351#01", "25 355#02", "2005 351#03"}
	for _, c := range []struct {
		name, content, params string
		want                  []string
		end                   string
	}{
		{"stamps set the pace", timed, "", inTime, "played to its end"},
		{"UTF-16 and CRLF", wide, "", inTime, "played to its end"},
		{"BOM, a prompt and a cut line", "\uFEFF$ candump -L can0 # 20 °C\n" + timed + "(1700000002.1) can0 35", "", inTime, "played to its end"},
		{"a code page", "# 20 \xB0C\n" + timed, "", inTime, "played to its end"},
		{"a burst each second", "can0 351 [1] 01\ncan0 355 [1] 02\ncan0 351 [1] 03\n", "", []string{"5 351#01", "10 355#02", "1000 351#03"}, "its end"},
		{"loop", "can0 351 [1] 01", "?loop=true", []string{"5 351#01", "1005 351#01", "2005 351#01"}, ""},
		{"two buses", "can0 351#01\ncan1 351#02\n", "", nil, `log:2: the log mixes the buses "can0" and "can1"`},
		{"one of two buses", "can0 351#01\ncan1 351#02\n", "?interface=can1", []string{"5 351#02"}, "its end"},
		{"no frames", "time,load\n", "", nil, "holds no CAN frame"},
	} {
		t.Run(c.name, func(t *testing.T) {
			heard, end := replayed(t, c.content, c.params)
			if !slices.Equal(heard, c.want) {
				t.Errorf("heard %q, want %q", heard, c.want)
			}
			if c.end != "" || end != nil {
				wantError(t, end, c.end)
			}
		})
	}
}
