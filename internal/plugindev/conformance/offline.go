package conformance

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"strings"
	"sync/atomic"

	"example.com/ems/sdk"
	"example.com/ems/sdk/client"
	"example.com/ems/sdk/text"
)

func (c *checker) allFamilies(ctx context.Context) (string, error) {
	plugin, err := c.launch(ctx)
	if err != nil {
		return "", err
	}
	defer plugin.Close()
	catalog, err := plugin.Describe(ctx, sdk.Config{})
	if err != nil {
		return "", fmt.Errorf("given an empty configuration, a plugin lists all its points: %w", err)
	}
	if c.Device.Link != "" {
		if catalog, err = plugin.Describe(ctx, c.Device); err != nil {
			return "", fmt.Errorf("it refuses the device; give its options with --option KEY=VALUE: %w", err)
		}
	}
	var faults []error
	names, standard := map[string]bool{}, 0
	for _, p := range catalog.Points {
		if p.IsStandard() && !names[p.Name] {
			standard++
		}
		names[p.Name] = true // families may repeat a name
		faults = append(faults, pointFault(p))
	}
	return fmt.Sprintf("%d points, %d of them standard", len(names), standard), errors.Join(faults...)
}

// pointFault finds what the engine tolerates, but a user would trip over.
func pointFault(p sdk.Point) error {
	if base, scale, ok := text.Suffix(p.Unit); ok && scale != 1 && p.Unit != "m" {
		return fmt.Errorf("%s is in %s; convert it to %s in the driver", p.Name, p.Unit, base)
	}
	if p.Class != sdk.ReadOnly && p.Type == sdk.Number && p.Range == nil {
		return fmt.Errorf("%s can be written, but has no range", p.Name)
	}
	return nil
}

func (c *checker) badConfig(ctx context.Context) (string, error) {
	plugin, err := c.launch(ctx)
	if err != nil {
		return "", err
	}
	defer plugin.Close()
	const key = "no_such_option"
	badLink, badOption := c.Device, c.Device
	badLink.Link, badOption.Options = "no-such-scheme://", map[string]string{key: "1"}
	maps.Copy(badOption.Options, c.Device.Options)
	return "refuses a bad link and an unknown option, naming the key", errors.Join(
		refuses(ctx, plugin, badLink, "link", "the link "+badLink.Link),
		refuses(ctx, plugin, badOption, key, "the option "+key),
	)
}

func refuses(ctx context.Context, plugin *client.Plugin, cfg sdk.Config, key, what string) error {
	_, err := plugin.Describe(ctx, cfg)
	switch {
	case err == nil:
		return fmt.Errorf("it accepts %s", what)
	case errors.Is(err, client.ErrNoAnswer):
		return fmt.Errorf("given %s: %w", what, err)
	case !blames(err, key):
		return fmt.Errorf("given %s it does not name the key %q, so the user gets no line number: %w", what, key, err)
	}
	return nil
}

func blames(err error, key string) bool {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		return slices.ContainsFunc(joined.Unwrap(), func(part error) bool { return blames(part, key) })
	}
	mistake, ok := errors.AsType[*sdk.ConfigError](err)
	return ok && mistake.Key == key
}

// deadlines gives the plugin a device of our own that takes connections and never answers.
func (c *checker) deadlines(ctx context.Context) (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", skip("there is no loopback port for a simulated silent device: " + err.Error())
	}
	defer listener.Close()
	var called atomic.Bool
	go ignoreCallers(listener, &called)

	cfg, err := c.silentDevice(ctx, listener.Addr().String())
	if called.Load() {
		return "", errors.New("it connects to the device in Describe, so `ems check` would not work offline")
	} else if err != nil {
		return "", err
	}
	s, _, err := c.open(ctx, cfg, "")
	if err != nil {
		return "", err
	}
	defer s.kill()
	err = s.await(ctx, c.timeout, func() bool { return s.pollErr != nil || s.invented() != "" })
	switch {
	case errors.Is(err, errTimeUp):
		return "", fmt.Errorf("a device that never answers was not reported within %s; give each request a timeout", c.timeout)
	case err != nil:
		return "", err
	case s.pollErr == nil:
		return "", fmt.Errorf("it reports %s from a device that never answered; return an error, since unknown is never zero", s.invented())
	}
	return "reports a silent device: " + s.pollErr.Error(), s.stop()
}

func ignoreCallers(listener net.Listener, called *atomic.Bool) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		called.Store(true)
		go func() {
			defer conn.Close()
			_, _ = io.Copy(io.Discard, conn) // until the plugin hangs up
		}()
	}
}

// silentDevice finds a kind of link by which the plugin will reach address.
func (c *checker) silentDevice(ctx context.Context, address string) (sdk.Config, error) {
	plugin, err := c.launch(ctx)
	if err != nil {
		return sdk.Config{}, err
	}
	defer plugin.Close()
	schemes := slices.Clone(plainTCP)
	if given, _, ok := strings.Cut(c.Device.Link, "://"); ok && !strings.HasPrefix(c.Device.Link, given+":///") && given != "socketcan" && given != "candump" {
		schemes = slices.Insert(schemes, 0, given)
	}
	why := skip("it accepts no TCP link, so a silent device cannot be simulated")
	for _, scheme := range schemes {
		cfg := c.Device
		cfg.Link = scheme + "://" + address
		if _, err := plugin.Describe(ctx, cfg); err == nil {
			return cfg, nil
		} else if !blames(err, "link") {
			why = skip("give the options that a device needs with --option KEY=VALUE (" + err.Error() + ")")
		}
	}
	return sdk.Config{}, why
}

// invented returns a standard measurement that the plugin has reported, if any.
func (s *session) invented() string {
	for _, name := range sdk.StandardNames() {
		if x, ok := s.values[name].Number(); ok && sdk.TraitsOf(name).Reserved {
			return fmt.Sprintf("%s = %g", name, x)
		}
	}
	return ""
}
