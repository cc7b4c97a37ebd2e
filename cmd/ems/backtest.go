package main

import (
	"errors"

	"github.com/spf13/cobra"

	"example.com/ems/internal/cli/console"
	"example.com/ems/internal/offline/backtest"
)

func newBacktestCommand() *cobra.Command {
	var r backtest.Request
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "backtest SITE [CSV]",
		Short: "Replay measured load, PV and prices through the site's policies",
		Long: "Replay measured load, PV and prices through the site's policies and guard, with a model of its batteries.\n" +
			"The CSV has the columns time, load (kW), and optionally pv (kW), price and export_price.\n" +
			"For other layouts, xlsx and JSON, name the columns under `backtest` in the site file.\nNo device is contacted, and the site file may leave out `devices`.",
		Example: "  ems backtest examples/backtest/site.yaml\n" +
			"  ems backtest site.yaml 2025.csv\n" +
			"  ems backtest site.yaml 2025.csv --policies self-consumption --policies lowest-cost --html report.html\n" +
			"  ems backtest site.yaml 2025.csv --battery 10kWh --battery 20kWh/10kW --battery-price 400 --from 2025-02-01",
		Args: cobra.RangeArgs(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			r.Site, r.Data = args[0], append(args, "")[1]
			progress := console.NewProgress(cmd.ErrOrStderr(), "replaying")
			report, err := r.Run(cmd.Context(), progress.Show)
			progress.Clear()
			if err != nil {
				return err
			}
			saved := r.Save(report)
			if asJSON {
				return errors.Join(printJSON(cmd, report), saved)
			}
			return errors.Join(report.WriteText(cmd.OutOrStdout()), saved)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&r.SOC, "soc", "", "state of charge at the start, in `percent` (default: min_soc)")
	flags.StringVar(&r.From, "from", "", "first `date` to replay; earlier rows train the forecasts")
	flags.StringVar(&r.To, "to", "", "`date` at which to stop, exclusive")
	flags.StringVar(&r.Foresight, "foresight", "none", "how well the planner knows future load and PV: none or perfect")
	flags.StringArrayVar(&r.Policies, "policies", nil, "run this `list` of policies and files instead of the site's; repeat to compare")
	flags.StringArrayVar(&r.Batteries, "battery", nil, "run with this `size`, such as 10kWh or 10kWh/5kW; repeat to compare")
	flags.Float64Var(&r.BatteryPrice, "battery-price", 0, "find the most profitable size at this `price` per kWh of capacity")
	flags.Float64Var(&r.Life, "life", 15, "`years` that a battery lasts, for --battery-price")
	flags.StringVar(&r.HTML, "html", "", "also write a report with charts to this `file`")
	flags.StringVar(&r.Steps, "steps", "", "also write every step to this CSV `file`")
	flags.BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
