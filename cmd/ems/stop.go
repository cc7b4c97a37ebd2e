package main

import (
	"github.com/spf13/cobra"

	"example.com/ems/internal/daemon"
)

func newStopCommand() *cobra.Command {
	cmd := newStopAllCommand("stop", "Hold every storage at 0 W until `ems resume`", true)
	cmd.Long = cmd.Short + ".\nThe daemon keeps running. With a data_dir, this outlives a restart."
	return cmd
}

func newResumeCommand() *cobra.Command {
	return newStopAllCommand("resume", "Give the storages back to the policies after `ems stop`", false)
}

func newStopAllCommand(name, short string, stop bool) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     name + " SITE",
		Short:   short,
		Example: "  ems " + name + " site.yaml",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := daemon.Find(args[0])
			if err != nil {
				return err
			}
			outcome, err := client.SetStopAll(cmd.Context(), stop)
			if err := printOutcome(cmd, outcome, err, asJSON); err != nil || !stop {
				return err
			}
			if status, err := client.Status(cmd.Context()); err == nil && !status.Stores {
				cmd.PrintErrln("warning: the site has no data_dir, so a restart of the daemon lifts this")
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
