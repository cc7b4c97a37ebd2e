package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/ems/internal/testbed"
)

var (
	anyFence = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```")
	// A YAML block's first line says where the reader puts it.
	savedAs = regexp.MustCompile(`^# (the end of )?(\S+\.yaml)\n((\w+:)(?s:.*))`)
)

// TestTutorial does what the page tells its reader to do. It runs each sh block and saves each
// yaml block. A text block is a part of what the command before it prints.
func TestTutorial(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/tutorial.md")
	if err != nil {
		t.Fatal(err)
	}
	r := &reader{t: t, home: t.TempDir(), dir: "../.."}
	fences := anyFence.FindAllStringSubmatch(string(page), -1)
	if len(fences) == 0 || 2*len(fences) != strings.Count(string(page), "```") {
		t.Fatalf("found %d blocks, which is not all of them", len(fences))
	}
	for i, fence := range fences {
		switch kind, body := fence[1], strings.TrimSpace(fence[2]); {
		case kind == "yaml":
			r.save(fence[2])
		case kind == "sh":
			lines := strings.Split(body, "\n")
			for n, line := range lines {
				shown := ""
				if n == len(lines)-1 && i+1 < len(fences) && fences[i+1][1] == "text" {
					shown = fences[i+1][2]
				}
				r.enter(line, shown)
			}
		case kind != "text" || i == 0 || fences[i-1][1] != "sh":
			t.Fatalf("nothing checks this block:\n%s", body)
		}
	}
}

// A reader follows the tutorial in a home folder of its own.
type reader struct {
	t         *testing.T
	home, dir string
}

func (r *reader) save(block string) {
	match := savedAs.FindStringSubmatch(block)
	if match == nil {
		r.t.Fatalf("this block names no file:\n%s", block)
	}
	path := filepath.Join(r.dir, match[2])
	if match[1] != "" {
		old, err := os.ReadFile(path)
		start, _, found := strings.Cut(string(old), "\n"+match[4])
		if !found {
			r.t.Fatalf("%s has no %s (%v)", path, match[4], err)
		}
		block = start + "\n" + match[3]
	}
	if err := os.WriteFile(path, []byte(block), 0o600); err != nil {
		r.t.Fatal(err)
	}
}

func (r *reader) enter(line, shown string) {
	if folder, ok := strings.CutPrefix(line, "cd ~"); ok {
		r.dir = r.home + folder
		return
	}
	switch {
	case strings.HasSuffix(line, "# leave it running"):
		r.t.Cleanup(r.start(line, shown))
	case strings.HasSuffix(line, "# stop it with Ctrl-C"):
		r.start(line, shown)()
	default:
		// A reader is slower than the daemon's start and its reloads, so a command may be tried again.
		testbed.Until(r.t, func() error {
			out, err := r.command(line).CombinedOutput()
			if err != nil {
				return fmt.Errorf("%s: %w\n%s", line, err, out)
			}
			return prints(line, string(out), shown)
		})
	}
}

// start runs a command in a terminal of its own, until it has printed what the page shows.
func (r *reader) start(line, shown string) (stop func()) {
	terminal, err := os.CreateTemp(r.home, "terminal")
	if err != nil {
		r.t.Fatal(err)
	}
	defer terminal.Close()
	cmd := r.command(line)
	cmd.Stdout, cmd.Stderr = terminal, terminal
	if err := cmd.Start(); err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { _ = cmd.Process.Kill() })
	testbed.Until(r.t, func() error {
		out, _ := os.ReadFile(terminal.Name())
		return prints(line, string(out), shown)
	})
	return func() {
		_ = cmd.Process.Signal(os.Interrupt)
		if err := cmd.Wait(); err != nil {
			r.t.Errorf("%s: %v", line, err)
		}
	}
}

func (r *reader) command(line string) *exec.Cmd {
	cmd := exec.Command("sh", "-c", "exec "+line)
	cmd.Dir = r.dir
	cmd.Env = append(os.Environ(), "HOME="+r.home, "PATH="+binaries+string(os.PathListSeparator)+os.Getenv("PATH"))
	return cmd
}

// prints checks that each shown line is a line of the output. Columns may be wider, and "..." is any text.
func prints(command, output, shown string) error {
	for line := range strings.Lines(shown) {
		pattern := regexp.QuoteMeta(strings.Join(strings.Fields(line), " "))
		pattern = strings.NewReplacer(" ", " +", `\.\.\.`, ".*").Replace(pattern)
		if !regexp.MustCompile("(?m)^ *" + pattern + " *$").MatchString(output) {
			return fmt.Errorf("docs/tutorial.md shows\n%sbut `%s` prints\n%s", line, command, output)
		}
	}
	return nil
}
