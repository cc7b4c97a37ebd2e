package sdk

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	defaultWriteBudget = 270
	budgetWindow       = 24 * time.Hour
)

// Memory keeps what a driver must not lose when its process ends, such as the
// mode that it found an inverter in, and counts writes to flash registers.
//
// A change is on disk when its method returns, unless the disk takes longer
// than 200 ms. The zero Memory keeps things in RAM, and a nil one keeps nothing.
// It is safe for concurrent use.
type Memory struct {
	mu     sync.Mutex
	values map[string]string
	writes map[string][]tally
	budget int // 0 stands for the default

	counted bool      // writes has changed since the engine was told
	toldAt  time.Time // when that was
	store   memoryStore
}

// A tally is up to an hour of writes to one register. Its times are monotonic,
// so a step of the host's clock neither spends nor refills the budget.
type tally struct {
	first, last time.Time
	count       int
}

// Get returns what was set under key.
func (m *Memory) Get(key string) (value string, ok bool) {
	if m == nil {
		return "", false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	value, ok = m.values[key]
	return value, ok
}

// Set keeps value under key.
func (m *Memory) Set(key, value string) { m.SetAll(map[string]string{key: value}) }

// SetAll keeps each value under its key, with one write to the disk.
func (m *Memory) SetAll(values map[string]string) {
	m.change(true, func() (changed bool) {
		for key, value := range values {
			if old, ok := m.values[key]; ok && old == value {
				continue
			}
			if m.values == nil {
				m.values = map[string]string{}
			}
			m.values[key], changed = value, true
		}
		return changed
	})
}

// Delete forgets key.
func (m *Memory) Delete(key string) {
	m.change(true, func() bool {
		_, ok := m.values[key]
		delete(m.values, key)
		return ok
	})
}

// Spend counts a write to a register that is kept in flash; call it before the
// write. It refuses once the register has had the device's write_budget within
// the last 24 hours, unless ctx has the priority [Safety].
func (m *Memory) Spend(ctx context.Context, register string) (err error) {
	safety := PriorityOf(ctx) == Safety
	m.change(!safety, func() bool {
		if budget := cmp.Or(m.budget, defaultWriteBudget); !safety && m.total(register) >= budget {
			err = fmt.Errorf("%s has reached its limit of %d writes in 24 hours, which protects the device's flash memory; "+
				"change it less often, or raise write_budget", register, budget)
			return false
		}
		m.add(register)
		return true
	})
	return err
}

// Count counts a write to a register that has no budget, for `ems status`.
func (m *Memory) Count(register string) {
	// Such writes come every few seconds, so they reach the disk only with another change.
	m.change(false, func() bool { m.add(register); return false })
}

// Writes returns how often each register was written in the last 24 hours.
func (m *Memory) Writes() map[string]int {
	if m == nil {
		return nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	totals := make(map[string]int, len(m.writes))
	for register := range m.writes {
		totals[register] = m.total(register)
	}
	return totals
}

// changedWrites returns nil while the engine's counts are good.
func (m *Memory) changedWrites() map[string]int {
	m.mu.Lock()
	// Counts also fall, as writes grow a day old.
	due := m.counted || len(m.writes) > 0 && time.Since(m.toldAt) >= time.Minute
	if due {
		m.counted, m.toldAt = false, time.Now()
	}
	m.mu.Unlock()
	if !due {
		return nil
	}
	return m.Writes()
}

// keysUnder returns the keys that have a prefix, without it.
func (m *Memory) keysUnder(prefix string) (keys []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for key := range m.values {
		if rest, ok := strings.CutPrefix(key, prefix); ok {
			keys = append(keys, rest)
		}
	}
	slices.Sort(keys)
	return keys
}

// change runs edit under the lock, and saves if it reports a change.
func (m *Memory) change(wait bool, edit func() bool) {
	if m == nil {
		return
	}
	m.mu.Lock()
	changed := edit()
	m.mu.Unlock()
	if changed {
		m.save(wait)
	}
}

func (m *Memory) add(register string) {
	if m.writes == nil {
		m.writes = map[string][]tally{}
	}
	now := time.Now()
	tallies := slices.DeleteFunc(m.writes[register], tally.expired)
	if len(tallies) == 0 || now.Sub(tallies[len(tallies)-1].first) >= time.Hour {
		tallies = append(tallies, tally{first: now})
	}
	latest := &tallies[len(tallies)-1]
	latest.last = now
	latest.count++
	m.writes[register], m.counted = tallies, true
}

func (m *Memory) total(register string) (n int) {
	for _, t := range m.writes[register] {
		if !t.expired() {
			n += t.count
		}
	}
	return n
}

func (t tally) expired() bool { return time.Since(t.last) >= budgetWindow }
