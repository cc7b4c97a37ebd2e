// Command ems-plugin-pylontech serves Pylontech high-voltage batteries to the engine.
package main

import (
	"example.com/ems/plugins/pylontech"
	"example.com/ems/sdk"
)

func main() { sdk.Serve(pylontech.Driver{}) }
