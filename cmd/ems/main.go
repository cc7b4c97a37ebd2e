// Command ems controls the batteries of one site. Started under another name,
// it is one of the shipped plugins or the simulator; see builtin.go.
package main

import (
	"context"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"example.com/ems/internal/cli/console"
	"example.com/ems/sdk/client"
)

func main() {
	if runAs(programName(os.Args[0])) {
		return
	}
	client.SetBuiltIn(slices.Collect(maps.Keys(builtIn))...)

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	root, args := newRootCommand(), os.Args[1:]
	if len(args) > 0 && args[0] == "--version" {
		args = append([]string{"version"}, args[1:]...)
	}
	root.SetArgs(shieldNegative(root, args))
	err := root.ExecuteContext(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, console.Plain(err.Error()))
		os.Exit(1)
	}
}
