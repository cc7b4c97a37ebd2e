package main

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/ems/internal/cli/simulate"
	"example.com/ems/internal/plugindev/scan"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "ems",
		Short:         "Control the batteries of one site",
		Example:       "  ems demo\n  ems check site.yaml\n  ems run site.yaml",
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
		}
		root.AddCommand(commands...)
	}
	group("Start", newDemoCommand(), newInitCommand(), scan.NewCommand("ems scan"), newCheckCommand(), newDoctorCommand(), newRunCommand())
	group("Watch", newStatusCommand(), newWhyCommand(), newReadCommand(), newPointsCommand(), newReportCommand(), newExportCommand(), newTokenCommand(), newNotifyCommand())
	group("Operate", newStopCommand(), newResumeCommand(), newAckCommand(), newSetCommand(), newCallCommand(), newParamCommand(), newSettingsCommand(), newFleetCommand(), newBackupCommand(), newRestoreCommand())
	group("Develop", newPoliciesCommand(), newTestCommand(), newBacktestCommand(), simulate.NewCommand("ems sim"), newPluginCommand())
	root.AddCommand(newVersionCommand())
	explainMisuse(root)
	return root
}

var negativeNumber = regexp.MustCompile(`^-\.?\d`)

// shieldNegative moves a value such as -5kW behind "--", so that it is not taken
// for a flag. A value is the last argument of every command that has one.
func shieldNegative(root *cobra.Command, args []string) []string {
	i := slices.IndexFunc(args, negativeNumber.MatchString)
	if i < 1 || slices.Contains(args, "--") {
		return args
	}
	if name, isFlag := strings.CutPrefix(args[i-1], "--"); isFlag {
		cmd, _, _ := root.Find(args[:i-1])
		if flag := cmd.Flag(name); flag != nil && flag.NoOptDefVal == "" {
			return args // it is that flag's value
		}
	}
	return slices.Concat(args[:i], args[i+1:], []string{"--", args[i]})
}

// printJSON is the output of every --json flag.
func printJSON(cmd *cobra.Command, v any) error {
	out := json.NewEncoder(cmd.OutOrStdout())
	out.SetIndent("", "  ")
	out.SetEscapeHTML(false)
	return out.Encode(v)
}
