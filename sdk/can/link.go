package can

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A link is one way to reach a bus.
type link interface {
	fmt.Stringer
	dial(context.Context) (io.ReadWriteCloser, error)
	// greeting returns what must be written before the first frame.
	greeting() []byte
	encode(Frame) []byte
	// decode reads frames until the connection fails or loses its framing.
	decode(r io.Reader, to listener) error
}

// A listener is told what a link reads.
type listener interface {
	heard(Frame)
	busOff(bool)
}

var schemes = []string{"socketcan", "canet", "slcan", "candump"}

// Check reports a mistake in config.Link as an [sdk.ConfigError]. It does no I/O.
func Check(config sdk.Config) error {
	_, _, err := parse(config.Link)
	return err
}

// parse returns either a live link or a log to replay.
func parse(s string) (live link, log *replay, err error) {
	scheme, rest, found := strings.Cut(s, "://")
	target, query, _ := strings.Cut(rest, "?")
	params, err := url.ParseQuery(query)
	switch {
	case !found || !slices.Contains(schemes, scheme):
		err = fmt.Errorf("%q is not a CAN link; it starts with socketcan://, canet://, slcan:// or candump://%s",
			s, text.Suggest(scheme, schemes))
	case err != nil:
		err = fmt.Errorf("the parameters of %q cannot be read: %w", s, err)
	case scheme == "socketcan":
		live, err = parseSocketCAN(target, params)
	case scheme == "canet":
		live, err = parseCANet(target, params)
	case scheme == "slcan":
		live, err = parseSLCAN(target, params)
	default:
		log, err = parseReplay(target, params)
	}
	if err != nil {
		return nil, nil, &sdk.ConfigError{Key: "link", Message: err.Error()}
	}
	return live, log, nil
}

// only refuses the parameters that a kind of link does not take.
func only(params url.Values, known ...string) error {
	for _, key := range slices.Sorted(maps.Keys(params)) {
		switch {
		case len(known) == 0:
			return fmt.Errorf("this link takes no parameter %q; set the bit rate on the interface or gateway itself", key)
		case !slices.Contains(known, key):
			return fmt.Errorf("unknown parameter %q; this link takes %s%s", key, strings.Join(known, " and "), text.Suggest(key, known))
		case len(params[key]) > 1:
			return fmt.Errorf("the parameter %q is given twice", key)
		}
	}
	return nil
}

func validAddress(address string) bool {
	host, port, err := net.SplitHostPort(address)
	if err != nil || host == "" {
		return false
	}
	n, err := strconv.ParseUint(port, 10, 16)
	return err == nil && n > 0
}
