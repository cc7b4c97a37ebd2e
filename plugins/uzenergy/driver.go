// Package uzenergy drives UZ Energy Power Lite batteries over CAN and over
// their own RS-485 framing, and reads other low-voltage batteries that broadcast
// in the same layout. Section numbers are those of the vendor's protocol 1.23.
package uzenergy

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/can"
	"example.com/ems/sdk/serial"
)

const (
	dialectUZ        = "uz"     // protocol 1.10 and later
	dialectUZOld     = "uz-old" // before 1.10
	dialectPylontech = "pylontech"

	uzBrand = "UZENERGY"
)

var dialects = []string{dialectUZ, dialectUZOld, dialectPylontech}

// Driver is the uzenergy plugin.
type Driver struct{}

// settings are a device's link and options.
type settings struct {
	dialect    string
	brand      string
	cells      int // in a module; 0 unless the site file says
	listenOnly bool
	rs485      bool
	port       serial.Link
}

func readSettings(config sdk.Config) (settings, error) {
	options := config.ReadOptions()
	s := settings{
		dialect:    options.Enum("dialect", dialectUZ, dialects...),
		brand:      options.Text("brand", uzBrand),
		listenOnly: options.Bool("listen_only", false),
		rs485:      strings.HasPrefix(config.Link, rs485Scheme),
	}
	s.cells, _ = strconv.Atoi(options.Enum("cells", "0", "5", "15", "16"))
	if config.Unit != 0 {
		options.Fail("unit", "this protocol has no unit id; remove the key")
	}
	var linkErr error
	switch {
	case s.rs485:
		s.port, linkErr = serial.ParseLink(config.Link, serial.Line{Baud: 9600, Framing: "8N1"}) // 1.3
		if s.listenOnly {
			options.Fail("listen_only", "on RS-485 the battery sends only replies; listen on its CAN port instead")
		}
		if s.dialect == dialectPylontech {
			options.Fail("dialect", "rs485:// is UZ Energy's own framing; connect other makes by CAN")
		}
	case config.Link != "" || config.Name != "":
		linkErr = can.Check(config)
		if wrong, ok := errors.AsType[*sdk.ConfigError](linkErr); ok && strings.Contains(wrong.Message, "not a CAN link") {
			wrong.Message += " (for the battery's RS-485 port, write rs485:///dev/ttyUSB0)"
		}
	}
	return s, errors.Join(linkErr, options.Err())
}

// Describe lists what a battery of the configured dialect offers on its link.
func (Driver) Describe(config sdk.Config) (sdk.Catalog, error) {
	s, err := readSettings(config)
	if err != nil {
		return sdk.Catalog{}, err
	}
	catalog := sdk.Catalog{Points: s.points(config.ReadOnly)}
	if s.rs485 {
		// Eight requests and replies take 183 ms at 9600 baud, before any pause.
		catalog.MinPoll = 500 * time.Millisecond
	}
	return catalog, nil
}

// Open connects to the link. It does not wait for the battery.
func (Driver) Open(ctx context.Context, config sdk.Config) (sdk.Device, error) {
	s, err := readSettings(config)
	if err != nil {
		return nil, err
	}
	d := newDevice(config, s)
	if s.rs485 {
		d.link, err = openRS485(ctx, config, s, d.heard)
	} else {
		d.link, err = openCAN(ctx, config, s, d.heard, d.overhear)
	}
	if err != nil {
		return nil, err
	}
	return d, nil
}
