package main

import (
	"github.com/spf13/cobra"

	"example.com/ems/engine/site"
	"example.com/ems/internal/plugindev/inventory"
)

func newPluginListCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "list [SITE]",
		Short: "List the installed plugins",
		Long: "List the plugins beside ems, on PATH and built into ems. Start each for a moment, and say why any cannot be used.\n" +
			"Given a site file, also look in its plugin_dir, and apply its pins.",
		Example: "  ems plugin list\n  ems plugin list site.yaml --json",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			s := &site.Site{}
			if len(args) == 1 {
				if s, err = site.Load(args[0], nil); err != nil {
					return err
				}
			}
			plugins := inventory.Take(cmd.Context(), s.PluginDir, s.Pins)
			if asJSON {
				return printJSON(cmd, plugins)
			}
			return inventory.Print(cmd.OutOrStdout(), plugins)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print an array of {name, path, built_in, version, protocol, sha256, problem}")
	return cmd
}
