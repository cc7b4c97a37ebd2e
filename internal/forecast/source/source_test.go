package source

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/forecast/series"
)

var (
	noon   = time.Date(2025, 6, 1, 12, 0, 0, 0, time.UTC)
	prices = `{"result": {"rows": [{"start": "2025-06-01T12:00:00Z", "price": -5}, {"start": "2025-06-01T12:15:00Z", "price": 80}]}}`
)

func serve(t *testing.T, handler http.HandlerFunc) site.Source {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return site.Source{URL: server.URL + "/p?key=hush&from={from}&to={to}", Path: "result.rows", Timeout: time.Minute, Layout: site.Layout{Unit: "EUR/MWh"}}
}

func TestReadsAURL(t *testing.T) {
	t.Setenv("PRICE_KEY", "Bearer k")
	s := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if got := r.URL.RawQuery + " " + r.Header.Get("Authorization") + " " + r.Header.Get("Accept"); got != "key=hush&from=2025-06-01&to=2025-06-03 Bearer k application/json" {
			t.Errorf("the request is %s", got)
		}
		fmt.Fprint(w, prices)
	})
	s.Headers = map[string]site.Header{"Authorization": {Secret: site.Secret{Env: "PRICE_KEY"}}, "Accept": {Text: "application/json"}}
	values, _, err := Read(t.Context(), s, series.Price, noon, noon.AddDate(0, 0, 2))
	if mean, _ := values.Mean(noon, noon.Add(30*time.Minute)); err != nil || len(values) != 2 || fmt.Sprintf("%.4f", mean) != "0.0375" {
		t.Errorf("got %v, %v", values, err)
	}
}

func TestFailuresNameTheCauseButNoKey(t *testing.T) {
	other := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the headers went to another server") })
	for want, handler := range map[string]http.HandlerFunc{
		"answers 401 Unauthorized":       func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) },
		"no answer in 100ms":             func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"larger than the limit of 8 MiB": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, strings.Repeat(" ", MaxBytes+1)) },
		"is not valid JSON":              func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, prices[:40]) },
		`there is no field "result"`:     func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"error": "quota"}`) },
		"it redirects to":                func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, other.URL, http.StatusFound) },
		"redirects in a loop":            func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, r.URL.String(), http.StatusFound) },
	} {
		s := serve(t, handler)
		if strings.HasPrefix(want, "no answer") {
			s.Timeout = 100 * time.Millisecond
		}
		if _, _, err := Read(t.Context(), s, series.Price, noon, noon); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestCache(t *testing.T) {
	dir, s := t.TempDir(), site.Source{URL: "https://prices.example/a"}
	cache := NewCache(dir, s, series.Price)
	if err := cache.Save(Saved{noon, series.Series{{Start: noon, End: noon.Add(time.Hour), Value: 0.3}}, noon}); err != nil {
		t.Fatal(err)
	}
	if saved := NewCache(dir, s, series.Price).Load(); len(saved.Values) != 1 || saved.Values[0].Value != 0.3 || !saved.Fetched.Equal(noon) {
		t.Errorf("got %v", saved)
	}
	s.Layout.Unit = "ct/kWh"
	if saved := NewCache(dir, s, series.Price).Load(); saved.Values != nil || !saved.NotBefore.Equal(noon) {
		t.Errorf("after a change of the source, only the rate limit should stay: %v", saved)
	}
	if err := os.Truncate(cache.path, 100); err != nil {
		t.Fatal(err)
	}
	if values := NewCache(dir, site.Source{URL: s.URL}, series.Price).Load().Values; values != nil {
		t.Errorf("half a file gives %v", values)
	}
}
