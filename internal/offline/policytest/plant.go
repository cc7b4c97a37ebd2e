package policytest

import (
	"fmt"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/offline"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A plant is the ideal site as a test changes it. By the next cycle each storage
// runs at its setpoint, or at 0 W if it is left to its own mode, and PV keeps to its limit.
type plant struct {
	*offline.Site
	site  *site.Site
	meter *site.Device
}

func newPlant(s *site.Site) *plant { return &plant{offline.New(s), s, s.Grid.Meter} }

func (p *plant) change(changes []change) {
	for _, c := range changes {
		x, isNumber := c.Value.Number()
		switch {
		case c.ref.Device == nil:
			p.SetLoad(x)
			continue
		case isNumber && c.setsLoad:
			// Held still, the reading would have the regulator run away.
			p.Show(c.ref.Point, x)
			c.Given = offline.Given{}
		}
		p.Give(c.ref, c.Given)
	}
}

// checkMeter reports a grid power that the meter could not show.
func (p *plant) checkMeter() error {
	if p.meter == nil {
		return nil
	}
	point, _ := p.meter.Catalog.Lookup("grid_power")
	if power := p.GridPower(); point.Range != nil && (power < point.Range.Min || power > point.Range.Max) {
		return fmt.Errorf("%s is more than %s can read", text.FormatQuantity(power, "W"), p.meter.Name)
	}
	return nil
}

// rated gives PV that has no limit its max_power, in place of the top of the control's range.
func (p *plant) rated(c engine.Command) engine.Command {
	if watts, sent := c.Sent.Number(); sent && c.Point == "production_limit" {
		if pv := p.site.CurtailableOf(p.site.Device(c.Device)); pv != nil {
			c.Sent = sdk.NumberValue(min(watts, pv.MaxPower))
		}
	}
	return c
}

func (p *plant) follow(decision engine.Decision) {
	for i, c := range decision.Storages() {
		p.Power[i], _ = c.Sent.Number()
	}
	p.Obey(decision)
}
