package policy

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

var readings = values{
	"home.soc": 40, "home.capacity": 10_000, "home.pv_power": 3000, "home.grid_power": -500, "home.battery_power": 0,
	"home.battery_voltage": 400, "home.max_charge_current": 25, "home.force_charge": false,
	"bms.state": "idle", "bms.alarms": []string{"hot", "low"}, "bms.pile[2].cell_voltage[17]": 3.25,
	"pcs.serial": "AB-50kW", "uz.cell_temp_min": -3,
}

func withValue(expression string) string {
	return "rules:\n- set:\n    pcs.dispatch_power: |-\n      " + expression
}

func withCondition(expression string) string {
	return "rules:\n- set: {uz.force_heating: true}\n  when: |-\n    " + expression
}

func TestNumbers(t *testing.T) {
	for expression, want := range map[string]string{
		"-5kW": "=-5000", "1.1kW": "=1100", "2.5 kW": "=2500", ".5kW": "=500", "1e3W": "=1000", "1_000": "=1000", "0x10": "=16",
		"7 / 2": "=3.5", "7 % 4": "=3", "2 ** 3": "=8", "4611686018427387904 * 4 / 1e18 > 18 ? 1 : 0": "=1",
		"home.pv_power / 50kW * 100":                        "=6", // the suffix binds to its number
		"10kWh / 2h":                                        "=5000",
		"home.battery_voltage * 10A":                        "=4000",
		"home.capacity * home.soc / 100 / 30min":            "=8000",
		"home.pv_power * 50% / 100":                         "=1500",
		"clamp(home.pv_power, 0, 1kW)":                      "=1000",
		"min(1kW, home.pv_power, 2kW)":                      "=1000",
		"abs(site.grid_power) + round(1.5)":                 "=502",
		"floor(1.9) + ceil(0.1) + len(bms.alarms)":          "=4",
		"bms.pile[2].cell_voltage[17] * 100A":               "=325",
		"home.soc > 50 ? 1kW : 2kW":                         "=2000",
		"if home.soc > 30 { 1kW } else { 2kW }":             "=1000",
		"now.hour * 100 + now.minute":                       "=1330",
		"now.year + now.month + now.day + 0 * 1":            "=2042",
		"now.second + 1h30min / 1min + 1d 12h / 1h":         "=126",
		"curve(home.soc, [[30, 1kW], [50, -1kW], [60, 0]])": "=0",
		"curve(home.soc, [[45%, 1kW], [50%, 2kW]])":         "=1000",
		"curve(home.soc, [[0, 1kW], [10, 2kW]])":            "=2000",
		"curve(49.9Hz, [[49.8Hz, 50kW], [50.2Hz, -50kW]])":  "=25000",
		"curve(bms.soc, [[0, 1kW], [10, 1kW]])":             " ?bms.soc",
		"curve(1, [[home.soc, 1], [9, 2]])":                 " ?curve(1, [[home.soc, 1], [9, 2]]), whose points are out of order,",
		"pcs.battery_power ?? 7":                            "=7",
		"(pcs.battery_power * 2) ?? home.pv_power":          "=3000",
		"home.soc > 0 ? 1kW : pcs.battery_power":            "=1000", // the branch not taken is not needed
		"pcs.battery_power":                                 " ?pcs.battery_power",
		"0 * pcs.battery_power":                             " ?pcs.battery_power",
		"max(1, pcs.battery_power)":                         " ?pcs.battery_power",
		"clamp(pcs.battery_power, 0, 1)":                    " ?pcs.battery_power",
		"site.battery_power":                                " ?site.battery_power",
		"(pcs.battery_power ?? 0) + bms.soc * 1W":           " ?bms.soc",
		"1 / home.battery_power":                            ` ?the result of "1 / home.battery_power"`,
		"max(1, 0 / home.battery_power)":                    ` ?the result of "max(1, 0 / home.battery_power)"`,
		"(1 / home.battery_power) ?? 9":                     "=9",
		"site.grid_power < 0 ? -site.grid_power : 0W":       "=500",
	} {
		t.Run(expression, func(t *testing.T) {
			newBench(t, withValue(expression)).expect(0, readings, "pcs.dispatch_power"+want)
		})
	}
}

