package main

import (
	"time"

	"github.com/spf13/cobra"

	"example.com/ems/internal/mqtt/fleet"
)

// fleetFlags are those of every `ems fleet` command.
type fleetFlags struct {
	fleet.Options
	asJSON bool
}

func newFleetCommand() *cobra.Command {
	var f fleetFlags
	cmd := &cobra.Command{
		Use:   "fleet",
		Short: "Monitor and control the sites on an MQTT broker",
		Long: "Monitor and control the sites on an MQTT broker. BROKER is a URL such as tls://mqtt.example.org:8883,\n" +
			"or, for a cluster, several URLs separated by commas.",
		Example: "  ems fleet status tcp://192.0.2.5:1883\n  ems fleet set tcp://192.0.2.5:1883 peak-shaving.peak 40kW --site workshop",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	flags := cmd.PersistentFlags()
	flags.StringVar(&f.Prefix, "prefix", "ems", "the sites' mqtt.prefix")
	flags.StringArrayVar(&f.Sites, "site", nil, "a site's name, or a pattern such as 'north-*'; may be repeated")
	flags.StringVar(&f.Broker.Username, "username", "", "the user on the broker")
	flags.StringVar(&f.Broker.Password.File, "password-file", "", "the file with that user's password (default: $"+fleet.PasswordVariable+")")
	flags.StringVar(&f.Broker.CA, "ca", "", "the PEM file of the broker's CA (default: the system's)")
	flags.StringVar(&f.Broker.Cert, "cert", "", "the PEM file of a client certificate")
	flags.StringVar(&f.Broker.Key, "key", "", "the PEM file of its key")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON")
	cmd.MarkFlagsRequiredTogether("cert", "key")
	cmd.AddCommand(newFleetStatusCommand(&f), newFleetSetCommand(&f),
		newFleetStopCommand(&f, "stop", "Hold every storage of the selected sites at 0 W", true),
		newFleetStopCommand(&f, "resume", "Return the storages of the selected sites to their policies", false))
	return cmd
}

func newFleetStatusCommand(f *fleetFlags) *cobra.Command {
	return &cobra.Command{
		Use:     "status BROKER",
		Short:   "List the sites on a broker",
		Example: "  ems fleet status tcp://192.0.2.5:1883\n  ems fleet status tls://mqtt.example.org --username operator --site 'north-*' --json",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			all, sites, err := fleet.Open(cmd.Context(), args[0], f.Options)
			if err != nil {
				return err
			}
			defer all.Close()
			if f.asJSON {
				return printJSON(cmd, sites)
			}
			fleet.PrintSites(cmd.OutOrStdout(), sites, time.Now())
			return nil
		},
	}
}
