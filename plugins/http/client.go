package http

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"example.com/ems/sdk"
)

const (
	maxReply   = 256 << 10
	maxHeaders = 16 << 10
	// maxExchanges bounds the redirects and challenges of one request.
	maxExchanges = 6
)

// A client makes GET requests to one host. It uses no proxy, and asks for no compression.
type client struct {
	link        string
	timeout     time.Duration
	readOnly    bool
	trace       func(sent bool, frame []byte, meaning string)
	credentials *credentials
	transport   *http.Transport
	// turn lets one request with a digest login run at a time. A device takes a count that arrives late for a replay.
	turn chan struct{}
}

func newClient(c sdk.Config, o options, credentials *credentials, roots *x509.CertPool) *client {
	transport := &http.Transport{
		TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}, TLSHandshakeTimeout: o.timeout,
		DialContext:        (&net.Dialer{Timeout: o.timeout}).DialContext,
		DisableCompression: true, MaxResponseHeaderBytes: maxHeaders, MaxIdleConnsPerHost: 1, IdleConnTimeout: 30 * time.Second,
	}
	if c.Dial != nil {
		transport.DialContext = func(ctx context.Context, _, _ string) (net.Conn, error) {
			stream, err := c.Dial(ctx)
			if conn, ok := stream.(net.Conn); ok || err != nil {
				return conn, err
			}
			return nil, errors.New("the test's Dial must return a net.Conn")
		}
	}
	return &client{
		link: o.link, timeout: o.timeout, readOnly: c.ReadOnly, trace: c.Trace, credentials: credentials, transport: transport,
		turn: make(chan struct{}, 1),
	}
}

// A replyError says that the device answered, but not with what was asked for.
type replyError struct{ error }

// A loginError has the SDK open the device again after a pause. That reads the
// secret anew, and keeps a device from locking the account.
type loginError struct{ error }

func (e loginError) Unwrap() error { return sdk.ErrReopen }

func (c *client) getJSON(ctx context.Context, path string) (reply any, err error) {
	body, err := c.get(ctx, path)
	if err != nil {
		return nil, err
	}
	if reply, err = parseReply(body); err != nil {
		return nil, replyError{fmt.Errorf("%s does not answer with JSON; check the map", c.name(path))}
	}
	return reply, nil
}

func (c *client) command(ctx context.Context, path string) error {
	if c.readOnly {
		return sdk.ErrReadOnly
	}
	_, err := c.get(ctx, path)
	return err
}

// name leaves out the query, in which some devices take a password.
func (c *client) name(path string) string {
	name, _, _ := strings.Cut(c.link+path, "?")
	return name
}

// maxWait is how long a release waits for its turn. A poll that hangs may outlast a plugin that is ending.
const maxWait = time.Second

// get bounds the whole request in time, its redirects and its body included.
func (c *client) get(ctx context.Context, path string) ([]byte, error) {
	if c.credentials.mayCount() {
		var overtake <-chan time.Time
		if sdk.PriorityOf(ctx) == sdk.Safety {
			overtake = time.After(maxWait)
		}
		select {
		case c.turn <- struct{}{}:
			defer func() { <-c.turn }()
		case <-overtake:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	limited, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	target, err := url.Parse(c.link + path)
	if err != nil {
		return nil, fmt.Errorf("%s is not a URL", c.name(path))
	}
	challenges := 0
	for range maxExchanges {
		response, body, err := c.exchange(limited, target) //nolint:bodyclose // exchange has closed it
		switch {
		case err != nil && ctx.Err() == nil && limited.Err() != nil:
			return nil, fmt.Errorf("no complete reply from %s in %s; check the address, or raise timeout", c.name(path), c.timeout)
		case errors.Is(err, io.EOF):
			return nil, fmt.Errorf("%s closes the connection with no reply; check the port, and that the device's HTTP API is switched on", c.name(path))
		case err != nil:
			return nil, fmt.Errorf("%s: %s", c.name(path), c.credentials.hide(err.Error()))
		case response.StatusCode == http.StatusUnauthorized:
			if challenges++; challenges > 2 || !c.credentials.accept(response.Header.Values("WWW-Authenticate")) {
				return nil, loginError{fmt.Errorf("%s: %s", c.name(path), c.credentials.refusal())}
			}
		case response.StatusCode/100 == 3 && response.Header.Get("Location") != "":
			next, err := response.Location()
			if err != nil || !sameOrigin(next, target) {
				return nil, replyError{fmt.Errorf("%s redirects to another host, port or scheme, which is refused; put the final address in the link", c.name(path))}
			}
			target = next
		case response.StatusCode/100 != 2:
			if response.StatusCode == http.StatusTooManyRequests {
				c.credentials.throttled()
			}
			return nil, replyError{fmt.Errorf("%s answers %d %s", c.name(path), response.StatusCode, http.StatusText(response.StatusCode))}
		case len(body) > maxReply:
			return nil, replyError{fmt.Errorf("the reply from %s is larger than the limit of %d KiB", c.name(path), maxReply>>10)}
		default:
			return body, nil
		}
	}
	return nil, replyError{fmt.Errorf("%s redirects too often", c.name(path))}
}

func sameOrigin(a, b *url.URL) bool {
	port := func(u *url.URL) string {
		if u.Port() == "" {
			return map[string]string{"http": "80", "https": "443"}[u.Scheme]
		}
		return u.Port()
	}
	return a.Scheme == b.Scheme && strings.EqualFold(a.Hostname(), b.Hostname()) && port(a) == port(b)
}

// exchange reads one byte more of the body than a reply may have.
func (c *client) exchange(ctx context.Context, target *url.URL) (*http.Response, []byte, error) {
	request := (&http.Request{Method: http.MethodGet, URL: target, Header: http.Header{"Accept": {"application/json"}}}).WithContext(ctx)
	if authorization := c.credentials.header(target.RequestURI()); authorization != "" {
		request.Header.Set("Authorization", authorization)
	}
	if c.trace != nil {
		c.trace(true, nil, "GET "+c.credentials.hide(target.EscapedPath()))
	}
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReply+1))
	if c.trace != nil {
		c.trace(false, nil, fmt.Sprintf("%d %.2000s", response.StatusCode, c.credentials.hide(string(body))))
	}
	return response, body, err
}
