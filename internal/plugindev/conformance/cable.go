package conformance

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"slices"

	"example.com/ems/sdk"
)

// plainTCP lists the kinds of link that work through a relay.
var plainTCP = []string{"tcp", "rtutcp", "canet", "http"}

// plugIn returns the device's configuration with a link through a relay of our own, and a function that cuts that link for good.
func (c *checker) plugIn(ctx context.Context) (sdk.Config, context.CancelFunc, error) {
	link, err := url.Parse(c.Device.Link)
	if err != nil || !slices.Contains(plainTCP, link.Scheme) || link.Port() == "" {
		return sdk.Config{}, nil, skip("this check cuts the link, so it needs a TCP link with a port number")
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return sdk.Config{}, nil, skip("there is no loopback port to relay the link on: " + err.Error())
	}
	ctx, cancel := context.WithCancel(ctx)
	device := link.Host
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go relay(ctx, conn, device)
		}
	}()
	cfg := c.Device
	link.Host = listener.Addr().String()
	cfg.Link = link.String()
	return cfg, func() { cancel(); listener.Close() }, nil
}

func relay(ctx context.Context, plugin net.Conn, address string) {
	defer plugin.Close()
	device, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return
	}
	defer device.Close()
	defer context.AfterFunc(ctx, func() { device.Close() })()
	go func() {
		_, _ = io.Copy(device, whileLive{ctx, plugin})
		device.Close()
	}()
	_, _ = io.Copy(plugin, device)
}

// whileLive lets nothing through that arrives after the cut.
type whileLive struct {
	ctx context.Context
	io.Reader
}

func (w whileLive) Read(p []byte) (int, error) {
	n, err := w.Reader.Read(p)
	if w.ctx.Err() != nil {
		return 0, io.EOF
	}
	return n, err
}

// unplugged returns a session whose device answered, and is now out of reach.
func (c *checker) unplugged(ctx context.Context, fallback string) (*session, error) {
	cfg, cut, err := c.plugIn(ctx)
	if err != nil {
		return nil, err
	}
	defer cut()
	s, _, err := c.open(ctx, cfg, fallback)
	if err != nil {
		return nil, err
	}
	if err = s.await(ctx, c.timeout+2*s.poll, func() bool { return s.polls >= 2 }); errors.Is(err, errTimeUp) {
		err = skip(fmt.Sprintf("the device cannot be read through a relay: %v", s.pollErr))
	}
	if err != nil {
		s.kill()
		return nil, err
	}
	return s, nil
}

func (c *checker) lostLink(ctx context.Context) (string, error) {
	if c.samples == nil {
		return "", skip("no device was read")
	}
	s, err := c.unplugged(ctx, "")
	if err != nil {
		return "", err
	}
	defer s.kill()
	if err = s.await(ctx, c.timeout+s.poll, func() bool { return s.pollErr != nil }); errors.Is(err, errTimeUp) {
		err = fmt.Errorf("%s after the link was cut, no poll has failed; return the error and not the last values, or the guard trusts old limits", c.timeout)
	}
	return "a poll fails when the link is cut", err
}

func (c *checker) lostWrite(ctx context.Context) (string, error) {
	if err := c.maySetPower(); err != nil {
		return "", err
	}
	s, err := c.unplugged(ctx, "release")
	if err != nil {
		return "", err
	}
	defer c.handBack()
	defer s.kill()
	s.hold(c.Power)
	if err = s.await(ctx, c.timeout, func() bool { return s.writeErr != nil }); errors.Is(err, errTimeUp) {
		err = errors.New("a setpoint over a cut link gave no error; return it from Write, or a stop that fails is never tried again")
	}
	return "a setpoint fails when the link is cut", err
}
