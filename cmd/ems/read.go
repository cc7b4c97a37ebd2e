package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/ems/engine"
	"example.com/ems/internal/api/client"
	"example.com/ems/internal/cli/console"
	"example.com/ems/internal/cli/reach"
	"example.com/ems/internal/operator"
	"example.com/ems/sdk"
)

func newReadCommand() *cobra.Command {
	var all, trace, asJSON bool
	cmd := &cobra.Command{
		Use:   "read SITE DEVICE [POINT...]",
		Short: "Read a device once",
		Long: "Read a device once, through the daemon if it runs, and write nothing to it.\n" +
			"Empty brackets in a POINT select all members, such as every cell.",
		Example: "  ems read site.yaml bms\n  ems read site.yaml bms --all\n  ems read site.yaml bms 'pile[1].cell_voltage[]'\n  ems read site.yaml pcs --trace",
		Args:    cobra.MinimumNArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if device, point, qualified := strings.Cut(args[1], "."); qualified { // as `ems set` takes it
				args = append([]string{args[0], device, point}, args[2:]...)
			}
			options := engine.Options{Shadow: true}
			if trace {
				options.Trace = func(_ string, sent bool, frame []byte, meaning string) {
					arrow := map[bool]string{true: "->", false: "<-"}[sent]
					cmd.PrintErrf("%s %s % X  %s\n", time.Now().Format("15:04:05.000"), arrow, frame, console.Plain(meaning))
				}
			}
			points, done, err := reach.Open(cmd.Context(), args[0], options)
			if err != nil {
				return err
			}
			defer done()
			if _, running := points.(*client.Client); running && trace {
				return errors.New("--trace needs exclusive use of the link; stop the daemon first")
			}

			values, readErr := points.Read(cmd.Context(), args[1], operator.Selection{All: all, Points: args[2:]})
			if offline := values["online"] == sdk.BoolValue(false); values == nil || offline && readErr != nil && !asJSON && len(args) == 2 {
				return readErr
			}
			if asJSON {
				return errors.Join(printJSON(cmd, values), readErr)
			}
			catalog, err := points.Catalog(cmd.Context(), args[1])
			if err != nil {
				return fmt.Errorf("cannot name the units: %w", err)
			}
			console.Values(cmd.OutOrStdout(), catalog.Of(args[1]), values)
			return readErr
		},
	}
	cmd.Flags().BoolVar(&all, "all", false, "read every point, cells and settings too")
	cmd.Flags().BoolVar(&trace, "trace", false, "show each frame on the link, with its meaning")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one object, point to value, with null for unknown")
	return cmd
}
