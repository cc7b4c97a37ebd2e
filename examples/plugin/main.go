// Command ems-plugin-heater lets ems use a water heater that speaks JSON over HTTP.
package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"example.com/ems/sdk"
)

func main() { sdk.Serve(driver{}) }

type driver struct{}

func (driver) Describe(cfg sdk.Config) (sdk.Catalog, error) {
	options := cfg.ReadOptions()
	rating := options.Quantity("rating", 3000, "W")
	if rating <= 0 {
		options.Fail("rating", "give the heater's rated power, such as 3kW")
	}
	// Only the zero Config, which asks for all points, has no name.
	if u, err := url.Parse(cfg.Link); cfg.Name != "" && (err != nil || u.Scheme != "http" || u.Host == "") {
		options.Fail("link", "%q is not the heater's address, such as http://192.0.2.20", cfg.Link)
	}
	return sdk.Catalog{Points: []sdk.Point{
		{Name: "water_temp", Type: sdk.Number, Unit: "°C", Poll: sdk.Fast, Range: &sdk.Range{Min: -20, Max: 120}},
		// A plain control: the SDK writes it again if the heater forgets, and restores it on release.
		{Name: "heating_power", Type: sdk.Number, Unit: "W", Poll: sdk.Fast, Class: sdk.Control, Range: &sdk.Range{Max: rating}, Step: 1},
	}}, options.Err()
}

func (driver) Open(_ context.Context, cfg sdk.Config) (sdk.Device, error) {
	address, err := url.JoinPath(cfg.Link, "state")
	return &heater{address, &http.Client{Timeout: 2 * time.Second}}, err
}

type heater struct {
	address string
	client  *http.Client
}

func (h *heater) Read(ctx context.Context) (sdk.Sample, error) {
	reply, err := h.ask(ctx, http.MethodGet, nil)
	if err != nil {
		return nil, err
	}
	// A field that is missing or null leaves its Value unknown, and not 0.
	var state struct{ Celsius, Watts sdk.Value }
	if err := json.Unmarshal(reply, &state); err != nil {
		return nil, fmt.Errorf("%s does not answer as a heater: %w", h.address, err)
	}
	return sdk.Sample{"water_temp": state.Celsius, "heating_power": state.Watts}, nil
}

func (h *heater) Write(ctx context.Context, cmd sdk.Command) error {
	watts, _ := cmd.Value.Number() // the SDK has checked the point, its type and its range
	_, err := h.ask(ctx, http.MethodPut, fmt.Appendf(nil, `{"watts": %d}`, int(watts)))
	return err
}

func (h *heater) Close() error {
	h.client.CloseIdleConnections()
	return nil
}

func (h *heater) ask(ctx context.Context, method string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, h.address, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := h.client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("%w; check the heater's address and power", err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, errors.New("the heater answers " + response.Status)
	}
	return io.ReadAll(io.LimitReader(response.Body, 4096))
}
