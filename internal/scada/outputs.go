package scada

import (
	"math"
	"slices"
	"time"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/config"
	"example.com/ems/sdk"
)

// A source is a point that outputs show.
type source struct {
	ref   site.Ref
	point sdk.Point
}

// sourcesOf finds the outputs' points in one reading of the site file, each once, and gives their places by name.
func sourcesOf(s *site.Site) (sources []source, places map[string]int) {
	places = map[string]int{}
	for _, o := range config.Of(s).ModbusServer.Outputs {
		if _, again := places[o.Point]; again {
			continue
		}
		if ref, point, err := s.Resolve(o.Point); err == nil {
			places[o.Point], sources = len(sources), append(sources, source{ref, point})
		}
	}
	return sources, places
}

// Watched lists the outputs that a device reads only on demand. The engine must ask for them at every poll.
func Watched(s *site.Site) (refs []site.Ref) {
	sources, _ := sourcesOf(s)
	for _, o := range sources {
		if o.ref.Device != nil && o.point.Poll == sdk.Demand {
			refs = append(refs, o.ref)
		}
	}
	return refs
}

// shown is the outputs' values of one cycle. It is never modified. It goes by
// the points' names, so it also serves a map that a reload has just changed.
type shown struct {
	site    *site.Site
	sources []source
	places  map[string]int
	at      time.Time
	values  []sdk.Value
}

// encode gives no value once the loop has stood still for three cycles, and at least 5 s.
func (s *shown) encode(o config.Output) []uint16 {
	i, listed := s.places[o.Point]
	if !listed || time.Since(s.at) > max(5*time.Second, 3*s.site.Cycle) {
		return output{Output: o}.encode(sdk.Value{})
	}
	return output{o, s.sources[i].point.Members}.encode(s.values[i])
}

// Observe takes the outputs' values. It runs on the control loop, and waits for nothing.
func (s *Server) Observe(snap *site.Snapshot, decision engine.Decision) {
	now := *s.registers.shown.Load()
	if now.site != snap.Site() {
		now.site = snap.Site()
		now.sources, now.places = sourcesOf(now.site)
	}
	now.at, now.values = time.Now(), make([]sdk.Value, len(now.sources))
	for i, o := range now.sources {
		switch curtailed := curtailedBy(now.site, o.ref); {
		case curtailed != nil:
			now.values[i] = productionLimit(curtailed, decision)
		case o.point.Poll == sdk.Never:
			now.values[i] = held(o.ref, decision)
		default:
			now.values[i] = snap.Get(o.ref)
		}
	}
	s.registers.shown.Store(&now)
}

// held returns what a control that cannot be read is given. The site's dispatch_power
// is unknown while any storage runs in its own mode.
func held(ref site.Ref, decision engine.Decision) sdk.Value {
	var sum sdk.Value
	for _, c := range decision.Commands {
		switch watts, isPower := c.Sent.Number(); {
		case ref.Device != nil && c.Device == ref.Device.Name && c.Point == ref.Point:
			return c.Sent
		case ref.Device != nil || ref.Point != "dispatch_power" || !c.IsStorage():
		case !isPower:
			return sdk.Value{}
		default:
			before, _ := sum.Number()
			sum = sdk.NumberValue(before + watts)
		}
	}
	return sum
}

// curtailedBy returns the PV under `curtail` whose limit a point is.
func curtailedBy(s *site.Site, ref site.Ref) []*site.Curtailable {
	switch {
	case ref.Point != "production_limit":
	case ref.Device == nil:
		return s.Curtail
	case s.CurtailableOf(ref.Device) != nil:
		return []*site.Curtailable{s.CurtailableOf(ref.Device)}
	}
	return nil
}

// productionLimit counts PV that has no limit with its max_power.
func productionLimit(curtailed []*site.Curtailable, decision engine.Decision) sdk.Value {
	sum := 0.0
	for _, pv := range curtailed {
		watts, limited := held(site.Ref{Device: pv.Inverter, Point: "production_limit"}, decision).Number()
		if !limited {
			watts = pv.Fallback
		}
		sum += min(watts, pv.MaxPower)
	}
	return sdk.NumberValue(sum)
}

type output struct {
	config.Output
	members []string // of an enum
}

func (o output) encode(v sdk.Value) []uint16 {
	if o.Type == "string" {
		s, _ := v.Text()
		return encodeText(o.Register, s)
	}
	return encode(o.Register, o.number(v))
}

// number is NaN for no value.
func (o output) number(v sdk.Value) float64 {
	if x, ok := v.Number(); ok {
		return x
	}
	names, isList := v.Names()
	set, isFlag := v.Bool()
	s, isText := v.Text()
	switch x, listed := o.Values[s]; {
	case isList && o.Type != "bool":
		return float64(len(names))
	case set || len(names) > 0:
		return 1
	case isFlag || isList:
		return 0
	case isText && listed:
		return x
	case isText && o.Values == nil && slices.Contains(o.members, s):
		return float64(slices.Index(o.members, s))
	}
	return math.NaN()
}
