package api

import (
	"strings"
	"testing"

	"example.com/ems/engine"
)

func TestAnOrderIsAnsweredByTheCommandsThatMeetIt(t *testing.T) {
	commands := []engine.Command{
		{Kind: engine.StorageCommand, Device: "pcs", Point: "dispatch_power"},
		{Kind: engine.ControlCommand, Device: "roof", Point: "production_limit"},
		{Kind: engine.ControlCommand, Device: "barn", Point: "production_limit"},
		{Kind: engine.ControlCommand, Device: "pcs", Point: "reactive_power"},
	}
	for control, want := range map[string]string{
		"site.grid_power":          "pcs.dispatch_power",
		"site.production_limit":    "roof.production_limit barn.production_limit",
		"site.grid_reactive_power": "pcs.reactive_power",
		"roof.production_limit":    "roof.production_limit",
		"pcs.mode":                 "pcs.dispatch_power",
	} {
		var got []string
		for _, c := range commands {
			if carriesOut(c, control) {
				got = append(got, c.Control())
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s is answered by %v, want %s", control, got, want)
		}
	}
}
