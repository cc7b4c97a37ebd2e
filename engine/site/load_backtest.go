package site

import (
	"slices"
	"time"

	"example.com/ems/internal/config"
	"example.com/ems/internal/yamlfile"
)

// Backtest says where `ems backtest` finds measured data.
type Backtest struct {
	// Shared has the file, and its layout, for the quantities that are not mapped.
	Shared Source
	// Mapped holds the sources of "load", "pv", "import", "export", "price" and "export_price", where given.
	// One without a file is in the shared file.
	Mapped map[string]Source
	Step   time.Duration // 0 for that of the data
	// Assume gives a constant value to points that a backtest does not model, such as "uz.heating".
	Assume []Argument
}

func (l *loader) readBacktest(n *yamlfile.Node) {
	quantities := []string{"load", "pv", "import", "export", "price", "export_price"}
	n.Keys(slices.Concat(quantities, []string{"step", "assume"}, fileKeys)...)
	b := Backtest{
		Shared: readSource(n, Source{}),
		Mapped: map[string]Source{},
		Step:   n.Get("step").Duration(0, time.Minute, time.Hour),
	}
	if !slices.Contains([]float64{0, 1, 3, 5, 15, 30, 60}, b.Step.Minutes()) {
		n.Get("step").Fail("a step is 1min, 3min, 5min, 15min, 30min or 1h")
	}
	for i, quantity := range quantities {
		mapping, def := n.Get(quantity), b.Shared
		def.File = ""
		if isPrice := i >= 4; isPrice {
			def.Layout.Unit, def.Layout.Values = "", ""
		}
		switch {
		case mapping.IsScalar(), mapping.IsList():
			def.Layout.Column, config.SourceOf(&def).AllColumns = readNames(mapping, "")
			b.Mapped[quantity] = def
		case mapping.Get("file") != nil:
			b.Mapped[quantity] = readSource(mapping.Keys(layoutKeys...), Source{})
		case mapping != nil:
			b.Mapped[quantity] = readSource(mapping.Keys(layoutKeys...), def)
		}
	}
	if n.Get("load") != nil && n.Get("import") != nil {
		n.Key("import").Fail(`give "load", or "import" and "export" to calculate it from, but not both`)
	}
	for _, pair := range n.Get("assume").Pairs() {
		b.Assume = append(b.Assume, Argument{Name: pair.Name, Expression: pair.Value.Text(""), Position: Position(pair.Key.Position)})
	}
	l.site.Backtest = b
}
