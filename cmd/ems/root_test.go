package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestEveryCommandHasAnExample(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
	}
	visit(newRootCommand())
}

func TestNegativeValuesAreNotFlags(t *testing.T) {
	for given, want := range map[string]string{
		"set s p -5kW --for 1h":  "set s p --for 1h -- -5kW",
		"set s p --confirm -.5":  "set s p --confirm -- -.5",
		"set s p 5 --for -1h":    "set s p 5 --for -1h",
		"set s p -- -5":          "set s p -- -5",
		"nonsense --anything -5": "nonsense --anything -- -5",
	} {
		if got := strings.Join(shieldNegative(newRootCommand(), strings.Fields(given)), " "); got != want {
			t.Errorf("%s: got %s", given, got)
		}
	}
}
