package source

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/config"
	"example.com/ems/internal/forecast/series"
)

func loadSite(t *testing.T, sections string) (*site.Site, error) {
	path := filepath.Join(t.TempDir(), "site.yaml")
	if err := os.WriteFile(path, []byte("devices: {a: {plugin: any}}\n"+sections), 0o600); err != nil {
		t.Fatal(err)
	}
	return site.Load(path, nil)
}

const (
	hour1, hour2, hour3 = `"2025-06-01T10:00:00Z"`, `"2025-06-01T11:00:00Z"`, `"2025-06-01T12:00:00Z"`
	roof                = "latitude: 52.5, longitude: -1.25, tilt: 30, azimuth: -90, peak_power: 10kW"
	amberAnswer         = `[{"date":"2025-06-01","startTime":"2025-06-01T10:00:01Z","endTime":` + hour3 + `,"nemTime":"2025-06-01T22:00:00+10:00","perKwh":15,"spotPerKwh":3,"channelType":"general"},
		{"date":"2025-06-01","startTime":"2025-06-01T10:00:01Z","endTime":` + hour3 + `,"perKwh":-4,"channelType":"feedIn"}]`
)

func marketSeries(sequence, price int) string {
	return fmt.Sprintf(`<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>A03</curveType>
		<classificationSequence_AttributeInstanceComponent.position>%d</classificationSequence_AttributeInstanceComponent.position>
		<Period><timeInterval><start>2025-06-01T10:00Z</start><end>2025-06-01T12:00Z</end></timeInterval><resolution>PT15M</resolution>
		<Point><position>1</position><price.amount>%d</price.amount></Point><Point><position>5</position><price.amount>200</price.amount></Point></Period></TimeSeries>`, sequence, price)
}

