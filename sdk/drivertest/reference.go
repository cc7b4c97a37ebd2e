package drivertest

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"example.com/ems/sdk"
)

// A Family is one section of a reference page.
type Family struct {
	Title  string
	Config sdk.Config // enough for the driver's Describe
}

// Reference fails the test unless the file at path, usually "POINTS.md", lists
// the driver's points. With EMS_UPDATE=1 in the environment it writes the file.
// With no families it lists the catalog of the zero Config.
func Reference(t testing.TB, path string, driver sdk.Driver, families ...Family) {
	t.Helper()
	if len(families) == 0 {
		families = []Family{{}}
	}
	var page strings.Builder
	page.WriteString("# Points\n\nGenerated from the driver's catalog by `EMS_UPDATE=1 go test`. Addresses are wire addresses, and `[]` is an\n" +
		"index from 1. A reading outside the range of a read-only point is unknown.\n")
	for _, family := range families {
		catalog, err := Describe(t, Setup{Driver: driver, Config: family.Config})
		if err != nil {
			t.Fatalf("describing %s: %v", cmp.Or(family.Title, "the zero Config"), err)
		}
		writeFamily(&page, family.Title, catalog)
	}
	if os.Getenv("EMS_UPDATE") == "1" {
		if err := os.WriteFile(path, []byte(page.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if old, _ := os.ReadFile(path); strings.ReplaceAll(string(old), "\r\n", "\n") != page.String() {
		t.Errorf("%s is missing or stale; write it with: EMS_UPDATE=1 go test -run '^%s$'", path, t.Name())
	}
}

func writeFamily(page *strings.Builder, title string, catalog sdk.Catalog) {
	heading := "##"
	if title != "" {
		fmt.Fprintf(page, "\n## %s\n", title)
		heading = "###"
	}
	columns := []string{"point", "type", "unit", "values", "poll", "register", "description"}
	if !slices.ContainsFunc(catalog.Points, func(p sdk.Point) bool { return p.Register != nil }) {
		columns = slices.Delete(columns, 5, 6)
	}
	for _, group := range []struct {
		class sdk.Class
		title string
	}{{sdk.Control, "Controls"}, {sdk.ReadOnly, "Readings"}, {sdk.Setting, "Settings"}, {sdk.Service, "Service"}} {
		head := fmt.Sprintf("\n%s %s\n\n| %s |\n|%s\n", heading, group.title, strings.Join(columns, " | "), strings.Repeat("---|", len(columns)))
		for _, p := range catalog.Points {
			if p.Class != group.class {
				continue
			}
			page.WriteString(head + "|")
			head = ""
			cells := cellsOf(p)
			for _, column := range columns {
				page.WriteString(" " + strings.ReplaceAll(cells[column], "|", `\|`) + " |")
			}
			page.WriteString("\n")
		}
	}
}

var markup = strings.NewReplacer("<", "&lt;", "*", `\*`)

func cellsOf(p sdk.Point) map[string]string {
	name := "`" + p.Name + "`"
	for _, count := range p.Counts {
		name += fmt.Sprintf(" ×%d", count)
	}
	var values string
	standard, _ := sdk.Standard(p.Name)
	switch {
	case len(p.Members) > 0:
		values = "`" + strings.Join(p.Members, "` `") + "`"
	case p.Range != nil && (standard.Range == nil || *p.Range != *standard.Range):
		values = fmt.Sprintf("%s to %s", sdk.NumberValue(p.Range.Min), sdk.NumberValue(p.Range.Max))
	}
	var register string
	if r := p.Register; r != nil {
		register = fmt.Sprintf("%s %d (0x%04X)", r.Table, r.Address, r.Address)
		if r.Words > 1 {
			register += fmt.Sprintf(", %d words", r.Words)
		}
		for _, stride := range r.Strides {
			register += fmt.Sprintf(", every %d", stride)
		}
	}
	return map[string]string{
		"point": name, "type": string(p.Type), "unit": p.Unit, "values": values, "poll": string(p.Poll),
		"register": register, "description": markup.Replace(p.Description),
	}
}
