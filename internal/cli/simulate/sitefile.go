package simulate

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strconv"
	"strings"

	"example.com/ems/internal/sim/rig"
	"example.com/ems/sdk/text"
)

// mark tells our files from those of real sites, whose links must never be changed.
const mark = "# A site of ems-sim."

func siteFile(r *rig.Rig) string {
	return mark + " Edit it freely, but keep this line: a later run changes only the links.\n" +
		r.SiteFile() + "policies:\n  - use: force-charge\n  - use: self-consumption\n"
}

// saveSiteFile makes the file appear whole, so that a script can wait for it.
func saveSiteFile(path string, r *rig.Rig) error {
	content := siteFile(r)
	switch old, err := os.ReadFile(path); {
	case err == nil:
		if content, err = relink(old, r); err != nil {
			return fmt.Errorf("%s %w; name another file, or delete it", path, err)
		}
	case !errors.Is(err, fs.ErrNotExist):
		return err
	}
	if err := text.ReplaceFile(path, []byte(content)); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, cmp.Or(errors.Unwrap(err), err))
	}
	return nil
}

var sunSpecLine = regexp.MustCompile(`(?m)^[ \t]+roof:\s*\{\s*plugin:\s*sunspec\b[^{}]*\blink:\s*"tcp://127\.0\.0\.1:`)

// playsSunSpec reports whether a file is an earlier run's with --sunspec.
func playsSunSpec(path string) bool {
	content, _ := text.ReadFile(path, 1<<20) // saveSiteFile reports a file that cannot be read
	return sunSpecLine.MatchString(content)
}

// linkLine matches a device's entry, up to and including its link.
var linkLine = regexp.MustCompile(`(?m)^([ \t]+(\w+):\s*\{[^{}]*\blink:\s*)"[^"]*"`)

// relink returns an earlier run's file with the links of this one.
func relink(old []byte, r *rig.Rig) (string, error) {
	content, err := text.Decode(old)
	if err != nil || !strings.Contains(content, mark) {
		return "", errors.New("exists and was not written by the simulator")
	}
	linked := map[string]bool{}
	content = linkLine.ReplaceAllStringFunc(content, func(entry string) string {
		parts := linkLine.FindStringSubmatch(entry)
		d := r.Device(parts[2])
		if d == nil {
			return entry
		}
		linked[d.Name] = true
		return parts[1] + strconv.Quote(d.Link)
	})
	for _, d := range r.Devices {
		if !linked[d.Name] {
			return "", fmt.Errorf(`has no entry like %s: {plugin: %s, link: "..."} for this run's devices`, d.Name, d.Plugin)
		}
	}
	return content, nil
}