// Each answer has a mean from 10:00 to 12:00 UTC. The request is the first for 1 and 2 June in Oslo.
var providerCases = []struct {
	section, request, answer string
	mean                     float64
}{
	{
		"tariff: {currency: NOK, import: {provider: nordpool, area: no3}}",
		"GET dataportal-api.nordpoolgroup.com/api/DayAheadPrices?market=DayAhead&deliveryArea=NO3&currency=NOK&date=2025-06-01",
		`{"multiAreaEntries":[{"deliveryStart":` + hour1 + `,"deliveryEnd":` + hour3 + `,"entryPerArea":{"NO3":150}}],"blockPriceAggregates":[]}`, 0.15,
	},
	{
		"tariff: {import: {provider: ENTSO-E, area: DE-LU, token: {env: KEY}}}",
		"GET web-api.tp.entsoe.eu/api?securityToken=hush&documentType=A44&contract_MarketAgreement.type=A01&in_Domain=10Y1001A1001A82H&out_Domain=10Y1001A1001A82H&periodStart=202505312200&periodEnd=202506022200",
		`<?xml version="1.0" encoding="utf-8"?><Publication_MarketDocument xmlns="urn:x">` + marketSeries(2, 900) + marketSeries(1, 100) + `</Publication_MarketDocument>`, 0.15,
	},
	{
		"tariff: {import: {provider: awattar, area: AT}}", "GET api.awattar.at/v1/marketdata?start=1748728800000&end=1748901600000",
		`{"data":[{"start_timestamp":1748772000000,"end_timestamp":1748779200000,"marketprice":150,"unit":"Eur/MWh"}],"url":"/at/v1/marketdata"}`, 0.15,
	},
	{
		"tariff: {import: {provider: tibber, token: {env: KEY}}}", `POST api.tibber.com/v1-beta/gql Bearer hush {"query": "{viewer`,
		`{"data":{"viewer":{"homes":[{"currentSubscription":{"priceInfo":{"today":[{"total":6,"energy":1,"startsAt":` + hour1 + `},{"total":7,"energy":1,"startsAt":` + hour2 + `}],"tomorrow":[]}}}]}}}`, 6.5,
	},
	{
		"tariff: {export: {provider: tibber, token: {env: KEY}}}", "POST api.tibber.com",
		`{"data":{"viewer":{"homes":[{"currentSubscription":{"priceInfo":{"today":[{"total":6,"energy":1,"startsAt":` + hour1 + `},{"total":7,"energy":2,"startsAt":` + hour2 + `}],"tomorrow":[]}}}]}}}`, 1.5,
	},
	{
		"tariff: {currency: £, import: {provider: octopus, product: AGILE-24-10-01, area: C}}",
		"GET api.octopus.energy/v1/products/AGILE-24-10-01/electricity-tariffs/E-1R-AGILE-24-10-01-C/standard-unit-rates/?period_from=2025-05-31T22:00:00Z&period_to=2025-06-02T22:00:00Z",
		`{"next":null,"results":[{"value_exc_vat":9,"value_inc_vat":20,"valid_from":` + hour2 + `,"valid_to":null},{"value_exc_vat":9,"value_inc_vat":10,"valid_from":` + hour1 + `,"valid_to":` + hour2 + `}]}`, 0.15,
	},
	{
		"tariff: {import: {provider: octopus, product: VAR-22-11-01, area: A, rows: DIRECT_DEBIT}}", "GET api.octopus.energy/v1/products/VAR-22-11-01/",
		`{"results":[{"value_inc_vat":28,"valid_from":` + hour1 + `,"valid_to":null,"payment_method":"NON_DIRECT_DEBIT"},
		{"value_inc_vat":26,"valid_from":` + hour1 + `,"valid_to":null,"payment_method":"DIRECT_DEBIT"}]}`, 0.26,
	},
	{
		"tariff: {import: {provider: energy-charts, area: DE-LU}}", "GET api.energy-charts.info/price?bzn=DE-LU&start=1748728800&end=1748901600",
		`{"license_info":"CC BY","unix_seconds":[1748772000,1748775600],"price":[100,200],"unit":"EUR / MWh","deprecated":false}`, 0.15,
	},
	{
		"tariff: {currency: DKK, import: {provider: energi-data-service, area: DK1}}", "GET api.energidataservice.dk/dataset/DayAheadPrices?start=2025-06-01&end=2025-06-03&filter=",
		`{"records":[{"TimeUTC":"2025-06-01T11:00:00","TimeDK":"2025-06-01T13:00:00","PriceArea":"DK1","DayAheadPriceEUR":1,"DayAheadPriceDKK":200},
		{"TimeUTC":"2025-06-01T10:00:00","TimeDK":"2025-06-01T12:00:00","PriceArea":"DK1","DayAheadPriceEUR":1,"DayAheadPriceDKK":100}]}`, 0.15,
	},
	{
		"tariff: {import: {provider: energyzero}}", "GET public.api.energyzero.nl/public/v1/prices?energyType=ENERGY_TYPE_ELECTRICITY&interval=INTERVAL_QUARTER&date=01-06-2025",
		`{"all_in":[],"base":[{"start":` + hour1 + `,"end":` + hour3 + `,"price":{"value":"0.15"}}]}`, 0.15,
	},
	{"tariff: {import: {provider: amber, site: 01F, token: {env: KEY}}}", "GET api.amber.com.au/v1/sites/01F/prices?startDate=2025-06-01&endDate=2025-06-03&resolution=30 Bearer hush", amberAnswer, 0.15},
	{"tariff: {export: {provider: amber, site: 01F, token: {env: KEY}}}", "GET api.amber.com.au/v1/sites/01F/prices", amberAnswer, 0.04},
	{
		"forecast: {pv: {provider: forecast.solar, " + roof + "}}", "GET api.forecast.solar/estimate/52.5/-1.25/30/-90/10?time=utc",
		`{"result":{"watt_hours_period":{"2025-05-31T19:40:00+00:00":5,"2025-06-01T10:40:10+00:00":0,` + hour2 + `:100,` + hour3 + `:900}},"message":{"text":""}}`, 500,
	},
	{
		"forecast: {pv: {provider: solcast, site: ab-12, token: {env: KEY}}}", "GET api.solcast.com.au/rooftop_sites/ab-12/forecasts?format=json&hours=72 Bearer hush",
		`{"forecasts":[{"pv_estimate":1,"pv_estimate10":0,"period_end":"2025-06-01T11:00:00.0000000Z","period":"PT60M"},{"pv_estimate":2,"pv_estimate10":0,"period_end":` + hour3 + `}]}`, 1500,
	},
	{
		"forecast: {pv: {provider: open-meteo, " + roof + "}}", "GET api.open-meteo.com/v1/forecast?latitude=52.5&longitude=-1.25&tilt=30&azimuth=-90&hourly=global_tilted_irradiance",
		`{"timezone":"GMT","hourly":{"time":[1748775600,1748779200],"global_tilted_irradiance":[400,600]}}`, 4250,
	},
}

