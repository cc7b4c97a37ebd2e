package series

import (
	"math"
	"strconv"
	"strings"
	"time"

	"example.com/ems/internal/lazy"
)

// A stamp is a date and time as written, before the order of day and month and
// the zone are settled.
type stamp struct {
	clock, offset    time.Duration
	year, month, day int16
	either           bool // day and month may be the other way round
	timed            bool // a time of day was written
	zoned            bool
}

const day = 24 * time.Hour

// wall returns the reading of the clock as if it were UTC.
func (s stamp) wall(monthFirst bool) (time.Time, bool) {
	if s.either && monthFirst {
		s.day, s.month = s.month, s.day
	}
	date := time.Date(int(s.year), time.Month(s.month), int(s.day), 0, 0, 0, 0, time.UTC)
	return date.Add(s.clock), date.Day() == int(s.day) && date.Month() == time.Month(s.month)
}

var (
	numericDate = lazy.Regexp(`^(\d{1,4})([-./])\s?(\d{1,2})[-./]\s?(\d{1,4})\.?`)
	compactDate = lazy.Regexp(`^((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[t :]?(\d\d)(\d\d)(\d\d)?(z?)$)?`)
	dayThenName = lazy.Regexp(`^(?:\pL+\.?,? )?(\d{1,2})(?:st|nd|rd|th)?[-./ ]*(\pL{3,})[-./, ]+(\d{4}|\d\d)`)
	nameThenDay = lazy.Regexp(`^(?:\pL+\.?,? )?(\pL{3,})\.? (\d{1,2})(?:st|nd|rd|th)?,? (\d{4})`)
	timeOfDay   = lazy.Regexp(`^(\d{1,2})[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?|uhr)?\s*`)
	zoneOffset  = lazy.Regexp(`^(?:utc|gmt)?([-+])(\d{1,2})(?::?(\d\d))?$`)

	months = map[string]int{
		"jan": 1, "jän": 1, "feb": 2, "mar": 3, "mär": 3, "mrz": 3, "apr": 4, "may": 5, "mai": 5, "jun": 6, "jul": 7,
		"aug": 8, "sep": 9, "oct": 10, "okt": 10, "nov": 11, "dec": 12, "dez": 12,
	}
	// Only abbreviations that mean one thing the world over.
	zoneHours = map[string]int{"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3}
	oddSpaces = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u2013", "-")
)

// parseStamp reads a date with an optional time and zone. Of a range it returns the start.
func parseStamp(cell string) (s stamp, isRange, ok bool) {
	// The commonest spellings are read without patterns, which are ten times slower.
	layout := time.RFC3339
	if len(cell) == len(time.DateTime) || len(cell) == len("2006-01-02 15:04") {
		layout = time.DateTime[:len(cell)]
	}
	if t, err := time.Parse(layout, cell); err == nil {
		return stampOf(t, layout == time.RFC3339), false, plausibleYear(t.Year())
	}
	if len(cell) > 80 {
		return s, false, false
	}
	cell, _, isRange = strings.Cut(oddSpaces.Replace(strings.ToLower(cell)), " - ")
	s, rest, ok := parseDate(cell)
	if !ok || !plausibleYear(int(s.year)) {
		return s, false, false
	}
	if rest = strings.TrimLeft(strings.TrimPrefix(rest, " at "), "t, _"); rest == "" {
		return s, isRange, true
	}
	return s, isRange, s.parseClock(rest)
}

func plausibleYear(year int) bool { return year >= 1970 && year < 2200 }

func parseDate(cell string) (s stamp, rest string, ok bool) {
	if m := numericDate().FindStringSubmatch(cell); m != nil {
		if len(m[1]) == 4 {
			return stamp{year: int16(whole(m[1])), month: int16(whole(m[3])), day: int16(whole(m[4]))}, cell[len(m[0]):], true
		}
		// Nobody writes the month first with dots.
		s = stamp{year: int16(fullYear(m[4])), month: int16(whole(m[3])), day: int16(whole(m[1])), either: m[2] != "."}
		return s, cell[len(m[0]):], true
	}
	if m := compactDate().FindStringSubmatch(cell); m != nil {
		s = stamp{year: int16(whole(m[1])), month: int16(whole(m[2])), day: int16(whole(m[3])), timed: m[4] != "", zoned: m[7] != ""}
		s.clock = time.Duration(whole(m[4])*3600+whole(m[5])*60+whole(m[6])) * time.Second
		return s, cell[len(m[0]):], s.clock <= day
	}
	if m := dayThenName().FindStringSubmatch(cell); m != nil {
		s = stamp{year: int16(fullYear(m[3])), month: int16(monthNamed(m[2])), day: int16(whole(m[1]))}
		return s, cell[len(m[0]):], s.month != 0
	}
	if m := nameThenDay().FindStringSubmatch(cell); m != nil {
		s = stamp{year: int16(whole(m[3])), month: int16(monthNamed(m[1])), day: int16(whole(m[2]))}
		return s, cell[len(m[0]):], s.month != 0
	}
	return s, "", false
}

// parseClock reads a time of day in lower case, and the zone after it.
func (s *stamp) parseClock(rest string) bool {
	m := timeOfDay().FindStringSubmatch(rest)
	if m == nil {
		return false
	}
	hour, minute := whole(m[1]), whole(m[2])
	seconds, _ := strconv.ParseFloat(strings.Replace(m[3], ",", ".", 1), 64) // 0 if there are none
	if m[4] != "" {
		if hour > 12 {
			return false
		}
		if hour %= 12; m[4] == "p" {
			hour += 12
		}
	}
	s.timed = true
	s.clock = time.Duration(hour*60+minute)*time.Minute + time.Duration(math.Round(seconds*1000))*time.Millisecond
	if zone := strings.Trim(rest[len(m[0]):], "() "); zone != "" {
		if s.offset, s.zoned = parseOffset(zone); !s.zoned {
			return false
		}
	}
	return minute < 60 && seconds < 60 && s.clock <= day
}

func parseOffset(zone string) (time.Duration, bool) {
	if hours, ok := zoneHours[zone]; ok {
		return time.Duration(hours) * time.Hour, true
	}
	m := zoneOffset().FindStringSubmatch(zone)
	if m == nil {
		return 0, false
	}
	offset := time.Duration(whole(m[2])*60+whole(m[3])) * time.Minute
	if m[1] == "-" {
		offset = -offset
	}
	return offset, offset.Abs() <= 14*time.Hour
}

// parseSerial reads Unix seconds or milliseconds, or a spreadsheet's count of
// days. Their ranges for the years 1990 to 2100 lie far apart.
func parseSerial(cell string) (stamp, bool) {
	x, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	const first, last, daysTo1970 = 631152000, 4102444800, 25569
	switch seconds := (x - daysTo1970) * day.Seconds(); {
	case err != nil:
	case x >= first && x < last:
		return stampOf(time.UnixMilli(int64(math.Round(x*1000))).UTC(), true), true
	case x >= first*1000 && x < last*1000:
		return stampOf(time.UnixMilli(int64(x)).UTC(), true), true
	case seconds >= first && seconds < last:
		return stampOf(time.Unix(int64(math.Round(seconds)), 0).UTC(), false), true
	}
	return stamp{}, false
}

func stampOf(t time.Time, zoned bool) stamp {
	_, offset := t.Zone()
	hour, minute, second := t.Clock()
	return stamp{
		year: int16(t.Year()), month: int16(t.Month()), day: int16(t.Day()), timed: true, zoned: zoned,
		clock:  time.Duration(hour*3600+minute*60+second)*time.Second + time.Duration(t.Nanosecond()),
		offset: time.Duration(offset) * time.Second,
	}
}

// whole reads digits that a pattern has matched; none are 0.
func whole(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

func fullYear(digits string) int {
	if len(digits) == 2 {
		return 2000 + whole(digits)
	}
	return whole(digits)
}

func monthNamed(name string) int { return months[string([]rune(name)[:3])] }
