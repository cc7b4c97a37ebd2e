package main

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"example.com/ems/internal/testbed"
)

// binaries is the folder that holds ems and its links, built once.
var binaries string

func TestMain(m *testing.M) {
	testbed.Main(func(dir string) int {
		binaries = dir
		if out, err := exec.Command("../../packaging/links.sh", "symbolic", dir).CombinedOutput(); err != nil {
			fmt.Fprintf(os.Stderr, "links.sh: %v: %s", err, out)
			return 1
		}
		return m.Run()
	}, "ems")
}

func TestScripts(t *testing.T) { runScripts(t, "testdata/script") }

// runScripts runs each script with the real binaries on its PATH. $ROOT is the repository.
func runScripts(t *testing.T, dir string) {
	here, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir: dir,
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", binaries+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("ROOT", here+"/../..")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"await": await, "capture": capture, "append": appendFile},
	})
}

// await PATTERN COMMAND... runs a command until its output matches.
func await(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile("(?m)" + args[0])
	testbed.Await(ts, "output that matches "+args[0], func() bool {
		_ = ts.Exec(args[1], args[2:]...)
		return pattern.MatchString(ts.ReadFile("stdout") + ts.ReadFile("stderr"))
	})
}

// capture NAME PATTERN FILE sets a variable to the pattern's first group. FILE may be stdout.
func capture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile("(?m)" + args[1]).FindStringSubmatch(ts.ReadFile(args[2]))
	if match == nil {
		ts.Fatalf("%s does not match %s", args[2], args[1])
	}
	ts.Setenv(args[0], match[1])
}

// append TARGET FILE... adds files to the end of another.
func appendFile(ts *testscript.TestScript, _ bool, args []string) {
	var all strings.Builder
	for _, name := range args {
		all.WriteString(ts.ReadFile(name))
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(all.String()), 0o644))
}
