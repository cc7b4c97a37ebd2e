package modbus

import (
	"slices"
	"strings"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/regmap"
	"example.com/ems/sdk/text"
)

// maxSettle keeps a write that is never applied from holding up the next one for long.
const maxSettle = 10 * time.Second

// readOptions returns the rows that apply to a device, and what its link may leave out.
func readOptions(c sdk.Config) (*regmap.Map, modbus.Defaults, error) {
	o := c.ReadOptions()
	name := o.Text("map", "")
	defaults := shipped[name]
	request := source{
		name:          name,
		maxWords:      o.Int("max_words", defaults.options.MaxWords, 1, 125),
		maxGap:        o.Int("max_gap", defaults.options.MaxGap, 0, 123),
		writeMultiple: o.Bool("write_multiple", defaults.options.WriteMultiple),
		writeSingly:   o.Bool("write_singly", defaults.options.WriteSingly),
		settle:        o.Duration("settle", defaults.options.Settle),
	}
	if request.settle < 0 || request.settle > maxSettle {
		o.Fail("settle", "must be from 0 to %v", maxSettle)
	}
	models := strings.Fields(o.Text("select", ""))

	registers, err := request.load(c.Dir)
	if err != nil {
		for mistake := range strings.SplitSeq(err.Error(), "\n") {
			o.Fail("map", "%s", mistake)
		}
		return nil, defaults.link, o.Err()
	}
	known := registers.Models()
	for _, model := range models {
		if !slices.Contains(known, model) {
			o.Fail("select", "%s has no %q in its column `only`, which names %v%s", name, model, known, text.Suggest(model, known))
		}
	}
	registers = registers.Select(models...)
	checkPoints(o, name, registers.Points(), len(known) > 0 && len(models) == 0)
	if most := registers.MaxPoll(); most > 0 && c.Poll > most {
		o.Fail("poll", "%s renews a row every %v, which needs a poll at least that often", name, most)
	}
	return registers, defaults.link, o.Err()
}

func checkPoints(o *sdk.Options, name string, points []sdk.Point, couldSelect bool) {
	for _, p := range points {
		if p.Register != nil && (p.Name == "dispatch_power" || p.Name == "mode") {
			o.Fail("map", "%s: %s commands power, so it cannot be a plain row; rename the row, and fill in its columns charge, discharge, idle and release", name, p.Name)
		}
	}
	if slices.ContainsFunc(points, func(p sdk.Point) bool { return p.Poll == sdk.Fast && p.Register != nil }) {
		return
	}
	if couldSelect {
		o.Fail("map", "%s has no fast row for every model; pick yours with `select`", name)
	} else {
		o.Fail("map", "%s has no fast row, so ems could not tell whether the device is online; set poll to fast on one", name)
	}
}
