package client

import (
	"math"
	"reflect"
	"testing"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/sdk"
	"example.com/ems/sdk/internal/wire"
)

// listing is a driver that only describes.
type listing struct {
	sdk.Driver
	points []sdk.Point
}

func (l listing) Describe(sdk.Config) (sdk.Catalog, error) { return sdk.Catalog{Points: l.points}, nil }

func describing(t *testing.T, points ...sdk.Point) *Plugin {
	plugin := must(InProcess(listing{points: points}, hclog.NewNullLogger()))
	t.Cleanup(plugin.Kill)
	return plugin
}

func TestFaultyCatalogsAreRefused(t *testing.T) {
	for want, change := range map[string]func(*sdk.Point){
		"":                        func(*sdk.Point) {},
		"lower case":              func(p *sdk.Point) { p.Name = "Cell Temp" },
		"a count of at least 1":   func(p *sdk.Point) { p.Name = "pile[].soc" },
		"the limits are":          func(p *sdk.Point) { p.Name, p.Counts = "a[].b[]", []int{1 << 30, 1 << 30} },
		`has the type "float"`:    func(p *sdk.Point) { p.Type = "float" },
		`has the poll ""`:         func(p *sdk.Point) { p.Poll = "" },
		"needs a class":           func(p *sdk.Point) { p.Type = sdk.Action },
		"no members":              func(p *sdk.Point) { p.Type = sdk.Enum },
		"impossible range":        func(p *sdk.Point) { p.Range = &sdk.Range{Max: math.NaN()} },
		`must be in "%", not "W"`: func(p *sdk.Point) { p.Name = "soc" },
		"must be read-only":       func(p *sdk.Point) { p.Name, p.Class = "pv_power", sdk.Setting },
		"bypasses the guard":      func(p *sdk.Point) { p.Name, p.Class = "dispatch_power", sdk.Service },
	} {
		p := sdk.Point{Name: "power", Type: sdk.Number, Unit: "W", Poll: sdk.Fast}
		change(&p)
		_, err := describing(t, p).Describe(t.Context(), sdk.Config{Name: "a"})
		wantError(t, err, want)
	}
}

func TestOnlyTheCatalogOfAllFamiliesMayRepeatAName(t *testing.T) {
	soc, _ := sdk.Standard("soc")
	plugin := describing(t, soc, soc)
	_, err := plugin.Describe(t.Context(), sdk.Config{})
	wantError(t, err, "")
	_, err = plugin.Describe(t.Context(), sdk.Config{Name: "a"})
	wantError(t, err, "declared twice")
}

func TestEqualDevicesShareTheirPoints(t *testing.T) {
	plugin := describing(t, sdk.Point{Name: "soc", Type: sdk.Number, Unit: "%", Poll: sdk.Fast, Range: &sdk.Range{Min: 5, Max: 6553}})
	a, b := must(plugin.Describe(t.Context(), sdk.Config{Name: "a"})), must(plugin.Describe(t.Context(), sdk.Config{Name: "b"}))
	if &a.Points[0] != &b.Points[0] {
		t.Error("each has its own copy")
	}
	if got := *a.Points[0].Range; got != (sdk.Range{Min: 5, Max: 100}) {
		t.Errorf("the range is %v, and not narrowed to the possible", got)
	}
}

// The test pretends that soh and mode became standard after the plugin was written.
func TestAPluginsOwnPointShadowsALaterStandardName(t *testing.T) {
	for _, name := range []string{"soh", "mode"} {
		delete(wire.Reserved, name)
		t.Cleanup(func() { wire.Reserved[name] = true })
	}
	own := []sdk.Point{
		{Name: "soh", Type: sdk.Number, Unit: "Ah", Poll: sdk.Fast, Range: &sdk.Range{Max: 280}},
		{Name: "mode", Type: sdk.Number, Class: sdk.Control, Poll: sdk.Fast, Range: &sdk.Range{Max: 3}},
	}
	catalog := must(describing(t, own...).Describe(t.Context(), sdk.Config{Name: "a"}))
	for _, want := range own {
		if got, _ := catalog.Lookup(want.Name); !reflect.DeepEqual(got, want) || got.IsStandard() {
			t.Errorf("got %+v, want the plugin's own %+v", got, want)
		}
	}
}
