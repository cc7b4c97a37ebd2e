package main

import (
	"github.com/spf13/cobra"

	"example.com/ems/internal/cli/console"
	"example.com/ems/internal/cli/past"
)

func newWhyCommand() *cobra.Command {
	var at string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "why SITE [CONTROL]",
		Short: "Explain a current or past decision",
		Long: "Explain a decision: the rule, the values it read, the rules it overruled, what limited it,\n" +
			"and what was sent and measured. CONTROL may also be a device. The current decision comes from the\n" +
			"daemon. Past decisions come from the history under data_dir, whether or not the daemon runs.",
		Example: "  ems why site.yaml\n  ems why site.yaml pcs.dispatch_power --at 03:10\n  ems why site.yaml --at '2026-06-01 03:10'",
		Args:    cobra.RangeArgs(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			explanation, err := past.Why(cmd.Context(), args[0], append(args, "")[1], at)
			if err != nil {
				return err
			}
			if asJSON {
				return printJSON(cmd, explanation)
			}
			console.Why(cmd.OutOrStdout(), explanation)
			return nil
		},
	}
	cmd.Flags().StringVar(&at, "at", "", "a `TIME` in the past: 03:10 or 2026-06-01T03:10 in site time, one with an offset, or -2h")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
