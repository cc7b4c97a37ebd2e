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
		Short: "Check that a plugin keeps the contract",
		Long: "Check a plugin's handshake, catalog, refusal of bad configuration, deadlines and exit. BINARY is a path, or\n" +
			"the name of an installed plugin. With --link it also reads that device, checks its signs, and cuts the link.\n\n" +
			"With --power it ORDERS THAT POWER from the device, in both directions and for about two minutes, to check how a setpoint\n" +
			"is held and ended. It stops at the first wrong response, and leaves the device to its own logic. Only the device's own\n" +
			"limits apply, and no guard: use a simulator, or a small power while you watch.",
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
	cmd.Flags().StringVar(&power, "power", "0", "order this power from the device, positive to discharge")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print an array of {check, verdict, detail}")
	return cmd
}

func findBinary(name string) (string, error) {
	if info, err := os.Stat(name); err == nil && !info.IsDir() || strings.ContainsRune(name, filepath.Separator) {
		return filepath.Abs(name)
	}
	return client.Find("", strings.TrimPrefix(name, pluginPrefix))
}
