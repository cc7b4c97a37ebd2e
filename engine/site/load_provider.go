package site

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"example.com/ems/internal/config"
	"example.com/ems/internal/lazy"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk/text"
)

// providerParams are the keys that only some providers take.
var providerParams = []string{"area", "product", "site", "home", "latitude", "longitude", "tilt", "azimuth", "peak_power"}

var (
	paramPattern = lazy.Regexp(`^[A-Za-z0-9][\w-]*$`)
	eicPattern   = lazy.Regexp(`^\d\dY[0-9A-Z-]{13}$`)
	// currencyCodes are for the signs that a provider's customers use. "kr" may be any of three.
	currencyCodes = map[string]string{"€": "EUR", "EURO": "EUR", "£": "GBP", "$": "AUD", "A$": "AUD", "ZŁ": "PLN"}
)

// A use is what a source is for: "import", "export", "load" or "pv".
type use string

// providerDefaults returns what a source's provider, if any, makes of the keys that are left out.
func (l *loader) providerDefaults(n *yamlfile.Node, use use, currency string) (def Source) {
	more := config.SourceOf(&def)
	more.Currency = currency
	name, p := findProvider(n, use)
	params := readParams(n, name, p)
	if p == nil {
		return def
	}
	if p.Currencies != nil {
		code := cmp.Or(currencyCodes[strings.ToUpper(currency)], strings.ToUpper(currency))
		params["currency"] = p.Currencies[max(0, slices.Index(p.Currencies, code))]
		if code != "" && code != params["currency"] && n.Get("scale") == nil {
			n.Get("provider").Fail(`%s gives prices in %s, and the tariff is in %s; name one of those as its currency, or give the exchange rate as "scale"`,
				name, strings.Join(p.Currencies, ", "), currency)
		}
	}
	// A text that lacks a parameter is left to be detected, unless it is the request.
	fill := func(template string, needed bool) string {
		for _, param := range slices.Sorted(maps.Keys(params)) {
			if placeholder := "{" + param + "}"; params[param] != "" {
				template = strings.ReplaceAll(template, placeholder, params[param])
			} else if strings.Contains(template, placeholder) && !needed {
				return ""
			} else if strings.Contains(template, placeholder) {
				n.Get("provider").Fail("%s needs the key %q", name, param)
			}
		}
		return template
	}
	keyed, own := n.Get("token") != nil, n.Get("file") != nil || n.Get("url") != nil
	switch {
	case own:
		def.URL = fill(n.Get("url").Text(""), true)
	case keyed && p.KeyedURL != "":
		def.URL = fill(p.KeyedURL, true)
	default:
		def.URL = fill(p.URL, true)
	}
	if p.Bearer && (keyed || !own && n.Get("headers").Get("Authorization") == nil) {
		def.Headers = map[string]Header{"Authorization": {Text: "Bearer {token}"}}
	}
	def.Path, def.Refresh = fill(p.Path, false), p.Refresh
	def.Layout = Layout{
		Column: fill(p.Column, false), Time: p.Time, Rows: fill(p.Rows, false), Unit: fill(p.Unit, false), Stamp: p.Stamp, Timezone: p.Timezone, Scale: 1,
	}
	if use == "export" {
		def.Layout.Rows, def.Layout.Scale = cmp.Or(p.ExportRows, def.Layout.Rows), cmp.Or(p.ExportScale, 1)
		def.Layout.Column = cmp.Or(p.ExportColumn, def.Layout.Column)
	}
	if p.PerKWp != 0 {
		kWp, _ := strconv.ParseFloat(fill("{peak_power}", true), 64) // its absence is reported
		def.Layout.Scale = p.PerKWp * cmp.Or(kWp, 1)
	}
	if p.Solar {
		def.Layout.Values = "interval"
	}
	more.Blank, more.Days, more.DayZone = p.Blank, p.Days, p.DayZone
	if def.URL != "" {
		more.Body, more.MinGap = p.Body, p.MinGap
	}
	if !own && l.site.DataDir == "" && p.Solar {
		l.warn(n.Get("provider"), "without a data_dir, each start asks %s again, which may use up its free plan", name)
	}
	return def
}

// findProvider takes a name in any case, with or without its spaces, dots and dashes.
func findProvider(n *yamlfile.Node, use use) (string, *config.Provider) {
	written, given := n.Get("provider").Scalar()
	if !given {
		return "", nil
	}
	plain := strings.NewReplacer(" ", "", ".", "", "-", "", "_", "").Replace
	var fitting []string
	for _, name := range slices.Sorted(maps.Keys(config.Providers)) {
		p := config.Providers[name]
		if use == "load" || p.Solar != (use == "pv") {
			continue
		}
		if fitting = append(fitting, name); plain(name) == plain(strings.ToLower(written)) {
			return name, &p
		}
	}
	hint := cmp.Or(text.Suggest(written, fitting), "; there are "+cmp.Or(strings.Join(fitting, ", "), "none"))
	n.Get("provider").Fail("%q is not a provider for %s%s", written, use, hint)
	return "", nil
}

// readParams returns a provider's parameters as they go into a URL; "" for one that is left out.
func readParams(n *yamlfile.Node, name string, p *config.Provider) map[string]string {
	params := map[string]string{}
	for _, key := range providerParams {
		node := n.Get(key)
		if p == nil {
			if node != nil && n.Get("provider") == nil {
				n.Key(key).Fail(`%q needs a "provider"`, key)
			}
			continue
		}
		def, takes := p.Params[key]
		if !takes {
			if node != nil {
				n.Key(key).Fail("%s takes no %q", name, key)
			}
			continue
		}
		params[key] = readParam(node, key, def)
		if area := strings.ToUpper(params[key]); key == "area" && area != "" && p.Areas != nil && !eicPattern().MatchString(area) {
			if params[key] = p.Areas[area]; params[key] == "" {
				node.Fail("%s has no area %q; it has %s", name, area, strings.Join(slices.Sorted(maps.Keys(p.Areas)), ", "))
				params[key] = area
			}
		}
	}
	return params
}

func readParam(n *yamlfile.Node, key, def string) string {
	number := func(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }
	if n == nil {
		return def
	}
	switch key {
	case "latitude":
		return number(n.Quantity(0, "", -90, 90))
	case "longitude", "azimuth":
		return number(n.Quantity(0, "", -180, 180))
	case "tilt":
		return number(n.Quantity(0, "", 0, 90))
	case "peak_power":
		return number(n.Quantity(1000, "W", 200, 1e9) / 1000)
	case "home":
		return strconv.Itoa(n.Int(0, 0, 99))
	}
	value, ok := n.Scalar()
	if ok && !paramPattern().MatchString(value) {
		n.Fail("use only letters, digits and dashes here")
	}
	if key == "area" && value == strings.ToLower(value) {
		return strings.ToUpper(value)
	}
	return value
}
