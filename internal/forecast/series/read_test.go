package series

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"example.com/ems/engine/site"
	"example.com/ems/internal/config"
)

var berlin, _ = time.LoadLocation("Europe/Berlin")

func instant(t *testing.T, s string) time.Time {
	t.Helper()
	at, err := time.Parse(time.RFC3339, s)
	if err != nil {
		t.Fatal(err)
	}
	return at
}

// brief writes each interval as its start in UTC, its minutes and its value.
func brief(s Series) string {
	var parts []string
	for _, in := range s {
		parts = append(parts, fmt.Sprintf("%s+%g=%.6g", in.Start.UTC().Format("01-02T15:04"), in.End.Sub(in.Start).Minutes(), in.Value))
	}
	return strings.Join(parts, " ")
}

const (
	twoHours  = "01-13T11:00+60=1500 01-13T12:00+60=2000"
	twoPrices = "01-13T11:00+60=0.31 01-13T12:00+60=0.32"
)

var readCases = []struct {
	name, file string
	quantity   Quantity
	layout     Layout
	want       string // the intervals, or a part of the error
}{
	{name: "our layout", file: "time,load (kW),pv (kW)\n2025-01-13 12:00,1.5,0\n2025-01-13 13:00,2,0", want: twoHours},
	{name: "offsets", file: "time,load (W),load_power (W)\n2025-01-13T21:00:00+10:00,1500,1\n2025-01-13T12:00Z,2000,1", want: twoHours},
	{name: "newest first", file: "time,load (kW)\n2025-01-13 13:00,2\n2025-01-13 12:00,1.5", want: twoHours},
	{name: "title and total", file: "Report;13.01.2025\n\nZeit;Verbrauch [kWh];\n13.01.25 12:00;1,5;\n13.01.25 13:00;2;\nSumme;3,5;", want: twoHours},
	{name: "thousands", file: "time;load (W)\n13.01.2025 12:00;1.500,0\n13.01.2025 13:00;2.000", want: twoHours},
	{name: "American", file: "Date\tUsage_kW\n1/13/2025 12:00 PM\t1.5\n1/13/2025 1:00 PM\t2", want: twoHours},
	{name: "month names", file: "time,load\n13-Jan-2025 12:00,1.5 kW\n\"January 13, 2025 13:00\",2000 W", want: twoHours},
	{name: "date and time apart", file: "Datum;von;bis;kWh\n13.01.2025;12:00;13:00;1,5\n13.01.2025;13:00;14:00;2", want: twoHours},
	{name: "full width", file: "time,load（K W）\n2025-01-13 12:00,１.５\n2025-01-13 13:00,２", want: twoHours},
	{name: "accountants' signs", file: "time,load (kW)\n2025-01-13 12:00,(1.5)\n2025-01-13 13:00,2-", layout: Layout{Layout: site.Layout{Scale: -1}}, want: twoHours},
	{name: "Unix time", file: "timestamp,load (W)\n1736766000,1500\n1736769600,2000", want: twoHours},
	{name: "spreadsheet days", file: "time,load (W)\n45670.5,1500\n45670.541666667,2000", want: twoHours},
	{name: "zone in the heading", file: "time (UTC),load (W)\n2025-01-13 11:00,1500\n2025-01-13 12:00,2000", want: twoHours},
	{name: "stamps at the end", file: "period end,load (W)\n2025-01-13 13:00,1500\n2025-01-13 14:00,2000", want: twoHours},
	{name: "counter", file: "time,meter (kWh)\n2025-01-13 12:00,900\n2025-01-13 13:00,901.5\n2025-01-13 14:00,903.5", want: twoHours},
	{name: "one entity", file: "entity_id,state,last_changed\na,1500,2025-01-13T11:00:00Z\nb,7,2025-01-13T11:00:00Z\na,2000,2025-01-13T12:00:00Z", layout: Layout{Layout: site.Layout{Rows: "a", Unit: "W"}}, want: twoHours},
	{
		name: "gaps", file: "time,load (kWh)\n2025-01-13 12:00,1\n2025-01-13 12:15,\n2025-01-13 12:30,1\n2025-01-13 14:00,1",
		want: "01-13T11:00+15=4000 01-13T11:30+15=4000 01-13T13:00+15=4000",
	},
	{
		name: "counter dips and starts again", layout: Layout{Layout: site.Layout{Values: "counter"}},
		file: "time,load (Wh)\n2025-01-13 01:00,900\n2025-01-13 02:00,0\n2025-01-13 03:00,920\n2025-01-13 04:00,5\n2025-01-13 05:00,12",
		want: "01-13T00:00+120=10 01-13T03:00+60=7",
	},
	{
		name: "autumn", file: "time,load (W)\n2024-10-27 01:00,1\n2024-10-27 02:00,2\n2024-10-27 02:00,3\n2024-10-27 03:00,4",
		want: "10-26T23:00+60=1 10-27T00:00+60=2 10-27T01:00+60=3 10-27T02:00+60=4",
	},
	{
		name: "spring proves ends", file: "Stamp,Consumption (W)\n2024-03-31 01:45,1\n2024-03-31 02:00,2\n2024-03-31 03:15,3",
		want: "03-31T00:30+15=1 03-31T00:45+15=2 03-31T01:00+15=3",
	},
	{
		name: "midnight settles the date order", file: "time,load (W)\n02/01/2025 23:00,1\n02/02/2025 00:00,2",
		want: "02-01T22:00+60=1 02-01T23:00+60=2",
	},
	{
		name: "price ranges", quantity: Price, file: "MTU,Price [EUR/MWh]\n13.01.2025 12:00 - 13.01.2025 12:15,-5.5\n13.01.2025 12:15 - 13.01.2025 12:30,80",
		want: "01-13T11:00+15=-0.0055 01-13T11:15+15=0.08",
	},
	{
		name: "JSON objects", quantity: Price, want: "01-13T11:00+60=0.08 01-13T12:00+60=-0.001",
		file: `{"data":[{"start_timestamp":1736766000000,"end_timestamp":1736769600000,"marketprice":80,"unit":"Eur/MWh"},{"start_timestamp":1736769600000,"end_timestamp":1736773200000,"marketprice":-1,"unit":"Eur/MWh"}]}`,
	},
	{name: "JSON lists", quantity: Price, file: `{"unix_seconds":[1736766000,1736769600],"price":[80,null],"unit":"EUR / MWh"}`, want: "01-13T11:00+60=0.08"},
	{name: "JSON times", quantity: PV, file: `{"2025-01-13 12:00:00":1500,"2025-01-13 13:00:00":2000}`, layout: Layout{Layout: site.Layout{Unit: "W"}}, want: twoHours},

	{name: "a unit with in", file: "Datum;Verbrauch (in kWh)\n13.01.2025 12:00;1,5\n13.01.2025 13:00;2", want: twoHours},
	{name: "a unit inside the heading", file: "time,Active energy Wh (A)\n2025-01-13 12:00,1500\n2025-01-13 13:00,2000", want: twoHours},
	{name: "a column of units", file: "Zeit;Wert;Einheit\n13.01.2025 12:00;1,5;kWh\n13.01.2025 13:00;2000;Wh", want: twoHours},
	{name: "a unit in the title", file: "Strom - Wirkenergie (kWh)\nDATE;VALUE\n13.01.2025 12:00;1,5\n13.01.2025 13:00;2", want: twoHours},
	{name: "a table above the heading", file: "Meter;Type;Since;Unit\n0;Long name;01/01/2025;W\nWhen;Value\n2025-01-13 12:00;1500\n2025-01-13 13:00;2000", layout: Layout{Layout: site.Layout{Column: "Value"}}, want: twoHours},
	{name: "columns add up", file: "time,T1 (W),T2 (W)\n2025-01-13 12:00,1000,500\n2025-01-13 13:00,,2000", layout: Layout{MoreLayout: config.MoreLayout{AllColumns: []string{"T1", "T2"}}}, want: twoHours},
	{
		name: "rows add up", layout: Layout{Layout: site.Layout{Rows: "In"}}, want: twoHours,
		file: "time,kind,kW\n2025-01-13 12:00,In day,1\n2025-01-13 12:00,In night,0.5\n2025-01-13 12:00,Out day,9\n2025-01-13 13:00,In day,2",
	},
	{
		name: "counters in rows add up", layout: Layout{MoreLayout: config.MoreLayout{AllRows: []string{"a", "b"}}}, want: twoHours,
		file: "time,kind,kWh\n2025-01-13 12:00,a,900\n2025-01-13 12:00,b,500\n2025-01-13 13:00,a,901\n2025-01-13 13:00,b,500.5\n2025-01-13 14:00,a,903\n2025-01-13 14:00,b,500.5",
	},
	{name: "a date is the day itself", file: "date,load (kWh)\n2024-10-26,24\n2024-10-27,25\n2024-10-28,12", want: "10-25T22:00+1440=1000 10-26T22:00+1500=1000 10-27T23:00+1440=500"},
	{name: "the change by the old clock", file: "start,load (W)\n2024-03-31 01:45,1\n2024-03-31 02:00,2\n2024-03-31 03:15,3", want: "03-31T00:45+15=1 03-31T01:00+15=2 03-31T01:15+15=3"},
	{name: "a blank as zero", file: "time,load (W)\n2025-01-13 12:00,1\n2025-01-13 13:00,\n2025-01-13 14:00,1", layout: Layout{MoreLayout: config.MoreLayout{Blank: "zero"}}, want: "01-13T11:00+60=1 01-13T12:00+60=0 01-13T13:00+60=1"},
	{name: "JSON pairs", file: `{"meta":{"v":1},"data":{"unit":"W","series":[[1736766000000,1500],[1736769600000,2000]]}}`, want: twoHours},
	{name: "JSON times by name", file: `[{"x":"1736766000","kW":1.5},{"x":"1736769600","kW":2}]`, layout: Layout{Layout: site.Layout{Time: "x"}}, want: twoHours},
	{
		name: "JSON ends", quantity: Price, want: "01-13T00:00+300=0.1 01-13T05:00+1140=0.3",
		file: `[{"endDate":"2025-01-13T23:59:59Z","startDate":"2025-01-13T05:00:00Z","price":0.3},{"endDate":"2025-01-13T05:00:00Z","startDate":"2025-01-13T00:00:00Z","price":0.1}]`,
	},
	{name: "XML", file: `<log><row at="2025-01-13T11:00:00Z"><kW>1.5</kW></row><row at="2025-01-13T12:00:00Z"><kW>2</kW></row></log>`, want: twoHours},
	{name: "JSON lines", file: `{"start":1736766000,"usageKwh":1.5}` + "\n" + `{"start":1736769600,"usageKwh":2}`, want: twoHours},
	{name: "hours from 0", file: "Date,Hour,kWh\n2025-01-13,0,1\n2025-01-13,1,1", want: "01-12T23:00+60=1000 01-13T00:00+60=1000"},
	{
		name: "hours from 1 on a day of 25", file: "Fecha;Hora;kWh\n27/10/2024;23;2\n27/10/2024;24;1\n27/10/2024;25;3\n28/10/2024;1;1",
		want: "10-27T20:00+60=2000 10-27T21:00+60=1000 10-27T22:00+60=3000 10-27T23:00+60=1000",
	},
	{
		name: "hours from 1 that skip the third", file: "Date,Hour Ending,kW\n2024-03-31,2,1\n2024-03-31,4,2\n2024-03-31,5,2\n2024-03-31,24,3",
		want: "03-31T00:00+60=1000 03-31T01:00+60=2000 03-31T02:00+60=2000 03-31T21:00+60=3000",
	},
	{name: "a scale that gives the unit", quantity: Price, file: "time,price\n2025-01-13 12:00,31\n2025-01-13 13:00,32", layout: Layout{Layout: site.Layout{Scale: 0.001}}, want: "01-13T11:00+60=0.031 01-13T12:00+60=0.032"},
	{name: "a scale that does not", quantity: Price, file: "time,price\n2025-01-13 12:00,31\n2025-01-13 13:00,32", layout: Layout{Layout: site.Layout{Scale: 1.2}}, want: "option `unit`"},
	{name: "a currency under the unit", quantity: Price, file: "time,price (EUR/MWh)\n,€\n2025-01-13 12:00,1\n2025-01-13 13:00,2", want: "01-13T11:00+60=0.001 01-13T12:00+60=0.002"},
	{name: "ct./kWh", quantity: Price, file: "time,price (ct./kWh)\n2025-01-13 12:00,31\n2025-01-13 13:00,32", want: twoPrices},
	{name: "EUR ct/kWh", quantity: Price, file: "time,price (EUR ct/kWh)\n2025-01-13 12:00,31\n2025-01-13 13:00,32", want: twoPrices},
	{name: "c€/kWh", quantity: Price, file: "time,price (c€/kWh)\n2025-01-13 12:00,31\n2025-01-13 13:00,32", want: twoPrices},
	{name: "snt/kWh", quantity: Price, file: "time,price (snt/kWh)\n2025-01-13 12:00,31\n2025-01-13 13:00,32", want: twoPrices},
	{name: "euro cents/kWh", quantity: Price, file: "time,price (euro cents/kWh)\n2025-01-13 12:00,31\n2025-01-13 13:00,32", want: twoPrices},
	{name: "Cent brutto/kWh", quantity: Price, file: "time,price (Cent brutto/kWh)\n2025-01-13 12:00,31\n2025-01-13 13:00,32", want: twoPrices},
	{name: "GBp/kWh", quantity: Price, file: "time,price (GBp/kWh)\n2025-01-13 12:00,31\n2025-01-13 13:00,32", want: twoPrices},
	{name: "money that is not known", quantity: Price, file: "time,price (senti/kWh)\n2025-01-13 12:00,31\n2025-01-13 13:00,32", layout: Layout{MoreLayout: config.MoreLayout{Currency: "EUR"}}, want: "option `unit`"},
	{name: "a unit that cannot be right", quantity: Price, file: "time,price (EUR/kWh)\n2025-01-13 12:00,310\n2025-01-13 13:00,320", want: "option `unit`"},
	{name: "a day of dear power", quantity: Price, file: "time,price (AUD/kWh)\n2025-01-13 12:00,17\n2025-01-13 13:00,16", want: "01-13T11:00+60=17 01-13T12:00+60=16"},
	{name: "forints", quantity: Price, file: "time,price (Ft/kWh)\n2025-01-13 12:00,31\n2025-01-13 13:00,32", want: "01-13T11:00+60=31 01-13T12:00+60=32"},
	{name: "Price beside the other", quantity: Price, file: "time,Buy price (EUR/kWh),Sell price (EUR/kWh)\n2025-01-13 12:00,0.31,9\n2025-01-13 13:00,0.32,9", want: twoPrices},
	{name: "ExportPrice beside the other", quantity: ExportPrice, file: "time,Buy price (EUR/kWh),Sell price (EUR/kWh)\n2025-01-13 12:00,9,0.31\n2025-01-13 13:00,9,0.32", want: twoPrices},
	{name: "a mean beside a maximum", file: "time,Max load (kW),Mean load (kW)\n2025-01-13 12:00,9,1.5\n2025-01-13 13:00,9,2", want: twoHours},
	{name: "a few watts or thousands", file: "time,load (W)\n2025-01-13 12:00,1.500\n2025-01-13 13:00,2.000", want: "option `decimal`"},
	{name: "watts with three decimals", file: "time,load (W)\n2025-01-13 12:00,150.500\n2025-01-13 13:00,20.000", want: "01-13T11:00+60=150.5 01-13T12:00+60=20"},
	{
		name: "a register that stands still", layout: Layout{MoreLayout: config.MoreLayout{AllColumns: []string{"T1", "T2"}}}, want: twoHours,
		file: "time,T1 (kWh),T2 (kWh)\n2025-01-13 12:00,12.5,900\n2025-01-13 13:00,12.5,901.5\n2025-01-13 14:00,12.5,903.5",
	},
	{
		name: "rows of a register that stands still", layout: Layout{MoreLayout: config.MoreLayout{AllRows: []string{"b", "a"}}}, want: twoHours,
		file: "time,kind,kWh\n2025-01-13 12:00,a,900\n2025-01-13 12:00,b,5\n2025-01-13 13:00,a,901.5\n2025-01-13 13:00,b,5\n2025-01-13 14:00,a,903.5\n2025-01-13 14:00,b,5",
	},
	{
		name: "a total that starts again", want: "option `values`",
		file: "when,kWh\n2025-01-13 12:00,0\n2025-01-13 13:00,1\n2025-01-13 14:00,2\n2025-01-13 15:00,3\n2025-01-13 16:00,4\n2025-01-13 17:00,5\n2025-01-13 18:00,6\n2025-01-13 19:00,0\n2025-01-13 20:00,1",
	},
	{
		name: "a price for each minute", quantity: Price, want: "01-13T11:13+2=0.1 01-13T11:15+1=0.1 01-13T11:16+1=0.2",
		file: "time,price\n2025-01-13 12:13,0.1\n2025-01-13 12:14,0.1\n2025-01-13 12:15,0.1\n2025-01-13 12:16,0.2",
	},
	{name: "a unit in two words", file: "time,Load K Wh\n2025-01-13 12:00,1.5\n2025-01-13 13:00,2", want: twoHours},
	{name: "a unit in snake case", file: "time,load_k_w\n2025-01-13 12:00,1.5\n2025-01-13 13:00,2", want: twoHours},
	{name: "a no-break space", file: "time,kind,kW\n2025-01-13 12:00,In\u00a0day,1.5\n2025-01-13 13:00,In day,2", layout: Layout{Layout: site.Layout{Rows: "In"}}, want: twoHours},
	{name: "Canadian dollars", quantity: Price, file: "time,price (C$/kWh)\n2025-01-13 12:00,0.31\n2025-01-13 13:00,0.32", want: twoPrices},
	{name: "USc/kWh", quantity: Price, file: "time,price (USc/kWh)\n2025-01-13 12:00,31\n2025-01-13 13:00,32", want: twoPrices},
	{name: "three letters that are no currency", quantity: Price, file: "time,price (sen/kWh)\n2025-01-13 12:00,31\n2025-01-13 13:00,32", layout: Layout{MoreLayout: config.MoreLayout{Currency: "USD"}}, want: "option `unit`"},
	{name: "dollars that cannot be right", quantity: Price, file: "time,price ($/kWh)\n2025-01-13 12:00,310\n2025-01-13 13:00,320", layout: Layout{MoreLayout: config.MoreLayout{Currency: "USD"}}, want: "option `unit`"},
	{name: "rupiah or Rappen", quantity: Price, file: "time,price (Rp/kWh)\n2025-01-13 12:00,1444\n2025-01-13 13:00,1444", layout: Layout{MoreLayout: config.MoreLayout{Currency: "IDR"}}, want: "IDR/kWh"},
	{name: "rupees", quantity: Price, file: "time,price (Rs/kWh)\n2025-01-13 12:00,8\n2025-01-13 13:00,9", want: "01-13T11:00+60=8 01-13T12:00+60=9"},
	{name: "a few Wh", file: "time,load (Wh)\n2025-01-13 12:00,12.125\n2025-01-13 13:00,13.875", want: "01-13T11:00+60=12.125 01-13T12:00+60=13.875"},
	{name: "thousands of Wh beside hundreds", file: "time,load (Wh)\n2025-01-13 12:00,1.250\n2025-01-13 13:00,850", want: "option `decimal`"},
	{name: "a maker's name", quantity: PV, file: "time,load (kW),PV SolarMax (kW)\n2025-01-13 12:00,9,1.5\n2025-01-13 13:00,9,2", want: twoHours},
	{name: "a few watts in JSON", file: `[["2025-01-13 12:00", 1.125], ["2025-01-13 13:00", 2.125]]`, layout: Layout{Layout: site.Layout{Unit: "W"}}, want: "01-13T11:00+60=1.125 01-13T12:00+60=2.125"},
	{name: "midnight as a date", file: "time,until,load (kW)\n2025-01-13,01:00,1.5\n2025-01-13 01:00,02:00,2", want: "01-12T23:00+60=1500 01-13T00:00+60=2000"},
	{name: "too many columns", file: "time" + strings.Repeat(",a", maxColumns) + "\n2025-01-13 12:00,1", want: "limit of 1000 columns"},
	{name: "yen", quantity: Price, file: "time,price\n2025-01-13 12:00,31\n2025-01-13 13:00,32", layout: Layout{MoreLayout: config.MoreLayout{Currency: "JPY"}}, want: "01-13T11:00+60=31 01-13T12:00+60=32"},

	{name: "a price per MWh without its unit", quantity: Price, file: "time,price\n2025-01-13 12:00,31\n2025-01-13 13:00,32", want: "option `unit`"},
	{name: "two lists", file: `{"a":[[1736766000,1]],"b":[[1736766000,2]]}`, want: "option `path`"},
	{name: "date order", file: "time,load (W)\n01/02/2025 12:00,1\n01/02/2025 13:00,2", want: "f:2: 01/02/2025 may have the day or the month first; set the option `date_order`"},
	{name: "decimal mark", file: "time;load (W)\n2025-01-13 12:00;1.500\n2025-01-13 13:00;2.000", want: "option `decimal`"},
	{name: "no unit", file: "time,load\n2025-01-13 12:00,1\n2025-01-13 13:00,2", want: "option `unit`"},
	{name: "two candidates", file: "time,Load A (W),Load B (W)\n2025-01-13 12:00,1,1\n2025-01-13 13:00,2,2", want: "option `column`"},
	{name: "counter or not", file: "when,kWh\n2025-01-13 12:00,1\n2025-01-13 13:00,2\n2025-01-13 14:00,3", want: "option `values`"},
	{name: "skipped hour", file: "time,load (W)\n2024-03-31 01:00,1\n2024-03-31 02:00,2\n2024-03-31 03:00,2", want: "`timezone` to a fixed offset such as UTC+01:00"},
	{name: "two values", file: "time,load (W)\n2025-01-13 12:00,1\n2025-01-13 12:00,2", want: "f:3: line 2 has another value"},
	{name: "bare commas", file: "time,load (kW)\n2025-01-13 12:00,1,5\n2025-01-13 13:00,2,0", want: "f:2: the row has 3 cells"},
	{name: "bad number", file: "time,load (W)\n2025-01-13 12:00,1\n2025-01-13 13:00,lots", want: `f:3: "lots"`},
	{name: "bad first number", quantity: PV, file: "time,Produced (W),Consumed (W)\n2025-01-13 12:00,#REF!,1\n2025-01-13 13:00,1,1", want: `f:2: "#REF!"`},
	{name: "bad last date", file: "time,load (W)\n2025-01-13 12:00,1\n2025-01-13 13:00,1\n2025-01-13 25:00,1", want: `f:4: "2025-01-13 25:00" is not a date`},
	{name: "bad first date", file: "time,load (W)\n2025-01-13 1x:00,1\n2025-01-13 13:00,1\n2025-01-13 14:00,1", want: `f:2: "2025-01-13 1x:00" is not a date`},
	{name: "empty", file: "", want: "found no rows"},
}

