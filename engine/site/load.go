package site

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"time"
	_ "time/tzdata" // small controllers often have no zone files

	"example.com/ems/internal/config"
	"example.com/ems/internal/lazy"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
)

// sections lists the keys of the site file in the order in which they are read.
// Each reader is called once, with a nil node if its key is absent.
var sections = []struct {
	key  string
	read func(*loader, *yamlfile.Node)
}{
	{"site", (*loader).readSite},
	{"data_dir", (*loader).readDataDir},
	{"plugin_dir", (*loader).readPluginDir},
	{"plugins", (*loader).readPins},
	{"devices", (*loader).readDevices},
	{"storage", (*loader).readStorages},
	{"curtail", (*loader).readCurtail},
	{"policies", (*loader).readPolicies},
	{"tariff", (*loader).readTariff},
	{"forecast", (*loader).readForecast},
	{"planner", (*loader).readPlanner},
	{"backtest", (*loader).readBacktest},
	{"http", (*loader).readHTTP},
	{"history", (*loader).readHistory},
	{"mqtt", (*loader).readMQTT},
	{"notify", func(l *loader, n *yamlfile.Node) { config.Of(l.site).Notify = config.ReadNotify(n) }},
	{"modbus_server", (*loader).readModbusServer},
}

// A loader fills in a Site. Mistakes are recorded at their nodes, with Fail.
type loader struct {
	site     *Site
	pins     []yamlfile.Pair
	describe func(plugin string, cfg sdk.Config) (sdk.Catalog, error)
}

// Load reads and checks a site file. It asks describe for each device's catalog;
// with a nil describe it skips the catalogs, and the checks that need them.
//
// The error has one line for each mistake. The Site is never nil: with mistakes
// it holds what could be read, so that its policies can be checked too.
func Load(path string, describe func(plugin string, cfg sdk.Config) (sdk.Catalog, error)) (*Site, error) {
	file, err := yamlfile.Read(path)
	if err != nil {
		return newSite(path), err
	}
	return FromYAML(path, file.Root, describe), file.Err()
}

// FromYAML is Load for a site that is written inside another file, such as a
// policy test. It leaves the mistakes with that file.
//
// Deprecated: it takes a type that other programs cannot make. Use [Load].
func FromYAML(path string, root *yamlfile.Node, describe func(plugin string, cfg sdk.Config) (sdk.Catalog, error)) *Site {
	l := &loader{site: newSite(path), describe: describe}
	if root.Get("devices") == nil && (root.Get("rules") != nil || root.Get("cases") != nil) {
		root.Fail("this is a policy or a test, not a site file; give the site file that lists the policy, or run the test with `ems test`")
		root = nil // each of its keys would be another error
	}
	var keys []string
	for _, section := range sections {
		keys = append(keys, section.key)
	}
	if root.Keys(keys...).Need("devices") == nil {
		l.site.Partial = true
	}
	for _, section := range sections {
		section.read(l, root.Get(section.key))
	}
	// These may name a device that any section added.
	l.readGrid(root.Get("site").Get("grid"), root.Get("devices"))
	l.readPV(root.Get("site").Get("pv"))
	l.completeCurtail(root.Get("curtail"))
	l.readRecorded(root.Get("history").Get("points"))
	l.readCommands(root.Get("mqtt").Get("commands"))
	config.Of(l.site).Digests = config.DigestKeys(root)
	l.checkOutputs(root.Get("modbus_server").Get("outputs"))
	return l.site
}

func newSite(path string) *Site {
	return &Site{
		Path:     path,
		Name:     strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)),
		Location: time.Local,
		Cycle:    time.Second,
		Lease:    10 * time.Second,
		Grid:     Grid{ImportLimit: math.Inf(1), ExportLimit: math.Inf(1)},
	}
}

func (l *loader) readSite(n *yamlfile.Node) {
	s := l.site
	n.Keys("name", "timezone", "cycle", "lease", "grid", "pv", "holidays")
	s.Name = n.Get("name").Text(s.Name)
	if zone, ok := n.Get("timezone").Scalar(); ok {
		if location, err := time.LoadLocation(zone); err == nil {
			s.Location = location
		} else {
			n.Get("timezone").Fail("unknown time zone %q; write an IANA name, such as Europe/Berlin or UTC", zone)
		}
	}
	s.holidays = readHolidays(n.Get("holidays"))
	s.Cycle = n.Get("cycle").Duration(s.Cycle, 10*time.Millisecond, time.Minute)
	s.Lease = n.Get("lease").Duration(max(s.Lease, 3*s.Cycle), 100*time.Millisecond, 5*time.Minute)
	if s.Lease < 2*s.Cycle {
		n.Get("lease").Fail("a lease of %s would expire if one cycle of %s were late; make it at least %s", s.Lease, s.Cycle, 2*s.Cycle)
	}
}

func (l *loader) readDataDir(n *yamlfile.Node) { l.site.DataDir = n.Path("") }

func (l *loader) readPluginDir(n *yamlfile.Node) { l.site.PluginDir = n.Path("") }

var sha256Pattern = lazy.Regexp(`^[0-9a-f]{64}$`)

func (l *loader) readPins(n *yamlfile.Node) {
	l.site.Pins = map[string]string{}
	for _, pair := range n.Pairs() {
		pin := pair.Value.Keys("sha256").Need("sha256")
		sum, ok := pin.Scalar()
		if sum = strings.ToLower(sum); ok && !sha256Pattern().MatchString(sum) {
			pin.Fail("a SHA-256 has 64 hex digits; `ems plugin list` shows that of %s", pair.Name)
		}
		l.site.Pins[pair.Name] = sum
		l.pins = append(l.pins, pair)
	}
}

func (l *loader) warn(at *yamlfile.Node, format string, args ...any) {
	l.site.Warnings = append(l.site.Warnings, fmt.Sprintf("%s: %s", at.Position, fmt.Sprintf(format, args...)))
}
