// Package inventory tells which plugins are installed, and whether they can be used.
package inventory

import (
	"cmp"
	"context"
	"debug/buildinfo"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/engine/site"
	"example.com/ems/internal/version"
	"example.com/ems/sdk/client"
)

type Plugin struct {
	Name     string `json:"name"`
	Path     string `json:"path"`
	BuiltIn  bool   `json:"built_in"` // Path is ems itself, or a link to it
	Version  string `json:"version"`  // "" unless Go recorded one
	Protocol int    `json:"protocol"` // 0 unless it started
	SHA256   string `json:"sha256"`
	Problem  string `json:"problem"` // why the engine would not run it
}

func (p Plugin) String() string {
	if p.BuiltIn {
		return "the built-in plugin"
	}
	return p.Path
}

// Take starts each plugin that the engine would, to hear its handshake.
func Take(ctx context.Context, dir string, pins map[string]string) []Plugin {
	plugins, used := []Plugin{}, map[string]string{}
	for _, binary := range client.Installed(dir) {
		p := Plugin{Name: binary.Name, Path: fileOf(binary.Path), BuiltIn: client.IsBuiltIn(binary.Path)}
		p.Version = versionOf(binary.Path)
		p.SHA256, _ = client.Checksum(binary.Path) // a file that cannot be read may still run
		if first, hidden := used[p.Name]; hidden {
			p.Problem = fmt.Sprintf("%s is not used, because %s comes first", p, first)
		} else if running, err := client.Launch(ctx, binary.Path, pins[p.Name], hclog.NewNullLogger()); err != nil {
			p.Problem = err.Error()
		} else {
			p.Protocol = client.ProtocolVersion
			running.Kill()
		}
		used[p.Name] = cmp.Or(used[p.Name], p.String())
		plugins = append(plugins, p)
	}
	return plugins
}

// fileOf returns the file that holds a plugin: for a built-in one without a link, ems itself.
func fileOf(path string) string {
	if _, err := os.Stat(path); err != nil && client.IsBuiltIn(path) {
		return filepath.Dir(path)
	}
	return path
}

// Warnings tells where a site may run other plugins than its owner expects.
func Warnings(s *site.Site) []string {
	warnings := leftovers(s)
	if s.PluginDir == "" {
		return warnings
	}
	// Without the folder, a built-in plugin silently replaces the owner's build of it.
	if _, err := os.ReadDir(s.PluginDir); err != nil {
		warnings = append(warnings, fmt.Sprintf("plugin_dir: %v; no plugin is taken from there, so correct the path or remove the key", err))
	}
	return warnings
}

// leftovers warns of each separate binary that a site would use in place of a
// built-in plugin of another version. An upgrade that copied only ems leaves such
// binaries behind, and the site would miss the upgrade's corrections. A binary that
// is pinned or in plugin_dir is there on purpose.
func leftovers(s *site.Site) (warnings []string) {
	chosen, _ := filepath.Abs(s.PluginDir)
	first := map[string]string{}
	for _, binary := range client.Installed(s.PluginDir) {
		name := binary.Name
		used, hidden := first[name]
		if !hidden {
			first[name] = binary.Path
		}
		if !hidden || !client.IsBuiltIn(binary.Path) || s.Pins[name] != "" || s.PluginDir != "" && filepath.Dir(used) == chosen ||
			!slices.ContainsFunc(s.Plugged(), func(d *site.Device) bool { return d.Plugin == name }) {
			continue
		}
		if sameContent(used, binary.Path) { // copying an install often turns its links into files
			continue
		}
		// Two builds without a name may differ.
		if other := cmp.Or(versionOf(used), "unknown"); other != version.String() || other == version.Unnamed {
			warnings = append(warnings, fmt.Sprintf("%s (version %s) is used instead of the %s plugin that is built into ems; "+
				"delete the file if it is left from an earlier version, or pin it to keep it", used, other, name))
		}
	}
	return warnings
}

func sameContent(a, b string) bool {
	first, errA := client.Checksum(a)
	second, errB := client.Checksum(b)
	return errA == nil && errB == nil && first == second
}

// stamped finds a version that was given to the linker, as `make build` does.
var stamped = regexp.MustCompile(`(?i)-X[ =]'?\S*version\S*=([^\s']+)`)

func versionOf(path string) string {
	if client.IsBuiltIn(path) {
		return version.String() // -trimpath keeps the linker's flags out of the build information
	}
	info, err := buildinfo.ReadFile(path)
	if err != nil {
		return ""
	}
	for _, setting := range info.Settings {
		if match := stamped.FindStringSubmatch(setting.Value); setting.Key == "-ldflags" && match != nil {
			return match[1]
		}
	}
	return strings.Trim(info.Main.Version, "()")
}

func Print(w io.Writer, plugins []Plugin) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tVERSION\tPROTOCOL\tSHA-256\tPATH")
	var problems string
	for _, p := range plugins {
		protocol := strconv.Itoa(p.Protocol)
		if p.Problem != "" {
			protocol, problems = "-", problems+"\n"+plain(p.Name+": "+p.Problem)
		}
		path := plain(p.Path)
		if p.BuiltIn {
			path += " (built in)"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", plain(p.Name), cmp.Or(plain(p.Version), "-"), protocol, cmp.Or(p.SHA256, "-"), path)
	}
	if problems != "" {
		fmt.Fprintln(table, problems)
	}
	return table.Flush()
}

// plain keeps a file's name from commanding the terminal.
func plain(s string) string {
	if strings.ContainsFunc(s, unicode.IsControl) {
		return strconv.Quote(s)
	}
	return s
}
