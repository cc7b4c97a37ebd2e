package config

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"example.com/ems/internal/lazy"
)

// Source is what a source of prices or power has beyond the public site.Source.
type Source struct {
	MoreLayout

	Body  string // makes the request a POST
	Token Secret // replaces {token}
	Next  string // the path to the next page's URL
	Days  int    // the most that one request may ask for, or 0
	// MinGap is the least time from one refresh to the next, also after a failure or a restart.
	MinGap  time.Duration
	DayZone string // in which the service's days begin, or "" for the site's
}

// MoreLayout has the options for reading a file that the public site.Layout lacks.
type MoreLayout struct {
	// AllColumns and AllRows are added up. They are nil unless there are several, of which site.Layout has the first.
	AllColumns, AllRows []string
	Sheet               string // of a workbook
	Blank               string // time without a value is "zero" or "unknown"
	Currency            string // of the tariff, by which to judge prices without a unit
}

// A SourceCarrier is embedded in site.Source, as a [Carrier] is in site.Site.
type SourceCarrier struct{ settings Source }

func (c *SourceCarrier) source() *Source { return &c.settings }

// SourceOf returns the further settings of a *site.Source.
func SourceOf(s interface{ source() *Source }) *Source { return s.source() }

// datePlaceholder matches {from}, {to+1d}, {day:DD-MM-YYYY} and {from:YYYYMMDDhhmm:utc}.
var datePlaceholder = lazy.Regexp(`\{(from|to|day)(?:([-+]\d{1,3})d)?(?::([^{}"]*))?\}`)

// IsDaily reports whether a template asks for one day at a time.
func IsDaily(template string) bool {
	for _, m := range datePlaceholder().FindAllStringSubmatch(template, -1) {
		if m[1] == "day" {
			return true
		}
	}
	return false
}

// HasDates reports whether a template asks for a period.
func HasDates(template string) bool { return datePlaceholder().MatchString(template) }

// FillDates replaces the dates in a URL or a body. {day} is from. Escape is applied to each.
func FillDates(template string, from, to time.Time, escape func(string) string) (filled string, err error) {
	filled = datePlaceholder().ReplaceAllStringFunc(template, func(placeholder string) string {
		m, t := datePlaceholder().FindStringSubmatch(placeholder), from
		if m[1] == "to" {
			t = to
		}
		days, _ := strconv.Atoi(m[2]) // 0 if there are none
		written, ok := formatDate(t.AddDate(0, 0, days), m[3])
		if !ok {
			err = fmt.Errorf("%s has no known format; write unix, unix_ms, iso, or a pattern such as DD-MM-YYYY or YYYYMMDDhhmm:utc", placeholder)
		}
		return escape(written)
	})
	return filled, err
}

func formatDate(t time.Time, format string) (string, bool) {
	switch format {
	case "":
		return t.Format(time.DateOnly), true
	case "unix":
		return strconv.FormatInt(t.Unix(), 10), true
	case "unix_ms":
		return strconv.FormatInt(t.UnixMilli(), 10), true
	case "iso":
		return t.UTC().Format(time.RFC3339), true
	}
	format, utc := strings.CutSuffix(format, ":utc")
	if utc {
		t = t.UTC()
	}
	written := strings.NewReplacer("YYYY", t.Format("2006"), "MM", t.Format("01"), "DD", t.Format("02"),
		"hh", t.Format("15"), "mm", t.Format("04"), "ss", t.Format("05")).Replace(format)
	return written, written != format && strings.Trim(written, "0123456789-./:_ TZ") == ""
}
