package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"example.com/ems/internal/api"
	"example.com/ems/internal/api/client"
	"example.com/ems/internal/cli/console"
	"example.com/ems/internal/cli/reach"
	"example.com/ems/internal/operator"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

func newSetCommand() *cobra.Command {
	var (
		w      writer
		length string
		reset  bool
	)
	cmd := &cobra.Command{
		Use:   "set SITE DEVICE.POINT VALUE",
		Short: "Write a setting, or override a control for a time",
		Long: "A setting is checked, written and read back, through the daemon if it runs.\n" +
			"A control is overridden by the daemon for a limited time. An override has priority over the policies,\nbut the guard still limits it.",
		Example: "  ems set site.yaml pcs.dispatch_power -5kW --for 15m\n  ems set site.yaml pcs.dispatch_power --reset\n" +
			"  ems set site.yaml pcs.mode battery_first --for 2h\n  ems set site.yaml bms.clock now",
		Args: func(cmd *cobra.Command, args []string) error {
			if reset {
				return cobra.ExactArgs(2)(cmd, args)
			}
			return cobra.ExactArgs(3)(cmd, args)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if reset {
				return resetOverride(cmd, args[0], args[1], w.asJSON)
			}
			duration, err := text.ParseDuration(length)
			if err != nil {
				return fmt.Errorf("--for: %w", err)
			}
			value := sdk.TextValue(args[2])
			return w.reach(cmd, args[0], args[1], func(points reach.Points, point sdk.Point) error {
				daemon, running := points.(*client.Client)
				switch {
				case point.IsAction():
					return fmt.Errorf("%s is an action; run it with `ems call`", args[1])
				case running && operator.Held(point):
					outcome, err := daemon.SetOverride(cmd.Context(), args[1], value, duration)
					if err == nil {
						noteMissingKilo(cmd, args[2], point.Unit)
					}
					return printOutcome(cmd, outcome, err, w.asJSON)
				case cmd.Flags().Changed("for") && operator.Held(point):
					return errors.New("an override needs a running daemon; start `ems run` first")
				case cmd.Flags().Changed("for") && point.Class != sdk.ReadOnly:
					return fmt.Errorf("%s is stored in the device and does not expire; --for applies only to controls", args[1])
				}
				return w.write(cmd, points, args[1], point, operator.Write{Value: value})
			})
		},
	}
	w.addFlags(cmd)
	cmd.Flags().StringVar(&length, "for", "15m", "how long an override lasts")
	cmd.Flags().BoolVar(&reset, "reset", false, "end the override now")
	return cmd
}

func resetOverride(cmd *cobra.Command, site, control string, asJSON bool) error {
	daemon, err := client.Find(site)
	if err != nil {
		return err
	}
	outcome, err := daemon.ResetOverride(cmd.Context(), control)
	if err == nil && !asJSON && len(outcome.Commands) == 0 {
		fmt.Fprintln(cmd.OutOrStdout(), control, "is released")
	}
	return printOutcome(cmd, outcome, err, asJSON)
}

// printOutcome shows what the engine made of an operator's change, unless that failed.
func printOutcome(cmd *cobra.Command, outcome api.Outcome, err error, asJSON bool) error {
	if err != nil {
		return err
	}
	for _, device := range outcome.Offline {
		cmd.PrintErrf("warning: %s is offline, so this takes effect only when it is online again\n", device)
	}
	if asJSON {
		return printJSON(cmd, outcome)
	}
	if o := outcome.Override; o != nil {
		fmt.Fprintf(cmd.OutOrStdout(), "%s is held at %s until %s\n", o.Control, console.Value(o.Value, o.Unit), o.Until.Format(time.DateTime))
	}
	console.Decision(cmd.OutOrStdout(), outcome.Commands, outcome.Suspended)
	return nil
}
