package policy

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// storedFormat is the version of the stored State. Every later release must read it.
const storedFormat = 1

// stored is a State as JSON. Moments are nanoseconds on its clock, which read
// Clock at Time. A moment that is left out means never.
type stored struct {
	Format int          `json:"format"`
	Time   time.Time    `json:"time"`
	Clock  moment       `json:"clock"`
	Rules  []storedRule `json:"rules"`
	Spans  []storedSpan `json:"spans"`
}

type storedRule struct {
	key
	Phase   string `json:"phase"`
	Since   moment `json:"since,omitempty"`
	On      moment `json:"on,omitempty"`
	Lapsed  moment `json:"lapsed,omitempty"`
	Stopped moment `json:"stopped,omitempty"`
}

type storedSpan struct {
	key
	LastHeld moment    `json:"last_held,omitempty"`
	Period   period    `json:"period,omitzero"`
	Segments []segment `json:"segments,omitempty"`
}

var phaseNames = []string{resting: "resting", waiting: "waiting", running: "running", spent: "spent"}

// Encode returns what the rules of s remember in a State that s has evaluated.
func (s *Set) Encode(state State) ([]byte, error) {
	if state.layout != &s.layout {
		return nil, errors.New("the saved state belongs to other policies")
	}
	out := stored{Format: storedFormat, Time: state.time.UTC(), Clock: state.clock, Rules: []storedRule{}, Spans: []storedSpan{}}
	for i, p := range state.progress {
		// One that rests is listed too, lest it be taken for another of its name.
		if s.rules[i].remembers {
			out.Rules = append(out.Rules, storedRule{s.rules[i].key, phaseNames[p.phase], p.since, p.on, p.lapsed, p.stopped})
		}
	}
	for i, t := range state.tracks {
		span := storedSpan{key: s.layout.spans[i], LastHeld: t.lastHeld, Period: t.period, Segments: t.closed}
		if t.open.Known > 0 {
			span.Segments = slices.Concat(t.closed, []segment{t.open})
		}
		if t.lastHeld != 0 && t.known && t.value != 0 {
			span.LastHeld = state.clock
		}
		out.Spans = append(out.Spans, span)
	}
	return json.Marshal(out)
}

// maxClock leaves the clock room to run, and maxSegments a span room for a parameter that has grown.
const (
	maxClock    = 150 * 365 * day
	maxSegments = 100 * grains
)

// Decode reads what [Set.Encode] wrote. The time since then is unknown time.
func Decode(data []byte) (State, error) {
	var version struct{ Format int }
	if err := json.Unmarshal(data, &version); err != nil {
		return State{}, err
	} else if version.Format != storedFormat {
		return State{}, fmt.Errorf("it has format %d, and this release reads format %d", version.Format, storedFormat)
	}
	var in stored
	if err := json.Unmarshal(data, &in); err != nil {
		return State{}, err
	}
	if in.Clock <= 0 || in.Clock > maxClock {
		return State{}, errors.New("its clock value is invalid")
	}
	s := State{layout: &layout{}, time: in.Time, clock: in.Clock, interrupted: true}
	for _, r := range in.Rules {
		index := slices.Index(phaseNames, r.Phase)
		if index < 0 || !inOrder(0, min(r.Since, r.On, r.Lapsed, r.Stopped), max(r.Since, r.On, r.Lapsed, r.Stopped), in.Clock) {
			return State{}, fmt.Errorf("the saved progress of %.80q is invalid", r.Name)
		}
		s.layout.rules = append(s.layout.rules, r.key)
		s.progress = append(s.progress, progress{
			phase: phase(index), since: r.Since, started: in.Time.Add(r.Since - in.Clock), on: r.On, lapsed: r.Lapsed, stopped: r.Stopped,
			suspended: phase(index) == running && (r.On == 0 || r.Stopped != 0),
		})
	}
	for _, span := range in.Spans {
		if !span.possible(in.Clock) {
			return State{}, fmt.Errorf("the saved span %.80q is invalid", span.Name)
		}
		t := track{lastHeld: span.LastHeld, period: span.Period}
		if last := len(span.Segments) - 1; last >= 0 {
			t.closed, t.open = span.Segments[:last], span.Segments[last]
		}
		s.layout.spans, s.tracks = append(s.layout.spans, span.key), append(s.tracks, t)
	}
	return s, nil
}

func (s storedSpan) possible(clock moment) bool {
	var end moment
	for _, part := range s.Segments {
		if !inOrder(end, part.From, part.To, clock) || !inOrder(1, part.Known, part.To-part.From) ||
			part.Min > part.Max || max(-part.Min, part.Max) > maxSample || math.Abs(part.Sum) > maxSample*maxClock.Seconds() {
			return false
		}
		end = part.To
	}
	return inOrder(0, s.LastHeld, clock) && len(s.Segments) <= maxSegments
}

func inOrder(moments ...moment) bool { return slices.IsSorted(moments) }
