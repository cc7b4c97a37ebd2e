// Command ems-plugin-uzenergy serves UZ Energy batteries to the engine.
package main

import (
	"example.com/ems/plugins/uzenergy"
	"example.com/ems/sdk"
)

func main() { sdk.Serve(uzenergy.Driver{}) }
