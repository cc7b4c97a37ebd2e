package jda

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"example.com/ems/sdk/text"
)

// A schedule is a list of slots that reads and writes as one line of text, such
// as "07:00-11:00, 17:00-21:00". An unused slot is "none", and may be left out
// at the end.
type schedule struct {
	slots   int
	width   int // words in a slot
	example string
	format  func(slot []uint16) string
	parse   func(s string) ([]uint16, error)
}

const unusedSlot = "none"

var (
	periods = schedule{5, 2, "07:00-11:00, 17:00-21:00", formatPeriod, parsePeriod}
	seasons = schedule{4, 2, "06-01..09-30, 12-01..12-31", formatSeason, parseSeason}
)

// stages returns a schedule of five quantities in steps of the given size.
func stages(unit string, step float64, most uint16, example string) schedule {
	format := func(slot []uint16) string {
		if unit == "W" {
			return fmt.Sprintf("%gkW", float64(slot[0])*step/1000)
		}
		return strconv.FormatFloat(float64(slot[0])*step, 'g', 6, 64) + unit
	}
	parse := func(s string) ([]uint16, error) {
		x, err := text.ParseQuantity(s, unit)
		if err != nil {
			return nil, err
		}
		n, whole := wholeSteps(x, step)
		if !whole || n < 0 || n > float64(most) {
			return nil, fmt.Errorf("%q is not from 0 to %s in steps of %s", s, format([]uint16{most}), format([]uint16{1}))
		}
		return []uint16{uint16(n)}, nil
	}
	return schedule{5, 1, example, format, parse}
}

// show is valid if the text can be written back.
func (s schedule) show(words []uint16) (line string, valid bool) {
	items, used := make([]string, s.slots), 1
	for i := range items {
		items[i] = unusedSlot
		if slot := words[i*s.width:][:s.width]; slot[0]|slot[s.width-1] != 0 {
			items[i], used = s.format(slot), i+1
		}
	}
	line = strings.Join(items[:used], ", ")
	_, err := s.words(line)
	return line, err == nil
}

func (s schedule) words(line string) ([]uint16, error) {
	items := strings.Split(line, ",")
	if len(items) > s.slots {
		return nil, fmt.Errorf("the inverter has room for %d entries, not %d", s.slots, len(items))
	}
	words := make([]uint16, s.slots*s.width)
	for i, item := range items {
		if item = strings.TrimSpace(item); strings.EqualFold(item, unusedSlot) {
			continue
		}
		slot, err := s.parse(item)
		if err != nil {
			return nil, fmt.Errorf("%w; write a list such as %q, or %q", err, s.example, unusedSlot)
		}
		copy(words[i*s.width:], slot)
	}
	return words, nil
}

var (
	periodPattern = regexp.MustCompile(`^(\d{1,2}):(\d\d)\s*(?:-|–|\.\.)\s*(\d{1,2}):(\d\d)$`)
	seasonPattern = regexp.MustCompile(`^(\d{1,2})-(\d{1,2})\s*\.\.\s*(\d{1,2})-(\d{1,2})$`)
)

func formatPeriod(slot []uint16) string {
	return fmt.Sprintf("%02d:%02d-%02d:%02d", high(slot[0]), low(slot[0]), high(slot[1]), low(slot[1]))
}

func parsePeriod(s string) ([]uint16, error) {
	return parseSpan(periodPattern, s, "two times from 00:00 to 23:59", func(hour, minute int) bool {
		return hour <= 23 && minute <= 59
	})
}

func formatSeason(slot []uint16) string {
	return fmt.Sprintf("%02d-%02d..%02d-%02d", high(slot[0]), low(slot[0]), high(slot[1]), low(slot[1]))
}

func parseSeason(s string) ([]uint16, error) {
	return parseSpan(seasonPattern, s, "two days of the year, month first", func(month, day int) bool {
		return isDate(2000, month, day) // a leap year
	})
}

// parseSpan packs a start and an end, each of two numbers, into a word each.
func parseSpan(pattern *regexp.Regexp, s, want string, valid func(a, b int) bool) ([]uint16, error) {
	var slot []uint16
	match := pattern.FindStringSubmatch(s)
	for i := 1; i < len(match); i += 2 {
		a, _ := strconv.Atoi(match[i])
		b, _ := strconv.Atoi(match[i+1])
		if valid(a, b) {
			slot = append(slot, pack(a, b))
		}
	}
	if len(slot) != 2 {
		return nil, fmt.Errorf("%q is not %s", s, want)
	}
	return slot, nil
}
