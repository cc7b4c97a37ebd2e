package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"example.com/ems/internal/plugindev/conformance"
	"example.com/ems/sdk/client"
	"example.com/ems/sdk/text"
)

func newPluginCheckCommand() *cobra.Command {
	var options conformance.Options
	var power string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "check BINARY",
		Short: "Check that a plugin follows the plugin protocol",
		Long: "Check a plugin's handshake, catalog, refusal of bad configuration, deadlines and exit. BINARY is a path, or\n" +
			"the name of an installed plugin. With --link it also reads that device, checks its signs, and cuts the link.\n\n" +
			"With --power it CHARGES AND DISCHARGES THE BATTERY at that power for about two minutes, to check how a setpoint\n" +
			"is held and ended. It stops at the first wrong response, and releases the device to its own mode. Only the device's own\n" +
			"limits apply, because the guard is not running. Use a simulator, or use a small power and watch the device.",
		Example: "  ems plugin check ./ems-plugin-acme\n  ems plugin check ./ems-plugin-acme --link tcp://127.0.0.1:5020 --power -1kW\n" +
			"  ems plugin check jda --link rtu:///dev/ttyUSB0 --option family=pcs",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if options.Binary, err = findBinary(args[0]); err != nil {
				return err
			}
			if options.Power, err = text.ParseQuantity(power, "W"); err != nil {
				return fmt.Errorf("--power: %w", err)
			} else if options.Power != 0 && options.Device.Link == "" {
				return errors.New("--power needs a device; give one with --link")
			}
			options.Device.Dir, _ = os.Getwd()
			options.Log = hclog.New(&hclog.LoggerOptions{Output: cmd.ErrOrStderr(), Level: hclog.Warn, DisableTime: true})
			var results []conformance.Result
			err = conformance.Run(cmd.Context(), options, func(r conformance.Result) {
				if results = append(results, r); !asJSON {
					fmt.Fprintf(cmd.OutOrStdout(), "%-8s %-11s %s\n", r.Verdict, r.Check, strings.ReplaceAll(r.Detail, "\n", "\n"+strings.Repeat(" ", 21)))
				}
			})
			if asJSON {
				return errors.Join(err, printJSON(cmd, results))
			}
			return err
		},
	}
	cmd.Flags().StringVar(&options.Device.Link, "link", "", "read the device or simulator on this link")
	cmd.Flags().IntVar(&options.Device.Unit, "unit", 0, "the device's unit id (default: the vendor's)")
	cmd.Flags().StringToStringVar(&options.Device.Options, "option", nil, "another key of the device's entry, as KEY=VALUE; may be repeated")
	cmd.Flags().StringVar(&power, "power", "0", "send this power setpoint to the device; positive is discharge")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print an array of {check, verdict, detail}")
	return cmd
}

func findBinary(name string) (string, error) {
	if info, err := os.Stat(name); err == nil && !info.IsDir() || strings.ContainsRune(name, filepath.Separator) {
		return filepath.Abs(name)
	}
	return client.Find("", strings.TrimPrefix(name, pluginPrefix))
}
