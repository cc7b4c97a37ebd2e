package api

import (
	"fmt"
	"net/http"
	"sync"
	"time"

	"example.com/ems/internal/operator"
)

// A burst of refused writes is recorded whole, and after it one in each refusalGap.
// Otherwise anyone who can reach the port could fill the disk.
const (
	refusalBurst = 20
	refusalGap   = time.Minute
)

type refusalBudget struct {
	mu      sync.Mutex
	whole   time.Time // when the whole burst is available again
	skipped int
}

// take reports whether a refusal may be recorded, and how many before it were not.
func (b *refusalBudget) take(now time.Time) (skipped int, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.whole.Before(now) {
		b.whole = now
	}
	if b.whole.Sub(now) > (refusalBurst-1)*refusalGap {
		b.skipped++
		return 0, false
	}
	skipped, b.skipped, b.whole = b.skipped, 0, b.whole.Add(refusalGap)
	return skipped, true
}

func (s *Server) noteRefusal(actor string, r *http.Request, cause error) {
	skipped, ok := s.refusals.take(time.Now())
	if !ok {
		return
	}
	action := operator.Action{Actor: actor, Kind: "refused", Target: fmt.Sprintf("%s %.200s", r.Method, r.URL.EscapedPath())}
	if skipped > 0 {
		action.Value = fmt.Sprintf("and %d earlier refusals that are not recorded", skipped)
	}
	s.Record(action.Ended(cause))
}
