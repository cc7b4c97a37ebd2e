package backup

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/cli/console"
	"example.com/ems/internal/daemon/home"
	"example.com/ems/internal/history"
	"example.com/ems/internal/notify"
	"example.com/ems/internal/operator"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk/text"
)

// A restoration puts one archive back.
type restoration struct {
	*reader
	site    *site.Site // as the archive has it
	out     io.Writer
	aside   string // names what is replaced
	staging string // in the data_dir, so that its files can be renamed into place
}

// Restore puts an archive back, once confirm has agreed. Nothing is replaced
// before all of the archive has proved sound, and what is replaced is kept.
func Restore(ctx context.Context, sitePath, path string, out io.Writer, confirm func(question string) error) error {
	if info, err := os.Stat(sitePath); err == nil && info.IsDir() {
		return fmt.Errorf("%s is a folder; name the site file, such as %s", sitePath, filepath.Join(sitePath, "site.yaml"))
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	refuse := func(err error) error { return fmt.Errorf("%s: %w; nothing is restored", path, err) }
	r := restoration{out: out}
	if r.reader, err = newReader(file); err != nil {
		return refuse(err)
	}
	source, err := text.Decode(r.contents[0])
	if err != nil {
		return refuse(err)
	}
	parsed := yamlfile.Parse(sitePath, source)
	if r.site = site.FromYAML(sitePath, parsed.Root, nil); parsed.Root == nil {
		return refuse(parsed.Err())
	}
	targets, err := r.targets()
	if err != nil {
		return refuse(err)
	}
	fmt.Fprintf(out, "%s is a backup of %s from %s.\n", path, console.Plain(r.Site), r.Created.Format(time.DateTime))
	places := strings.Join(targets, ", ")
	if r.site.DataDir != "" {
		places += " and the data in " + r.site.DataDir
	}
	if err := confirm("Replace " + console.Plain(places) + "?"); err != nil {
		return err
	}
	release, err := home.Hold(sitePath, r.site.DataDir)
	if errors.Is(err, home.ErrTaken) {
		return errors.New("a daemon is running on this site or its data_dir; stop it first")
	} else if err != nil {
		return err
	}
	defer release()
	r.nameAside(targets)

	if r.site.DataDir != "" {
		if r.staging, err = os.MkdirTemp(r.site.DataDir, stagingMark); err != nil {
			return err
		}
		defer os.RemoveAll(r.staging)
	}
	data, err := r.stage(ctx)
	if err != nil {
		return refuse(err)
	}
	if err := errors.Join(r.placeSiteFiles(targets), ctx.Err()); err != nil {
		return err
	}
	if err := r.placeData(data); err != nil {
		return fmt.Errorf("%w; the restore is incomplete, so run it again", err)
	}
	if r.keptAside(targets) {
		fmt.Fprintf(out, "Restored. Each replaced file is kept, with %q in its name.\n", r.aside)
	} else {
		fmt.Fprintln(out, "Restored.")
	}
	return nil
}

// nameAside picks a name under which no earlier restore has kept anything.
func (r *restoration) nameAside(targets []string) {
	for at, taken := time.Now(), true; taken; at = at.Add(time.Second) {
		r.aside = asideMark + at.UTC().Format("20060102T150405")
		taken = r.keptAside(targets)
	}
}

// keptAside reports whether anything is kept under this restore's name.
func (r *restoration) keptAside(targets []string) bool {
	return exists(filepath.Join(r.site.DataDir, r.aside)) || slices.ContainsFunc(targets, func(path string) bool { return exists(followed(path) + "." + r.aside) })
}

// followed returns where a path leads, or the path if it leads nowhere.
func followed(path string) string {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	return path
}

// targets says where each of the site's files goes: to the place that the site file names.
func (r *restoration) targets() ([]string, error) {
	var named []siteFile
	for _, policy := range r.site.Policies {
		named = append(named, locate(r.site.Path, policy.File))
	}
	for _, name := range sourceFiles(r.site) {
		named = append(named, locate(r.site.Path, name))
	}
	for _, d := range r.site.Plugged() {
		for _, value := range d.Config.Options {
			if !filepath.IsAbs(value) {
				value = filepath.Join(d.Config.Dir, value)
			}
			named = append(named, locate(r.site.Path, value))
		}
	}
	targets := []string{r.site.Path}
	for _, f := range r.Files[1:] {
		var target string
		for _, place := range named {
			if place.Relative == f.Relative || place.Absolute == f.Absolute && target == "" {
				target = place.Absolute
			}
		}
		if target == "" {
			return nil, fmt.Errorf("it holds %.200q, which its site file does not name", f.Absolute)
		}
		targets = append(targets, target)
	}
	return targets, nil
}

func (r *restoration) stage(ctx context.Context) ([]string, error) {
	names, err := r.extractData(r.staging)
	if err != nil {
		return nil, err
	}
	present, _ := site.Load(r.site.Path, nil) // one that is missing or has mistakes is a reason to restore
	if r.staging == "" {
		if present.DataDir != "" {
			fmt.Fprintln(r.out, "The backup's site file has no data_dir, so \"stop all\" will not be in force at the next start.")
		}
		return nil, nil
	}
	if copied := filepath.Join(r.staging, history.FileName); exists(copied) {
		if err := history.Adopt(ctx, copied); err != nil {
			return nil, fmt.Errorf("its history cannot be used: %w", err)
		}
	}
	// A restore must not set a site going that someone has stopped since, in whichever data_dir.
	var stopped bool
	for _, dir := range []string{r.site.DataDir, cmp.Or(present.DataDir, r.site.DataDir)} {
		if stopped, err = operator.KeepStop(dir, r.staging); err != nil {
			return nil, err
		}
	}
	if stopped {
		fmt.Fprintln(r.out, "\"Stop all\" is in force, and stays so until `ems resume`.")
		names = append(names, operator.StateFile)
	}
	return names, nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func (r *restoration) placeSiteFiles(targets []string) error {
	for i, path := range targets {
		// Prices and forecasts that are there now are newer than the backup's.
		isSource := slices.ContainsFunc(sourceFiles(r.site), func(name string) bool { return locate(r.site.Path, name).Absolute == path })
		path = followed(path)
		old, err := os.ReadFile(path)
		switch {
		case err == nil && (isSource || bytes.Equal(old, r.contents[i])):
			continue
		case err == nil:
			err = os.WriteFile(path+"."+r.aside, old, 0o600)
		case errors.Is(err, fs.ErrNotExist):
			err = os.MkdirAll(filepath.Dir(path), 0o755)
		}
		if err == nil {
			err = os.WriteFile(path, r.contents[i], 0o644) // in place, so that it keeps its owner and mode
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// placeData moves the staged files into the data_dir.
func (r *restoration) placeData(names []string) error {
	dir := r.site.DataDir
	replaced := []string{operator.StateFile}
	if exists(filepath.Join(r.staging, history.FileName)) {
		// A crash leaves a log, which SQLite would play into whatever file has the name.
		for _, suffix := range history.Companions {
			replaced = append(replaced, history.FileName+suffix)
		}
	}
	for _, name := range replaced {
		if err := move(dir, filepath.Join(dir, r.aside), name); err != nil {
			return err
		}
	}
	for _, name := range names {
		// These say how devices and receivers stand now, of which the site knows more than its backup.
		present := strings.HasPrefix(name, "devices/") || name == notify.FileName
		if present && exists(filepath.Join(dir, name)) || !exists(filepath.Join(r.staging, name)) {
			continue
		}
		if err := move(dir, filepath.Join(dir, r.aside), name); err != nil {
			return err
		}
		if err := move(r.staging, dir, name); err != nil {
			return err
		}
		giveToOwner(dir, name)
	}
	syscall.Sync()
	return nil
}

// move does nothing if there is no such file.
func move(from, to, name string) error {
	if !exists(filepath.Join(from, name)) {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(filepath.Join(to, name)), 0o750); err != nil {
		return err
	}
	return os.Rename(filepath.Join(from, name), filepath.Join(to, name))
}

// giveToOwner keeps a restore by root from locking the daemon out.
func giveToOwner(dir, name string) {
	if info, err := os.Stat(dir); err == nil && os.Getuid() == 0 {
		owner := info.Sys().(*syscall.Stat_t)
		for ; name != "."; name = filepath.Dir(name) {
			_ = os.Lchown(filepath.Join(dir, name), int(owner.Uid), int(owner.Gid)) // some file systems have no owners
		}
	}
}
