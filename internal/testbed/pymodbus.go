package testbed

import (
	"bufio"
	"bytes"
	_ "embed"
	"encoding/json"
	"os/exec"
	"strings"
	"testing"
)

//go:embed pymodbus_server.py
var pymodbusServer string

// A Dump is what one Modbus unit holds: runs of words, by the address of the first.
type Dump struct {
	Scheme string // tcp (if empty), rtutcp, or rtu or ascii on a pty
	Unit   int    // 1 if zero

	Holding, Input, Coils, Discrete map[int][]uint16
	// Sparse refuses any other address with exception 2. Otherwise it reads as 0.
	Sparse bool

	Files    map[int][]uint16 // for function 0x14, by file number
	Identity []string         // for function 0x2B: vendor, product code, revision
}

// Pymodbus serves a dump with Debian's pymodbus until the test ends, and returns
// its link. Writes change what is served.
func Pymodbus(t testing.TB, dump Dump) (link string) {
	t.Helper()
	server := exec.Command("/usr/bin/python3", "-c", pymodbusServer)
	var stderr bytes.Buffer
	server.Stderr = &stderr
	stdin, err := server.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	stdout, err := server.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = server.Process.Kill() // it may have ended already
		_ = server.Wait()
		if t.Failed() && stderr.Len() > 0 {
			t.Logf("pymodbus said:\n%s", &stderr)
		}
	})
	if err := json.NewEncoder(stdin).Encode(dump); err != nil {
		t.Fatal(err)
	}
	link, err = bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		t.Fatal("pymodbus did not start; it needs python3-pymodbus and python3-serial-asyncio")
	}
	return strings.TrimSpace(link)
}
