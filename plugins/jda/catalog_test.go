package jda_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/plugins/jda"
	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
	"example.com/ems/sdk/modbus"
)

var families = []string{"pcs", "hps", "hpstl", "pbd"}

// config takes pairs of a key and a value.
func config(pairs ...string) sdk.Config {
	c := sdk.Config{Link: "rtu:///dev/ttyUSB0", Options: map[string]string{}}
	for i := 0; i < len(pairs); i += 2 {
		c.Options[pairs[i]] = pairs[i+1]
	}
	return c
}

func describe(t *testing.T, c sdk.Config) sdk.Catalog {
	t.Helper()
	catalog, err := drivertest.Describe(t, drivertest.Setup{Driver: jda.Driver{}, Config: c})
	if err != nil {
		t.Fatal(err)
	}
	return catalog
}

func TestReference(t *testing.T) {
	drivertest.Reference(t, "POINTS.md", jda.Driver{},
		drivertest.Family{Title: "PCS", Config: config("family", "pcs")},
		drivertest.Family{Title: "HPS, with `fault_log: record`", Config: config("family", "hps", "fault_log", "record")},
		drivertest.Family{Title: "HPSTL", Config: config("family", "hpstl")},
		drivertest.Family{Title: "PBD, with `fault_log: record`", Config: config("family", "pbd", "fault_log", "record")},
	)
}

func TestOnlyFamiliesWithACommandTakePower(t *testing.T) {
	for _, family := range families {
		c := describe(t, config("family", family))
		_, takesPower := c.Lookup("dispatch_power")
		_, takesMode := c.Lookup("mode")
		if takesPower != (family == "pcs" || family == "hps") || !takesMode || takesPower == strings.Contains(c.Caution, "no power command") {
			t.Errorf("%s: dispatch_power %v, mode %v, caution %q", family, takesPower, takesMode, c.Caution)
		}
		if c.MinPoll > 750*time.Millisecond {
			t.Errorf("%s: a poll takes %v of a 9600-baud line", family, c.MinPoll)
		}
	}
}

// Every row of the manual is offered, and no writable one commands power.
func TestCatalogCoversTheManual(t *testing.T) {
	offered := map[string]map[int]bool{"holding": {}, "input": {}}
	for p := range describe(t, sdk.Config{}).All() {
		for i := 0; p.Register != nil && i < p.Register.Words; i++ {
			address := p.Register.Address + i
			offered[p.Register.Table][address] = true
			if p.Class != sdk.ReadOnly && p.Name != "mode" && slices.Contains([]int{26, 30, 32, 34, 35, 59, 78}, address) {
				t.Errorf("%s writes holding %d around the guard", p.Name, address)
			}
		}
	}
	for table, spans := range map[string][][2]int{
		"holding": {{0, 95}, {99, 104}, {107, 186}, {190, 282}, {284, 299}, {303, 346}, {351, 351}, {380, 393}, {500, 502}, {620, 621}, {750, 780}, {800, 1025}},
		"input":   {{0, 188}, {190, 201}, {203, 203}, {205, 213}, {215, 258}, {270, 436}, {438, 443}, {470, 531}, {630, 1019}},
	} {
		for _, span := range spans {
			for address := span[0]; address <= span[1]; address++ {
				if !offered[table][address] {
					t.Errorf("%s %d is missing", table, address)
				}
				delete(offered[table], address)
			}
		}
		if len(offered[table]) > 0 {
			t.Errorf("reserved %s registers are offered: %v", table, offered[table])
		}
	}
}

func TestBadOptions(t *testing.T) {
	for want, c := range map[string]sdk.Config{
		"family: is required":  config(),
		`did you mean "hpstl"`: config("family", "hpslt"),
		"as in 100kW":          config("family", "pcs", "rated_power", "100"),
		"only to `family: pcs": config("family", "hps", "pbd", "true"),
		"a further unit":       config("family", "pcs", "pbd_units", "2 1"),
		"there are none":       config("family", "pcs", "pbd_units", "2", "pbd", "false"),
		"from 0s to 1min":      config("family", "pcs", "write_interval", "2h"),
	} {
		if _, err := (jda.Driver{}).Describe(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", c.Options, err, want)
		}
	}
}

// Whatever the registers hold, a setting that can be read is written back as the same words.
func TestSettingsRoundTrip(t *testing.T) {
	for _, family := range families {
		synctest.Test(t, func(t *testing.T) {
			bench, bank := fake(family).Start(t)
			random, tried := rand.New(rand.NewPCG(1, 2)), map[string]bool{}
			for _, p := range bench.Catalog.Points {
				if p.Class != sdk.Setting && p.Class != sdk.Service || p.IsAction() || p.Name == "clock" {
					continue
				}
				for try := 0; try < 200 && !tried[p.Name]; try++ {
					address, before := uint16(p.Register.Address), plausibleWords(random, p)
					bank.Set(modbus.Holding, address, before...)
					sample, err := bench.Fetch(p.Name)
					if err != nil || !sample[p.Name].Known() {
						continue
					}
					tried[p.Name] = true
					bank.Set(modbus.Holding, address, make([]uint16, len(before))...)
					err = bench.Set(p.Name, sample[p.Name])
					if after := bank.Get(modbus.Holding, address, len(before)); err != nil || !slices.Equal(after, before) {
						t.Errorf("%s %s: %v read as %v, and was written as %v: %v", family, p.Name, before, sample[p.Name], after, err)
					}
				}
				if !tried[p.Name] {
					t.Errorf("%s %s was never known", family, p.Name)
				}
			}
		})
	}
}

func plausibleWords(random *rand.Rand, p sdk.Point) []uint16 {
	all := make([]uint16, p.Register.Words)
	for i := range all {
		switch {
		case strings.HasPrefix(p.Name, "nominal_") && random.IntN(2) == 0:
			all[i] = uint16(p.Range.Max)
		case p.Type == sdk.Number:
			all[i] = uint16((p.Range.Min + random.Float64()*(p.Range.Max-p.Range.Min)) / p.Step)
		case p.Name == "serial_number":
			all[i] = 0x4130 + uint16(random.IntN(10))
		case p.Name == "delivery_date":
			return []uint16{0x1709, 0x0C00}
		case strings.HasSuffix(p.Name, "periods"), strings.HasSuffix(p.Name, "dates"):
			all[i] = uint16((1+random.IntN(12))<<8 | (1 + random.IntN(31)))
		case p.Type == sdk.Text:
			all[i] = uint16(random.IntN(110))
		default:
			all[i] = uint16(random.IntN(max(len(p.Members), 2)))
		}
	}
	return all
}
