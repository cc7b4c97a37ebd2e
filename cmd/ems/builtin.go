package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"example.com/ems/internal/cli/simulate"
	"example.com/ems/internal/plugindev/scan"
	"example.com/ems/plugins/alphaess"
	"example.com/ems/plugins/http"
	"example.com/ems/plugins/jda"
	"example.com/ems/plugins/modbus"
	"example.com/ems/plugins/pylontech"
	"example.com/ems/plugins/sunspec"
	"example.com/ems/plugins/uzenergy"
	"example.com/ems/sdk"
)

const (
	pluginPrefix  = "ems-plugin-"
	simulatorName = "ems-sim"
	// maxLinks is the kernel's limit for a chain of symbolic links.
	maxLinks = 40
)

// builtIn are the plugins that ems serves when it is started as ems-plugin-NAME.
var builtIn = map[string]sdk.Driver{
	"alphaess":  alphaess.Driver{},
	"http":      http.Driver{},
	"jda":       jda.Driver{},
	"modbus":    modbus.Driver{},
	"pylontech": pylontech.Driver{},
	"sunspec":   sunspec.Driver{},
	"uzenergy":  uzenergy.Driver{},
}

// programName returns the name that selects what this process does. If it was
// started through a user's own link, such as ems-plugin-roof to ems-plugin-jda,
// that is the first name of ours in the chain of links.
func programName(arg0 string) string {
	path := arg0
	for range maxLinks {
		name := filepath.Base(path)
		if plugin, ok := strings.CutPrefix(name, pluginPrefix); ok && builtIn[plugin] != nil || name == simulatorName {
			return name
		}
		link, _ := exec.LookPath(path) // "" is no link
		target, err := os.Readlink(link)
		if err != nil {
			break
		}
		if path = target; !filepath.IsAbs(target) {
			dir, _ := filepath.Split(link)
			path = "./" + target
			if dir != "" {
				path = dir + target // not Join, which would resolve ".." without following links
			}
		}
	}
	return filepath.Base(arg0)
}

// runAs runs the plugin or the simulator with that name. It reports false for any other name.
func runAs(name string) bool {
	plugin, isPlugin := strings.CutPrefix(name, pluginPrefix)
	switch {
	case name == simulatorName:
		simulate.Main()
	case !isPlugin:
		return false
	case builtIn[plugin] == nil:
		fmt.Fprintf(os.Stderr, "%s is a copy of ems, which has no built-in plugin %q; to rename a plugin, make a symbolic link to its ems-plugin-NAME\n", name, plugin)
		os.Exit(1)
	case plugin == "modbus" && len(os.Args) > 1:
		scan.Main()
	default:
		// Started from /proc/self/exe, the process would be "exe" in ps and top. Other systems have no such file.
		_ = os.WriteFile("/proc/self/comm", []byte(filepath.Base(os.Args[0])), 0)
		sdk.Serve(builtIn[plugin])
	}
	return true
}
