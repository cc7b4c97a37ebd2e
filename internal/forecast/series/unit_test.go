package series

import (
	"fmt"
	"strings"
	"testing"

	"example.com/ems/internal/config"
)

func TestMoneyInDoubt(t *testing.T) {
	for _, c := range []struct {
		heading, currency string
		cell, want        float64 // 0 for a stop
		says              string
	}{
		{"price (forint/kWh)", "", 70, 70, "an unknown currency"},
		{"price (forint/kWh)", "EUR", 70, 0, "option `unit`"},
		{"Preis/kWh", "", 31, 0, "option `unit`"},
		{"price per kWh", "", 31, 0, "option `unit`"},
		{"price ($/kWh)", "$", 150, 150, "costs about 150 $"},
		{"price (Rp/kWh)", "Rp", 1444, 0, "in cents or in whole"},
		{"price (Rp/kWh)", "", 1400, 14, "costs about 14 CHF"},
		{"price (P/kWh)", "PHP", 11, 0, "in cents or in whole"},
	} {
		table, err := Parse("f", Layout{}, fmt.Sprintf("time,%s\n2025-01-13 12:00,%g\n2025-01-13 13:00,%[2]g", c.heading, c.cell))
		if err != nil {
			t.Fatal(err)
		}
		s, err := table.Read(Price, Layout{MoreLayout: config.MoreLayout{Currency: c.currency}}, berlin)
		got, _ := s.At(instant(t, "2025-01-13T11:00:00Z"))
		if said := fmt.Sprint(table.Notes(), err); got != c.want || !strings.Contains(said, c.says) {
			t.Errorf("%s in %q: got %g, %s; want %g, %s", c.heading, c.currency, got, said, c.want, c.says)
		}
	}
}
