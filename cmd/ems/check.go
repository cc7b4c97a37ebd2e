package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"example.com/ems/engine"
	"example.com/ems/internal/cli/console"
	"example.com/ems/internal/daemon"
)

// A checkReport is what `ems check --json` prints.
type checkReport struct {
	OK       bool          `json:"ok"`
	Errors   []string      `json:"errors"`
	Warnings []string      `json:"warnings"`
	Notes    []string      `json:"notes"`
	Devices  int           `json:"devices"`
	Storages int           `json:"storages"`
	Rules    []engine.Rule `json:"rules"`
}

func newCheckCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "check SITE",
		Short:   "Check a site and its policies, without contacting any device",
		Example: "  ems check site.yaml",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			report, err := check(cmd.Context(), args[0])
			if asJSON {
				if err := printJSON(cmd, report); err != nil {
					return err
				}
			}
			if err != nil || asJSON {
				return err
			}
			out := cmd.OutOrStdout()
			for _, note := range report.Notes {
				fmt.Fprintln(out, "note:", console.Plain(note))
			}
			for _, warning := range report.Warnings {
				fmt.Fprintln(out, "warning:", console.Plain(warning))
			}
			fmt.Fprintf(out, "%s is valid: %s, %s, %s\n", args[0],
				console.Count(report.Devices, "device"), console.Count(report.Storages, "storage"), console.Count(len(report.Rules), "rule"))
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func check(ctx context.Context, path string) (checkReport, error) {
	report := checkReport{Errors: []string{}, Warnings: []string{}, Notes: []string{}, Rules: []engine.Rule{}}
	e, err := engine.Open(ctx, path, engine.Options{Shadow: true})
	if err != nil {
		report.Errors = strings.Split(err.Error(), "\n")
		return report, err
	}
	defer e.Close()
	around, err := daemon.Check(e.Site())
	if err != nil {
		report.Errors = strings.Split(err.Error(), "\n")
		return report, err
	}
	policies := e.Policies()
	policies.Warnings = append(policies.Warnings, around...)
	report.OK, report.Devices, report.Storages = true, len(e.Site().Plugged()), len(e.Site().Storages)
	report.Warnings, report.Notes = append(report.Warnings, policies.Warnings...), append(report.Notes, policies.Notes...)
	report.Rules = append(report.Rules, policies.Rules...)
	return report, nil
}
