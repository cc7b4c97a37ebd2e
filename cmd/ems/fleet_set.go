package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"example.com/ems/internal/cli/console"
	"example.com/ems/internal/mqtt/fleet"
	"example.com/ems/internal/mqtt/wire"
	"example.com/ems/internal/operator"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

func newFleetSetCommand(f *fleetFlags) *cobra.Command {
	var to fleetTargets
	var reset bool
	cmd := &cobra.Command{
		Use:   "set BROKER NAME {VALUE | --reset} {--site SITE... | --all}",
		Short: "Change a policy's parameter on the selected sites",
		Long: "Change a policy's parameter on the selected sites, and report each site's answer. It fails unless every site confirms.\n" +
			"A site accepts only the parameters listed under mqtt.commands.params in its site file.",
		Example: "  ems fleet set tcp://192.0.2.5:1883 peak-shaving.peak 40kW --site workshop --site 'north-*'\n" +
			"  ems fleet set tcp://192.0.2.5:1883 peak-shaving.peak --reset --all",
		Args: func(_ *cobra.Command, args []string) error {
			if reset && len(args) != 2 || !reset && len(args) != 3 {
				return errors.New("give the broker, the parameter's name, and a value or --reset")
			}
			return to.check(f)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			command := wire.Command{Param: args[1], Reset: reset}
			if !reset {
				command.Value = sdk.TextValue(args[2])
			}
			return to.send(cmd, f, args[0], args[1], command)
		},
	}
	to.addFlags(cmd)
	cmd.Flags().BoolVar(&reset, "reset", false, "return to the value from each site's own files")
	return cmd
}

// fleetTargets are the flags of a command that is sent to sites.
type fleetTargets struct {
	everySite bool
	length    string
	wait      time.Duration
}

func (to *fleetTargets) addFlags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&to.everySite, "all", false, "choose every site on the broker")
	cmd.Flags().StringVar(&to.length, "wait", "30s", "how long the command is valid, and how long to wait for answers")
}

func (to *fleetTargets) check(f *fleetFlags) (err error) {
	switch to.wait, err = text.ParseDuration(to.length); {
	case err != nil:
		return fmt.Errorf("--wait: %w", err)
	case to.everySite == (len(f.Sites) > 0):
		return errors.New("choose sites with either --site or --all")
	case to.wait < time.Second || to.wait > wire.MaxLife/2:
		return fmt.Errorf("--wait must be from 1s to %s", operator.FormatDuration(wire.MaxLife/2))
	}
	return nil
}

// send prints each site's answer about a subject, and fails unless all agree.
func (to *fleetTargets) send(cmd *cobra.Command, f *fleetFlags, broker, subject string, command wire.Command) error {
	all, sites, err := fleet.Open(cmd.Context(), broker, f.Options)
	if err != nil {
		return err
	}
	defer all.Close()
	answers, err := all.Send(cmd.Context(), sites, command, to.wait)
	if !f.asJSON {
		fleet.PrintAnswers(cmd.OutOrStdout(), subject, answers)
	} else if answers != nil {
		err = errors.Join(err, printJSON(cmd, answers))
	}
	if failed := slices.DeleteFunc(answers, func(a fleet.Answer) bool { return a.OK }); err == nil && len(failed) > 0 {
		err = fmt.Errorf("%d of %s did not confirm the change", len(failed), console.Count(len(sites), "site"))
	}
	return err
}