func readText(file string, q Quantity, layout Layout) (Series, error) {
	table, err := Parse("f", layout, file)
	if err != nil {
		return nil, err
	}
	if q == "" {
		q = Load
	}
	return table.Read(q, layout, berlin)
}

func TestRead(t *testing.T) {
	for _, c := range readCases {
		s, err := readText(c.file, c.quantity, c.layout)
		if err != nil && !strings.Contains(err.Error(), c.want) || err == nil && brief(s) != c.want {
			t.Errorf("%s: got %s, %v; want %s", c.name, brief(s), err, c.want)
		}
	}
}

func TestChangeOfStep(t *testing.T) {
	file, at := "time,price\n", instant(t, "2025-09-30T00:00:00Z")
	for i := range 24 + 96 {
		file += at.Format(time.RFC3339) + ",0.1\n"
		if at = at.Add(15 * time.Minute); i < 24 {
			at = at.Add(45 * time.Minute)
		}
	}
	s, err := readText(file, Price, Layout{})
	if _, whole := s.Mean(instant(t, "2025-09-30T00:00:00Z"), at); err != nil || !whole {
		t.Errorf("hours, then quarter-hours, leave gaps: %v", err)
	}
}

func TestMean(t *testing.T) {
	at := func(minute int) time.Time { return time.Unix(int64(minute)*60, 0) }
	s := Series{{at(0), at(10), 1}, {at(10), at(30), 4}, {at(40), at(50), 9}}
	if got, ok := s.Mean(at(5), at(20)); !ok || got != 3 {
		t.Errorf("mean is %v, %v", got, ok)
	}
	for _, span := range [][2]int{{-1, 5}, {20, 45}, {45, 51}} {
		if _, ok := s.Mean(at(span[0]), at(span[1])); ok {
			t.Errorf("minutes %v have a gap, but a mean", span)
		}
	}
}

func TestReadProfile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "site.csv")
	if err := os.WriteFile(path, []byte("\xef\xbb\xbftime,load (kW)\r\n2025-01-13 12:00,1.5\r\n2025-01-13 13:00,2\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if p, err := ReadProfile(path, berlin); err != nil || brief(p.Load) != twoHours || p.PV != nil {
		t.Errorf("got %+v, %v", p, err)
	}
}

func FuzzRead(f *testing.F) {
	for _, c := range readCases {
		f.Add(c.file, c.quantity == Price)
	}
	f.Fuzz(func(t *testing.T, file string, price bool) {
		q := Load
		if price {
			q = Price
		}
		s, _ := readText(file, q, Layout{})
		for i, in := range s {
			if !in.End.After(in.Start) || i > 0 && in.Start.Before(s[i-1].End) || math.IsNaN(in.Value) || math.IsInf(in.Value, 0) {
				t.Fatalf("interval %d of %s is malformed", i, brief(s))
			}
		}
	})
}