func TestConditions(t *testing.T) {
	const yes, no = "uz.force_heating=true", ""
	const unknown = "uz.force_heating ?bms.soc"
	for expression, want := range map[string]string{
		"uz.cell_temp_min < 5°C": yes, "home.soc >= 40%": yes, "home.soc > 40% and true": no,
		"0 < home.soc < 50": yes, "0 < home.soc < 9": no,
		"0 < home.pv_power < 4kW && 1kW < 3kW < 3.5kW":    yes, // a shared literal is scaled once
		"home.soc in 30..40":                              yes,
		"home.soc not in [10, 20]":                        yes,
		"!home.force_charge":                              yes,
		"not home.force_charge":                           yes,
		"bms.state == idle":                               yes,
		`bms.state != "idle"`:                             no,
		"bms.state in [sleep, charge]":                    no,
		"(bms2.state ?? sleep) == sleep":                  yes,
		`"hot" in bms.alarms`:                             yes,
		`pcs.serial endsWith "50kW"`:                      yes, // no unit inside a string
		"now.weekday in [saturday, sunday]":               no,
		"now.weekday == thursday":                         yes,
		`between("13:30", "13:31")`:                       yes,
		`between("6:00", "13:30")`:                        no,
		`between("22:00", "14:00")`:                       yes,
		`between("22:00", "06:00")`:                       no,
		`between("00:00", "24:00")`:                       yes,
		`between("2026-01-15 13:30", "2026-01-15 24:00")`: yes,
		`between("2026-01-14", "2026-01-15 13:30")`:       no,
		"1h30m == 90min":                                  yes,
		"bms.soc != 0":                                    unknown,
		"bms.soc == bms.soc":                              unknown,
		"not (bms.soc > 5)":                               unknown,
		"bms.soc in [1, 2]":                               unknown,
		"bms.soc > 5 && true":                             unknown,
		"false || bms.soc > 5":                            unknown,
		"bms.soc > 5 && false":                            no, // whatever it is
		"bms.soc > 5 || true":                             yes,
		"known(bms.soc)":                                  no,
		"not bms2.online":                                 yes,
		"(bms.soc ?? 0) < 5":                              yes,
	} {
		t.Run(expression, func(t *testing.T) { newBench(t, withCondition(expression)).expect(0, readings, want) })
	}
}

