package site

import (
	"math"
	"slices"
	"time"

	"example.com/ems/internal/yamlfile"
)

// A DemandCharge bills the highest mean import of an interval in each period.
type DemandCharge struct {
	Price    float64       // per kW of the billed peak; 0 with Tiers
	Tiers    []DemandTier  // lowest first
	Interval time.Duration // on the site's clock
	Yearly   bool          // the period is a year, not a month
	Peaks    int           // the billed peak is the mean of so many days' peaks
	Floor    float64       // W that are billed in any case
	Window   Window        // the times that count; its prices are not used
}

// A DemandTier is the cost of a period whose billed peak is at most UpTo.
type DemandTier struct {
	UpTo float64 // W; +Inf if not given
	Cost float64
}

const (
	maxDemandCharges = 8
	maxDemandTiers   = 100
	maxDemand        = 1e9 // W
)

func (l *loader) readDemand(n *yamlfile.Node) (charges []DemandCharge) {
	items := n.Items()
	if len(items) > maxDemandCharges {
		n.Fail("a tariff has at most %d demand charges", maxDemandCharges)
		return nil
	}
	for _, item := range items {
		item.Keys("price", "tiers", "interval", "period", "peaks", "floor", "from", "to", "days", "months")
		c := DemandCharge{
			Price:    item.Get("price").Quantity(0, "", 0, maxPrice),
			Tiers:    l.readTiers(item.Get("tiers")),
			Interval: item.Get("interval").Duration(15*time.Minute, 15*time.Minute, time.Hour),
			Yearly:   item.Get("period").Enum("month", "month", "year") == "year",
			Peaks:    item.Get("peaks").Int(1, 1, 28),
			Floor:    l.readPeak(item.Get("floor"), 0),
			Window:   readWindow(item),
		}
		switch {
		case (item.Get("price") == nil) == (item.Get("tiers") == nil):
			item.Fail(`a demand charge needs either a "price" per kW, or "tiers"`)
		case !slices.Contains([]float64{15, 30, 60}, c.Interval.Minutes()):
			item.Get("interval").Fail("an interval is 15min, 30min or 1h")
		case c.Window.From%c.Interval != 0 || c.Window.To%c.Interval != 0:
			item.Fail(`"from" and "to" must be on the boundary between two intervals of %g min`, c.Interval.Minutes())
		}
		charges = append(charges, c)
	}
	return charges
}

func (l *loader) readTiers(n *yamlfile.Node) (tiers []DemandTier) {
	items := n.Items()
	if n != nil && (len(items) == 0 || len(items) > maxDemandTiers) {
		n.Fail("list from 1 to %d tiers, as in [{up_to: 5kW, cost: 147}, {up_to: 10kW, cost: 252}]", maxDemandTiers)
		return nil
	}
	for i, item := range items {
		item.Keys("up_to", "cost")
		tier := DemandTier{UpTo: l.readPeak(item.Get("up_to"), math.Inf(1)), Cost: item.Need("cost").Quantity(0, "", 0, maxPrice)}
		if i > 0 && (tier.UpTo <= tiers[i-1].UpTo || tier.Cost < tiers[i-1].Cost) {
			item.Fail(`each tier needs a higher "up_to" than the one before it, and no lower "cost"; only the last may leave out "up_to"`)
		}
		tiers = append(tiers, tier)
	}
	return tiers
}

// readPeak catches a number of kW without its unit, since bills give peaks in kW.
func (l *loader) readPeak(n *yamlfile.Node, def float64) float64 {
	watts := n.Quantity(def, "W", 0, maxDemand)
	if watts > 0 && watts < 500 {
		l.warn(n, "this is %v W; if you mean kW, write %[1]vkW", watts)
	}
	return watts
}
