// Command bench measures the daemon and its plugins against three baselines, on
// simulated devices, and prints the tables of docs/performance.md. It runs on
// Linux, from the root of the repository.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"example.com/ems/internal/testbed"
)

type options struct {
	devices        []int
	only           []string
	window, warmUp time.Duration
	bin            string
}

// micro names the Go benchmarks in --only.
const micro = "micro"

func main() {
	var o options
	cmd := &cobra.Command{
		Use:          "bench",
		Short:        "Measure ems against Node-RED and a bare poller",
		Example:      "  make bench\n  make bench ARGS='--devices 400 --only ems,node-red --window 15s'",
		Args:         cobra.NoArgs,
		SilenceUsage: true,
		RunE:         func(cmd *cobra.Command, _ []string) error { return o.run(cmd.Context(), cmd.OutOrStdout()) },
	}
	cmd.Flags().IntSliceVar(&o.devices, "devices", []int{4, 400}, "the sizes of the site")
	cmd.Flags().StringSliceVar(&o.only, "only", parts(), "what to run")
	cmd.Flags().DurationVar(&o.window, "window", time.Minute, "how long ems is measured; the others take a part of it")
	cmd.Flags().DurationVar(&o.warmUp, "warm-up", 3*time.Second, "the time from the first commands to the window; Node-RED gets 16 times as much")
	cmd.Flags().StringVar(&o.bin, "bin", "", "a folder with ems, its plugins and bare (default: build them)")

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := cmd.ExecuteContext(ctx)
	stop()
	if err != nil {
		os.Exit(1)
	}
}

func parts() (names []string) {
	for _, c := range contenders {
		names = append(names, c.name)
	}
	return append(names, micro)
}

func (o options) check() error {
	for _, name := range o.only {
		if !slices.Contains(parts(), name) {
			return fmt.Errorf("--only takes %s, not %q", strings.Join(parts(), ", "), name)
		}
	}
	for _, n := range o.devices {
		if n < 2 || n > 500 || n%2 != 0 {
			return fmt.Errorf("--devices takes even numbers from 2 to 500, since they come in pairs behind one meter, not %d", n)
		}
	}
	if o.window < 12*time.Second {
		return errors.New("--window must be 12s or more, for a baseline to see a forbidden charge")
	}
	return nil
}

func (o options) run(ctx context.Context, out io.Writer) (err error) {
	if err := o.check(); err != nil {
		return err
	}
	fmt.Fprintf(out, "%s\n\n", describeMachine())
	if o.bin == "" {
		// Binaries of its own share no pages with an ems that runs already, which would halve their PSS.
		if o.bin, err = os.MkdirTemp("", "ems-bench"); err != nil {
			return err
		}
		defer os.RemoveAll(o.bin)
		if err := testbed.Build(o.bin, "ems", "ems-plugin-jda", "ems-plugin-pylontech", "../bench/bare"); err != nil {
			return err
		}
	}
	results, err := o.measureAll(ctx, out)
	if err != nil {
		return err
	}
	verdicts := judge(results)
	if slices.Contains(o.only, micro) {
		var more []verdict
		more, err = runMicrobenchmarks(ctx)
		verdicts = append(verdicts, more...)
	}
	printVerdicts(out, verdicts)
	return err
}

func (o options) measureAll(ctx context.Context, out io.Writer) (results []result, err error) {
	polls, err := learnPolls(ctx)
	if err != nil {
		return nil, err
	}
	fmt.Fprintln(out, resultHeader)
	for _, devices := range o.devices {
		for _, c := range contenders {
			if !slices.Contains(o.only, c.name) {
				continue
			}
			r, err := o.measure(ctx, c, devices, polls)
			if err != nil {
				return nil, fmt.Errorf("%s with %d devices: %w", c.name, devices, err)
			}
			results = append(results, r)
			fmt.Fprintln(out, r)
		}
	}
	return results, nil
}
