// Command ems-plugin-modbus serves devices that a register map describes to the
// engine, and scans a link for them.
package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"example.com/ems/plugins/modbus"
	"example.com/ems/sdk"
)

func main() {
	if len(os.Args) < 2 {
		sdk.Serve(modbus.Driver{})
	}
	root := &cobra.Command{
		Use:               "ems-plugin-modbus",
		Short:             "The plugin for any Modbus device with a register map; ems starts it by itself",
		Example:           "  ems-plugin-modbus scan rtu:///dev/ttyUSB0",
		SilenceUsage:      true,
		SilenceErrors:     true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	root.AddCommand(newScanCommand())
	if err := root.Execute(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
