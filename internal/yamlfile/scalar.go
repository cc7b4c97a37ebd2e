package yamlfile

import (
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ems/sdk/text"
)

// Scalar returns a single value as it was written, and whether n is one.
func (n *Node) Scalar() (string, bool) {
	switch {
	case n == nil:
	case n.kind == null, n.kind == scalar && strings.TrimSpace(n.text) == "":
		n.Fail(`the value is empty; if it starts with "!" or "#", write "not" or put it in quotes`)
	case n.kind == scalar:
		return n.text, true
	default:
		n.Fail(`a single value is needed here; put one that starts with "[" or "{", or holds ": ", in quotes`)
	}
	return "", false
}

// Raw returns a single value as it was written, or "". It reports no mistake.
func (n *Node) Raw() string {
	if !n.IsScalar() {
		return ""
	}
	return n.text
}

// Value returns what parse makes of a single value, or def if it is absent or wrong.
func Value[T any](n *Node, def T, parse func(string) (T, error)) T {
	s, ok := n.Scalar()
	if !ok {
		return def
	}
	v, err := parse(s)
	if err != nil {
		n.Fail("%v", err)
		return def
	}
	return v
}

// Text returns a single value as it was written.
func (n *Node) Text(def string) string {
	if s, ok := n.Scalar(); ok {
		return s
	}
	return def
}

// Path returns the name of a file or folder, taking a relative one from the folder of n's file.
func (n *Node) Path(def string) string {
	s, ok := n.Scalar()
	switch {
	case !ok:
		return def
	case filepath.IsAbs(s):
		return filepath.Clean(s)
	}
	return filepath.Join(filepath.Dir(n.File), s)
}

// Enum returns a value that must be one of members.
func (n *Node) Enum(def string, members ...string) string {
	s, ok := n.Scalar()
	if ok && slices.Contains(members, s) {
		return s
	}
	if ok {
		n.Fail("%q is not one of %s%s", s, strings.Join(members, ", "), text.Suggest(s, members))
	}
	return def
}

// Bool returns a value that must be true or false.
func (n *Node) Bool(def bool) bool {
	switch s, ok := n.Scalar(); {
	case strings.EqualFold(s, "true"):
		return true
	case strings.EqualFold(s, "false"):
		return false
	case ok:
		n.Fail("%q is neither true nor false", s)
	}
	return def
}

// Int returns a whole number, in decimal or after 0x, from least to most.
func (n *Node) Int(def, least, most int) int {
	s, ok := n.Scalar()
	if !ok {
		return def
	}
	digits, base := s, 10
	if hex, isHex := strings.CutPrefix(strings.ToLower(s), "0x"); isHex {
		digits, base = hex, 16
	}
	i, err := strconv.ParseInt(digits, base, 0)
	if err != nil || int(i) < least || int(i) > most {
		n.Fail("%q is not a whole number from %d to %d", s, least, most)
		return def
	}
	return int(i)
}

// Quantity returns a number in unit, from least to most. It may be written with
// a suffix, such as "50kW" for unit "W".
func (n *Node) Quantity(def float64, unit string, least, most float64) float64 {
	x := Value(n, math.NaN(), func(s string) (float64, error) { return text.ParseQuantity(s, unit) })
	switch {
	case x < least:
		n.Fail("%q is too small; the minimum is %s", n.text, text.FormatQuantity(least, unit))
	case x > most:
		n.Fail("%q is too large; the maximum is %s", n.text, text.FormatQuantity(most, unit))
	case !math.IsNaN(x):
		return x
	}
	return def
}

// Duration returns a length of time, such as "2min", from least to most.
func (n *Node) Duration(def, least, most time.Duration) time.Duration {
	switch d := Value(n, -1, text.ParseDuration); {
	case d < 0:
	case d < least:
		n.Fail("%q is too short; the minimum is %s", n.text, least)
	case d > most:
		n.Fail("%q is too long; the maximum is %s", n.text, most)
	default:
		return d
	}
	return def
}
