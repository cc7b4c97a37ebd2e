package config

import (
	"errors"
	"net/mail"
	"net/url"
	"strings"
	"time"

	"example.com/ems/internal/yamlfile"
)

const maxReceivers = 20

// A Receiver is one entry under `notify`.
type Receiver struct {
	URL       string // "" if SecretURL has it
	SecretURL Secret
	Format    string // of a web request: json or ntfy
	CA        string // a PEM file of authorities to trust in place of the system's

	Token    Secret // sent as a bearer token
	Username string
	Password Secret

	To   []*mail.Address
	From *mail.Address

	MinSeverity string
	After       time.Duration // that an alarm must have been active before it is sent, and gone before its end is
	Repeat      time.Duration // between reminders of an alarm that nobody has acknowledged; 0 for none
	Heartbeat   time.Duration // unless 0, the URL gets no alarms, but a request this often

	Position yamlfile.Position
}

// Mails reports whether the receiver is a mail server.
func (r Receiver) Mails() bool { return len(r.To) > 0 }

// Address returns the URL. An error never holds it, since a URL is often a secret.
func (r Receiver) Address() (*url.URL, error) {
	raw := r.URL
	if r.SecretURL.Given() {
		var err error
		if raw, err = r.SecretURL.Read(); err != nil {
			return nil, err
		}
	}
	u, err := url.Parse(raw)
	switch {
	case err != nil || u.Hostname() == "":
		return nil, errors.New(`the url is not valid; write one such as "https://hooks.example" or "smtp://mail.example:587"`)
	case u.Scheme != "http" && u.Scheme != "https" && !isMail(u.Scheme):
		return nil, errors.New("the url must start with https://, http://, smtp:// or smtps://")
	case u.User != nil && !r.SecretURL.Given():
		return nil, errors.New("a password is kept outside the site file; write `username`, and `password: {file: PATH}`")
	case isMail(u.Scheme) && !r.Mails():
		return nil, errors.New("mail needs `to` and `from`")
	case !isMail(u.Scheme) && r.Mails():
		return nil, errors.New("`to` is for mail, whose url starts with smtp:// or smtps://")
	}
	return u, nil
}

func isMail(scheme string) bool { return scheme == "smtp" || scheme == "smtps" }

// ReadNotify reads the list under `notify`.
func ReadNotify(n *yamlfile.Node) (receivers []Receiver) {
	for i, item := range n.Items() {
		if i == maxReceivers {
			item.Fail("notify takes at most %d entries", maxReceivers)
			break
		}
		receivers = append(receivers, readReceiver(item))
	}
	return receivers
}

func readReceiver(n *yamlfile.Node) Receiver {
	const day = 24 * time.Hour
	n.Keys("url", "format", "ca", "token", "username", "password", "to", "from", "min_severity", "after", "repeat", "heartbeat")
	r := Receiver{
		Format: n.Get("format").Enum("json", "json", "ntfy"), CA: n.Get("ca").Path(""),
		Token: ReadSecret(n.Get("token")), Username: n.Get("username").Text(""), Password: ReadSecret(n.Get("password")),
		MinSeverity: n.Get("min_severity").Enum("warning", "info", "warning", "critical"),
		After:       n.Get("after").Duration(30*time.Second, 0, day),
		Repeat:      n.Get("repeat").Duration(0, time.Minute, 30*day),
		Heartbeat:   n.Get("heartbeat").Duration(0, time.Second, day),
		Position:    n.Position,
	}
	for _, to := range n.Get("to").OneOrMore() {
		r.To = append(r.To, readMailbox(to))
	}
	refuse := func(when bool, why string, keys ...string) {
		for _, key := range keys {
			if when && n.Get(key) != nil {
				n.Key(key).Fail("%q %s", key, why)
			}
		}
	}
	if r.Mails() {
		r.From = readMailbox(n.Need("from"))
	}
	refuse(r.Mails(), "does not apply to mail", "format", "token", "heartbeat")
	refuse(!r.Mails(), "is for mail, which also needs `to`", "from")
	refuse(r.Heartbeat > 0, "has no effect on a heartbeat, which gets no alarms; add a separate entry for alarms", "format", "min_severity", "after", "repeat")
	refuse(r.Username == "", "needs a username", "password")
	refuse(!r.Password.Given(), "needs a password", "username")
	refuse(r.Username != "", "cannot be sent together with a username", "token")

	if address := n.Need("url"); address.IsMap() {
		r.SecretURL = ReadSecret(address)
	} else if r.URL = address.Text(""); r.URL != "" {
		if _, err := r.Address(); err != nil {
			address.Fail("%v", err)
		}
	}
	return r
}

func readMailbox(n *yamlfile.Node) *mail.Address {
	s, ok := n.Scalar()
	address, err := mail.ParseAddress(s)
	if err == nil {
		return address
	}
	if ok && strings.Contains(s, ",") {
		n.Fail("write several addresses as a list: [a@example.org, b@example.org]")
	} else if ok {
		n.Fail("%q is not a mail address", s)
	}
	return new(mail.Address)
}
