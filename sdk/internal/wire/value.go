package wire

import (
	"strings"
	"sync"

	"example.com/ems/sdk/proto"
)

// Value is sdk.Value, which this package cannot import.
type Value interface {
	comparable
	Number() (float64, bool)
	Bool() (bool, bool)
	Text() (string, bool)
	Names() ([]string, bool)
}

func Encode[V Value](point string, v V) *proto.Value {
	encoded := &proto.Value{Point: point}
	if x, ok := v.Number(); ok {
		encoded.Kind = &proto.Value_Number{Number: x}
	} else if b, ok := v.Bool(); ok {
		encoded.Kind = &proto.Value_Flag{Flag: b}
	} else if s, ok := v.Text(); ok {
		encoded.Kind = &proto.Value_Text{Text: s}
	} else if names, ok := v.Names(); ok {
		encoded.Kind = &proto.Value_Names{Names: &proto.Names{Names: names}}
	}
	return encoded
}

// Samples holds empty sdk.Samples, which the SDK has had from a Recycler, for register maps to fill.
var Samples sync.Pool

// A Decoder holds the constructors of a value.
type Decoder[V Value] struct {
	Number func(float64) V
	Bool   func(bool) V
	Text   func(string) V
	Names  func(...string) V
}

func (d Decoder[V]) Decode(v *proto.Value) (decoded V) {
	switch kind := v.GetKind().(type) {
	case *proto.Value_Number:
		return d.Number(kind.Number)
	case *proto.Value_Flag:
		return d.Bool(kind.Flag)
	case *proto.Value_Text:
		return d.Text(kind.Text)
	case *proto.Value_Names:
		return d.Names(kind.Names.GetNames()...)
	}
	return decoded
}

// ErrorText returns err as a field: "" for nil, and in UTF-8, as protobuf demands.
func ErrorText(err error) string {
	switch {
	case err == nil:
		return ""
	case err.Error() == "":
		return "failed"
	}
	return strings.ToValidUTF8(err.Error(), "\uFFFD")
}
