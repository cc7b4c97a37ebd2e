//go:build interop

package pylontech_test

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/internal/testbed"
	"example.com/ems/plugins/pylontech"
	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
	"example.com/ems/sdk/modbus"
)

type fieldWords struct {
	Device, Register string
	Raw              []uint16
	Expected         any
}

func hexadecimal(s string) int {
	n, _ := strconv.ParseUint(s, 0, 16)
	return int(n)
}

// fieldPoints gives, for each register that owners checked, our point and its factor from their unit and sign.
var fieldPoints = map[string]struct {
	name   string
	factor float64
}{
	"0x1103": {"battery_voltage", 1}, "0x1104": {"battery_current", -1}, "0x1106": {"board_temp", 1}, "0x1107": {"soc", 1},
	"0x110A": {"max_charge_current", 1}, "0x110D": {"max_discharge_current", -1},
	"0x111C": {"module_temp_max", 1}, "0x111D": {"module_temp_min", 1}, "0x1120": {"soh", 1}, "0x1121": {"remaining_energy", 1},
	"0x112B": {"charged_energy", 1000}, "0x112D": {"discharged_energy", 1000}, "0x1137": {"cell_count", 1},
}

func TestInteropFieldDumps(t *testing.T) {
	data, err := os.ReadFile(testbed.FieldData(t, "field/pylontech.json"))
	must(t, err)
	var field struct{ Dumps, Values []fieldWords }
	must(t, json.Unmarshal(data, &field))
	binary := filepath.Join(testbed.Binaries(t, "ems-plugin-pylontech"), "ems-plugin-pylontech")
	start := func(t *testing.T, dump testbed.Dump) *drivertest.Bench {
		return drivertest.Start(t, drivertest.Setup{Binary: binary, Config: sdk.Config{Link: testbed.Pymodbus(t, dump), Poll: 200 * time.Millisecond}})
	}

	// The modules of a Force H2 hold 3,552 Wh; the estimate is good to a step of SOC.
	wants := []points{
		{"state": "idle", "battery_voltage": 196.5, "soc": 33, "soh": 97, "module_count": 2, "capacity": 7112},
		{"state": "charge", "battery_voltage": 499.6, "soc": 77, "soh": 98, "battery_power": -85, "capacity": 17764},
	}
	if len(field.Dumps) != len(wants) || len(field.Values) == 0 {
		t.Fatalf("the field data has %d dumps and %d values", len(field.Dumps), len(field.Values))
	}
	for i, dump := range field.Dumps {
		for _, scheme := range []string{"tcp", "rtu"} {
			t.Run(dump.Device+" on "+scheme, func(t *testing.T) {
				b := start(t, testbed.Dump{Scheme: scheme, Sparse: true, Holding: map[int][]uint16{hexadecimal(dump.Register): dump.Raw}})
				b.Expect(wants[i])
				b.Expect(points{"charge_allowed": true, "discharge_allowed": true, "fault": false, "alarms": []string{}, "max_discharge_current": 18.5})
			})
		}
	}
	t.Run("single values", func(t *testing.T) {
		config := sdk.Config{Link: testbed.Pymodbus(t, testbed.Dump{}), Poll: 200 * time.Millisecond}
		b := drivertest.Start(t, drivertest.Setup{Binary: binary, Config: config})
		owner, err := modbus.Open(config, modbus.Defaults{Timeout: 20 * time.Second})
		must(t, err)
		defer owner.Close()
		for _, value := range field.Values {
			must(t, owner.WriteRegisters(t.Context(), uint16(hexadecimal(value.Register)), value.Raw...))
			point := fieldPoints[value.Register]
			b.Expect(points{point.name: value.Expected.(float64) * point.factor})
		}
	})
	t.Run("function 0x14", func(t *testing.T) {
		file := append(make([]uint16, 16), 0x4850, 0x5431, 0x3200, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)
		b := start(t, testbed.Dump{Holding: map[int][]uint16{0x1436: {2}}, Files: map[int][]uint16{1: file}})
		b.Expect(points{"pile[1].module_serial_number[2]": "HPT12"})
	})
}

var (
	manualRow  = regexp.MustCompile(`^(0x[0-9A-F]{3,4})(?: ?[-~] ?(0x[0-9A-F]{3,4}))?[^\t]*\t(.*)`)
	manualUnit = regexp.MustCompile(`\t(0\.0*1|1)? ?(V|A|°C|%|s|AH|Wh|KWh|KΩ)(?:\t|$)`)
)

// The manual's own tables say which registers exist, and the step of each.
func TestInteropTheMapAgreesWithTheManual(t *testing.T) {
	data, err := os.ReadFile(testbed.FieldData(t, "manuals/pylontech-hv-modbus-1.29.txt"))
	must(t, err)
	manual := string(data)
	from, piles, to := strings.LastIndex(manual, "3.2 Equipment"), strings.LastIndex(manual, "3.6 Single"), strings.LastIndex(manual, "4. Send Firmware")

	synctest.Test(t, func(t *testing.T) {
		b, bank := drivertest.Modbus{Driver: pylontech.Driver{}, Holding: words{0x1436: {75, 450}}}.Start(t)
		at := map[int]sdk.Point{}
		for p := range b.Catalog.All() {
			for i := 0; p.Register != nil && i < p.Register.Words; i++ {
				at[p.Register.Address+i] = p
			}
		}
		rows, steps := 0, 0
		for base, section := range map[int]string{0: manual[from:piles], 0x1400: manual[piles:to]} {
			for line := range strings.SplitSeq(section, "\n") {
				row := manualRow.FindStringSubmatch(line)
				if row == nil || strings.HasPrefix(row[3], "Reserve") || strings.HasPrefix(row[3], "保留") {
					continue
				}
				rows++
				first := base + hexadecimal(row[1])
				for address := first; address <= max(first, base+hexadecimal(row[2])); address++ {
					if at[address].Name == "" {
						t.Fatalf("no point has register %#x: %s", address, line)
					}
				}
				p := at[first]
				if abbreviation, _, _ := strings.Cut(row[3], "\t"); first >= 0x1200 && first < 0x1300 && !strings.HasSuffix(p.Description, "("+abbreviation+")") {
					t.Errorf("%s is at the address of %s", p.Name, abbreviation)
				}
				if unit := manualUnit.FindStringSubmatch(row[3]); unit != nil {
					steps++
					bank.Set(modbus.Holding, uint16(first+p.Register.Words-1), 50)
					checkStep(t, b, p, unit[1], unit[2])
				}
			}
		}
		if t.Logf("%d rows, %d with a unit", rows, steps); rows < 200 || steps < 120 {
			t.Error("the manual's tables were not found")
		}
	})
}

// checkStep expects a raw 50 to read as 50 of the manual's steps, with either sign.
func checkStep(t *testing.T, b *drivertest.Bench, p sdk.Point, digits, unit string) {
	t.Helper()
	step, err := strconv.ParseFloat(digits, 64)
	if err != nil {
		step = 1
	}
	if base, kilo := strings.CutPrefix(unit, "K"); kilo {
		step, unit = 1000*step, base
	}
	sample, err := b.Fetch(p.Name)
	must(t, err)
	if x, _ := sample[p.Name].Number(); math.Abs(math.Abs(x)-50*step) > 1e-9 || !strings.EqualFold(p.Unit, unit) {
		t.Errorf("%s reads %s %s, want %g %s", p.Name, sample[p.Name], p.Unit, 50*step, unit)
	}
}
