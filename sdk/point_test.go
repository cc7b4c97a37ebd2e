package sdk

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
)

func TestValuesSurviveJSON(t *testing.T) {
	for text, v := range map[string]Value{
		"null": NumberValue(math.NaN()), "0": NumberValue(math.Copysign(0, -1)), "-2.5": NumberValue(-2.5), "false": BoolValue(false),
		`""`: TextValue(""), "\"a\uFFFD\"": TextValue("a\xff"), "[]": NamesValue(), `["a","b"]`: NamesValue("a", "b"),
	} {
		var back Value
		data, _ := json.Marshal(v)
		if err := json.Unmarshal(data, &back); err != nil || string(data) != text || back != v {
			t.Errorf("%s became %s and then %s (%v), want %s", v, data, back, err, text)
		}
	}
	if err := json.Unmarshal([]byte(`{"a":1}`), new(Value)); err == nil {
		t.Error("an object was taken for a value")
	}
}

func TestCheck(t *testing.T) {
	number := Point{Name: "reserve", Type: Number, Unit: "%", Class: Setting, Range: &Range{10, 90}}
	enum := Point{Name: "mode", Type: Enum, Class: Control, Members: []string{"eco", "backup"}}
	action := Point{Name: "wake", Type: Action, Class: Control}
	for _, c := range []struct {
		point Point
		value Value
		want  string
	}{
		{number, NumberValue(10), "<nil>"},
		{number, NumberValue(90), "<nil>"},
		{number, NumberValue(90.1), "takes 10 to 90 %"},
		{number, NumberValue(math.Inf(1)), "of type number"},
		{number, BoolValue(true), "of type number"},
		{enum, TextValue("eco"), "<nil>"},
		{enum, TextValue("backpu"), `did you mean "backup"`},
		{action, Value{}, "<nil>"},
		{action, NumberValue(1), "takes no value"},
		{Point{Name: "soc", Type: Number}, NumberValue(1), "read-only"},
	} {
		if got := fmt.Sprint(c.point.Check(c.value)); !strings.Contains(got, c.want) {
			t.Errorf("%s = %s gives %s, want %s", c.point.Name, c.value, got, c.want)
		}
	}
}

func TestAnImpossibleReadingIsUnknownAndNotClamped(t *testing.T) {
	limit, _ := Standard("max_discharge_current")
	for v, want := range map[Value]Value{NumberValue(0): NumberValue(0), NumberValue(-10): {}, BoolValue(true): {}, TextValue("5"): {}} {
		if got := limit.Admit(v); got != want {
			t.Errorf("%s is admitted as %s, want %s", v, got, want)
		}
	}
	limit.Range.Max = 1
	if again, _ := Standard("max_discharge_current"); again.Range.Max == 1 {
		t.Error("a driver can change the standard")
	}
}

func TestRepeatedBlocks(t *testing.T) {
	catalog := Catalog{Points: []Point{{Name: "a[].b[]", Counts: []int{2, 2}, Register: &Register{Address: 100, Strides: []int{10, 1}}}}}
	var all []string
	for p := range catalog.All() {
		found, _ := catalog.Lookup(p.Name)
		all = append(all, fmt.Sprint(p.Name, "@", found.Register.Address))
	}
	if want := []string{"a[1].b[1]@100", "a[1].b[2]@101", "a[2].b[1]@110", "a[2].b[2]@111"}; !slices.Equal(all, want) {
		t.Errorf("the members are %s, want %s", all, want)
	}
	for _, name := range []string{"a[0].b[1]", "a[3].b[1]", "a[01].b[1]", "a[+1].b[1]", "a[1].b[]", "a[1].b", "a[1"} {
		if p, ok := catalog.Lookup(name); ok {
			t.Errorf("%s was found, as %s", name, p.Name)
		}
	}
}
