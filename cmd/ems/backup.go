package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/ems/internal/cli/backup"
)

func newBackupCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "backup SITE FILE",
		Short:   "Save the site file, policies, maps, state and history in one archive",
		Long:    "Save the site file, its policies, register maps and price files, and the state and history in its data_dir, in one archive.\nYou can do this while the daemon runs. The archive holds the API's tokens, so keep it private.",
		Example: "  ems backup site.yaml site.tar.gz",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			contents, err := backup.Save(cmd.Context(), args[0], args[1])
			if err == nil {
				fmt.Fprintf(cmd.OutOrStdout(), "%s holds %s\n", args[1], contents)
			}
			return err
		},
	}
}

func newRestoreCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:     "restore SITE FILE",
		Short:   "Restore a site from an archive of `ems backup`",
		Long:    "Restore a site from an archive of `ems backup`. Stop the daemon first. SITE need not exist yet.\nEach replaced file is kept, with \"before-restore\" in its name.",
		Example: "  ems restore site.yaml site.tar.gz",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			return backup.Restore(cmd.Context(), args[0], args[1], cmd.OutOrStdout(), func(question string) error {
				if yes {
					return nil
				}
				return ask(cmd, question)
			})
		},
	}
	cmd.Flags().BoolVar(&yes, "yes", false, "restore without asking")
	return cmd
}
