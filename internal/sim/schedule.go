package sim

import (
	"slices"
	"time"
)

// A schedule is a value and its coming changes. It makes dead times and timers.
type schedule[T any] struct {
	current T
	pending []scheduled[T] // in order of time
}

type scheduled[T any] struct {
	at    time.Duration
	value T
}

// put sets the value from a given time on, in place of anything due later.
func (s *schedule[T]) put(at time.Duration, value T) {
	keep := len(s.pending)
	for keep > 0 && s.pending[keep-1].at >= at {
		keep--
	}
	s.pending = append(s.pending[:keep], scheduled[T]{at, value})
}

func (s *schedule[T]) advance(now time.Duration) {
	due := 0
	for due < len(s.pending) && s.pending[due].at <= now {
		due++
	}
	if due > 0 {
		s.current = s.pending[due-1].value
		s.pending = slices.Delete(s.pending, 0, due)
	}
}
