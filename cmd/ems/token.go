package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/ems/engine/site"
	"example.com/ems/internal/daemon/home"
)

func newTokenCommand() *cobra.Command {
	var readOnly bool
	cmd := &cobra.Command{
		Use:     "token SITE [NAME]",
		Short:   "Print the token for the dashboard and the API",
		Long:    "Print the token for the dashboard and the API, or with NAME one that is listed under http.tokens.",
		Example: "  curl -X PUT -H \"Authorization: Bearer $(ems token site.yaml)\" http://127.0.0.1:8080/api/v1/stop",
		Args:    cobra.RangeArgs(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := site.Load(args[0], nil)
			if err != nil {
				return err
			}
			token, err := home.Token(s, readOnly)
			if len(args) > 1 {
				token, err = home.NamedToken(s, args[1])
			}
			if err != nil {
				return err
			}
			fmt.Fprintln(cmd.OutOrStdout(), token)
			return nil
		},
	}
	cmd.Flags().BoolVar(&readOnly, "read-only", false, "print the read-only token")
	return cmd
}
