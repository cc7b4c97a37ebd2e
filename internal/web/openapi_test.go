package web

import (
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/google/go-cmp/cmp"
)

func TestOpenAPIHasExactlyTheRoutes(t *testing.T) {
	var file struct{ Paths map[string]map[string]any }
	if err := yaml.Unmarshal(openAPI, &file); err != nil {
		t.Fatal(err)
	}
	// Each route, and whether it needs no token.
	described, served := map[string]bool{}, map[string]bool{}
	for path, methods := range file.Paths {
		for method, operation := range methods {
			if method != "parameters" {
				_, open := operation.(map[string]any)["security"]
				described[strings.ToUpper(method)+" "+path] = open
			}
		}
	}
	for _, r := range New(Sources{}).routes() {
		served[r.pattern] = r.needs == anybody
	}
	if diff := cmp.Diff(described, served); diff != "" {
		t.Errorf("-described +served:\n%s", diff)
	}
}
