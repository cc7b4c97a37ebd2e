package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/ems/internal/cli/newfile"
	"example.com/ems/internal/cli/starter"
)

func newInitCommand() *cobra.Command {
	var site starter.Site
	var unit uint8
	cmd := &cobra.Command{
		Use:   "init SITE PLUGIN[=LINK]...",
		Short: "Write a new site file for the given devices",
		Long: "Write a new site file with one device for each PLUGIN: " + strings.Join(starter.Plugins(), ", ") + ".\n" +
			"Each JDA inverter is paired with the next battery. A modbus or http device becomes the grid meter.\n" +
			"A sunspec LINK is read, to list the meters, inverters and batteries there. No other device is contacted.",
		Example: "  ems init site.yaml alphaess=tcp://192.0.2.10:502\n  ems init site.yaml jda pylontech\n" +
			"  ems init site.yaml jda uzenergy --family hpstl\n  ems init site.yaml sunspec=tcp://192.0.2.20:502 jda pylontech",
		Args: cobra.MinimumNArgs(1),
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 0 {
				return nil, cobra.ShellCompDirectiveDefault
			}
			return starter.Plugins(), cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			path := args[0]
			if plugin, _, _ := strings.Cut(path, "="); slices.Contains(starter.Plugins(), plugin) {
				return fmt.Errorf("name the file first: ems init site.yaml %s", strings.Join(args, " "))
			}
			site.Devices, site.DataDir = args[1:], "data"
			if dir, _ := filepath.Abs(filepath.Dir(path)); dir == "/etc/ems" {
				site.DataDir = "/var/lib/ems" // the one place where the service may write
			}
			if _, err := os.Lstat(path); err != nil { // else it is refused below, with no wait
				if err := site.Look(cmd.Context(), unit, cmd.OutOrStdout()); err != nil {
					return err
				}
			}
			content, err := site.File()
			if err != nil {
				return err
			}
			if err := newfile.Write(path, content); err != nil {
				return err
			}
			if _, err := check(cmd.Context(), path); err != nil {
				return errors.Join(err, fmt.Errorf("%s was not written", path), os.Remove(path))
			}
			fmt.Fprintf(cmd.OutOrStdout(), "wrote %[1]s; go through its comments, then run: ems check %[1]s\n", path)
			return nil
		},
	}
	cmd.Flags().StringVar(&site.Family, "family", "pcs", "the family of the JDA inverters: pcs, hps or hpstl")
	cmd.Flags().Uint8Var(&unit, "unit", 0, "look for SunSpec at this unit `ID` (default: the ids that manufacturers commonly use)")
	return cmd
}
