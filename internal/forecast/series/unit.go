package series

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	iso "golang.org/x/text/currency"

	"example.com/ems/internal/lazy"
)

// A unit scales a cell to W, Wh or a price per kWh.
type unit struct {
	scale         float64
	energy, price bool
	assumed       bool   // a price that does not say per what, or in what money
	strange       bool   // a price in money that is not known, and may be hundredths
	currency      string // of a price, if its code or sign says which
	coin          string // the name of the hundredths that a price is in
}

var (
	prefixes   = map[string]float64{"": 1, "k": 1e3, "m": 1e6}
	powerUnit  = lazy.Regexp(`^([km]?)[ _]?w ?(h?)$`)
	priceUnit  = lazy.Regexp(`^([\pL\p{Sc}. ]*?)\s*(?:/|per )\s*([km]?) ?wh$`)
	hundredths = []string{
		"ct", "cts", "c", "¢", "cent", "cents", "eurocent", "eurocents", "centime", "centimes", "snt",
		"p", "pence", "gbx", "rp", "rappen", "öre", "øre", "ore", "gr", "usc", "auc", "euc", "zac",
	}
	// moneyNames are the names of money that are no code, each with its currency's code unless several share the name.
	moneyNames = map[string]string{
		"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "zł": "PLN", "kč": "CZK", "ft": "HUF", "rp": "CHF", "lei": "RON", "yen": "JPY", "円": "JPY",
		"rmb": "CNY", "won": "KRW", "원": "KRW", "tl": "TRY", "грн": "UAH", "руб": "RUB", "kr": "", "fr": "", "r": "", "rs": "", "元": "",
	}
	// namesakes are, by a tariff's currency, the names of hundredths elsewhere that it has for a whole unit.
	namesakes = map[string]string{"IDR": "rp", "RP": "rp", "PHP": "p", "₱": "p", "BWP": "p"}
	// Only its case tells the markets' pence from pounds, and Canada's dollars from cents.
	moneyByCase = strings.NewReplacer("GBp", "GBP p", "C$", "CAD")
	moneyParts  = lazy.Regexp(`\pL+|\p{Sc}`)
	currency    = lazy.Regexp(`^(\p{Sc}|eur|usd|gbp|chf|aud)$`)
)

func parseUnit(written string) (unit, bool) {
	written = strings.TrimPrefix(strings.ToLower(moneyByCase.Replace(written)), "in ")
	if m := powerUnit().FindStringSubmatch(written); m != nil {
		return unit{scale: prefixes[m[1]], energy: m[2] != ""}, true
	}
	if m := priceUnit().FindStringSubmatch(written); m != nil {
		return priceIn(m[1], 1e3/prefixes[m[2]]), true
	}
	return unit{scale: 1, price: true, assumed: true}, currency().MatchString(written)
}

// priceIn reads money such as "EUR", "ct." or "euro cents".
func priceIn(money string, scale float64) unit {
	u, parts := unit{scale: scale, price: true}, moneyParts().FindAllString(money, -1)
	for _, part := range parts {
		code, named := moneyNames[part]
		if listed, err := iso.ParseISO(part); !named && err == nil {
			code, named = listed.String(), true
		}
		u.currency = cmp.Or(u.currency, code)
		switch {
		case slices.Contains(hundredths, part):
			u.scale, u.coin = scale/100, part
		case !named && !currency().MatchString(part):
			u.strange = true
		}
	}
	u.strange = u.strange && u.scale == scale
	u.assumed = u.strange && (hasWord(money, priceWords) || hasWord(money, []string{"cost", "rate", "tariff", "tarif", "prix", "pris", "prijs", "precio", "prezzo"}))
	return u
}

// unitOf takes the unit from the option, the heading, the first cell, a column of
// units or the lines above the heading, in that order. First is the first row that is read.
func (t *Table) unitOf(column int, first row, q Quantity, option string) (unit, error) {
	written := []string{option}
	if option == "" {
		written = t.unitsWritten(column, first)
	}
	example := "kW"
	if q.isPrice() {
		example = "EUR/MWh"
	}
	perWhat := slices.ContainsFunc(written, func(candidate string) bool {
		u, ok := parseUnit(candidate)
		return ok && u.price && !u.assumed
	})
	for _, candidate := range written {
		if u, ok := parseUnit(candidate); ok && u.assumed && perWhat {
			continue // a bare currency says less than EUR/MWh does
		} else if ok && u.price == q.isPrice() {
			u.assumed, u.strange = u.assumed && option == "", u.strange && option == ""
			return u, nil
		} else if ok || option != "" {
			return u, fmt.Errorf("%s: %q is not a unit for %s; set the option `unit` to one such as %s", t.name, candidate, q, example)
		}
	}
	if written, u, ok := t.unitAbove(q); ok {
		t.note("column %q is in %s, as the lines above it say; if not, set the option `unit`", t.title(column), written)
		return u, nil
	}
	if title := t.title(column); q.isPrice() && bare(title) == string(q) && !bracketed().MatchString(title) {
		return unit{scale: 1, price: true, assumed: true}, nil
	}
	return unit{}, fmt.Errorf("%s: column %q has no known unit; write its heading as in \"%s (%s)\", or set the option `unit`", t.name, t.title(column), q, example)
}

var (
	unitWords       = []string{"unit", "units", "uom", "einheit", "maßeinheit", "eenheid", "unité", "unite", "unidad", "unità", "enhet", "enhed"}
	unitInCamelCase = lazy.Regexp(`\p{Ll}(K[Ww]h?|Wh)$`)
	unitInText      = lazy.Regexp(`(?:^|[\s_(\[])((?:[\pL\p{Sc}]+ ?/ ?)?(?:(?:[kK][ _]?|M)?W[hH]?|kwh))(?:$|[\s_)\]])`)
)

