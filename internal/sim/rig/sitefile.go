package rig

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Keys are entries of a mapping in the site file. Their values are YAML.
type Keys map[string]string

func (k Keys) setIf(wanted bool, key, value string) {
	if wanted {
		k[key] = value
	}
}

func (k Keys) entries() (entries []string) {
	for _, key := range slices.Sorted(maps.Keys(k)) {
		entries = append(entries, key+": "+k[key])
	}
	return entries
}

// flow writes the keys on one line, after some entries that lead.
func (k Keys) flow(lead ...string) string {
	return "{" + strings.Join(append(lead, k.entries()...), ", ") + "}"
}

// SiteFile returns the sections `site`, `devices` and `storage`. Append any
// others, such as `policies`.
func (r *Rig) SiteFile() string {
	var file strings.Builder
	site := maps.Clone(r.Site)
	site.setIf(len(r.Grid) > 0, "grid", r.Grid.flow())
	fmt.Fprintf(&file, "site:\n  %s\n\ndevices:\n", strings.Join(site.entries(), "\n  "))
	storages := ""
	for _, d := range r.Devices {
		fmt.Fprintf(&file, "  %s: %s\n", d.Name, d.Keys.flow("plugin: "+d.Plugin, fmt.Sprintf("link: %q", d.Link)))
		if d.Storage != nil {
			storages += "  - " + d.Storage.flow("inverter: "+d.Name) + "\n"
		}
	}
	if storages != "" {
		file.WriteString("\nstorage:\n" + storages)
	}
	return file.String() + "\n"
}
