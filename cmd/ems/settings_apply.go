package main

import (
	"bufio"
	"errors"
	"io"
	"strings"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"example.com/ems/engine"
	"example.com/ems/internal/cli/console"
	"example.com/ems/internal/cli/settings"
)

func newSettingsApplyCommand() *cobra.Command {
	var (
		flags        settingsFlags
		yes, confirm bool
	)
	cmd := &cobra.Command{
		Use:     "apply SITE DEVICE FILE",
		Short:   "Restore a device's settings from a file",
		Long:    "Check the whole file, show what differs from the device, ask, and write only that. Each value is read back.",
		Example: "  ems settings apply site.yaml pcs pcs.yaml\n  ems settings apply site.yaml bms bms.yaml --service --confirm",
		Args:    cobra.ExactArgs(3),
		RunE: func(cmd *cobra.Command, args []string) error {
			if flags.asJSON && !yes {
				return errors.New("--json cannot ask for confirmation; review the changes with `ems settings diff`, then add --yes")
			}
			log := hclog.New(&hclog.LoggerOptions{Output: cmd.ErrOrStderr()})
			return flags.reach(cmd, args, engine.Options{Log: log}, func(device *settings.Device) error {
				changes, err := flags.compare(cmd, device, args[2])
				if err == nil {
					err = device.Permit(changes, confirm)
				}
				if err == nil && !yes && len(changes) > 0 {
					err = ask(cmd, "Write "+console.Count(len(changes), "setting")+" to "+device.Name+"?")
				}
				switch {
				case err != nil:
					return err
				case flags.asJSON:
					err = device.Apply(cmd.Context(), changes, confirm, io.Discard)
					return errors.Join(err, printJSON(cmd, changes))
				}
				return device.Apply(cmd.Context(), changes, confirm, cmd.OutOrStdout())
			})
		},
	}
	flags.addTo(cmd)
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "write without asking")
	cmd.Flags().BoolVar(&confirm, "confirm", false, "with --service, write service points, on a device with allow_service: true")
	return cmd
}

// ask returns nil if the answer is yes.
func ask(cmd *cobra.Command, question string) error {
	cmd.PrintErr(question, " [y/N] ")
	answers := make(chan string, 1)
	go func() { // so that Ctrl-C is heard meanwhile
		line, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n')
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answers:
		if answer == "y" || answer == "yes" {
			return nil
		}
	case <-cmd.Context().Done():
	}
	return errors.New("nothing is written; answer y, or give --yes")
}
