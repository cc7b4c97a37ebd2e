package broker

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/url"
	"os"
	"syscall"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
	"github.com/eclipse/paho.mqtt.golang/packets"

	"example.com/ems/engine/site"
)

const (
	dialTime  = 10 * time.Second
	keepAlive = 30 * time.Second
)

// Options say who connects.
type Options struct {
	ClientID string
	Will     Message // none if it has no topic
	// Largest is the size of message above which the connection is given up; 0 for any.
	Largest uint32
	// Receive is called with each message in turn, and must not wait for the broker.
	Receive func(Message)
}

// Dial connects to one of b's endpoints, starting at any, so that a fleet spreads
// over a cluster. It reads the password and the certificates anew, since they get renewed.
func Dial(ctx context.Context, b site.Broker, options Options) (*Conn, error) {
	password, err := b.Password.Read()
	if err != nil {
		return nil, err
	}
	secure, err := tlsConfig(b)
	if err != nil {
		return nil, err
	}
	var failures []error
	for _, i := range rand.Perm(len(b.Endpoints)) {
		endpoint := b.Endpoints[i]
		socket, err := openSocket(ctx, endpoint, secure)
		if err == nil {
			c := &Conn{Address: endpoint.Address, socket: socket, receive: options.Receive, taps: map[*tap]bool{}}
			if err = c.connect(ctx, b.Username, password, options); err == nil {
				return c, nil
			}
		}
		failures = append(failures, fmt.Errorf("cannot connect to the broker at %s: %w", endpoint.Address, explain(err, endpoint)))
	}
	return nil, errors.Join(failures...)
}

// Check reports why the password or the certificates cannot be read. It connects to nothing.
func Check(b site.Broker) error {
	_, passwordErr := b.Password.Read()
	_, tlsErr := tlsConfig(b)
	return errors.Join(passwordErr, tlsErr)
}

func openSocket(ctx context.Context, endpoint site.Endpoint, secure *tls.Config) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTime)
	defer cancel()
	if endpoint.TLS {
		return (&tls.Dialer{Config: secure}).DialContext(ctx, "tcp", endpoint.Address)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", endpoint.Address)
}

// connect asks for a clean session: nothing that was sent while we were away, a
// command least of all, is to arrive late.
func (c *Conn) connect(ctx context.Context, username, password string, options Options) error {
	c.alive, c.end = context.WithCancelCause(context.Background())
	o := paho.NewClientOptions().AddBroker("tcp://broker").
		SetCustomOpenConnectionFn(func(*url.URL, paho.ClientOptions) (net.Conn, error) { return c.socket, nil }).
		SetProtocolVersion(4).SetCleanSession(true).SetAutoReconnect(false).
		SetClientID(options.ClientID).SetUsername(username).SetPassword(password).
		SetConnectTimeout(dialTime).SetKeepAlive(keepAlive).SetPingTimeout(answerTimeout).SetWriteTimeout(answerTimeout).
		SetMaxIncomingPacketSize(options.Largest).
		SetDefaultPublishHandler(c.deliver).
		SetConnectionLostHandler(func(_ paho.Client, err error) { c.fail(err) })
	if will := options.Will; will.Topic != "" {
		o.SetBinaryWill(will.Topic, will.Payload, will.QoS, will.Retain)
	}
	c.client = paho.NewClient(o)
	token := c.client.Connect()
	select {
	case <-ctx.Done():
		c.fail(ctx.Err())
		return ctx.Err()
	case <-token.Done():
		return token.Error()
	}
}

func tlsConfig(b site.Broker) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if b.CA != "" {
		pem, err := os.ReadFile(b.CA)
		if err != nil {
			return nil, fmt.Errorf("cannot read the broker's CA: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no certificate in PEM form", b.CA)
		}
	}
	if b.Cert != "" {
		certificate, err := tls.LoadX509KeyPair(b.Cert, b.Key)
		if err != nil {
			return nil, fmt.Errorf("cannot use the client certificate %s: %w", b.Cert, err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}

// explain adds the likely cure.
func explain(err error, endpoint site.Endpoint) error {
	_, unknownCA := errors.AsType[x509.UnknownAuthorityError](err)
	switch {
	case errors.Is(err, packets.ErrorRefusedNotAuthorised), errors.Is(err, packets.ErrorRefusedBadUsernameOrPassword):
		return errors.New("it refuses this client; check the username and the password, or the certificate")
	case errors.Is(err, syscall.ECONNREFUSED):
		return errors.New("the connection is refused; check the port, and that the broker runs")
	case errors.Is(err, syscall.ECONNRESET) && endpoint.TLS:
		return fmt.Errorf("%w; if that port does not use TLS, write tcp://; otherwise the broker may need a client certificate", err)
	case unknownCA:
		return fmt.Errorf("%w; give the certificate of the broker's CA", err)
	case errors.Is(err, packets.ErrorNetworkError) && endpoint.TLS:
		return fmt.Errorf("%w; the broker may need a client certificate, or a different one", err)
	case errors.Is(err, packets.ErrorNetworkError):
		return fmt.Errorf("%w; if that port uses TLS, write tls://", err)
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return op.Err // without the address, which the caller names
	}
	return err
}
