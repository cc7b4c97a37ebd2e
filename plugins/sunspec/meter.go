package sunspec

import (
	"cmp"
	"math"

	"example.com/ems/sdk"
)

var phases = []struct{ ours, theirs string }{{"l1", "A"}, {"l2", "B"}, {"l3", "C"}}

func measureMeter(b *block, o options, m maker) sdk.Sample {
	sign := 1.0
	if cmp.Or(o.positive, m.meterPositive) == positiveExport {
		sign = -1
	}
	sample := sdk.Sample{
		"grid_power":          sdk.NumberValue(sign * b.get("W")),
		"grid_reactive_power": sdk.NumberValue(sign * b.get("VAR")),
		"grid_frequency":      frequency(b.get("Hz")),
		"import_energy":       sdk.NumberValue(b.get("TotWhImp")),
		"export_energy":       sdk.NumberValue(exportEnergy(b, m)),
	}
	if sample["alarms"] = sdk.NamesValue(); isDead(b) {
		sample.Raise("no_voltage")
	}
	for _, phase := range phases {
		sample["grid_power_"+phase.ours] = sdk.NumberValue(sign * b.get("Wph"+phase.theirs))
		// Makers differ in whether a current has a sign, so none is passed on.
		sample["grid_current_"+phase.ours] = sdk.NumberValue(math.Abs(b.get("Aph" + phase.theirs)))
		sample["grid_voltage_"+phase.ours] = sdk.NumberValue(b.get("PhVph" + phase.theirs))
	}
	return sample
}

// isDead reports whether a meter shows that nothing is on its terminals. Its 0 W may then be no measurement.
func isDead(b *block) bool {
	var signs total
	for _, name := range []string{"Hz", "PhVphA", "PhVphB", "PhVphC"} {
		signs.add(b.get(name))
	}
	return signs.value() == 0 && b.get("W") == 0
}

func exportEnergy(b *block, m maker) float64 {
	if f, words := b.find("TotWhExp", 0); m.negativeExport && f.kind == "acc32" && decode("int32", words) < 0 {
		return scaled(-decode("int32", words), b.exponent(f.name))
	}
	return math.Abs(b.get("TotWhExp"))
}

// frequency is unknown at 0 Hz, which a device shows with no voltage on its terminals.
func frequency(hertz float64) sdk.Value {
	if hertz == 0 {
		return sdk.Value{}
	}
	return sdk.NumberValue(hertz)
}

// signNote says how the sign of a meter's power was decided.
func signNote(o options, m maker) string {
	switch {
	case o.positive != "":
		return "it counts " + o.positive + " as positive, by the site file"
	case m.meterPositive != "":
		return "this maker counts " + m.meterPositive + " as positive"
	}
	return "this maker's sign is not confirmed: check that grid_power rises with the load; if it falls, set `positive: export`"
}
