package series

import (
	"fmt"
	"strings"
	"testing"

	"example.com/ems/engine/site"
)

func nemChannel(suffix, serial string, minutes int) string {
	return fmt.Sprintf("200,4100000000,E1E2,,%s,,%s,kWh,%d,\n", suffix, serial, minutes)
}

// nemDay has one value for each half of a day in January.
func nemDay(date, values int, morning, evening, quality string) string {
	return fmt.Sprintf("300,202501%d%s%s,%s,,,20250201000000,\n", date, strings.Repeat(","+morning, values/2), strings.Repeat(","+evening, values/2), quality)
}

func TestNEM12Oddities(t *testing.T) {
	e1, first, last := nemChannel("E1", "a", 30), nemDay(13, 48, "0.5", "0.5", "A"), nemDay(15, 48, "0.5", "0.5", "A")
	e2 := nemChannel("E2", "a", 30) + first + nemDay(14, 48, "0.5", "0.5", "A") + last
	for name, c := range map[string]struct{ file, want string }{
		"more values than announced": {nemChannel("E1", "a", 15) + nemDay(13, 288, "1", "1", "A"), "more than the 96 values"},
		"no data for some intervals": {e1 + nemDay(13, 48, "0.5", "0", "V") + "400,1,24,A,,\n400,25,48,N,,\n", "12 kWh in 12 h"},
		"a blank day without data":   {e1 + first + nemDay(14, 48, "", "", "N") + last, "48 kWh in 48 h"},
		"no data in one channel":     {e1 + first + nemDay(14, 48, "0", "0", "N") + last + e2, "96 kWh in 48 h"},
		"a day that a channel lacks": {e1 + first + last + e2, "96 kWh in 48 h"},
		"a channel that is idle":     {e1 + first + nemChannel("E2", "a", 30) + nemDay(13, 48, "0", "0", "N"), "24 kWh in 24 h"},
		"a corrected day":            {e1 + first + e1 + nemDay(13, 48, "0", "1.5", "A"), "36 kWh in 24 h"},
		"a new meter at noon":        {e1 + nemDay(13, 48, "0.5", "0", "A") + nemChannel("E1", "b", 5) + nemDay(13, 288, "0", "0.25", "A"), "48 kWh in 24 h"},
		"saved with semicolons":      {strings.ReplaceAll(e1+first, ",", ";"), "24 kWh in 24 h"},
	} {
		s, err := readText(c.file, Import, Layout{})
		hours := 0.0
		for _, in := range s {
			hours += in.End.Sub(in.Start).Hours()
		}
		if got := fmt.Sprintf("%.4g kWh in %.4g h", s.Energy()/1000, hours); got != c.want && !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %s, %v; want %s", name, got, err, c.want)
		}
	}
	if s, err := readText(e1+first, Import, Layout{Layout: site.Layout{Timezone: "UTC+8"}}); err != nil || brief(s[:1]) != "01-12T16:00+30=1000" {
		t.Errorf("in another zone: got %s, %v", brief(s), err)
	}
}

func TestNEM12SaysWhatItLeavesOut(t *testing.T) {
	e1, first, last := nemChannel("E1", "a", 30), nemDay(13, 48, "0.5", "0", "A"), nemDay(14, 48, "0.5", "0", "A")
	for file, want := range map[string]string{
		e1 + last + nemChannel("E2", "a", 30) + first + last:                   `"E1" has only 1 of the file's 2 days`,
		e1 + first + nemChannel("E1", "b", 30) + first:                         "both have energy",
		e1 + first + nemChannel("E1", "b", 30) + nemDay(13, 48, "0", "1", "A"): "this is NEM12",
	} {
		table, err := Parse("f", Layout{}, file)
		if err != nil {
			t.Fatal(err)
		}
		if notes := table.Notes(); !strings.Contains(notes[0], want) {
			t.Errorf("got %q; want %s", notes, want)
		}
	}
}
