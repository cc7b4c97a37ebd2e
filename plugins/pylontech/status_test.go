package pylontech

import (
	"os"
	"strings"
	"testing"
)

func TestTheREADMEListsEveryAlarm(t *testing.T) {
	readme, err := os.ReadFile("README.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, w := range words {
		for _, name := range w.names {
			if !strings.Contains(string(readme), "`"+name+"`") {
				t.Errorf("README.md lacks %s", name)
			}
		}
	}
}
