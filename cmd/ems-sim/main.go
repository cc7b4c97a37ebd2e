// Command ems-sim is `ems sim` as a separate program.
package main

import "example.com/ems/internal/cli/simulate"

func main() { simulate.Main() }
