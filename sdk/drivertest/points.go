package drivertest

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"example.com/ems/sdk"
)

// Points gives values by name: an int or a float64, a bool, a string for a text
// or an enum, a []string for names in any order, an [sdk.Value], or nil for
// unknown. Numbers are compared to seven digits, which a float32 holds.
type Points map[string]any

func valueOf(t testing.TB, x any) sdk.Value {
	t.Helper()
	switch x := x.(type) {
	case nil:
	case sdk.Value:
		return x
	case int:
		return sdk.NumberValue(float64(x))
	case float64:
		return sdk.NumberValue(x)
	case bool:
		return sdk.BoolValue(x)
	case string:
		return sdk.TextValue(x)
	case []string:
		return sdk.NamesValue(x...)
	default:
		t.Fatalf("%v is a %[1]T, and a point takes an int, a float64, a bool, a string, a []string or nil", x)
	}
	return sdk.Value{}
}

func (p Points) differences(t testing.TB, got sdk.Sample) string {
	t.Helper()
	var lines []string
	for _, name := range slices.Sorted(maps.Keys(p)) {
		if want := valueOf(t, p[name]); !same(got[name], want) {
			lines = append(lines, fmt.Sprintf("%s is %s, want %s", name, quoted(got[name]), quoted(want)))
		}
	}
	return strings.Join(lines, "\n")
}

func same(got, want sdk.Value) bool {
	if x, ok := got.Number(); ok {
		y, ok := want.Number()
		return ok && math.Abs(x-y) <= 1e-9+1e-7*math.Abs(y)
	}
	if x, ok := got.Names(); ok {
		y, ok := want.Names()
		slices.Sort(x)
		slices.Sort(y)
		return ok && slices.Equal(x, y)
	}
	return got == want
}

// quoted tells the text "5" from the number.
func quoted(v sdk.Value) string {
	if s, ok := v.Text(); ok {
		return fmt.Sprintf("%q", s)
	}
	return v.String()
}
