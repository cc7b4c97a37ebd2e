// Package serial reads links, and opens serial ports so that several processes
// can take turns on one.
package serial

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A Line is the speed and framing of a serial line. The zero Line is 9600 8N1.
type Line struct {
	Baud    int
	Framing string // data bits, parity and stop bits, as in "8N1"
}

func (l Line) complete() Line { return Line{cmp.Or(l.Baud, 9600), cmp.Or(l.Framing, "8N1")} }

// String formats l as in "9600 8N1".
func (l Line) String() string {
	l = l.complete()
	return strconv.Itoa(l.Baud) + " " + l.Framing
}

// Duration returns the time that so many bytes take on the line.
func (l Line) Duration(bytes int) time.Duration {
	l = l.complete()
	bits := 10
	if f := l.Framing; len(f) == 3 {
		bits = 1 + int(f[0]-'0') + int(f[2]-'0')
		if f[1] != 'N' {
			bits++
		}
	}
	return time.Duration(bytes*bits) * time.Second / time.Duration(l.Baud)
}

var framingPattern = regexp.MustCompile(`^[78][NEO][12]$`)

func (l Line) check() error {
	if l.Baud < 300 || l.Baud > 4_000_000 {
		return errors.New("baud must be a whole number from 300 to 4000000, such as 9600")
	}
	if !framingPattern.MatchString(l.Framing) {
		return fmt.Errorf("framing %q is not data bits, parity and stop bits, such as 8N1, 8N2 or 8E1", l.Framing)
	}
	return nil
}

// A Link is a parsed link, such as "rtu:///dev/ttyUSB0?baud=9600&framing=8N2".
type Link struct {
	Scheme  string
	Address string // a path, or a host with or without its port
	Line    Line
	Query   map[string]string
}

// ParseLink reads a link whose query may hold baud, framing and the given keys.
// What the link leaves out comes from def. A mistake is an [sdk.ConfigError].
func ParseLink(link string, def Line, keys ...string) (Link, error) {
	l, err := parseLink(strings.TrimSpace(link), def, append([]string{"baud", "framing"}, keys...))
	if err != nil {
		return Link{}, &sdk.ConfigError{Key: "link", Message: err.Error()}
	}
	return l, nil
}

func parseLink(link string, def Line, keys []string) (Link, error) {
	scheme, rest, found := strings.Cut(link, "://")
	address, query, _ := strings.Cut(rest, "?")
	if !found || address == "" {
		return Link{}, fmt.Errorf("%q is not a link; write it as scheme://host:port or scheme:///dev/ttyUSB0", link)
	}
	values, err := url.ParseQuery(query)
	if err != nil {
		return Link{}, fmt.Errorf("%q is not a list of options; write them as ?baud=9600&framing=8N1", query)
	}
	l := Link{Scheme: strings.ToLower(scheme), Address: address, Line: def.complete(), Query: map[string]string{}}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(keys, key) {
			return Link{}, fmt.Errorf("the option %q is not one of %s%s", key, strings.Join(keys, ", "), text.Suggest(key, keys))
		}
		if len(values[key]) > 1 {
			return Link{}, fmt.Errorf("the option %q is given twice; keep one", key)
		}
		l.Query[key] = values.Get(key)
	}
	if baud, ok := l.Query["baud"]; ok {
		l.Line.Baud, _ = strconv.Atoi(baud) // check refuses the 0 of a mistake
	}
	if framing, ok := l.Query["framing"]; ok {
		l.Line.Framing = strings.ToUpper(framing)
	}
	return l, l.Line.check()
}
