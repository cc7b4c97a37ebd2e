package regmap

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

const maxMistakes = 30

// mistakes collects what is wrong with one file.
type mistakes struct {
	file string
	list []mistake
	more bool
}

type mistake struct {
	line    int // 0 for the whole file
	message string
}

func (m *mistakes) add(line int, format string, args ...any) {
	next := mistake{line, fmt.Sprintf(format, args...)}
	switch {
	case slices.Contains(m.list, next):
	case len(m.list) < maxMistakes:
		m.list = append(m.list, next)
	default:
		m.more = true
	}
}

func (m *mistakes) none() bool { return len(m.list) == 0 }

func (m *mistakes) err() error {
	slices.SortStableFunc(m.list, func(a, b mistake) int { return cmp.Compare(a.line, b.line) })
	var errs []error
	for _, each := range m.list {
		place := m.file
		if each.line > 0 {
			place = fmt.Sprintf("%s:%d", m.file, each.line)
		}
		errs = append(errs, fmt.Errorf("%s: %s", place, each.message))
	}
	if m.more {
		errs = append(errs, fmt.Errorf("%s: there are more errors than these %d", m.file, maxMistakes))
	}
	return errors.Join(errs...)
}
