//go:build interop

package jda_test

import (
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"example.com/ems/internal/testbed"
	"example.com/ems/sdk/drivertest"
)

// mbpoll reads a holding register with libmodbus.
func mbpoll(t *testing.T, link string, address int) int {
	t.Helper()
	u, err := url.Parse(link)
	if err != nil {
		t.Fatal(err)
	}
	out, err := exec.CommandContext(t.Context(), "mbpoll", "-1", "-0", "-o", "10", "-t", "4", "-r", strconv.Itoa(address), "-p", u.Port(), u.Hostname()).CombinedOutput()
	match := regexp.MustCompile(`\[\d+\]:\s+(\d+)`).FindSubmatch(out)
	if err != nil || match == nil {
		t.Fatalf("mbpoll: %v\n%s", err, out)
	}
	word, _ := strconv.Atoi(string(match[1]))
	return word
}

func TestInteropPymodbusAndMbpoll(t *testing.T) {
	binary := filepath.Join(testbed.Binaries(t, "ems-plugin-jda"), "ems-plugin-jda")
	for _, family := range []struct {
		name              string
		dtc               uint16
		charge, discharge map[int]int
	}{
		{"pcs", 21034, map[int]int{32: 1, 30: 1, 78: 25, 59: 0}, map[int]int{32: 1, 30: 0, 78: 0, 59: 40}},
		{"hps", 22003, map[int]int{32: 1, 34: 1, 35: 25}, map[int]int{32: 1, 34: 0, 35: 40}},
	} {
		t.Run(family.name, func(t *testing.T) {
			c := config("family", family.name, "write_interval", "0s")
			c.Poll, c.Link = 200*time.Millisecond, testbed.Pymodbus(t, testbed.Dump{
				Unit:    1,
				Holding: map[int][]uint16{26: {3}, 43: {family.dtc}},
				Input:   map[int][]uint16{1: {7012}, 19: {0xFF06}, 47: {63}, 68: {1, 2}, 180: {2}, 187: {0x1000}},
			})
			bench := drivertest.Start(t, drivertest.Setup{Binary: binary, Config: c, Fallback: "release"})
			bench.Expect(points{
				"battery_voltage": 701.2, "grid_power": 25000, "soc": 63, "discharged_energy": 6553800,
				"mode": "peak_shaving", "alarms": []string{"temperature_derating_warning"},
			})
			expect := func(err error, want map[int]int) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
				for address, word := range want {
					if got := mbpoll(t, c.Link, address); got != word {
						t.Errorf("holding %d is %d, want %d", address, got, word)
					}
				}
			}
			expect(bench.Set("valley_periods", "22:00-06:30"), map[int]int{810: 0x1600, 811: 0x061E})
			expect(bench.Hold(power(-25000)), family.charge)
			expect(bench.Hold(power(40000)), family.discharge)
			bench.Stop()
			expect(nil, map[int]int{26: 3, 32: 0, 35: 0, 59: 0, 78: 0})
		})
	}
}
