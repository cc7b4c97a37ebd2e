// Package archive writes a .tar.gz file whole, or not at all.
package archive

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// A Writer adds files to an archive.
type Writer struct{ tar *tar.Writer }

// Add adds a file with this content.
func (w Writer) Add(name string, content []byte) error {
	return w.Copy(name, int64(len(content)), bytes.NewReader(content))
}

// Copy adds a file of a size that is known.
func (w Writer) Copy(name string, size int64, content io.Reader) error {
	if err := w.tar.WriteHeader(&tar.Header{Name: name, Size: size, Mode: 0o600, ModTime: time.Now()}); err != nil {
		return err
	}
	_, err := io.CopyN(w.tar, content, size)
	return err
}

// Write makes an archive that only its owner can read. It replaces an earlier
// archive, but no other file: arguments are easily swapped.
func Write(path string, fill func(Writer) error) (err error) {
	if err := checkReplaceable(path); err != nil {
		return err
	}
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(file.Name())
	zip, _ := gzip.NewWriterLevel(file, gzip.BestSpeed) // the level is valid
	w := Writer{tar.NewWriter(zip)}
	if err := fill(w); err != nil {
		_ = file.Close()
		return err
	}
	if err := errors.Join(w.tar.Close(), zip.Close(), file.Sync(), file.Close()); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return os.Rename(file.Name(), path)
}

func checkReplaceable(path string) error {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && info.Mode().IsRegular() && info.Size() == 0 {
		return nil
	} else if err != nil {
		return err
	}
	if info.Mode().IsRegular() {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		if _, err := gzip.NewReader(file); err == nil {
			return nil
		}
	}
	return fmt.Errorf("%s exists, and is not an archive; name another file", path)
}
