package notify

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"example.com/ems/internal/config"
	"example.com/ems/sdk/text"
)

const (
	// FileName is the file in the data_dir that holds the outboxes.
	FileName    = "notify.json"
	storeFormat = 1
	maxStore    = 32 << 20
)

type store struct {
	Format   int                `json:"format"`
	Outboxes map[string]*outbox `json:"receivers"`
}

// keyOf tells receivers apart by where their messages go, without giving that away.
func keyOf(r config.Receiver, nth int) string {
	sum := sha256.Sum256(fmt.Append(nil, r.URL, r.SecretURL.File, r.SecretURL.Env, r.To, nth))
	return fmt.Sprintf("%x", sum[:8])
}

// open returns each receiver's outbox, or nil for a heartbeat, and forgets those of any other. New ones inherit from them.
func (n *Notifier) open(receivers []config.Receiver) []*outbox {
	before := n.outboxes
	if before == nil && n.Dir != "" {
		var err error
		if before, err = read(filepath.Join(n.Dir, FileName)); err != nil {
			n.Log.Warn("queued messages are lost, and active alarms are sent again", "error", err)
		}
	}
	n.outboxes = map[string]*outbox{}
	boxes := make([]*outbox, len(receivers))
	var added []int
	for i, r := range receivers {
		if r.Heartbeat > 0 {
			continue
		}
		key := keyOf(r, 0)
		for nth := 1; n.outboxes[key] != nil; nth++ {
			key = keyOf(r, nth)
		}
		if boxes[i] = before[key]; boxes[i] == nil {
			boxes[i], added = new(outbox), append(added, i)
		}
		if n.outboxes[key] = boxes[i]; boxes[i].resumedAt.IsZero() {
			boxes[i].resume(time.Now())
		}
	}
	for _, key := range slices.Sorted(maps.Keys(before)) {
		if before[key] == nil || n.outboxes[key] != nil {
			continue
		}
		for _, i := range added {
			boxes[i].inherit(receivers[i], before[key], time.Now())
		}
		n.dirty = true
	}
	return boxes
}

func read(path string) (map[string]*outbox, error) {
	content, err := text.ReadFile(path, maxStore)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return decode([]byte(content))
}

func decode(data []byte) (map[string]*outbox, error) {
	var s store
	if err := json.Unmarshal(data, &s); err != nil {
		return nil, fmt.Errorf("%s: %w", FileName, err)
	}
	if s.Format != storeFormat {
		return nil, fmt.Errorf("%s has format %d, and this release reads format %d", FileName, s.Format, storeFormat)
	}
	return s.Outboxes, nil
}

// save writes the outboxes if they have changed.
func (n *Notifier) save() {
	n.mu.Lock()
	if !n.dirty || n.Dir == "" {
		n.mu.Unlock()
		return
	}
	data, err := json.Marshal(store{storeFormat, n.outboxes})
	n.dirty = false
	n.mu.Unlock()
	if err == nil {
		err = text.ReplaceFile(filepath.Join(n.Dir, FileName), append(data, '\n'))
	}
	if err != nil {
		err = fmt.Errorf("messages are sent, but the queue cannot be saved, and would be lost in a restart: %w", err)
		n.mu.Lock()
		n.dirty = true
		n.mu.Unlock()
	}
	n.note(diskTrouble, err)
}
