//go:build interop

package modbus_test

import (
	"errors"
	"maps"
	"net"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ems/internal/testbed"
	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

func TestInteropPymodbus(t *testing.T) {
	for _, scheme := range []string{"tcp", "rtutcp", "rtu", "ascii"} {
		t.Run(scheme, func(t *testing.T) {
			link := testbed.Pymodbus(t, testbed.Dump{
				Scheme: scheme, Unit: 85, Sparse: true,
				Holding:  map[int][]uint16{0x1100: make([]uint16, 125)},
				Input:    map[int][]uint16{7: {0x8001, 0xFFFE}},
				Coils:    map[int][]uint16{20: make([]uint16, 10)},
				Discrete: map[int][]uint16{2: {0, 1, 0, 0, 0, 0, 0, 0, 0, 1}},
				Files:    map[int][]uint16{4: ramp(500, 130)},
				Identity: []string{"Maker", "PCS100", "3.22"},
			})
			c := open(t, sdk.Config{Link: link, Unit: 85}, modbus.Defaults{Timeout: 20 * time.Second})
			exercise(t, c)

			if words, err := c.ReadFileRecord(t.Context(), 4, 9, 121); err != nil || !slices.Equal(words, ramp(509, 121)) {
				t.Errorf("the file reads %v, %v", words, err)
			}
			if got, err := c.Identify(t.Context()); err != nil || !maps.Equal(got, map[int]string{0: "Maker", 1: "PCS100", 2: "3.22"}) {
				t.Errorf("the identity is %v, %v", got, err)
			}
			if _, err := c.Read(t.Context(), modbus.Input, 7, 3); !errors.Is(err, modbus.IllegalAddress) {
				t.Errorf("reading past the dump: %v", err)
			}
		})
	}
}

// The simulators answer through modbustest, so it must suit another client too.
func TestInteropMbpoll(t *testing.T) {
	for _, mode := range []string{"tcp", "rtu"} {
		t.Run(mode, func(t *testing.T) {
			bank := &modbustest.Bank{}
			bank.Set(modbus.Input, 52, 0xC51C, 0x4000) // -2500 as a float
			bank.Set(modbus.Discrete, 8, 1, 0, 1)
			server := &modbustest.Server{Units: unit1(bank)}
			var target []string
			if mode == "tcp" {
				host, port, _ := net.SplitHostPort(listen(t, server))
				target = []string{"-p", port, host}
			} else {
				server.Framing = modbustest.RTU
				target = []string{"-b", "9600", "-P", "none", plugIn(t, server).path}
			}
			mbpoll := func(options, values string) string {
				args := slices.Concat([]string{"-m", mode, "-0", "-1", "-o", "10"}, strings.Fields(options), target, strings.Fields(values))
				out, err := exec.CommandContext(t.Context(), "mbpoll", args...).CombinedOutput()
				if err != nil {
					t.Fatalf("mbpoll %v: %v\n%s", args, err, out)
				}
				var read []string
				for _, match := range regexp.MustCompile(`(?m)^\[\d+\]:\s+(\S+)`).FindAllSubmatch(out, -1) {
					read = append(read, string(match[1]))
				}
				return strings.Join(read, " ")
			}
			mbpoll("-t 4 -r 2176", "1 0 29500")
			mbpoll("-t 4 -r 2179", "60")
			mbpoll("-t 0 -r 0", "1 0 1")
			mbpoll("-t 0 -r 3", "1")
			if got := bank.Get(modbus.Holding, 0x880, 4); !slices.Equal(got, []uint16{1, 0, 29500, 60}) {
				t.Errorf("mbpoll wrote %v", got)
			}
			for options, want := range map[string]string{
				"-t 4 -r 2176 -c 4":   "1 0 29500 60",
				"-t 3:float -B -r 52": "-2500",
				"-t 0 -r 0 -c 5":      "1 0 1 1 0",
				"-t 1 -r 8 -c 3":      "1 0 1",
			} {
				if got := mbpoll(options, ""); got != want {
					t.Errorf("mbpoll %s read %q, want %q", options, got, want)
				}
			}
		})
	}
}
