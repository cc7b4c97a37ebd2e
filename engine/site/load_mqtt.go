package site

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ems/internal/config"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
)

// maxTopic leaves room under every broker's limit for what is added to a name.
const maxTopic = 512

// MQTT says which broker the site talks to, and what it takes from there.
type MQTT struct {
	Broker        Broker // without endpoints if the site has none
	Prefix        string // the site's topics are under Prefix and its escaped name
	Interval      time.Duration
	RecordStep    time.Duration // 0 if no interval records are sent
	HomeAssistant string        // the discovery prefix, or ""
	Inputs        []Input
	Commands      Commands
}

// A Broker is one MQTT broker, or the nodes of a cluster, and the way in.
type Broker struct {
	Endpoints     []Endpoint
	Username      string
	Password      Secret
	CA, Cert, Key string // PEM files
}

// An Endpoint is where a broker listens.
type Endpoint struct {
	Address string // host and port
	TLS     bool
}

// Commands lists what may be changed over MQTT.
type Commands struct {
	Params          map[string]Position
	Overrides       []string
	LongestOverride time.Duration
}

// ParseEndpoint reads a broker's URL. Its errors do not repeat it, since it may hold a password.
func ParseEndpoint(written string) (Endpoint, error) {
	u, err := url.Parse(written)
	if strings.Contains(written, "@") {
		return Endpoint{}, errors.New("a broker's URL must not contain a user or password; give them separately")
	}
	if err != nil || !slices.Contains([]string{"tcp", "mqtt", "tls", "ssl", "mqtts"}, u.Scheme) ||
		u.Hostname() == "" || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return Endpoint{}, errors.New("a broker's URL is tcp://HOST:PORT, or tls://HOST:PORT for TLS")
	}
	secure, port := u.Scheme != "tcp" && u.Scheme != "mqtt", "1883"
	if secure {
		port = "8883"
	}
	port = cmp.Or(u.Port(), port)
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return Endpoint{}, errors.New("a broker's port is from 1 to 65535")
	}
	return Endpoint{net.JoinHostPort(u.Hostname(), port), secure}, nil
}

func (l *loader) readMQTT(n *yamlfile.Node) {
	if n == nil {
		return
	}
	n.Keys("url", "username", "password", "tls", "prefix", "interval", "records", "home_assistant", "inputs", "commands")
	m := &l.site.MQTT
	m.Broker = l.readBroker(n)
	m.Prefix = readPrefix(n.Get("prefix"), "ems")
	m.Interval = n.Get("interval").Duration(10*time.Second, 100*time.Millisecond, time.Hour)
	if name := l.site.Name; name == "" || len(name) > maxTopic/4 {
		n.Key("url").Fail("topics are named after the site; give it a site.name of 1 to %d bytes", maxTopic/4)
	}

	switch discovery := n.Get("home_assistant"); strings.ToLower(discovery.Text("true")) {
	case "true", "yes", "on":
		m.HomeAssistant = "homeassistant"
	case "false", "no", "off":
	default:
		m.HomeAssistant = readPrefix(discovery, "")
	}

	records := n.Get("records")
	if !strings.EqualFold(records.Text(""), "false") {
		m.RecordStep = records.Duration(15*time.Minute, time.Second, 24*time.Hour)
		if m.RecordStep != time.Minute && m.RecordStep != 15*time.Minute {
			records.Fail("write 1min or 15min for the length of a record, or false to send none")
		} else if l.site.DataDir == "" {
			records.Fail("records are sent from history, which needs a data_dir")
			m.RecordStep = 0
		}
	}
	l.readInputs(n.Get("inputs"))
}

func (l *loader) readBroker(n *yamlfile.Node) Broker {
	tls := n.Get("tls").Keys("ca", "cert", "key")
	b := Broker{Username: n.Get("username").Text(""), Password: readSecret(n.Get("password")), CA: tls.Get("ca").Path("")}
	if tls.Get("cert") != nil || tls.Get("key") != nil {
		b.Cert, b.Key = tls.Need("cert").Path(""), tls.Need("key").Path("")
	}
	if b.Password.Given() && b.Username == "" {
		n.Key("password").Fail("a password needs a username")
	}
	urls := n.Need("url")
	if urls.IsList() && len(urls.Items()) == 0 || urls.IsNull() {
		urls.Fail(`name a broker, such as "tcp://192.0.2.5:1883"`)
	}
	for _, item := range urls.OneOrMore() {
		endpoint := yamlfile.Value(item, Endpoint{}, ParseEndpoint)
		if endpoint.Address == "" {
			continue
		}
		host, _, _ := net.SplitHostPort(endpoint.Address)
		switch {
		case endpoint.TLS:
		case tls != nil:
			item.Fail("this URL would not use the settings under tls; write tls://%s", endpoint.Address)
		case b.Password.Given() && host != "localhost" && !net.ParseIP(host).IsLoopback():
			l.warn(item, "the broker's password crosses the network unencrypted; use a tls:// URL")
		}
		b.Endpoints = append(b.Endpoints, endpoint)
	}
	return b
}

func readPrefix(n *yamlfile.Node, def string) string {
	prefix := strings.TrimSuffix(readTopic(n, def), "/")
	if prefix == "" || prefix[0] == '$' {
		n.Fail("a prefix is a topic that does not start with $, such as ems")
	}
	return prefix
}

func readTopic(n *yamlfile.Node, def string) string {
	return yamlfile.Value(n, def, func(topic string) (string, error) {
		if topic == "" || len(topic) > maxTopic || strings.ContainsFunc(topic, func(r rune) bool { return r == '+' || r == '#' || r < ' ' }) {
			return "", errors.New("write one topic of up to " + strconv.Itoa(maxTopic) + " bytes, without the wildcards + and #")
		}
		return topic, nil
	})
}

func (l *loader) readCommands(n *yamlfile.Node) {
	if n != nil && !n.IsMap() && !n.IsNull() {
		n.Fail("list each allowed command by name, as in commands: {params: [peak-shaving.peak], overrides: [site.dispatch_power]}")
		return
	}
	n.Keys("params", "overrides", "longest_override", "stop_all")
	config.Of(l.site).StopOverMQTT = n.Get("stop_all").Bool(false)
	c := &l.site.MQTT.Commands
	c.LongestOverride = n.Get("longest_override").Duration(time.Hour, time.Second, 7*24*time.Hour)
	c.Params = map[string]Position{}
	for _, item := range n.Get("params").OneOrMore() {
		if name, ok := item.Scalar(); ok {
			c.Params[name] = Position(item.Position)
		}
	}
	for _, item := range n.Get("overrides").OneOrMore() {
		name, ok := item.Scalar()
		c.Overrides = append(c.Overrides, name)
		if !ok || l.site.Partial || slices.ContainsFunc(l.site.Devices, func(d *Device) bool { return !d.Described() }) {
			continue
		}
		if _, point, err := l.site.Resolve(name); err != nil {
			item.Fail("%v", err)
		} else if point.Class != sdk.Control || point.IsAction() {
			item.Fail("%s is not a control that can be held; settings, service points and actions are never written over MQTT", name)
		}
	}
}
