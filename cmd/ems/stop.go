package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"example.com/ems/internal/api/client"
	"example.com/ems/internal/cli/console"
	"example.com/ems/internal/operator"
)

func newStopCommand() *cobra.Command {
	cmd := newStopAllCommand("stop", "Hold every storage at 0 W until `ems resume`", true)
	cmd.Long = cmd.Short + ".\nThe daemon keeps running. With a data_dir, the stop survives a restart, and every storage falls back to 0 W while it lasts.\nThe command waits up to 10 s for each inverter to stop. It fails if one does not answer or keeps running.\nThe stop stays in force even then."
	return cmd
}

func newResumeCommand() *cobra.Command {
	return newStopAllCommand("resume", "Return the storages to the policies after `ems stop`", false)
}

func newStopAllCommand(name, short string, stop bool) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     name + " SITE",
		Short:   short,
		Example: "  ems " + name + " site.yaml",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			daemon, err := client.Find(args[0])
			if stop && errors.Is(err, client.ErrNotRunning) {
				return fmt.Errorf("%w for %s, so nothing is stopped; an inverter that still runs must be stopped at the device", client.ErrNotRunning, args[0])
			} else if err != nil {
				return err
			}
			outcome, err := daemon.SetStopAll(cmd.Context(), stop)
			failure := printOutcome(cmd, outcome, err, asJSON)
			if !stop || failure != nil && !errors.Is(failure, operator.ErrNotSaved) {
				return failure
			}
			status, err := operator.AwaitStop(cmd.Context(), daemon.Status)
			if err == nil {
				err = console.StopReach(cmd.ErrOrStderr(), status)
			}
			return errors.Join(failure, err)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
