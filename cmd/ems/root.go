package main

import (
	"encoding/json"

	"github.com/spf13/cobra"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "ems",
		Short:         "Control the batteries of one site",
		Example:       "  ems demo\n  ems check site.yaml\n  ems run site.yaml",
		SilenceErrors: true,
		// Usage helps with wrong arguments, but would bury any later error.
		PersistentPreRun: func(cmd *cobra.Command, _ []string) { cmd.SilenceUsage = true },
	}
	root.AddCommand(
		newBacktestCommand(),
	)
	return root
}

// printJSON is the output of every --json flag.
func printJSON(cmd *cobra.Command, v any) error {
	out := json.NewEncoder(cmd.OutOrStdout())
	out.SetIndent("", "  ")
	out.SetEscapeHTML(false)
	return out.Encode(v)
}
