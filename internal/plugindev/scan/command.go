package scan

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
)

// Main runs the command line of ems-plugin-modbus, which has scan as its only command.
func Main() {
	root := &cobra.Command{
		Use:               "ems-plugin-modbus",
		Short:             "The plugin for any Modbus device with a register map; ems starts it by itself",
		Example:           "  ems-plugin-modbus scan rtu:///dev/ttyUSB0",
		SilenceUsage:      true,
		SilenceErrors:     true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	root.AddCommand(NewCommand("ems-plugin-modbus scan"))
	if err := root.Execute(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// NewCommand returns the command that a user starts by typing invocation.
func NewCommand(invocation string) *cobra.Command {
	var (
		s      Scan
		units  string
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "scan LINK",
		Short: "Find the Modbus unit ids and the baud rate on a link",
		Long: `Read two holding registers from each unit id. Nothing is written. Any reply counts, even an exception.
On a serial port it tries the usual baud rates and framings, unless the link gives them.
Stop ems first if it uses the link: a scan slows its polls.`,
		Example: fmt.Sprintf(`  %[1]s rtu:///dev/ttyUSB0
  %[1]s "rtu:///dev/ttyUSB0?baud=9600&timeout=100ms"
  %[1]s tcp://192.0.2.10:502 --units 1-10,85 --json`, invocation),
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return fmt.Errorf("give one link, as in: %s rtu:///dev/ttyUSB0", invocation)
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if s.Units, err = ParseUnits(units); err != nil {
				return fmt.Errorf("--units: %w", err)
			}
			found := []Unit{}
			s.Link = args[0]
			s.Trying = func(link string, n int) { cmd.PrintErrf("%s: trying %d of the unit ids\n", link, n) }
			s.Found = func(u Unit) {
				if found = append(found, u); !asJSON {
					fmt.Fprintln(cmd.OutOrStdout(), u)
				}
			}
			err = s.Run(cmd.Context())
			if asJSON {
				out := json.NewEncoder(cmd.OutOrStdout())
				out.SetEscapeHTML(false)
				err = errors.Join(err, out.Encode(found))
			}
			return err
		},
	}
	cmd.Flags().StringVar(&units, "units", "1-247", "the unit ids to try")
	cmd.Flags().Uint16Var(&s.Address, "address", 0, "the holding register to ask for, for a device that ignores unknown ones")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print an array of {link, unit, identity}")
	return cmd
}
