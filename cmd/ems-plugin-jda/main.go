// Command ems-plugin-jda serves JDA inverters.
package main

import (
	"example.com/ems/plugins/jda"
	"example.com/ems/sdk"
)

func main() { sdk.Serve(jda.Driver{}) }
