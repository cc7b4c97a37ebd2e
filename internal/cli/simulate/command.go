// Package simulate is the command `ems sim`, which simulates a site's devices on loopback sockets and ptys.
package simulate

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"
	_ "time/tzdata" // for --timezone where the system has no zone files

	"github.com/spf13/cobra"
)

// Main runs the command as the program ems-sim.
func Main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := NewCommand("ems-sim").ExecuteContext(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "ems-sim:", err)
		os.Exit(1)
	}
}

// NewCommand returns the command that a user starts by typing invocation.
func NewCommand(invocation string) *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   strings.TrimPrefix(invocation, "ems ") + " [SITE]",
		Short: "Simulate a battery site on local ports, without hardware",
		Long: `Simulate an Alpha ESS, a JDA PCS on a Pylontech rack and a UZ battery, with one shared
physical model. Write a site file for them to SITE, or print it if SITE is not given.

SITE may be edited: a later run changes only its links.`,
		Example: fmt.Sprintf(`  %[1]s sim.yaml &
  ems run sim.yaml

  %[1]s sim.yaml --profile measured.csv --from 2019-06-21 --speed 60
  %[1]s big.yaml --pairs 100`, invocation),
		Args:             cobra.MaximumNArgs(1),
		SilenceErrors:    true,
		PersistentPreRun: func(cmd *cobra.Command, _ []string) { cmd.SilenceUsage = true },
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				o.site = args[0]
			}
			return play(cmd.Context(), o, cmd.OutOrStdout(), cmd.ErrOrStderr())
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&o.pairs, "pairs", 0, "simulate `N` Pylontech and JDA pairs on TCP instead, up to 200")
	flags.BoolVar(&o.sunspec, "sunspec", false, "simulate a SunSpec meter and PV inverter with one pair instead; this is the default for a SITE that has them")
	flags.StringVar(&o.profile, "profile", "", "take load and PV from a CSV `FILE`")
	flags.StringVar(&o.from, "from", "", "start the profile at this `TIME`, such as 2019-06-21 or \"2019-06-21 12:00\"")
	flags.StringVar(&o.timezone, "timezone", "", "read the profile's times in this `ZONE`, such as Europe/Zurich (default: local)")
	flags.StringVar(&o.load, "load", "", "hold the load at this `POWER`, such as 20kW")
	flags.StringVar(&o.pv, "pv", "", "hold the PV at this `POWER`")
	flags.StringVar(&o.l1, "l1", "", "add a load of this `POWER` on L1 alone")
	flags.StringVar(&o.reactive, "reactive", "", "have the load draw this reactive `POWER`, such as 15kvar")
	flags.DurationVar(&o.generator, "generator", 0, "switch between the grid and a generator this often (default: never)")
	flags.Float64Var(&o.soc, "soc", 50, "start every battery at this `PERCENT`")
	flags.Float64Var(&o.temperature, "temperature", 25, "start the cells and the air at this many `CELSIUS`")
	flags.Float64Var(&o.speed, "speed", 1, "run energy, heat and the profile `N` times as fast")
	flags.IntVar(&o.port, "port", 0, "count TCP ports up from `PORT` (default: any that are free)")
	flags.DurationVar(&o.report, "report", 10*time.Second, "print the simulated state at this interval; 0 turns it off")
	flags.DurationVar(&o.duration, "for", 0, "stop after this long (default: at Ctrl-C)")
	cmd.MarkFlagsMutuallyExclusive("profile", "load")
	cmd.MarkFlagsMutuallyExclusive("profile", "pv")
	cmd.MarkFlagsMutuallyExclusive("pairs", "sunspec")
	return cmd
}
