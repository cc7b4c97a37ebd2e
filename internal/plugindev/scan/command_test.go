package scan

import (
	"io"
	"net"
	"strings"
	"testing"

	"example.com/ems/sdk/modbus/modbustest"
)

func TestScanPrintsWhatASiteFileNeeds(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	server := &modbustest.Server{Units: map[int]modbustest.Handler{85: &modbustest.Bank{}}, Identity: map[int]string{0: "Maker\x1b[2J"}}
	go func() { _ = server.Serve(l) }() // it ends with the listener
	link := "tcp://" + l.Addr().String() + "?timeout=20s"
	for flag, want := range map[string]string{
		"--json=false": `link: "` + link + `", unit: 85  # ["Maker\x1b[2J"]`,
		"--json":       `[{"link":"` + link + `","unit":85,"identity":["Maker\u001b[2J"]}]`,
	} {
		var out strings.Builder
		cmd := NewCommand("ems scan")
		cmd.SetArgs([]string{link, "--units", "85", flag})
		cmd.SetOut(&out)
		cmd.SetErr(io.Discard)
		if err := cmd.Execute(); err != nil || out.String() != want+"\n" {
			t.Errorf("%s printed %s, %v", flag, &out, err)
		}
	}
}
