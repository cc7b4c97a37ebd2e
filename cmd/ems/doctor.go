package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"example.com/ems/internal/cli/doctor"
	"example.com/ems/sdk/text"
)

func newDoctorCommand() *cobra.Command {
	var asJSON bool
	var length, bundle string
	cmd := &cobra.Command{
		Use:   "doctor SITE",
		Short: "Check links, timing, signs, clock and disk, and say what to change",
		Long: "Watch a site for a while, check its links, reply times, signs, meter, clock and disk, and say what to change.\n" +
			"It writes nothing. It reads through the daemon if one is running, and otherwise from the devices.\nIt exits with an error if it finds a fault.",
		Example: "  ems doctor site.yaml\n  ems doctor site.yaml --for 2min --bundle support.tar.gz",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			watch, err := text.ParseDuration(length)
			if err != nil || watch < time.Second || watch > time.Hour {
				return fmt.Errorf("--for takes a time from 1s to 1h, not %q", length)
			}
			result := doctor.Examine(cmd.Context(), args[0], watch, cmd.ErrOrStderr())
			if !asJSON {
				result.Write(cmd.OutOrStdout())
			} else if err := printJSON(cmd, result); err != nil {
				return err
			}
			if bundle != "" {
				if err := result.Bundle(cmd.Context(), bundle); err != nil {
					return err
				}
			}
			return result.Err()
		},
	}
	cmd.Flags().StringVar(&length, "for", "15s", "how long to watch")
	cmd.Flags().StringVar(&bundle, "bundle", "", "pack the findings, the site's files and its recent events in `FILE`, without secrets")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
