package site

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"example.com/ems/internal/walltime"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
)

// A Tariff says what the grid asks for import, and pays for export.
type Tariff struct {
	Currency       string // a label for reports, or ""
	Import, Export Rate
	Demand         []DemandCharge
}

// A Rate gives a price per kWh for any time: (price + fee) × (1 + tax).
type Rate struct {
	Price   float64 // NaN if only the windows or the source give it
	Source  Source
	Fee     float64 // negative for export, where it is deducted
	Tax     float64 // %
	Windows []Window
}

// A Window gives part of the day another price or fee. The first that matches counts.
type Window struct {
	From, To   time.Duration // on the site's clock; To is earlier if it is on the next day
	Days       []time.Weekday
	Months     []time.Month
	Price, Fee float64 // NaN for the rate's own
}

const maxPrice = 1e6

var (
	dayNames   = []string{"sun", "mon", "tue", "wed", "thu", "fri", "sat"}
	monthNames = []string{"jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"}
)

func (l *loader) readTariff(n *yamlfile.Node) {
	n.Keys("currency", "import", "export", "demand")
	currency := n.Get("currency").Text("")
	l.site.Tariff = Tariff{
		Currency: currency,
		Import:   l.readRate(n.Get("import"), "import", currency),
		Export:   l.readRate(n.Get("export"), "export", currency),
		Demand:   l.readDemand(n.Get("demand")),
	}
	l.addForecastDevice("price",
		computedPoint("import", "", "Price of an imported kWh now, with fees and tax"),
		computedPoint("export", "", "What an exported kWh earns now"),
		computedPoint("rank", "%", "Share of today in which import is cheaper than now"),
		computedPoint("min", "", "Today's lowest import price"),
		computedPoint("mean", "", "Today's mean import price"),
		computedPoint("max", "", "Today's highest import price"),
	)
}

func (l *loader) readRate(n *yamlfile.Node, direction use, currency string) Rate {
	absent, feeSign := math.NaN(), 1.0
	if direction == "export" {
		absent, feeSign = 0, -1
	}
	if n == nil || n.IsScalar() {
		return Rate{Price: readPrice(n, absent)}
	}
	n.Keys(slices.Concat([]string{"price", "windows", "fee", "tax"}, sourceKeys)...)
	r := Rate{
		Price:  readPrice(n.Get("price"), math.NaN()),
		Source: readSource(n, l.providerDefaults(n, direction, currency)),
		Fee:    feeSign * readPrice(n.Get("fee"), 0),
		Tax:    n.Get("tax").Quantity(0, "%", 0, 100),
	}
	if r.Source.Given() && n.Get("price") != nil {
		n.Key("price").Fail(`the file or URL gives the price; to add to it, write "fee"`)
	}
	for _, item := range n.Get("windows").Items() {
		item.Keys("from", "to", "days", "months", "price", "fee")
		w := readWindow(item)
		w.Price, w.Fee = readPrice(item.Get("price"), math.NaN()), feeSign*readPrice(item.Get("fee"), math.NaN())
		if item.Get("price") == nil && item.Get("fee") == nil {
			item.Fail(`a window needs a "price" or a "fee"`)
		} else if r.Source.Given() && item.Get("price") != nil {
			item.Key("price").Fail(`the file or URL gives the price; a window can change the "fee"`)
		}
		r.Windows = append(r.Windows, w)
	}
	return r
}

// readWindow reads the times of a window.
func readWindow(n *yamlfile.Node) Window {
	w := Window{From: yamlfile.Value(n.Get("from"), 0, parseQuarterHour), To: yamlfile.Value(n.Get("to"), 24*time.Hour, parseQuarterHour)}
	for _, name := range n.Get("days").OneOrMore() {
		w.Days = append(w.Days, time.Weekday(slices.Index(dayNames, name.Enum("mon", dayNames...))))
	}
	for _, name := range n.Get("months").OneOrMore() {
		w.Months = append(w.Months, time.Month(1+slices.Index(monthNames, name.Enum("jan", monthNames...))))
	}
	if w.From == w.To {
		cmp.Or(n.Key("to"), n).Fail(`the window starts and ends at the same time; leave out "from" and "to" for the whole day`)
	}
	return w
}

func readPrice(n *yamlfile.Node, def float64) float64 {
	return n.Quantity(def, "", -maxPrice, maxPrice)
}

func parseQuarterHour(s string) (time.Duration, error) {
	t, ok := walltime.ParseTimeOfDay(strings.TrimSpace(s))
	if !ok || t%(15*time.Minute) != 0 {
		return 0, fmt.Errorf(`%q is not a time on the quarter-hour, such as "06:00" or "22:15"`, s)
	}
	return t, nil
}

// addForecastDevice adds one of the devices that tell policies what lies ahead. Every
// site has them, so that a policy can give way when their points are unknown.
func (l *loader) addForecastDevice(name string, points ...sdk.Point) {
	l.add(&Device{Name: name, Catalog: sdk.Catalog{Points: points}, StaleAfter: l.site.computedLife()})
}

// computedLife is how long a point that the daemon works out stays known.
func (s *Site) computedLife() time.Duration { return max(15*time.Second, 3*s.Cycle) }

func computedPoint(name, unit, description string) sdk.Point {
	return sdk.Point{Name: name, Type: sdk.Number, Unit: unit, Poll: sdk.Fast, Description: description}
}
