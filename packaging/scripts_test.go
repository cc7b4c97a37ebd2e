package packaging_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// mocks stand in for the system's programs. The file "state" says what the service does.
var mocks = map[string]string{
	"systemctl": `case $1 in
		is-active) [ "$(cat state)" = old ] ;;
		stop) printf stopped >state ;;
		try-restart) printf new >state ;;
		esac`,
	"runuser":    `[ "$REFUSED" = false ]`,
	"getent":     "true",
	"dpkg-query": `printf '%s\n' "$PWD/usr/bin" "$PWD/usr/bin/ems" "$PWD/usr/bin/ems-plugin-gone" "$PWD/usr/bin/ems-plugin-jda"`,
}

func pin(content string) string {
	return fmt.Sprintf("plugins:\n  jda: {sha256: %x}\n", sha256.Sum256([]byte(content)))
}

func TestAnUpgradeLeavesNoDaemonThatCannotRestartItsPlugins(t *testing.T) {
	for name, c := range map[string]struct {
		site, before string
		refused      bool // by the new version
		after, says  string
		aborts       bool
	}{
		"no pins":               {"", "old", false, "new", "", false},
		"no pins, refused":      {"", "old", true, "old", "keeps running", false},
		"a shipped plugin":      {pin("jda"), "old", true, "old", "systemctl stop ems", true},
		"a built-in plugin":     {pin("ems"), "old", true, "old", "systemctl stop ems", true},
		"in capitals":           {strings.ToUpper(pin("jda")), "old", true, "old", "systemctl stop ems", true},
		"in UTF-16":             {"\xff\xfe" + strings.Join(strings.Split(pin("jda"), ""), "\x00") + "\x00", "old", true, "old", "systemctl stop ems", true},
		"in a comment":          {strings.ReplaceAll(pin("jda"), "  jda", "# jda"), "old", false, "new", "", false},
		"the service is off":    {pin("jda"), "stopped", true, "stopped", "", false},
		"another file":          {pin("acme"), "old", false, "new", "", false},
		"another file, refused": {pin("acme"), "old", true, "stopped", "STOPPED", false},
	} {
		t.Run(name, func(t *testing.T) {
			root := t.TempDir()
			files := map[string]string{
				"state": c.before, "etc/ems/site.yaml": c.site, "usr/bin/ems": "ems", "usr/bin/ems-plugin-jda": "jda",
				"run/systemd/system/unit": "", "var/lib/ems/history.db": "",
			}
			for name, script := range mocks {
				files["mocks/"+name] = "#!/bin/sh\n" + script + "\n"
			}
			rooted := strings.NewReplacer("/etc/", root+"/etc/", "/run/", root+"/run/", "/var/", root+"/var/", "/usr/", root+"/usr/")
			for _, name := range []string{"preinst", "postinst"} {
				script, err := os.ReadFile(name)
				check(t, err)
				files[name] = rooted.Replace(string(script))
			}
			for name, content := range files {
				path := filepath.Join(root, name)
				check(t, os.MkdirAll(filepath.Dir(path), 0o700))
				check(t, os.WriteFile(path, []byte(content), 0o700))
			}

			cmd := exec.CommandContext(t.Context(), "sh", "-c", "sh preinst upgrade 1 2 && sh postinst configure 1")
			cmd.Dir = root
			cmd.Env = append(cmd.Environ(), "PATH="+root+"/mocks:"+os.Getenv("PATH"), fmt.Sprint("REFUSED=", c.refused))
			out, failure := cmd.CombinedOutput()
			after, err := os.ReadFile(filepath.Join(root, "state"))
			check(t, err)
			if string(after) != c.after || (failure != nil) != c.aborts || !strings.Contains(string(out), c.says) {
				t.Errorf("the daemon is %s, want %s; the scripts end with %v, and say: %s", after, c.after, failure, out)
			}
		})
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
