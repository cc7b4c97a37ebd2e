package main

import (
	"math"

	"github.com/spf13/cobra"

	"example.com/ems/internal/cli/past"
	"example.com/ems/internal/history"
)

func newExportCommand() *cobra.Command {
	var from, to, step, events string
	var points []string
	cmd := &cobra.Command{
		Use:   "export SITE",
		Short: "Write the history as CSV",
		Long: "Write the history as CSV, whether or not the daemon runs: time, load, PV, prices and the other\n" +
			"`site.` points, as means over each step. `ems backtest` can read the file directly.",
		Example: "  ems export site.yaml > history.csv\n  ems export site.yaml --from 2026-06-01 --to 2026-07-01 --step 1h --point bms.soc\n" +
			"  ems export site.yaml --events alarms --from -7d",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			length, err := history.ParseStep(step)
			if err != nil {
				return err
			}
			db, now, err := past.Open(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			defer db.Close()
			span, err := history.ParseSpan(from, to, now, math.MaxInt64)
			if err != nil {
				return err
			}
			if events != "" {
				return db.ExportEvents(cmd.Context(), cmd.OutOrStdout(), span, events)
			}
			return db.Export(cmd.Context(), cmd.OutOrStdout(), span, length, points)
		},
	}
	cmd.Flags().StringVar(&from, "from", "", "the `TIME` to start at, such as 2026-06-01, 03:10 or -7d (default: the oldest)")
	cmd.Flags().StringVar(&to, "to", "", "the `TIME` to end before (default: now)")
	cmd.Flags().StringVar(&step, "step", "", "10s, 1m, 5m, 15m, 30m, 1h or 1d (default: the shortest step that is stored for the whole period)")
	cmd.Flags().StringSliceVar(&points, "point", nil, "add a column for `DEVICE.POINT`; may be repeated")
	cmd.Flags().StringVar(&events, "events", "", "write decisions, alarms or actions instead")
	cmd.MarkFlagsMutuallyExclusive("events", "step")
	cmd.MarkFlagsMutuallyExclusive("events", "point")
	return cmd
}
