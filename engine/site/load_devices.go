package site

import (
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/ems/internal/lazy"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

const (
	maxDevices         = 2000
	defaultWriteBudget = 270 // 100,000 writes, which flash commonly endures, in a year
)

var (
	namePattern   = lazy.Regexp(`^[A-Za-z_][A-Za-z0-9_]{0,63}$`)
	pluginPattern = lazy.Regexp(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

	reservedNames = []string{"site", "now", "price", "plan", "forecast", "inverter", "battery", "device"}
	keywords      = strings.Fields("and or not in let if else true false nil matches contains startsWith endsWith")
	// deviceKeys are read here. A device's other keys are its plugin's options.
	deviceKeys = []string{"plugin", "link", "unit", "poll", "stale_after", "allow_service", "write_budget", "invert"}
)

func (l *loader) readDevices(n *yamlfile.Node) {
	pairs := n.Pairs()
	switch {
	case len(pairs) > maxDevices:
		pairs[maxDevices].Key.Fail("the site has more than the limit of %d devices", maxDevices)
		pairs = nil
	case len(pairs) == 0 && (n.IsNull() || n.IsMap()):
		n.Fail(`a site needs a device, such as alpha: {plugin: alphaess, link: "tcp://192.0.2.10:502"}`)
	}
	if len(pairs) == 0 {
		l.site.Partial = true
	}
	var plugins []string
	onLink := map[string][]*Device{}
	for _, pair := range pairs {
		l.checkName(pair.Key, pair.Name)
		d := l.readDevice(pair)
		l.add(d)
		if !slices.Contains(plugins, d.Plugin) {
			plugins = append(plugins, d.Plugin)
		}
		if link, _, _ := strings.Cut(d.Config.Link, "?"); link != "" {
			checkAddress(pair.Value, d, onLink[link])
			onLink[link] = append(onLink[link], d)
		}
	}
	// A pin under a misspelled name would leave its plugin unpinned.
	for _, pin := range l.pins {
		if !slices.Contains(plugins, pin.Name) && !l.site.Partial {
			pin.Key.Fail("no device uses the plugin %q%s", pin.Name, text.Suggest(pin.Name, plugins))
		}
	}
}

// checkName refuses a name for a source of points that policies could not use, or that is taken.
func (l *loader) checkName(at *yamlfile.Node, name string) {
	switch {
	case slices.Contains(reservedNames, name):
		at.Fail("the name %q is reserved; choose another, such as %s1", name, name)
	case slices.Contains(keywords, name):
		at.Fail("%q is a reserved word in policies; choose another name", name)
	case !namePattern().MatchString(name):
		at.Fail("%q cannot be used as a name in policies; use up to 64 letters, digits and underscores, starting with a letter", name)
	case l.site.Device(name) != nil:
		at.Fail("the name %q is taken by the device on line %d", name, l.site.Device(name).Position.Line)
	}
}

// add appends a device. A section whose points no plugin serves adds one with
// a Name, a Catalog and a StaleAfter.
func (l *loader) add(d *Device) {
	d.Index = len(l.site.Devices)
	l.site.Devices = append(l.site.Devices, d)
}

func (l *loader) readDevice(pair yamlfile.Pair) *Device {
	n := pair.Value
	d := &Device{
		Name:         pair.Name,
		Plugin:       n.Need("plugin").Text(""),
		AllowService: n.Get("allow_service").Bool(false),
		WriteBudget:  n.Get("write_budget").Int(defaultWriteBudget, 1, 1_000_000),
		Position:     Position(pair.Key.Position),
		Config: sdk.Config{
			Name:     pair.Name,
			Link:     n.Get("link").Text(""),
			Unit:     n.Get("unit").Int(0, 1, 255),
			Poll:     n.Get("poll").Duration(0, 10*time.Millisecond, time.Hour),
			Options:  map[string]string{},
			Dir:      filepath.Dir(l.site.Path),
			Location: l.site.Location,
		},
	}
	if dir, err := filepath.Abs(d.Config.Dir); err == nil {
		d.Config.Dir = dir
	}
	for _, option := range n.Pairs() {
		if slices.Contains(deviceKeys, option.Name) {
			continue
		}
		if d.Plugin == "" && text.Suggest(option.Name, []string{"plugin"}) != "" {
			option.Key.Fail(`unknown key %q; did you mean "plugin"?`, option.Name)
		}
		if value, ok := option.Value.Scalar(); ok {
			d.Config.Options[option.Name] = value
		}
	}
	switch {
	case d.Plugin == "":
		l.site.Partial = true
	case !pluginPattern().MatchString(d.Plugin):
		n.Get("plugin").Fail("%q is not a plugin's name; for ems-plugin-jda write jda, and give its folder as plugin_dir", d.Plugin)
	case l.describe != nil:
		if catalog, err := l.describe(d.Plugin, d.Config); err != nil {
			placeErrors(pair, err)
		} else {
			d.Catalog = catalog
			for _, warning := range catalog.Warnings {
				l.warn(pair.Key, "%s: %s", d.Name, warning)
			}
		}
	}
	l.readTiming(n, d)
	readInvert(n.Get("invert"), d)
	return d
}

// placeErrors records each part of a plugin's answer at the key that it is about.
func placeErrors(device yamlfile.Pair, err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, part := range joined.Unwrap() {
			placeErrors(device, part)
		}
		return
	}
	var mistake *sdk.ConfigError
	switch n := device.Value; {
	case !errors.As(err, &mistake):
		n.Get("plugin").Fail("%v", err)
	case n.Get(mistake.Key) == nil:
		device.Key.Fail("%s: %v", device.Name, mistake)
	case strings.HasPrefix(mistake.Message, "unknown key"):
		hint := strings.TrimPrefix(mistake.Message, "unknown key")
		if hint == "" {
			hint = text.Suggest(mistake.Key, deviceKeys)
		}
		n.Key(mistake.Key).Fail("unknown key %q%s", mistake.Key, hint)
	case n.Get(mistake.Key).IsScalar(): // any other has been reported
		n.Get(mistake.Key).Fail("%v", mistake)
	}
}

func (l *loader) readTiming(n *yamlfile.Node, d *Device) {
	asked := d.Config.Poll
	if asked == 0 {
		d.Config.Poll = time.Second
	}
	d.Config.Poll = max(d.Config.Poll, d.Catalog.MinPoll)
	if asked != 0 && asked != d.Config.Poll {
		l.warn(n.Get("poll"), "%s is polled every %s, which is as fast as its link allows", d.Name, d.Config.Poll)
	}
	d.StaleAfter = n.Get("stale_after").Duration(max(5*time.Second, 3*d.Config.Poll), 0, 24*time.Hour)
	if d.StaleAfter <= d.Config.Poll {
		n.Get("stale_after").Fail("values would be stale before the next poll; make it longer than %s", d.Config.Poll)
	}
}

func readInvert(n *yamlfile.Node, d *Device) {
	for _, item := range n.OneOrMore() {
		name := item.Text("false")
		switch strings.ToLower(name) {
		case "false":
			continue
		case "true":
			name = "grid_power"
		}
		p, ok := d.Catalog.Lookup(name)
		switch {
		case !d.Described():
		case !ok:
			item.Fail("%s has no point %q to invert%s", d.Name, name, text.Suggest(name, pointNames(d.Catalog)))
		case p.Type != sdk.Number || p.Class != sdk.ReadOnly || p.Range != nil && p.Range.Min >= 0:
			item.Fail("%s.%s is not a measurement with a sign, so it cannot be inverted", d.Name, name)
		case slices.Contains(d.Invert, name):
			item.Fail("%q is listed twice", name)
		}
		d.Invert = append(d.Invert, name)
	}
}

func pointNames(c sdk.Catalog) []string {
	names := make([]string, len(c.Points))
	for i, p := range c.Points {
		names[i] = p.Name
	}
	return names
}

// checkAddress refuses a second entry for one physical device. Unit 0 is the
// vendor's default, which is the same only within one plugin.
func checkAddress(n *yamlfile.Node, d *Device, onLink []*Device) {
	for _, other := range onLink {
		if d.Config.Unit == other.Config.Unit && (d.Config.Unit != 0 || d.Plugin == other.Plugin) && !areParts(d, other) {
			n.Get("link").Fail("%s has the same link and unit as %s; give each device on a link its own unit", d.Name, other.Name)
			return
		}
	}
}

// areParts reports whether two entries stand for different parts of one unit, as
// an inverter and the meter behind it do. They must share no power and no control.
// A web server has no units, so there the options tell its parts apart.
func areParts(a, b *Device) bool {
	if scheme, _, _ := strings.Cut(a.Config.Link, "://"); scheme == "http" || scheme == "https" {
		return !maps.Equal(a.Config.Options, b.Config.Options)
	}
	return a.Plugin == b.Plugin && a.Config.Options["family"] != b.Config.Options["family"] &&
		!slices.ContainsFunc(a.Catalog.Points, func(p sdk.Point) bool {
			return (p.Class == sdk.Control || p.IsStandard() && p.Unit == "W") && b.Offers(p.Name)
		})
}

// device resolves a device's name, or returns nil.
func (l *loader) device(n *yamlfile.Node) *Device {
	name, ok := n.Scalar()
	d := l.site.Device(name)
	if d == nil {
		if ok && len(l.site.Devices) > 0 {
			n.Fail("there is no device %q%s", name, text.Suggest(name, l.site.DeviceNames()))
		}
		l.site.Partial = true
	}
	return d
}

// devices resolves one name or a list of them.
func (l *loader) devices(n *yamlfile.Node, check func(*yamlfile.Node, *Device)) []*Device {
	var found []*Device
	for _, item := range n.OneOrMore() {
		switch d := l.device(item); {
		case d == nil:
		case slices.Contains(found, d):
			item.Fail("%s is listed twice", d.Name)
		default:
			found = append(found, d)
			check(item, d)
		}
	}
	return found
}