func TestMistakesInExpressions(t *testing.T) {
	for expression, want := range map[string]string{
		"bms.sco > 1":                       `4:9: bms has no point "sco"; did you mean "soc"?`,
		"clamp(bms.sco, 0, 1) > 0":          `4:15: bms has no point "sco"`,
		"50kW > 1kW && bsm.soc > 1":         `4:19: there is no device "bsm"; did you mean "bms"?`,
		"false && bms.sco > 1":              `has no point "sco"`,
		"0 < bms.sco < 9":                   `has no point "sco"`,
		"site.sco > 1":                      `site has no point "sco"; did you mean "soc"?`,
		"site.grid_frequency > 1":           "the grid meter, home, does not offer grid_frequency",
		"now.huor > 1":                      `did you mean "hour"?`,
		"bms.pile[0].cell_voltage[1] > 1":   "it has pile[1..2].cell_voltage[1..30]",
		"bms.pile[bms.soc].cell_voltage[1]": "an index must be a whole number",
		"soc > 1":                           "name the device",
		"yes":                               `did you mean "true"?`,
		"home.pv_power > 5kw":               `4:22: unknown unit "kw"; did you mean "kW"?`,
		"home.pv_power > 5kWh":              `">" needs a number in W, but this is a number in Wh`,
		"home.pv_power + home.soc > 1":      `"+" needs a number in W, but home.soc is a number in %`,
		"min(1kW, 2min) > 1":                "min needs a number in W",
		"(bms.soc ?? 1kW) > 1":              `"??" needs a number in %`,
		"home.pv_power > 10kW * 50%":        "divide by 100",
		"home.pv_power > 2,5kW":             "write decimals with a point",
		"home.soc":                          `"when" needs true or false, but home.soc is a number in %`,
		"not home.soc > 5":                  "put what it negates in parentheses",
		"home.soc = 5":                      `to compare, write "=="`,
		"home.soc >":                        "ends too soon",
		"bms.state == idel":                 `bms.state has no value "idel"; did you mean "idle"?`,
		`"idel" == bms.state`:               `has no value "idel"`,
		`bms.state in [idle, "slep"]`:       `has no value "slep"`,
		"now.weekday == Monday":             `did you mean "monday"?`,
		"bms.wake":                          "can be written but not read",
		"uz.force_heating":                  "can be written but not read",
		"battery.soc > 1":                   `needs "each: storage"`,
		"device.soc > 1":                    `needs "each:" with a plugin's name`,
		"between(22:00, 06:00)":             "a time of day needs quotes",
		`between("22:00", "25:00")`:         `"25:00" is not a time of day`,
		"between(“22:00”, “06:00”)":         "use straight quotes",
		"clamp(home.soc, 9, 1) > 1":         "the lower limit is above the upper limit",
		"clamp(home.soc, 9) > 1":            "clamp must be written as clamp(x, low, high)",
		"1 / 0 > 1":                         "does it divide by zero?",
		"bms.soc != nil":                    "there is no nil",
		"1e999 > 1":                         "4:",

		"mean(home.soc) > 1":                     "mean must be written as mean(x, 5min)",
		"mean(home.soc, 5kW) > 1":                "a span is needed here",
		"mean(home.soc, 0s) > 1":                 "longer than 0s",
		"mean(home.soc, 400d) > 1":               "at most 366d",
		"mean(home.soc, todai) > 1":              `did you mean "today"?`,
		"mean(home.soc, now.hour) > 1":           "a span must be fixed",
		"mean(uz.fault, 1h) > 1":                 "mean needs a number",
		"time_on(home.soc, 1h) > 1":              "time_on needs true or false",
		"since(uz.fault) > 1kW":                  "needs a number in s",
		"total(home.pv_power, 1h) > 1kW":         "needs a number in Wh",
		"total(bms.battery_current, 1h) > 1kWh":  "needs a number in Ah",
		"total(now.hour, 1h) > 1kWh":             "needs a number in s",
		"now.year > '2026-01-20'":                "only between and time_until take a date",
		"curve(home.soc, [[1, 2]]) > 1":          "two or more points",
		"curve(home.soc, [1, 2]) > 1":            "a pair [x, y]",
		"curve(home.soc, [[2, 0], [1, 0]]) > 1":  "by rising x",
		"curve(home.soc, [[1, 0], [1, 5]]) > 1":  "by rising x",
		"curve(home.soc, [[1V, 0], [2, 0]]) > 1": "the curve's x needs a number in %",
		"curve(1, [[1, 1W], [2, 1var]]) > 1":     "the curve's y needs a number in W",
		`cheapest(3kW, "07:00")`:                 "cheapest needs a number in s",
		`cheapest(3h, "7")`:                      "not a time of day",
		`time_until("25:00") > 1`:                "not a time of day",
		`between("2026-01-20", "19:00")`:         `"19:00" is not a date`,
		`between("2026-02-30", "2026-03-05")`:    "is not a date",
		`between("20.01.2026", "2026-03-05")`:    `such as "2026-01-20"`,
		`between("2026-01-20", "2026-01-20")`:    `"2026-01-20 24:00"`,
		`between(2026-01-20, "2026-01-21")`:      "a date needs quotes",
		`between(2026-01-20 17:00, "19:00")`:     "a date needs quotes",
		"now.holiday":                            "site: {holidays: DE}",

		// Nothing may loop, grow without bound, or read the real clock.
		"all(1..1000000000, # > 0)":        `there is no function "all"`,
		"len(map(1..9, #)) > 0":            `there is no function "map"`,
		`repeat("a", 1e9) == "a"`:          `there is no function "repeat"`,
		`pcs.serial matches "(a*)*b"`:      `the operator "matches" is not available`,
		"now() > 1":                        "write now.hour",
		"$env.bms > 1":                     `there is no device "$env"`,
		"$env":                             `unknown name "$env"`,
		"let x = 1; x > 0":                 `under the file's "let:" key`,
		"bms.soc.String() == 1":            "a point is not a function",
		"{a: 1}.a > 0":                     "a point is needed here",
		"bms?.soc > 1":                     "not available in policies",
		strings.Repeat("1+", 1000) + "1>0": "longer than the limit of 2000 characters",
		strings.Repeat("1+", 600) + "1>0":  "more than the limit of 1000 terms",
	} {
		_, err := load(t, withCondition(expression))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.100s\ngot %v\nwant one mistake with %q", expression, err, want)
		}
	}
}

func TestWindowsFollowLocalTimeWhenTheClocksChange(t *testing.T) {
	for _, c := range []struct {
		day, from, to string
		hours         int
	}{
		{"2026-03-29", "00:00", "06:00", 5}, {"2026-10-25", "00:00", "06:00", 7}, {"2026-06-01", "00:00", "06:00", 6},
		{"2026-03-29", "02:00", "03:00", 0}, {"2026-10-25", "02:00", "03:00", 2},
		{"2026-03-29", "00:00", "24:00", 23}, {"2026-10-25", "00:00", "24:00", 25},
	} {
		b := newBench(t, withCondition(fmt.Sprintf("between(%q, %q)", c.from, c.to)))
		midnight, _ := time.ParseInLocation(time.DateOnly, c.day, b.set.site.Location)
		quarters := 0
		for now := midnight; now.Day() == midnight.Day(); now = now.Add(15 * time.Minute) {
			b.now = now.UTC()
			quarters += len(b.after(0, nil))
		}
		if quarters != 4*c.hours {
			t.Errorf("%+v: held for %d quarter-hours", c, quarters)
		}
	}
}
