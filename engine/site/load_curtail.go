package site

import (
	"math"
	"slices"

	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

func (l *loader) readCurtail(n *yamlfile.Node) {
	for _, item := range n.Items() {
		item.Keys("inverter", "max_power", "fallback")
		pv := &Curtailable{
			Inverter: l.device(item.Need("inverter")),
			MaxPower: item.Need("max_power").Quantity(maxPower, "W", 1, maxPower),
			Fallback: yamlfile.Value(item.Get("fallback"), math.NaN(), parseCurtailFallback),
			Position: Position(item.Position),
		}
		l.warnOfBareNumber(item, "max_power", pv.MaxPower, "W")
		l.warnOfBareNumber(item, "fallback", pv.Fallback, "W")
		if pv.Fallback < 0 || pv.Fallback > pv.MaxPower && !math.IsInf(pv.Fallback, 1) {
			item.Get("fallback").Fail(`the fallback is "release", or a power from 0 W to max_power`)
		}
		if pv.Inverter == nil {
			continue
		}
		if other := l.site.CurtailableOf(pv.Inverter); other != nil {
			item.Get("inverter").Fail("%s is listed on line %d already", pv.Inverter.Name, other.Position.Line)
			continue
		}
		needPoint(item.Get("inverter"), pv.Inverter, "pv_power")
		if p, _ := pv.Inverter.Catalog.Lookup("production_limit"); pv.Inverter.Described() && (!p.IsStandard() || p.Class != sdk.Control) {
			item.Get("inverter").Fail("%s cannot be curtailed: it offers no control production_limit in W", pv.Inverter.Name)
		}
		l.site.Curtail = append(l.site.Curtail, pv)
	}
}

func parseCurtailFallback(s string) (float64, error) {
	if s == string(Release) {
		return math.Inf(1), nil
	}
	return text.ParseQuantity(s, "W")
}

// completeCurtail needs the grid and the site's PV.
func (l *loader) completeCurtail(n *yamlfile.Node) {
	s := l.site
	var installed float64
	for _, pv := range s.Curtail {
		installed += pv.MaxPower
	}
	for _, pv := range s.Curtail {
		if pv.DefaultFallback = math.IsNaN(pv.Fallback); pv.DefaultFallback {
			if pv.Fallback = s.Grid.ExportLimit * pv.MaxPower / installed; pv.Fallback >= pv.MaxPower {
				pv.Fallback = math.Inf(1)
			}
		}
		if pv.Inverter.Described() && !slices.Contains(s.PV, pv.Inverter) && pv.Inverter.Offers("pv_power") {
			l.warn(n, "%s is curtailed, but site.pv leaves it out, so site.pv_power and site.load_power do not count it", pv.Inverter.Name)
		}
	}
	l.warnOfUnsafeFallbacks(n)
	if s.DataDir == "" && slices.ContainsFunc(s.Curtail, func(pv *Curtailable) bool { return !math.IsInf(pv.Fallback, 1) }) {
		l.warn(n, "curtail needs a data_dir; without one, after a reboot ems would mistake its own fallback limit for the installer's limit, and never raise it")
	}
}

// warnOfUnsafeFallbacks points out PV that could do harm without the engine.
func (l *loader) warnOfUnsafeFallbacks(n *yamlfile.Node) {
	s := l.site
	generator := slices.IndexFunc(s.Devices, func(d *Device) bool { return d.OffersStandard("on_generator") })
	var total float64
	for _, pv := range s.Curtail {
		total += min(pv.Fallback, pv.MaxPower)
		if generator >= 0 && pv.DefaultFallback && pv.Fallback > 0 {
			l.warn(n, "if ems stops while %s is on a generator, %s may feed that generator; give it a fallback under the generator's lowest load, "+
				"or any fallback if there is no generator", s.Devices[generator].Name, pv.Inverter.Name)
		}
	}
	if total > s.Grid.ExportLimit+1 {
		l.warn(n, "if ems stops, PV may produce %.0f W, but export_limit is %.0f W; lower the fallbacks, unless the load always takes the rest",
			total, s.Grid.ExportLimit)
	}
}
