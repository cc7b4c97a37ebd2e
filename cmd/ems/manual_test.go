package main

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

var (
	// A command starts a line or follows a shell's separator, and runs up to the next one or a comment.
	shellCommand = regexp.MustCompile(`(?m)(?:^\s*(?:\$ )?|&& |\$\()(?:sudo (?:-u ems )?)?ems ((?:'[^']*'|"[^"]*"|[^#&|;>)\n'"])+)`)
	shellWord    = regexp.MustCompile(`'[^']*'|"[^"]*"|\S+`)
	shellFence   = regexp.MustCompile("(?s)```(?:sh|console)\n(.*?)```")
	mention      = regexp.MustCompile("`ems ([a-z][^`\n]*)`")
	flagName     = regexp.MustCompile(`--([a-z-]+)`)
)

func words(line string) []string {
	all := shellWord.FindAllString(line, -1)
	for i, word := range all {
		all[i] = strings.Trim(word, `'"`)
	}
	return all
}

// parses reports whether ems would take a command line, without running it.
func parses(line string) error {
	root := newRootCommand()
	cmd, args, err := root.Find(shieldNegative(root, words(line)))
	if err != nil {
		return err
	}
	if err := cmd.ParseFlags(args); err != nil {
		return err
	}
	return cmd.ValidateArgs(cmd.Flags().Args())
}

// exists is for a command that a sentence names, where arguments may be left out.
func exists(line string) error {
	cmd, _, err := newRootCommand().Find(words(line))
	for _, flag := range flagName.FindAllStringSubmatch(line, -1) {
		if err == nil && flag[1] != "help" && cmd.Flag(flag[1]) == nil {
			err = fmt.Errorf("there is no flag %s", flag[0])
		}
	}
	return err
}

func TestCommandsInTheManualAndTheHelpAreReal(t *testing.T) {
	checked := 0
	check := func(where, text string, pattern *regexp.Regexp, valid func(string) error) {
		for _, match := range pattern.FindAllStringSubmatch(text, -1) {
			if checked++; valid(match[1]) != nil {
				t.Errorf("%s: ems %s: %v", where, match[1], valid(match[1]))
			}
		}
	}
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		check(cmd.CommandPath()+" --help", cmd.Example, shellCommand, parses)
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
	}
	visit(newRootCommand())

	for path, page := range manualPages(t) {
		for _, fence := range shellFence.FindAllStringSubmatch(page, -1) {
			check(path, strings.ReplaceAll(fence[1], "\\\n", " "), shellCommand, parses)
		}
		check(path, page, mention, exists)
	}
	if checked < 200 {
		t.Errorf("checked only %d commands", checked)
	}
}
