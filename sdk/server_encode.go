package sdk

import (
	"errors"
	"strings"
	"sync"
	"time"

	"example.com/ems/sdk/internal/wire"
	"example.com/ems/sdk/proto"
)

func decodeConfig(c *proto.Config) Config {
	return Config{
		Name: c.GetName(), Link: c.GetLink(), Unit: int(c.GetUnit()), Poll: time.Duration(c.GetPollNs()),
		Options: c.GetOptions(), Dir: c.GetDir(), Location: decodeLocation(c), ReadOnly: c.GetReadOnly(),
	}
}

// locations holds each zone once, for all devices.
var locations sync.Map

func decodeLocation(c *proto.Config) *time.Location {
	name := c.GetTimezone()
	if name == "" && c.GetUtcOffsetS() == 0 {
		return nil
	}
	if known, ok := locations.Load(name); ok {
		return known.(*time.Location)
	}
	location, err := time.LoadLocation(name)
	if err != nil || name == "" {
		return time.FixedZone(name, int(c.GetUtcOffsetS()))
	}
	locations.Store(name, location)
	return location
}

func decodeSetpoint(o *proto.Order) setpoint {
	return setpoint{point: o.GetValue().GetPoint(), value: decodeValue(o.GetValue()), safety: o.GetSafety()}
}

// encodeErrors takes joined errors apart, so that each gets its own line of the site file.
func encodeErrors(err error) (encoded []*proto.ConfigError) {
	var joined interface {
		error
		Unwrap() []error
	}
	var mistake *ConfigError
	switch {
	case !errors.As(err, &mistake):
		return []*proto.ConfigError{{Message: wire.ErrorText(err)}}
	case errors.As(err, &joined):
		for _, part := range joined.Unwrap() {
			encoded = append(encoded, encodeErrors(part)...)
		}
		return encoded
	}
	return []*proto.ConfigError{{Key: mistake.Key, Message: strings.ToValidUTF8(mistake.Message, "\uFFFD")}}
}

func encodePoint(p Point) *proto.Point {
	encoded := &proto.Point{
		Name: p.Name, Counts: int32s(p.Counts), Type: string(p.Type), Unit: p.Unit, PointClass: string(p.Class),
		Poll: string(p.Poll), Description: p.Description, Step: p.Step, Members: p.Members, Managed: p.Managed,
		Leased: p.Leased, NoRestore: p.NoRestore, Budgeted: p.Budgeted,
	}
	if p.Range != nil {
		encoded.Range = &proto.Range{Min: p.Range.Min, Max: p.Range.Max}
	}
	if r := p.Register; r != nil {
		encoded.Register = &proto.Register{Table: r.Table, Address: int32(r.Address), Words: int32(r.Words), Strides: int32s(r.Strides)}
	}
	return encoded
}

func int32s(numbers []int) (narrow []int32) {
	for _, n := range numbers {
		narrow = append(narrow, int32(n))
	}
	return narrow
}

func encodeSample(sample Sample) []*proto.Value {
	values := make([]*proto.Value, 0, len(sample))
	for name, v := range sample {
		values = append(values, wire.Encode(name, v))
	}
	return values
}
