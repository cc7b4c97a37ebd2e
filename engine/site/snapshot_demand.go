package site

import (
	"slices"
	"time"

	"example.com/ems/sdk"
)

// demandPoints are the `site.` points that need a memory of the past, so they are fed to the model.
var demandPoints = [...]sdk.Point{
	computedPoint("interval_power", "W", "Mean import so far in the running interval of the demand charge"),
	computedPoint("interval_elapsed", "%", "Share of that interval that has passed"),
	computedPoint("peak_power", "W", "Highest billed peak of this demand charge period so far"),
}

// fedDemand holds the values of demandPoints.
type fedDemand struct {
	values [len(demandPoints)]sdk.Value
	at     time.Time
}

func (f *fedDemand) set(values sdk.Sample, at time.Time) {
	for i := range demandPoints {
		f.values[i] = values[demandPoints[i].Name]
	}
	f.at = at
}

func (s *Snapshot) demandPoint(name string) sdk.Value {
	fed := &s.model.demand
	i := slices.IndexFunc(demandPoints[:], func(p sdk.Point) bool { return p.Name == name })
	if i < 0 || s.Time.Sub(fed.at) > s.model.site.computedLife() {
		return sdk.Value{}
	}
	return fed.values[i]
}
