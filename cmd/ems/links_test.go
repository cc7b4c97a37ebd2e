package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	codeBlock    = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	relativeLink = regexp.MustCompile(`\]\(([^):#\s]*)(?:#([^)\s]+))?\)`)
	heading      = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor  = regexp.MustCompile(`[^\pL\pN _-]`)
)

// manualPages returns the text of every Markdown file in the repository, by its path.
func manualPages(t *testing.T) map[string]string {
	pages := map[string]string{}
	err := filepath.WalkDir("../..", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (entry.Name() == "node_modules" || entry.Name() == "dist" || strings.HasPrefix(path, "../../.")) {
			return fs.SkipDir
		}
		if err != nil || filepath.Ext(path) != ".md" {
			return err
		}
		page, err := os.ReadFile(path)
		pages[path] = string(page)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return pages
}

// anchors names a page's headings as GitHub does.
func anchors(page string) (all []string) {
	for _, match := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
		all = append(all, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return all
}

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	pages, checked := manualPages(t), 0
	for path, page := range pages {
		for _, link := range relativeLink.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
			checked++
			target := path
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(path), link[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", path, err)
			} else if link[2] != "" && !slices.Contains(anchors(pages[target]), link[2]) {
				t.Errorf("%s: %s has no heading #%s", path, target, link[2])
			}
		}
	}
	if checked < 200 {
		t.Errorf("checked only %d links", checked)
	}
}

func TestTheIndexListsEveryPage(t *testing.T) {
	const index = "../../docs/README.md"
	pages := manualPages(t)
	for path := range pages {
		if name, ok := strings.CutPrefix(path, "../../docs/"); ok && path != index && !strings.Contains(pages[index], "]("+name+")") {
			t.Errorf("docs/README.md has no link to %s", name)
		}
	}
}
