package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"example.com/ems/internal/version"
)

func newVersionCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  ems version",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			platform := runtime.GOOS + "/" + runtime.GOARCH
			if asJSON {
				return printJSON(cmd, map[string]string{"version": version.Exact(), "go": runtime.Version(), "platform": platform})
			}
			fmt.Fprintln(cmd.OutOrStdout(), "ems", version.Exact(), runtime.Version(), platform)
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
