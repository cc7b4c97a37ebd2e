package http

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

const (
	maxText = 256
	// defaultMeterAge applies to grid_power, since batteries follow it.
	defaultMeterAge = time.Minute
)

// errNoValue says that the device itself has none just now.
var errNoValue = errors.New("no value")

// value finds a row's value in a reply.
func (r row) value(reply any, maxAge time.Duration) (sdk.Value, error) {
	if err := r.checkReply(reply, maxAge); err != nil {
		return sdk.Value{}, err
	}
	sum := 0.0
	for _, field := range r.fields {
		raw, err := scalar(reply, field)
		switch {
		case err != nil:
			return sdk.Value{}, err
		case r.Type == sdk.Text:
			return sdk.TextValue(strings.ToValidUTF8(raw[:min(len(raw), maxText)], "")), nil
		case r.Type == sdk.Bool:
			set, err := truth(field, raw)
			if err != nil {
				return sdk.Value{}, err
			}
			return sdk.BoolValue(set), nil
		}
		// A unit or a comma in the text is refused, since it could be read in two ways.
		x, err := strconv.ParseFloat(raw, 64)
		if err != nil {
			return sdk.Value{}, fmt.Errorf("%s is not a plain number, such as -2.5", field)
		}
		sum += x
	}
	factor, err := r.factor(reply)
	if err != nil {
		return sdk.Value{}, err
	}
	return sdk.NumberValue(sum * r.scale * factor), nil
}

// scalar returns a field as text. Errors never quote a reply, which may hold secrets of the device's.
func scalar(reply any, field string) (string, error) {
	found, err := reply, error(nil)
	if field != "" {
		found, err = text.Field(reply, field)
	}
	if err != nil {
		return "", err
	}
	switch x := found.(type) {
	case nil:
		return "", errNoValue
	case float64:
		return strconv.FormatFloat(x, 'f', -1, 64), nil
	case bool:
		return strconv.FormatBool(x), nil
	case string:
		if x = strings.TrimSpace(x); x == "" || x == "unknown" || x == "unavailable" {
			return "", errNoValue
		}
		return x, nil
	}
	return "", fmt.Errorf("%s is not a single value; select one of its fields", cmp.Or(field, "the reply"))
}

func truth(field, raw string) (bool, error) {
	switch strings.ToLower(raw) {
	case "true", "on", "1":
		return true, nil
	case "false", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%s is none of true, on, 1, false, off and 0", field)
}

// hasTripped reports whether a relay is off, and its field for that is true or a list that is not empty.
func (r row) hasTripped(reply any) bool {
	if shown, _ := r.value(reply, 0); r.tripped == "" || shown != sdk.BoolValue(false) {
		return false
	}
	found, _ := text.Field(reply, r.tripped)
	causes, _ := found.([]any)
	raw, _ := scalar(reply, r.tripped)
	set, _ := truth(r.tripped, raw)
	return set || len(causes) > 0
}

// checkReply goes by what the reply says of its own values.
func (r row) checkReply(reply any, maxAge time.Duration) error {
	for field := range strings.FieldsSeq(r.valid) {
		raw, err := scalar(reply, field)
		if err != nil {
			return err
		}
		if valid, err := truth(field, raw); !valid {
			return cmp.Or(err, errNoValue)
		}
	}
	if r.Name == "grid_power" {
		maxAge = cmp.Or(maxAge, defaultMeterAge)
	}
	if r.time == "" || maxAge == 0 {
		return nil
	}
	raw, err := scalar(reply, r.time)
	if err != nil {
		return err
	}
	at, err := time.Parse(time.RFC3339, raw)
	if seconds, notNumber := strconv.ParseFloat(raw, 64); notNumber == nil {
		at, err = time.Unix(int64(seconds), 0), nil
	}
	switch {
	case err != nil:
		return fmt.Errorf("%s is neither Unix time in seconds nor a time such as 2026-06-01T12:00:00Z", r.time)
	case time.Since(at).Abs() > maxAge:
		return fmt.Errorf("%s is more than %s from now; check the source and both clocks, or raise max_age", r.time, maxAge)
	}
	return nil
}

// factor converts from the unit that the reply names.
func (r row) factor(reply any) (float64, error) {
	if r.unitField == "" || r.Unit == "" {
		return 1, nil
	}
	written, err := scalar(reply, r.unitField)
	if unit, factor, _ := text.Suffix(written); err == nil && unit == r.Unit {
		return factor, nil
	}
	return 0, fmt.Errorf("%s has no unit that can be converted to %s", r.unitField, r.Unit)
}