func TestProviders(t *testing.T) {
	t.Setenv("KEY", "hush")
	oslo, _ := time.LoadLocation("Europe/Oslo")
	for _, c := range providerCases {
		s, err := loadSite(t, c.section)
		if err != nil {
			t.Errorf("%s: %v", c.section, err)
			continue
		}
		source, q := s.Tariff.Import.Source, series.Price
		if s.Forecast.PV.Given() {
			source, q = s.Forecast.PV, series.PV
		} else if s.Tariff.Export.Source.Given() {
			source, q = s.Tariff.Export.Source, series.ExportPrice
		}
		var requests []string
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			if requests = append(requests, fmt.Sprint(r.Method, " ", r.RequestURI[1:], " ", r.Header.Get("Authorization"), " ", string(body))); len(requests) > 1 {
				w.WriteHeader(http.StatusNoContent) // tomorrow is not out yet
				return
			}
			fmt.Fprint(w, c.answer)
		}))
		// The service's host becomes a part of the path, so that only the mock is asked.
		source.URL = server.URL + "/" + strings.TrimPrefix(source.URL, "https://")
		values, _, err := Read(t.Context(), source, q, noon.In(oslo), noon.In(oslo).AddDate(0, 0, 2))
		server.Close()
		if mean, _ := values.Mean(noon.Add(-2*time.Hour), noon); err != nil || fmt.Sprintf("%.4g", mean) != fmt.Sprintf("%.4g", c.mean) || !strings.HasPrefix(requests[0], c.request) {
			t.Errorf("%s: the mean is %g, want %g; %v; the requests are %q", c.section, mean, c.mean, err, requests)
		}
	}
}

func TestProviderMistakes(t *testing.T) {
	for keys, want := range map[string]string{
		"provider: nordpol":                               `did you mean "nordpool"`,
		"provider: solcast":                               `"solcast" is not a provider for import`,
		"provider: nordpool":                              `nordpool needs the key "area"`,
		"provider: tibber":                                `needs a "token"`,
		"provider: awattar, area: FR":                     "it has AT, DE",
		"provider: awattar}, currency: CHF, #":            "exchange rate",
		"provider: nordpool, area: SE3}, currency: kr, #": "name one of those",
		"provider: nordpool, area: 'NO1&x=1'":             "only letters",
		"area: NO1":                                       `needs a "provider"`,
		"url: 'http://127.0.0.1/{from:millis}'":           "no known format",
	} {
		if _, err := loadSite(t, "tariff: {import: {"+keys+strings.Repeat("}", 1-strings.Count(keys, "#"))+"\n  }"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", keys, err, want)
		}
	}
}

func TestPagesAreJoinedOnTheirOwnHostOnly(t *testing.T) {
	next := "/p?page=2"
	s := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Has("page") {
			fmt.Fprint(w, `{"next": null, "result": {"rows": [[`+hour2+`, 2]]}}`)
		} else {
			fmt.Fprintf(w, `{"next": %q, "result": {"rows": [[`+hour1+`, 1]]}}`, next)
		}
	})
	if values, _, err := Read(t.Context(), s, series.Price, noon, noon); err != nil || len(values) != 2 {
		t.Errorf("got %v, %v", values, err)
	}
	next = serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the headers went to another server") }).URL
	if _, _, err := Read(t.Context(), s, series.Price, noon, noon); err == nil || !strings.Contains(err.Error(), "next page is on another server") {
		t.Errorf("got %v", err)
	}
}

func TestAShortRetryAfterIsWaitedOutBetweenPages(t *testing.T) {
	var refused time.Time
	s := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case !r.URL.Query().Has("page"):
			fmt.Fprint(w, `{"next": "/p?page=2", "result": {"rows": [[`+hour1+`, 1]]}}`)
		case refused.IsZero() || time.Since(refused) < 50*time.Millisecond:
			refused = time.Now()
			w.Header().Set("Retry-After", "0.05")
			w.WriteHeader(http.StatusTooManyRequests)
		default:
			fmt.Fprint(w, `{"result": {"rows": [[`+hour2+`, 2]]}}`)
		}
	})
	if values, _, err := Read(t.Context(), s, series.Price, noon, noon); err != nil || len(values) != 2 {
		t.Errorf("got %v, %v", values, err)
	}
}

func FuzzDates(f *testing.F) {
	f.Add("/{from-1d:YYYYMMDDhhmm:utc}/{to:unix_ms}/{day}")
	f.Fuzz(func(t *testing.T, template string) {
		if filled, _ := config.FillDates(template, noon, noon, url.QueryEscape); filled != template && !config.HasDates(template) {
			t.Errorf("%q has no dates, but became %q", template, filled)
		}
	})
}
