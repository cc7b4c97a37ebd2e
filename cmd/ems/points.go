package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"example.com/ems/engine"
	"example.com/ems/internal/cli/console"
	"example.com/ems/sdk"
)

func newPointsCommand() *cobra.Command {
	var plugin string
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "points {SITE DEVICE | --plugin NAME}",
		Short:   "List the points of a device or a plugin",
		Example: "  ems points site.yaml bms\n  ems points site.yaml site\n  ems points --plugin jda --json",
		Args: func(_ *cobra.Command, args []string) error {
			if plugin == "" && len(args) != 2 || plugin != "" && len(args) != 0 {
				return errors.New("give a site file and a device, or else --plugin NAME")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			catalog, err := findCatalog(cmd.Context(), plugin, args)
			if err != nil {
				return err
			}
			if asJSON {
				return printJSON(cmd, console.ListPoints(catalog))
			}
			console.Points(cmd.OutOrStdout(), catalog)
			return nil
		},
	}
	cmd.Flags().StringVar(&plugin, "plugin", "", "list the points of every family that this plugin knows")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print an array, with every member of a repeated block listed")
	return cmd
}

func findCatalog(ctx context.Context, plugin string, args []string) (sdk.Catalog, error) {
	if plugin != "" {
		return engine.Describe(ctx, plugin, "")
	}
	s, err := engine.Load(ctx, args[0])
	if err != nil {
		return sdk.Catalog{}, err
	}
	if args[1] == "site" {
		return s.Catalog(), nil
	}
	device, err := s.Find(args[1])
	if err != nil {
		return sdk.Catalog{}, err
	}
	return device.Catalog, nil
}
