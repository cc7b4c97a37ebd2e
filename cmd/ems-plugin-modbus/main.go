// Command ems-plugin-modbus serves devices that a register map describes to the
// engine, and scans a link for them.
package main

import (
	"os"

	"example.com/ems/internal/plugindev/scan"
	"example.com/ems/plugins/modbus"
	"example.com/ems/sdk"
)

func main() {
	if len(os.Args) > 1 {
		scan.Main()
		return
	}
	sdk.Serve(modbus.Driver{})
}
