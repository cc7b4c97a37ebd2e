package main

import (
	"errors"

	"github.com/spf13/cobra"

	"example.com/ems/internal/api/client"
	"example.com/ems/internal/cli/console"
	"example.com/ems/internal/operator"
)

func newParamCommand() *cobra.Command {
	var reset, asJSON bool
	cmd := &cobra.Command{
		Use:     "param SITE [NAME {VALUE | --reset}]",
		Short:   "List or change the parameters of the running policies",
		Long:    "List or change the parameters of the running policies. With a data_dir, a change survives a restart.",
		Example: "  ems param site.yaml\n  ems param site.yaml peak-shaving.peak 40kW\n  ems param site.yaml peak-shaving.peak --reset",
		Args: func(_ *cobra.Command, args []string) error {
			if reset && len(args) != 2 || !reset && len(args) != 1 && len(args) != 3 {
				return errors.New("give a site file; to change a parameter, also give its name and a value or --reset")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			daemon, err := client.Find(args[0])
			if err != nil {
				return err
			}
			var status operator.Status
			switch len(args) {
			case 1:
				status, err = daemon.Status(cmd.Context())
			case 2:
				status.Params, err = daemon.ResetParam(cmd.Context(), args[1])
			default:
				status.Params, err = daemon.SetParam(cmd.Context(), args[1], args[2])
			}
			if err != nil {
				return err
			}
			for _, p := range status.Params {
				if len(args) == 3 && p.Name == args[1] {
					noteMissingKilo(cmd, args[2], p.Unit)
				}
			}
			if asJSON {
				return printJSON(cmd, status.Params)
			}
			console.Params(cmd.OutOrStdout(), status.Params)
			return nil
		},
	}
	cmd.Flags().BoolVar(&reset, "reset", false, "return to the value from the site file or the policy")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
