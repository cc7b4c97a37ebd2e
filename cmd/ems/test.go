package main

import (
	"errors"

	"github.com/spf13/cobra"

	"example.com/ems/internal/offline/policytest"
)

func newTestCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "test PATH...",
		Short: "Run policy tests on virtual time",
		Long: `Run policy tests on virtual time, with the daemon's own decision function. No device is contacted.
A PATH is a test, a policy with NAME_test.yaml beside it, or a folder to search for such tests.

  site: site.yaml
  cases:
    - name: a flat battery is charged
      steps:
        - given: {bms.soc: 4, bms.force_charge: true}
          wait: 5s
          expect:
            pcs.dispatch_power: {value: -2kW, rule: charge a flat battery}`,
		Example: "  ems test winter_test.yaml\n  ems test . --json",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			report, err := policytest.Run(cmd.Context(), paths...)
			if err != nil {
				return err
			}
			if asJSON {
				return errors.Join(printJSON(cmd, report), report.Err())
			}
			return errors.Join(report.WriteText(cmd.OutOrStdout()), report.Err())
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
