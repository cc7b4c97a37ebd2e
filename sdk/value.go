package sdk

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// A Value is a number, a truth value, a text or a list of names. The zero Value
// is unknown. Values can be compared with ==.
type Value struct {
	kind   valueKind
	number float64
	text   string
}

type valueKind uint8

const (
	unknownValue valueKind = iota
	numberValue
	boolValue
	textValue
	namesValue
)

// nameSeparator joins a list into one string, which keeps Value comparable.
const nameSeparator = "\x00"

// NumberValue returns x as a Value. NaN and the infinities are unknown.
func NumberValue(x float64) Value {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return Value{}
	}
	if x == 0 {
		x = 0 // a negative scale turns 0 into -0
	}
	return Value{kind: numberValue, number: x}
}

// BoolValue returns b as a Value.
func BoolValue(b bool) Value {
	if b {
		return Value{kind: boolValue, number: 1}
	}
	return Value{kind: boolValue}
}

// TextValue returns a text, or the name of an enum member, as a Value.
func TextValue(s string) Value {
	return Value{kind: textValue, text: strings.ToValidUTF8(s, "\uFFFD")}
}

// NamesValue returns a list of names, which may be empty, as a Value.
func NamesValue(names ...string) Value {
	return Value{kind: namesValue, text: strings.ToValidUTF8(strings.Join(names, nameSeparator), "\uFFFD")}
}

// Known reports whether v holds anything.
func (v Value) Known() bool { return v.kind != unknownValue }

// Number returns v's number, and whether it is one.
func (v Value) Number() (x float64, ok bool) {
	if v.kind != numberValue {
		return 0, false
	}
	return v.number, true
}

// Bool returns v's truth value, and whether it is one.
func (v Value) Bool() (b, ok bool) {
	return v.kind == boolValue && v.number != 0, v.kind == boolValue
}

// Text returns v's text or enum name, and whether it is one.
func (v Value) Text() (s string, ok bool) {
	if v.kind != textValue {
		return "", false
	}
	return v.text, true
}

// Names returns v's list of names, and whether it is one.
func (v Value) Names() (names []string, ok bool) {
	if v.kind != namesValue || v.text == "" {
		return nil, v.kind == namesValue
	}
	return strings.Split(v.text, nameSeparator), true
}

// String formats v for people.
func (v Value) String() string {
	switch v.kind {
	case numberValue:
		return strconv.FormatFloat(v.number, 'f', -1, 64)
	case boolValue:
		return strconv.FormatBool(v.number != 0)
	case textValue:
		return v.text
	case namesValue:
		return "[" + strings.ReplaceAll(v.text, nameSeparator, ", ") + "]"
	default:
		return "unknown"
	}
}

// MarshalJSON writes a number, a boolean, a string, an array of strings, or null for unknown.
func (v Value) MarshalJSON() ([]byte, error) {
	switch v.kind {
	case numberValue, boolValue:
		return []byte(v.String()), nil
	case textValue:
		return json.Marshal(v.text)
	case namesValue:
		names, _ := v.Names()
		return json.Marshal(append([]string{}, names...))
	default:
		return []byte("null"), nil
	}
}

// UnmarshalJSON reads what MarshalJSON writes.
func (v *Value) UnmarshalJSON(data []byte) error {
	var decoded any
	if err := json.Unmarshal(data, &decoded); err != nil {
		return err
	}
	switch x := decoded.(type) {
	case nil:
		*v = Value{}
	case float64:
		*v = NumberValue(x)
	case bool:
		*v = BoolValue(x)
	case string:
		*v = TextValue(x)
	default:
		var names []string
		if json.Unmarshal(data, &names) != nil {
			return fmt.Errorf("%.40s is not a number, a boolean, a string or a list of strings", data)
		}
		*v = NamesValue(names...)
	}
	return nil
}
