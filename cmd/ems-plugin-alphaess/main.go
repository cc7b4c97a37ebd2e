// Command ems-plugin-alphaess serves Alpha ESS storage systems to the engine.
package main

import (
	"example.com/ems/plugins/alphaess"
	"example.com/ems/sdk"
)

func main() { sdk.Serve(alphaess.Driver{}) }
