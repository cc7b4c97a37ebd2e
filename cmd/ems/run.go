package main

import (
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"example.com/ems/internal/daemon"
)

func newRunCommand() *cobra.Command {
	var (
		options daemon.Options
		level   string
		asJSON  bool
	)
	cmd := &cobra.Command{
		Use:   "run SITE",
		Short: "Control a site until stopped",
		Long: "Control a site until SIGINT or SIGTERM; every storage then gets its fallback.\n" +
			"The site reloads on SIGHUP, and when its file, a policy or a register map changes.",
		Example: "  ems run site.yaml --shadow\n  ems run site.yaml",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			logging := hclog.LoggerOptions{Level: hclog.LevelFromString(level), JSONFormat: asJSON}
			if logging.Level == hclog.NoLevel {
				return fmt.Errorf("--log-level takes debug, info, warn or error, not %q", level)
			}
			if os.Getenv("GOGC") == "" {
				// The start makes much garbage and is in a hurry. Cycles make little, so collecting sooner then costs little.
				debug.SetGCPercent(200)
				time.AfterFunc(2*time.Second, func() {
					debug.SetGCPercent(50)
					debug.FreeOSMemory()
				})
			}
			// Neither a closed log nor an early SIGHUP ends control.
			signal.Ignore(syscall.SIGPIPE, syscall.SIGHUP)
			var flush func()
			options.Log, flush = daemon.NewLog(cmd.ErrOrStderr(), logging)
			defer flush()

			d, err := daemon.Open(cmd.Context(), args[0], options)
			if err != nil {
				return err
			}
			defer d.Close()
			d.Run(cmd.Context())
			return nil
		},
	}
	cmd.Flags().BoolVar(&options.Shadow, "shadow", false, "read, decide and record, but write nothing to the devices")
	cmd.Flags().StringVar(&level, "log-level", "info", "debug, info, warn or error")
	cmd.Flags().BoolVar(&asJSON, "json", false, "log one JSON object per line")
	return cmd
}
