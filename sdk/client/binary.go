package client

import (
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"example.com/ems/sdk/text"
)

const binaryPrefix = "ems-plugin-"

// A Binary is an installed plugin.
type Binary struct {
	Name string
	Path string
}

// searchPath leaves out the relative folders on PATH, as os/exec does.
func searchPath(pluginDir string) (dirs []string) {
	if dir, err := filepath.Abs(pluginDir); pluginDir != "" && err == nil {
		dirs = append(dirs, dir)
	}
	if own, err := os.Executable(); err == nil {
		dirs = append(dirs, filepath.Dir(own))
	}
	for _, dir := range filepath.SplitList(os.Getenv("PATH")) {
		if filepath.IsAbs(dir) {
			dirs = append(dirs, dir)
		}
	}
	return dirs
}

// Installed lists the plugins in pluginDir, beside this program and on PATH, and
// then the built-in ones. Of two with one name, the first is used.
func Installed(pluginDir string) (found []Binary) {
	listed := map[string]bool{} // a built-in plugin is listed once, however many links it has
	add := func(name, path string) {
		if builtIn := IsBuiltIn(path); !builtIn || !listed[name] {
			found, listed[name] = append(found, Binary{Name: name, Path: path}), listed[name] || builtIn
		}
	}
	var seen []fs.FileInfo
	for _, dir := range searchPath(pluginDir) {
		info, err := os.Stat(dir)
		if err != nil || slices.ContainsFunc(seen, func(other fs.FileInfo) bool { return os.SameFile(info, other) }) {
			continue
		}
		seen = append(seen, info)
		entries, _ := os.ReadDir(dir) // one that cannot be read has none
		for _, entry := range entries {
			path := filepath.Join(dir, entry.Name())
			if name, ok := strings.CutPrefix(entry.Name(), binaryPrefix); ok && isFile(path) {
				add(name, path)
			}
		}
	}
	for _, name := range self.plugins {
		add(name, self.pathOf(name))
	}
	return found
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// Find returns the path of the named plugin, for [Launch]. It looks where [Installed] does.
func Find(pluginDir, name string) (string, error) {
	if name == "" || strings.ContainsAny(name, `/\`) {
		return "", fmt.Errorf("%q is not a plugin's name; give the NAME of ems-plugin-NAME, and its folder as plugin_dir", name)
	}
	for _, dir := range searchPath(pluginDir) {
		if path := filepath.Join(dir, binaryPrefix+name); isFile(path) {
			return path, nil
		}
	}
	if slices.Contains(self.plugins, name) {
		return self.pathOf(name), nil
	}
	var names []string
	for _, binary := range Installed(pluginDir) {
		names = append(names, binary.Name)
	}
	where := "on PATH"
	if own, err := os.Executable(); err == nil {
		where = "in " + filepath.Dir(own) + " or " + where
	}
	if pluginDir != "" {
		where = "in " + pluginDir + ", " + where
	}
	hint := text.Suggest(name, names)
	if slices.Sort(names); hint == "" && len(names) > 0 {
		hint = "; installed are " + strings.Join(slices.Compact(names), ", ")
	}
	return "", fmt.Errorf("there is no %s%s %s%s", binaryPrefix, name, where, hint)
}

// Checksum returns a file's SHA-256 in hexadecimal. For a built-in plugin, it is that of this program.
func Checksum(path string) (string, error) {
	if IsBuiltIn(path) {
		return self.checksum()
	}
	return checksum(path)
}

func checksum(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, f); err != nil {
		return "", err
	}
	return fmt.Sprintf("%x", hash.Sum(nil)), nil
}

// verify refuses a binary that another user could change or replace, or that
// does not have the pinned SHA-256, if there is one.
func verify(path, pin string) error {
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	for _, name := range []string{target, filepath.Dir(target), filepath.Dir(path)} {
		info, err := os.Stat(name)
		switch {
		case err != nil:
			return err
		case name == target && !info.Mode().IsRegular():
			return fmt.Errorf("%s is not a program", path)
		case name == target && info.Mode()&0o111 == 0:
			return fmt.Errorf("%s is not executable; run: chmod +x %s", path, target)
		}
		if err := private(name, info); err != nil {
			return fmt.Errorf("%s is refused, because %w", path, err)
		}
	}
	if pin == "" {
		return nil
	}
	sum, err := checksum(target)
	if err == nil && !strings.EqualFold(sum, pin) {
		return fmt.Errorf("%s has the SHA-256 %s, but the site pins %s; restore the binary, or change the pin if you replaced it", path, sum, pin)
	}
	return err
}

func private(name string, info fs.FileInfo) error {
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return nil
	}
	// In a sticky folder, such as /tmp, only a file's owner can replace it.
	sticky := info.IsDir() && info.Mode()&fs.ModeSticky != 0
	switch {
	case !trusted(stat.Uid):
		return fmt.Errorf("another user owns %s; run: chown root %[1]s", name)
	case !sticky && (info.Mode()&0o002 != 0 || info.Mode()&0o020 != 0 && !ownersGroup(stat)):
		return fmt.Errorf("other users can write to %s; run: chmod go-w %[1]s", name)
	}
	return nil
}

// trusted are root, this user, and whoever could replace this program anyway.
func trusted(uid uint32) bool {
	if uid == 0 || uid == uint32(os.Geteuid()) {
		return true
	}
	own, _ := os.Executable()
	info, err := os.Stat(own)
	if err != nil {
		return false
	}
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && stat.Uid == uid
}

// ownersGroup reports whether a file's group is its owner's alone. Many systems
// give each user one, and make every new file writable by it. Root's is not
// taken for such a group, since containers put every user in it.
func ownersGroup(stat *syscall.Stat_t) bool {
	owner, err := user.LookupId(strconv.FormatUint(uint64(stat.Uid), 10))
	if err != nil || stat.Gid == 0 {
		return false
	}
	group, err := user.LookupGroupId(strconv.FormatUint(uint64(stat.Gid), 10))
	return err == nil && group.Name == owner.Username
}
