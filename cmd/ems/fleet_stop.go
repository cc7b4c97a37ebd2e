package main

import (
	"github.com/spf13/cobra"

	"example.com/ems/internal/mqtt/wire"
)

func newFleetStopCommand(f *fleetFlags, name, short string, stop bool) *cobra.Command {
	var to fleetTargets
	cmd := &cobra.Command{
		Use:   name + " BROKER {--site SITE... | --all}",
		Short: short,
		Long: short + ", and report each site's answer. It fails unless every site confirms.\n" +
			"A site accepts this only if its site file sets mqtt.commands.stop_all.",
		Example: "  ems fleet " + name + " tcp://192.0.2.5:1883 --site workshop",
		Args:    cobra.MatchAll(cobra.ExactArgs(1), func(*cobra.Command, []string) error { return to.check(f) }),
		RunE: func(cmd *cobra.Command, args []string) error {
			return to.send(cmd, f, args[0], "stop all", wire.Command{StopAll: &stop})
		},
	}
	to.addFlags(cmd)
	return cmd
}
