package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/ems/internal/api/client"
	"example.com/ems/internal/cli/console"
)

func newAckCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "ack SITE ALARM",
		Short: "Acknowledge an alarm",
		Long: "Acknowledge an alarm. It stays active, but sends no more notifications until it ends or becomes more severe.\n" +
			"ALARM is SOURCE.NAME for one alarm, NAME for that alarm from every source, or all.",
		Example: "  ems ack site.yaml bms.offline\n  ems ack site.yaml all",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			daemon, err := client.Find(args[0])
			if err != nil {
				return err
			}
			alarms, err := daemon.Acknowledge(cmd.Context(), args[1])
			if err == nil && asJSON {
				return printJSON(cmd, alarms)
			}
			for _, alarm := range alarms {
				fmt.Fprintln(cmd.OutOrStdout(), console.Plain(alarm.ID()), "is acknowledged")
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
