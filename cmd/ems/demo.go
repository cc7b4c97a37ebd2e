package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os/signal"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"example.com/ems/internal/daemon"
	"example.com/ems/internal/sim/demo"
	"example.com/ems/internal/sim/rig"
	"example.com/ems/sdk/text"
)

func newDemoCommand() *cobra.Command {
	var (
		options   = demo.Options{Pause: 7 * time.Second, Timeout: time.Minute}
		recording rig.Recording
		length    string
	)
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run a simulated site with real plugins",
		Long: "Run the daemon and five device plugins on a simulated site, with a tour of what they decide and why.\n" +
			"It needs no hardware, and removes its files when it ends.",
		Example: "  ems demo\n  ems demo --for 60s\n  ems demo --profile year.csv --from \"2019-06-21 08:00\" --speed 60",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			_, _, badAddress := net.SplitHostPort(options.Listen)
			switch given := cmd.Flags().Changed; {
			case given("listen") && badAddress != nil:
				return fmt.Errorf("--listen takes an address and a port, such as 127.0.0.1:9000, not %q", options.Listen)
			case !given("profile") && (given("from") || given("timezone") || given("speed")):
				return errors.New("--from, --timezone and --speed apply only to a profile; give --profile too")
			case !(options.Speed >= 1 && options.Speed <= 60): // NaN is outside too
				return fmt.Errorf("--speed takes 1 to 60, not %v", options.Speed)
			case given("profile"):
				if options.Profile, err = recording.Read(cmd.ErrOrStderr()); err != nil {
					return err
				}
			}

			// A closed terminal or pipe must end the demo tidily, too.
			signal.Ignore(syscall.SIGPIPE)
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
			defer stop()
			if length != "" {
				duration, err := text.ParseDuration(length)
				if err != nil || duration <= 0 {
					return fmt.Errorf("--for takes a time such as 60s, not %q", length)
				}
				var cancel func()
				ctx, cancel = context.WithTimeout(ctx, duration)
				defer cancel()
			}

			var flush func()
			options.Log, flush = daemon.NewLog(cmd.ErrOrStderr(), hclog.LoggerOptions{Level: hclog.Error})
			defer flush()
			return demo.Run(ctx, cmd.OutOrStdout(), options)
		},
	}
	cmd.Flags().StringVar(&length, "for", "", "stop after this long")
	cmd.Flags().StringVar(&options.Listen, "listen", "", "the dashboard's address (default 127.0.0.1:8080, or else a free port)")
	cmd.Flags().StringVar(&recording.Path, "profile", "", "replay measured load and PV from this CSV file instead of the tour")
	cmd.Flags().StringVar(&recording.From, "from", "", "the time in the profile to start at (default its first row)")
	cmd.Flags().StringVar(&recording.Timezone, "timezone", "", "the zone of the profile's times (default local)")
	cmd.Flags().Float64Var(&options.Speed, "speed", 1, "play the profile this many times faster, up to 60")
	return cmd
}
