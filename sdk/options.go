package sdk

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ems/sdk/text"
)

// Options reads a device's options and collects their mistakes. Each method
// returns def for a key that is absent or wrong.
type Options struct {
	given map[string]string
	asked []string
	errs  []error
}

// ReadOptions starts reading c.Options. Ask for every option, then call [Options.Err].
func (c Config) ReadOptions() *Options { return &Options{given: c.Options} }

// Text returns an option as it was written.
func (o *Options) Text(key, def string) string {
	return option(o, key, def, func(s string) (string, error) { return s, nil })
}

// Enum returns an option that must be one of members.
func (o *Options) Enum(key, def string, members ...string) string {
	return option(o, key, def, func(s string) (string, error) {
		if !slices.Contains(members, s) {
			return "", fmt.Errorf("%q is not one of %s%s", s, strings.Join(members, ", "), text.Suggest(s, members))
		}
		return s, nil
	})
}

// Bool returns an option that must be true or false.
func (o *Options) Bool(key string, def bool) bool {
	return option(o, key, def, func(s string) (bool, error) {
		b, err := strconv.ParseBool(s)
		if err != nil {
			return false, fmt.Errorf("%q is neither true nor false", s)
		}
		return b, nil
	})
}

// Int returns an option that must be a whole number from least to most.
func (o *Options) Int(key string, def, least, most int) int {
	return option(o, key, def, func(s string) (int, error) {
		n, err := strconv.Atoi(s)
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("%q is not a whole number from %d to %d", s, least, most)
		}
		return n, nil
	})
}

// Quantity returns an option in the given unit, such as "50kW" for unit "W".
func (o *Options) Quantity(key string, def float64, unit string) float64 {
	return option(o, key, def, func(s string) (float64, error) { return text.ParseQuantity(s, unit) })
}

// Duration returns an option such as "300ms" or "2min".
func (o *Options) Duration(key string, def time.Duration) time.Duration {
	return option(o, key, def, text.ParseDuration)
}

// Fail records a mistake that the driver found in a key.
func (o *Options) Fail(key, format string, args ...any) {
	o.errs = append(o.errs, &ConfigError{Key: key, Message: fmt.Sprintf(format, args...)})
}

// Err returns every mistake, each a [ConfigError], counting any key that was never asked for.
func (o *Options) Err() error {
	errs := slices.Clone(o.errs)
	keys := slices.Concat(o.asked, []string{"plugin", "link", "unit", "poll", "stale_after", "allow_service", "invert"})
	for _, key := range slices.Sorted(maps.Keys(o.given)) {
		if !slices.Contains(o.asked, key) {
			errs = append(errs, &ConfigError{Key: key, Message: "unknown key" + text.Suggest(key, keys)})
		}
	}
	return errors.Join(errs...)
}

func option[T any](o *Options, key string, def T, parse func(string) (T, error)) T {
	o.asked = append(o.asked, key)
	s, ok := o.given[key]
	if !ok {
		return def
	}
	v, err := parse(s)
	if err != nil {
		o.Fail(key, "%v", err)
		return def
	}
	return v
}
