// Package fleet looks at and steers many sites through their broker. It needs no
// server: what it knows is what the sites have left there.
package fleet

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/mqtt/broker"
	"example.com/ems/internal/mqtt/wire"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

// A Fleet is the sites under one prefix on one broker.
type Fleet struct {
	conn   *broker.Conn
	prefix string

	mu      sync.Mutex
	pending *request
}

// Connect reaches the broker. Call Close afterwards.
func Connect(ctx context.Context, b site.Broker, prefix string) (f *Fleet, err error) {
	f = &Fleet{prefix: prefix}
	if f.conn, err = broker.Dial(ctx, b, broker.Options{ClientID: "ems-fleet-" + rand.Text()[:12], Receive: f.receive}); err != nil {
		return nil, err
	}
	return f, nil
}

// Close leaves the broker.
func (f *Fleet) Close() { f.conn.Close() }

// A Site is what one site last said. If it is offline, that may be long ago.
type Site struct {
	Name         string    `json:"name"`
	Online       bool      `json:"online"`
	Time         time.Time `json:"time,omitzero"` // of its state, by its own clock
	Version      string    `json:"version"`
	Checksum     string    `json:"policy_checksum"`
	SOC          sdk.Value `json:"soc"`
	BatteryPower sdk.Value `json:"battery_power"`
	GridPower    sdk.Value `json:"grid_power"`
	Shadow       bool      `json:"shadow"`
	StopAll      bool      `json:"stop_all"`
	Alarms       []string  `json:"alarms"`
	// Error says why there is no state to show.
	Error string `json:"error,omitempty"`
}

// Sites lists, by name, the sites that match any of the patterns, or all if there are none.
func (f *Fleet) Sites(ctx context.Context, patterns []string) ([]Site, error) {
	every := wire.EverySite(f.prefix)
	found := map[string]*Site{}
	err := f.conn.Retained(ctx, func(m broker.Message) {
		name := wire.SiteOf(f.prefix, m.Topic)
		if found[name] == nil {
			found[name] = &Site{Name: name, Alarms: []string{}, Error: "the broker has no state for this site"}
		}
		if broker.Matches(every.Status(), m.Topic) {
			found[name].Online = string(m.Payload) == wire.Online
		} else {
			found[name].read(m.Payload)
		}
	}, every.Status(), every.State())
	if err == nil {
		err = f.conn.Unsubscribe(ctx, every.Status(), every.State())
	}
	if err != nil {
		return nil, err
	}
	names, err := choose(slices.Sorted(maps.Keys(found)), patterns)
	sites := make([]Site, len(names))
	for i, name := range names {
		sites[i] = *found[name]
	}
	return sites, err
}

func (s *Site) read(payload []byte) {
	var state wire.State
	switch err := json.Unmarshal(payload, &state); {
	case state.Format > wire.Format:
		s.Error = fmt.Sprintf("its state has format %d; use a newer ems", state.Format)
	case err != nil || state.Format != wire.Format:
		s.Error = "its state was not written by ems"
	default:
		s.Time, s.Version, s.Checksum, s.Shadow, s.StopAll = state.Time, state.Version, state.Checksum, state.Shadow, state.StopAll
		s.SOC, s.BatteryPower, s.GridPower = state.Points["soc"], state.Points["battery_power"], state.Points["grid_power"]
		s.Alarms, s.Error = append([]string{}, state.Alarms...), ""
	}
}

// choose refuses a pattern that matches nothing, as a misspelled name would.
func choose(names, patterns []string) ([]string, error) {
	if len(patterns) == 0 {
		return names, nil
	}
	chosen := map[string]bool{}
	for _, pattern := range patterns {
		if _, exact := slices.BinarySearch(names, pattern); exact {
			chosen[pattern] = true
			continue
		}
		matched := false
		for _, name := range names {
			if ok, _ := path.Match(slashless(pattern), slashless(name)); ok {
				chosen[name], matched = true, true
			}
		}
		if !matched {
			return nil, fmt.Errorf("the broker has no site %q%s", pattern, text.Suggest(pattern, names))
		}
	}
	return slices.Sorted(maps.Keys(chosen)), nil
}

// slashless hides the slashes in a name, at which a * would stop.
func slashless(s string) string { return strings.ReplaceAll(s, "/", "\x00") }
