package mqtt

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"example.com/ems/internal/walltime"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

const maxText = 256

// A payload is another program's message.
type payload struct {
	text    string
	json    any
	notJSON error
}

func newPayload(data []byte) *payload {
	data = bytes.TrimSpace(bytes.TrimPrefix(data, []byte("\uFEFF")))
	p := &payload{text: string(data)}
	if len(data) > 0 {
		p.notJSON = json.Unmarshal(data, &p.json)
	}
	return p
}

// find follows a path such as "meters.0.power". Without one, the payload is the
// value. JSON's null and an empty payload are unknown.
func (p *payload) find(path string) (sdk.Value, error) {
	node := p.json
	switch {
	case p.text == "":
	case p.notJSON != nil && path == "":
		node = p.text
	case p.notJSON != nil:
		return sdk.Value{}, fmt.Errorf("%.40q is not JSON, so it has no field %q", p.text, path)
	case path != "":
		var err error
		if node, err = text.Field(node, path); err != nil {
			return sdk.Value{}, err
		}
	}
	switch x := node.(type) {
	case nil:
		return sdk.Value{}, nil
	case float64:
		return sdk.NumberValue(x), nil
	case bool:
		return sdk.BoolValue(x), nil
	case string:
		if len(x) > maxText {
			return sdk.Value{}, fmt.Errorf("a text has at most %d bytes", maxText)
		}
		return sdk.TextValue(strings.ToValidUTF8(x, "\uFFFD")), nil
	}
	return sdk.Value{}, errors.New("this is not a single value; select one with `field`")
}

// convert gives a value the type of its point.
func convert(raw sdk.Value, p sdk.Point, scale float64) (sdk.Value, error) {
	if !raw.Known() {
		return raw, nil
	}
	if p.Type != sdk.Number {
		return p.Parse(raw.String())
	}
	// A unit in the text is refused, since the scale may be there for that unit already.
	x, err := strconv.ParseFloat(strings.TrimSpace(raw.String()), 64)
	if err != nil {
		return sdk.Value{}, fmt.Errorf("%.40q is not a plain number, such as -2.5", raw)
	}
	value := p.Admit(sdk.NumberValue(x * scale))
	if !value.Known() {
		return value, fmt.Errorf("%.40s is impossible; check `unit` and `scale`", raw)
	}
	return value, nil
}

// parseTime reads Unix time in s or ms, or RFC 3339, in now's zone if it has no offset.
func parseTime(v sdk.Value, now time.Time) (time.Time, error) {
	written := strings.TrimSpace(v.String())
	if x, err := strconv.ParseFloat(written, 64); err == nil && x >= 0 && x < 1e14 {
		if x < 1e11 { // in ms, that would be 1973
			x *= 1000
		}
		return time.UnixMilli(int64(x)), nil
	}
	if t, err := walltime.ParseNear(written, now); err == nil {
		return t, nil
	}
	return time.Time{}, fmt.Errorf("%.40q is neither Unix time nor a time such as 2026-06-01T12:00:00Z", v)
}
