package history

import (
	"strings"
	"testing"
	"time"
)

func TestTimesAsOperatorsWriteThem(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	check(t, err)
	now := time.Date(2026, 3, 1, 12, 0, 0, 0, berlin)
	for written, want := range map[string]string{
		"03:10":                     "2026-03-01T03:10:00+01:00",
		"3:10:20":                   "2026-03-01T03:10:20+01:00",
		"23:00":                     "2026-02-28T23:00:00+01:00",
		"2025-07-01":                "2025-07-01T00:00:00+02:00",
		"2025-07-01 03:10":          "2025-07-01T03:10:00+02:00",
		"2025-07-01T03:10:05.5Z":    "2025-07-01T05:10:05+02:00",
		"2025-10-26T02:30+01:00":    "2025-10-26T02:30:00+01:00",
		"-2h":                       "2026-03-01T10:00:00+01:00",
		"now":                       "2026-03-01T12:00:00+01:00",
		"2025-10-26 02:30":          "twice; write 2025-10-26T02:30:00+02:00 or 2025-10-26T02:30:00+01:00",
		"2025-03-30 02:30":          "skipped 2025-03-30 02:30:00",
		"25:00":                     "is not a time",
		"01/02/2026":                "is not a time",
		strings.Repeat("9", 10_000): "is not a time",
	} {
		at, err := ParseTime(written, now)
		got := at.Format(time.RFC3339)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%.20q gives %s, want %s", written, got, want)
		}
	}
}

func TestStepsFollowTheSitesClock(t *testing.T) {
	for _, c := range []struct {
		zone, date string
		hours      int
	}{
		{"Europe/Berlin", "2025-03-30", 23}, {"Europe/Berlin", "2025-10-26", 25}, {"Asia/Kathmandu", "2025-10-26", 24},
		{"America/Santiago", "2025-09-07", 23}, {"America/Santiago", "2025-04-05", 25},
	} {
		zone, err := time.LoadLocation(c.zone)
		check(t, err)
		start, err := ParseTime(c.date, time.Now().In(zone))
		check(t, err)
		end, hours := grid{day, zone}.next(start), 0
		for at := start; at.Before(end); at = (grid{time.Hour, zone}).next(at) {
			if hours++; at.Minute() != 0 || at.Format(time.DateOnly) != c.date {
				t.Errorf("%s %s has a step at %s", c.zone, c.date, at)
			}
		}
		if hours != c.hours {
			t.Errorf("%s %s has %d hours, want %d", c.zone, c.date, hours, c.hours)
		}
	}
}
