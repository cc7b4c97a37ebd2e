package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
)

func TestHeatingEndsWithTheEngine(t *testing.T) {
	var watts atomic.Int32
	fake := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var order struct{ Watts int32 }
		if r.Method == http.MethodPut && json.NewDecoder(r.Body).Decode(&order) == nil {
			watts.Store(order.Watts)
		}
		fmt.Fprintf(w, `{"celsius": 48.5, "watts": %d}`, watts.Load())
	}))
	defer fake.Close()

	bench := drivertest.Start(t, drivertest.Setup{Driver: driver{}, Config: sdk.Config{Link: fake.URL, Poll: 20 * time.Millisecond}})
	if err := bench.Hold(drivertest.Points{"heating_power": 2000}); err != nil {
		t.Fatal(err)
	}
	bench.Await(drivertest.Points{"water_temp": 48.5, "heating_power": 2000})
	if bench.Stop(); watts.Load() != 0 {
		t.Errorf("the heater was left at %d W", watts.Load())
	}
}
