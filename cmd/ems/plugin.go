package main

import "github.com/spf13/cobra"

func newPluginCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "plugin",
		Short:   "List, write and check device plugins",
		Example: "  ems plugin list\n  ems plugin new acme\n  ems plugin check ./ems-plugin-acme",
		// A command that cannot run would answer a misspelled subcommand with success.
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newPluginListCommand(), newPluginNewCommand(), newPluginCheckCommand())
	return cmd
}
