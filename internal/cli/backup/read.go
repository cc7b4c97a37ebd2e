package backup

import (
	"archive/tar"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"example.com/ems/internal/history"
)

// The limits of an archive.
const (
	maxManifest  = 4 << 20
	maxSiteFiles = 64<<20 + maxManifest // bytes, of the manifest and the site's files together
	maxEntries   = 10_000
)

// A reader reads an archive: its head at once, and its data on demand.
type reader struct {
	manifest
	contents [][]byte // of the manifest's files

	zip *gzip.Reader
	tar *tar.Reader
}

func newReader(in io.Reader) (r *reader, err error) {
	r = new(reader)
	if r.zip, err = gzip.NewReader(in); err != nil {
		return nil, errors.New("it is not an archive of `ems backup`")
	}
	r.tar = tar.NewReader(r.zip)
	room := int64(maxSiteFiles)
	next := func(name string) ([]byte, error) {
		header, err := r.tar.Next()
		switch {
		case err != nil:
			return nil, damaged(err)
		case header.Name != name:
			return nil, fmt.Errorf("it is not an archive of `ems backup`: it lacks %.80q", name)
		case header.Size > room:
			return nil, fmt.Errorf("the site's files in it are over the limit of %d MiB", (maxSiteFiles-maxManifest)>>20)
		}
		room -= header.Size
		data, err := io.ReadAll(r.tar)
		return data, damaged(err)
	}
	data, err := next(manifestName)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(data, &r.manifest); err != nil {
		return nil, damaged(err)
	}
	if r.Format != format {
		return nil, fmt.Errorf("it has format %d, and this release reads format %d", r.Format, format)
	}
	if len(r.Files) == 0 || len(r.Files) > maxEntries {
		return nil, fmt.Errorf("it lists %d site files, but a backup has 1 to %d", len(r.Files), maxEntries)
	}
	for _, f := range r.Files {
		if data, err = next(f.Entry); err != nil {
			return nil, err
		}
		r.contents = append(r.contents, data)
	}
	return r, nil
}

func damaged(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("it is damaged or cut short: %w", err)
}

// extractData writes the data_dir's files into dir, and returns their names. It
// reads to the very end, where the archive has its checksum.
func (r *reader) extractData(dir string) (names []string, err error) {
	for {
		header, err := r.tar.Next()
		if errors.Is(err, io.EOF) {
			_, err = io.Copy(io.Discard, io.LimitReader(r.zip, 1<<20))
			return names, damaged(err)
		} else if err != nil {
			return nil, damaged(err)
		}
		name, isData := strings.CutPrefix(header.Name, "data/")
		known := isState(name) || name == history.FileName
		if !isData || !known || dir == "" || !filepath.IsLocal(name) || header.Typeflag != tar.TypeReg || len(names) == maxEntries {
			return nil, fmt.Errorf("it contains %.80q, which does not belong in a backup", header.Name)
		}
		if err := extract(filepath.Join(dir, name), r.tar); err != nil {
			return nil, err
		}
		names = append(names, name)
	}
}

func extract(path string, content io.Reader) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return err
	}
	mode := os.FileMode(0o600)
	if filepath.Base(path) == history.FileName {
		mode = 0o640
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	if _, onDisk := errors.AsType[*os.PathError](err); !onDisk {
		err = damaged(err)
	}
	return errors.Join(err, file.Sync(), file.Close())
}
