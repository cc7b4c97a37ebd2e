package source

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/config"
	"example.com/ems/internal/forecast/series"
	"example.com/ems/sdk/text"
)

const cacheVersion = 1

// A Cache keeps one source's values in memory, and in a file if it has one. The zero Cache keeps nothing.
type Cache struct {
	path, origin, service string
	last                  *cached
}

type cached struct {
	Version int    `json:"version"`
	Origin  string `json:"origin"`            // changes with the source, so that its values go with it
	Service string `json:"service,omitempty"` // changes with the host, so that NotBefore goes with it
	Saved
}

// Saved is what is kept of a source.
type Saved struct {
	Fetched time.Time     `json:"fetched"`
	Values  series.Series `json:"values"`
	// NotBefore is when the service may be asked again, by its rate limit or its own word.
	NotBefore time.Time `json:"not_before,omitzero"`
}

// NewCache returns the cache of a URL under dataDir, which may be empty. A file needs none.
func NewCache(dataDir string, s site.Source, q series.Quantity) Cache {
	if s.URL == "" {
		return Cache{}
	}
	more := config.SourceOf(&s)
	origin := fmt.Append(nil, s.URL, s.Path, s.Layout)
	if further := strings.Join(slices.Concat(more.AllColumns, more.AllRows, []string{more.Body + more.Blank}), "\n"); further != "" {
		origin = append(origin, further...)
	}
	c := Cache{origin: fmt.Sprintf("%x", sha256.Sum256(origin)), service: Name(s), last: new(cached)}
	if dataDir != "" {
		c.path = filepath.Join(dataDir, "cache", string(q)+".json")
	}
	return c
}

// After returns c with the memory of the cache that it replaces in a reload.
func (c Cache) After(before Cache) Cache {
	if c.last != nil && before.last != nil {
		c.last = before.last
	}
	return c
}

// Load returns what was saved. A cache that cannot be read is empty.
func (c Cache) Load() Saved {
	var file cached
	if c.last != nil && c.last.Version != 0 {
		file = *c.last
	} else if data, err := os.ReadFile(c.path); err != nil || json.Unmarshal(data, &file) != nil {
		return Saved{}
	}
	switch {
	case file.Version != cacheVersion:
	case file.Origin == c.origin:
		return file.Saved
	case file.Service == c.service:
		return Saved{NotBefore: file.NotBefore}
	}
	return Saved{}
}

// Save replaces the cache in one move.
func (c Cache) Save(saved Saved) error {
	if c.last == nil {
		return nil
	}
	if *c.last = (cached{cacheVersion, c.origin, c.service, saved}); c.path == "" {
		return nil
	}
	data, err := json.Marshal(c.last)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(c.path), 0o750); err != nil {
		return err
	}
	return text.ReplaceFile(c.path, data)
}
