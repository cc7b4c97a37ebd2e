package site

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"example.com/ems/internal/config"
	"example.com/ems/internal/yamlfile"
)

// A Source is a file or URL with values over time.
type Source struct {
	File, URL        string
	Path             string            // to the data inside JSON
	Headers          map[string]Header // sent with the request
	Refresh, Timeout time.Duration
	Layout           Layout

	sourceCarrier //nolint:unused // config.SourceOf reaches it through its method
}

type sourceCarrier = config.SourceCarrier //nolint:unused // keeps the embedded field unexported

// A Header is the value of an HTTP header: a text, or else a secret such as an API key.
type Header struct {
	Text   string
	Secret Secret
}

// Given reports whether the source names a file or a URL.
func (s Source) Given() bool { return s.File != "" || s.URL != "" }

// A Layout settles what a file leaves in doubt. Whatever is zero is detected.
type Layout struct {
	Column    string  // the heading or number of the values
	Time      string  // the heading or number of the stamps
	Rows      string  // only rows that have this cell
	Unit      string  // such as kW, Wh or EUR/MWh
	Values    string  // energy is "interval" or "counter"
	Stamp     string  // at the interval's "start" or "end"
	DateOrder string  // "dmy" or "mdy"
	Decimal   string  // "point" or "comma"
	Timezone  string  // of stamps without an offset
	Scale     float64 // multiplies the values
}

var (
	// fileKeys hold for a whole file, and layoutKeys add those of one column.
	fileKeys   = []string{"file", "path", "sheet", "time", "stamp", "date_order", "decimal", "timezone", "unit", "values"}
	layoutKeys = slices.Concat(fileKeys, []string{"column", "rows", "scale", "blank"})
	sourceKeys = slices.Concat(layoutKeys, []string{"url", "body", "headers", "token", "next", "refresh", "timeout", "provider"}, providerParams)
)

// readSource reads a source's keys from n, with defaults from def.
func readSource(n *yamlfile.Node, def Source) Source {
	s := Source{
		File:    n.Get("file").Path(def.File),
		URL:     cmp.Or(def.URL, n.Get("url").Text("")),
		Path:    n.Get("path").Text(def.Path),
		Headers: maps.Clone(def.Headers),
		Refresh: n.Get("refresh").Duration(cmp.Or(def.Refresh, time.Hour), time.Minute, 24*time.Hour),
		Timeout: n.Get("timeout").Duration(10*time.Second, 100*time.Millisecond, 5*time.Minute),
		Layout: Layout{
			Time:      n.Get("time").Text(def.Layout.Time),
			Unit:      n.Get("unit").Text(def.Layout.Unit),
			Values:    n.Get("values").Enum(def.Layout.Values, "interval", "counter"),
			Stamp:     n.Get("stamp").Enum(def.Layout.Stamp, "start", "end"),
			DateOrder: n.Get("date_order").Enum(def.Layout.DateOrder, "dmy", "mdy"),
			Decimal:   n.Get("decimal").Enum(def.Layout.Decimal, "point", "comma"),
			Timezone:  n.Get("timezone").Text(def.Layout.Timezone),
			Scale:     cmp.Or(def.Layout.Scale, 1) * n.Get("scale").Quantity(1, "", -1e6, 1e6),
		},
	}
	more := config.SourceOf(&s)
	*more = *config.SourceOf(&def)
	s.Layout.Column, more.AllColumns = readNames(n.Get("column"), def.Layout.Column)
	s.Layout.Rows, more.AllRows = readNames(n.Get("rows"), def.Layout.Rows)
	more.Blank, more.Sheet = n.Get("blank").Enum(more.Blank, "zero", "unknown"), n.Get("sheet").Text(more.Sheet)
	more.Body, more.Next, more.Token = n.Get("body").Text(more.Body), n.Get("next").Text(""), config.ReadSecret(n.Get("token"))
	more.MinGap = min(more.MinGap, s.Refresh) // a paid plan allows more
	if s.Layout.Scale == 0 {
		n.Get("scale").Fail("a scale of 0 would erase the values")
	}
	for _, header := range n.Get("headers").Pairs() {
		if s.Headers == nil {
			s.Headers = map[string]Header{}
		}
		delete(s.Headers, http.CanonicalHeaderKey(header.Name))
		if header.Value.IsMap() {
			s.Headers[header.Name] = Header{Secret: readSecret(header.Value)}
		} else {
			s.Headers[header.Name] = Header{Text: header.Value.Text("")}
		}
	}
	if s.URL == "" {
		return s
	}
	if u, err := url.Parse(s.URL); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		n.Get("url").Fail("a URL starts with https:// or http:// and a host")
	} else if s.File != "" {
		n.Key("url").Fail(`give "file" or "url", not both`)
	}
	checkPlaceholders(n, &s)
	return s
}

// readNames reads one name, or a list of those to add up.
func readNames(n *yamlfile.Node, def string) (first string, all []string) {
	const maxNames = 16
	for _, item := range n.OneOrMore() {
		name := item.Text("")
		if slices.Contains(all, name) || len(all) == maxNames {
			item.Fail("list up to %d names, without repeats", maxNames)
		} else if name != "" {
			all = append(all, name)
		}
	}
	if len(all) < 2 {
		return append(all, def)[0], nil
	}
	return all[0], all
}

func checkPlaceholders(n *yamlfile.Node, s *Source) {
	more := config.SourceOf(s)
	for _, key := range [...]struct{ name, template string }{{"url", s.URL}, {"body", more.Body}} {
		if _, err := config.FillDates(key.template, time.Time{}, time.Time{}, strings.TrimSpace); err != nil {
			n.Get(key.name).Fail("%v", err)
		}
	}
	templates := s.URL + more.Body
	for _, header := range s.Headers {
		templates += header.Text
	}
	if strings.Contains(templates, "{token}") && n.Get("token") == nil {
		n.Fail(`this service needs a "token"; write token: {env: NAME} or token: {file: PATH}`)
	}
}
