package main

import (
	"bytes"
	"os"
	"time"

	"github.com/spf13/cobra"

	"example.com/ems/engine/site"
	"example.com/ems/internal/history"
	"example.com/ems/internal/history/report"
)

func newReportCommand() *cobra.Command {
	var request report.Request
	var asJSON, asCSV bool
	var html string
	cmd := &cobra.Command{
		Use:     "report SITE",
		Short:   "Report energy, cost, saving, peak, availability and alarms",
		Long:    "Report energy, cost, the saving compared with no battery, the highest 15-minute import, battery cycles,\navailability and alarms. It reads the history, whether or not the daemon runs.",
		Example: "  ems report site.yaml\n  ems report site.yaml --from 2026-01-01 --to 2027-01-01 --by month --html 2026.html",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := site.Load(args[0], nil)
			if err != nil {
				return err
			}
			db, err := history.Open(cmd.Context(), s)
			if err != nil {
				return err
			}
			defer db.Close()
			r, err := report.Make(cmd.Context(), db, s, request, time.Now())
			if err == nil && html != "" {
				var page bytes.Buffer
				if err = r.WriteHTML(&page); err == nil {
					err = os.WriteFile(html, page.Bytes(), 0o666)
				}
			}
			switch {
			case err != nil:
				return err
			case asJSON:
				return printJSON(cmd, r)
			case asCSV:
				return r.WriteCSV(cmd.OutOrStdout())
			}
			r.WriteText(cmd.OutOrStdout())
			return nil
		},
	}
	cmd.Flags().StringVar(&request.From, "from", "", "the `DATE` to start at, such as 2026-06-01 or -7d (default: the start of the month)")
	cmd.Flags().StringVar(&request.To, "to", "", "the `DATE` to end before (default: now)")
	cmd.Flags().StringVar(&request.By, "by", "", "a row for each day, month or year (default: chosen by the length of the period)")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().BoolVar(&asCSV, "csv", false, "print CSV")
	cmd.Flags().StringVar(&html, "html", "", "also write the report as HTML to `FILE`")
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	return cmd
}