func unitsIn(label string) (written []string) {
	for _, m := range slices.Concat(bracketed().FindAllStringSubmatch(label, -1), unitSuffix().FindAllStringSubmatch(label, 1), unitInText().FindAllStringSubmatch(label, 1)) {
		written = append(written, m[1])
	}
	if m := unitInCamelCase().FindStringSubmatch(label); m != nil && !hasWord(label, []string{"per"}) {
		written = append(written, m[1])
	}
	return append(written, label)
}

// namesMoney reports whether a label has a unit in money that is known.
func namesMoney(label string) bool {
	return slices.ContainsFunc(unitsIn(label), func(written string) bool {
		u, ok := parseUnit(written)
		return ok && u.price && !u.strange
	})
}

func (t *Table) unitsWritten(column int, first row) (written []string) {
	for _, label := range t.labels(column) {
		written = append(written, unitsIn(label)...)
	}
	for _, r := range t.rows {
		if n, ok := splitNumeral(r.cell(column)); ok {
			written = append(written, n.unit)
			break
		}
	}
	return append(written, first.cell(t.unitColumn(column)))
}

// unitColumn returns the column of units that is nearest after a column of values, or else before it, or -1.
func (t *Table) unitColumn(values int) int {
	found := t.columnsWhere(func(label string) bool { return hasWord(label, unitWords) && !hasWord(label, notEnergy) })
	if i := slices.IndexFunc(found, func(column int) bool { return column > values }); i >= 0 {
		return found[i]
	}
	return slices.Max(append(found, -1))
}

// unitAbove returns the unit that a title names, if it names just one and the table has just one column of values.
func (t *Table) unitAbove(q Quantity) (written string, u unit, found bool) {
	if len(t.preamble) == 0 || len(t.valueColumns()) != 1 {
		return "", u, false
	}
	for _, r := range t.preamble {
		for _, cell := range r.cells {
			for _, candidate := range unitsIn(cell) {
				if other, ok := parseUnit(candidate); ok && other.price == q.isPrice() && !other.assumed {
					if found && (other.scale != u.scale || other.energy != u.energy) {
						return "", u, false
					}
					written, u, found = candidate, other, true
				}
			}
		}
	}
	return written, u, found
}

// maxPlainPrice is, by currency, a price that no kWh usually has. In other currencies it may cost hundreds.
var maxPlainPrice = map[string]float64{
	"": 5, "EUR": 2, "€": 2, "USD": 2, "$": 2, "GBP": 2, "£": 2, "CHF": 2, "AUD": 2, "NZD": 2, "CAD": 2, "PLN": 5, "DKK": 15, "NOK": 15, "SEK": 15, "KR": 15,
}

// checkPrices stops at prices that are too high to be per kWh. A unit that the
// file states is believed further, since a market has days of dear power.
func (t *Table) checkPrices(readings []reading, c columns, layout Layout) error {
	const statedLeeway = 10
	title, tariff := t.title(c.value), strings.ToUpper(cmp.Or(moneyNames[strings.ToLower(layout.Currency)], layout.Currency))
	stated, converted := !c.unit.assumed && !c.unit.strange, layout.Scale != 0 && layout.Scale != 1
	if c.unit.coin != "" && c.unit.coin == namesakes[strings.ToUpper(layout.Currency)] && !converted {
		return fmt.Errorf("%s: the prices in column %q may be in cents or in whole %s; set the option `unit` to ct/kWh, or to a code as in IDR/kWh or PHP/kWh", t.name, title, layout.Currency)
	}
	if c.unit.currency != "" && len(tariff) == len("EUR") && tariff != c.unit.currency && !converted {
		t.note("column %q is in %s, but is counted as the tariff's %s; set the option `scale` to the exchange rate", title, c.unit.currency, tariff)
	}
	if stated && (layout.Unit != "" || c.unit.currency+tariff == "" || converted) {
		return nil
	}
	sizes := make([]float64, 0, len(readings))
	for _, r := range readings {
		if !math.IsNaN(r.value) && r.value != 0 {
			sizes = append(sizes, math.Abs(r.value))
		}
	}
	if len(sizes) == 0 {
		return nil
	}
	slices.Sort(sizes)
	const example = "set the option `unit` to one such as EUR/MWh, ct/kWh or JPY/kWh"
	usual := sizes[len(sizes)/2]
	switch most, known := maxPlainPrice[cmp.Or(c.unit.currency, tariff)]; {
	case stated && known && usual >= statedLeeway*most && cmp.Or(c.unit.currency, tariff) != "$": // which may be pesos
		return fmt.Errorf("%s: by the unit of column %q, a kWh costs about %.4g %s, which is too high; %s", t.name, title, usual, cmp.Or(c.unit.currency, tariff), example)
	case stated && known && usual >= most:
		t.note("by the unit of column %q, a kWh costs about %.4g %s; if it does not, set the option `unit`", title, usual, cmp.Or(c.unit.currency, tariff))
	case stated:
	case !c.unit.assumed && c.unit.currency+tariff == "" && usual >= 2:
		t.note("column %q is in an unknown currency, and the costs are in that currency; if it is in cents, set the option `unit` to ct/kWh", title)
	case known && usual >= most:
		return fmt.Errorf("%s: column %q has no known unit, and prices of about %.4g are too high for a kWh; %s", t.name, title, usual, example)
	case usual >= 2 || t.unheaded:
		t.note("column %q has no known unit, and is read as a price per kWh; if it is not, set the option `unit`", title)
	}
	return nil
}
