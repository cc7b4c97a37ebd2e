package fleet

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/mqtt/mqtttest"
	"example.com/ems/internal/mqtt/wire"
	"example.com/ems/internal/testbed"
	"example.com/ems/sdk"
)

// newFleet has three running sites, of which the northern two take a command, and three that only left messages.
func newFleet(t *testing.T) *Fleet {
	t.Parallel()
	b := mqtttest.NewBroker(t)
	for name, allowed := range map[string]string{"north/1": "peak-shaving.peak", "north 2": "peak-shaving.peak", "south": ""} {
		mqtttest.NewSite(t, name, fmt.Sprintf("url: %q, home_assistant: false, commands: {params: [%s]}", b.URL, allowed)).Run(t, nil)
	}
	testbed.Await(t, "three states", func() bool { return len(b.Retained("ems/+/state")) == 3 })
	b.Publish("ems/gone/status", "offline", true)
	b.Publish("ems/gone/state", `{"format": 1, "version": "v1\u001b[2J", "points": {"soc": 77}, "alarms": ["a.b", "c.d", "e.f", "g.h"]}`, true)
	b.Publish("ems/deaf/status", "online", true)
	b.Publish("ems/later/state", `{"format": 2, "points": []}`, true)
	b.Publish("other/site/status", "online", true)

	endpoint, _ := site.ParseEndpoint(b.URL)
	f, err := Connect(t.Context(), site.Broker{Endpoints: []site.Endpoint{endpoint}}, "ems")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(f.Close)
	return f
}

func words(out fmt.Stringer) (lines []string) {
	for line := range strings.Lines(out.String()) {
		lines = append(lines, strings.Join(strings.Fields(line), " "))
	}
	return lines
}

func TestStatusListsEverySite(t *testing.T) {
	sites, err := newFleet(t).Sites(t.Context(), nil)
	if err != nil {
		t.Fatal(err)
	}
	now := time.Now()
	for i := range sites {
		if !sites[i].Time.IsZero() {
			sites[i].Time = now.Add(-3 * time.Second)
		}
	}
	var out strings.Builder
	PrintSites(&out, sites, now)
	want := []string{
		"SITE STATUS AGE VERSION POLICIES SOC BATTERY GRID ALARMS",
		"deaf online - - - unknown unknown unknown the broker has no state for this site",
		"gone offline - v1\uFFFD[2J - - - - a.b, c.d, e.f and 1 more",
		"later offline - - - - - - its state has format 2; use a newer ems",
		"north 2 online 3s v1.2.3 c0ffee 55 % 2 kW -300 W none",
		"north/1 online 3s v1.2.3 c0ffee 55 % 2 kW -300 W none",
		"south online 3s v1.2.3 c0ffee 55 % 2 kW -300 W none",
		"",
		"6 sites: 4 online, 1 with alarms",
	}
	if !slices.Equal(words(&out), want) {
		t.Errorf("got\n%s", &out)
	}
}

func TestSetReportsEachSitesAnswer(t *testing.T) {
	f := newFleet(t)
	if _, err := f.Sites(t.Context(), []string{"north*", "suoth"}); err == nil || !strings.Contains(err.Error(), `did you mean "south"?`) {
		t.Errorf("a misspelled site: %v", err)
	}
	set := func(value sdk.Value, wait time.Duration, patterns []string, want ...string) {
		t.Helper()
		sites, err := f.Sites(t.Context(), patterns)
		if err != nil {
			t.Fatal(err)
		}
		answers, err := f.Send(t.Context(), sites, wire.Command{Param: "peak-shaving.peak", Value: value, Reset: !value.Known()}, wait)
		var out strings.Builder
		if PrintAnswers(&out, "peak", answers); err != nil || !slices.Equal(words(&out), want) {
			t.Errorf("got %v and\n%s", err, &out)
		}
	}
	set(sdk.TextValue("40kW"), time.Minute, []string{"north*", "south", "gone", "north 2"},
		"gone failed offline, so nothing was sent", "north 2 ok peak = 40 kW", "north/1 ok peak = 40 kW",
		`south failed "peak-shaving.peak" is not listed under mqtt.commands.params in the site file`)
	set(sdk.TextValue("lots"), time.Minute, []string{"north/1"}, `north/1 failed "lots" is not a number`)
	set(sdk.Value{}, time.Minute, []string{"north/1"}, "north/1 ok peak = 50 kW")
	set(sdk.Value{}, time.Millisecond, []string{"deaf"}, "deaf failed no answer in 1ms; the change may or may not be in force")
}
