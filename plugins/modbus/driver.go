// Package modbus drives any Modbus device from a register map, with no code.
package modbus

import (
	"context"
	"errors"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
)

// Driver is the modbus plugin.
type Driver struct{}

// Describe implements [sdk.Driver]. It reads the map's file, but touches no device.
func (Driver) Describe(c sdk.Config) (sdk.Catalog, error) {
	if c.Name == "" && c.Link == "" && len(c.Options) == 0 {
		return sdk.Catalog{Points: shippedPoints()}, nil
	}
	registers, defaults, err := readOptions(c)
	link, linkErr := modbus.Check(c, defaults)
	if err := errors.Join(linkErr, err); err != nil {
		return sdk.Catalog{}, err
	}
	return registers.Catalog(link), nil
}

// Open implements [sdk.Driver].
func (Driver) Open(_ context.Context, c sdk.Config) (sdk.Device, error) {
	registers, defaults, err := readOptions(c)
	if err != nil {
		return nil, err
	}
	client, err := modbus.Open(c, defaults)
	if err != nil {
		return nil, err
	}
	return registers.Device(client, c.Memory), nil
}
