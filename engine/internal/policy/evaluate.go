package policy

import (
	"cmp"
	"slices"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// State is what rules remember from one evaluation to the next. The zero State
// is the start. A State from another Set carries over to the rules with the same ID.
type State struct {
	set      *Set
	progress []progress // of each rule; shared between States, so never written
	// The sizes of the last result, to allocate the next in one go.
	intents, reads int
}

type progress struct {
	phase phase
	since time.Time // when that phase began
}

type phase uint8

const (
	resting phase = iota
	waiting       // for `for` to pass
	running
)

// A run is one evaluation.
type run struct {
	snapshot *site.Snapshot
	local    time.Time // on the site's wall clock
	params   map[string]sdk.Value

	intents []Intent
	reads   []Read
	first   int    // where the present rule's reads begin
	unknown string // the cause of the latest unknown value
}

// saw notes that the present rule read v, and returns it.
func (r *run) saw(read Read, v sdk.Value) sdk.Value {
	if !v.Known() {
		r.unknown = read.Name
	}
	for i := r.first; i < len(r.reads); i++ {
		if r.reads[i].Name == read.Name {
			return v
		}
	}
	read.Value = v
	r.reads = append(r.reads, read)
	return v
}

// Evaluate returns what the rules ask for, in order of priority, and the State
// for the next call. params overrides parameters by [Param.Name]. It reads no
// clock and changes none of its arguments.
func (s *Set) Evaluate(snapshot *site.Snapshot, params map[string]sdk.Value, prev State) ([]Intent, State) {
	r := &run{
		snapshot: snapshot, local: snapshot.Time.In(cmp.Or(s.site.Location, time.UTC)), params: params,
		intents: make([]Intent, 0, prev.intents), reads: make([]Read, 0, prev.reads),
	}
	next, shared := State{set: s, progress: prev.progress}, true
	if prev.set != s {
		next.progress, shared = s.carryOver(prev), false
	}
	for i, rule := range s.rules {
		p := r.rule(rule, next.progress[i])
		next.reads = max(next.reads, len(r.reads))
		if rule.remembers && p.phase != next.progress[i].phase {
			if shared {
				next.progress, shared = slices.Clone(next.progress), false
			}
			next.progress[i] = p
		}
	}
	next.intents, next.reads = len(r.intents), next.reads+spareReads
	return r.intents, next
}

// spareReads is room for the reads of a rule that turns out not to apply.
const spareReads = 4

func (s *Set) carryOver(prev State) []progress {
	byID := map[string]progress{}
	for i, p := range prev.progress {
		byID[prev.set.rules[i].ID] = p
	}
	carried := make([]progress, len(s.rules))
	for i, rule := range s.rules {
		if rule.remembers {
			carried[i] = byID[rule.ID]
		}
	}
	return carried
}

// condition returns whether e holds, or the name of the value for want of which nobody can tell.
func (r *run) condition(e evaluator, absent bool) (holds bool, unknown string) {
	if e == nil {
		return absent, ""
	}
	holds, known := e(r).Bool()
	if !known {
		return false, r.unknown
	}
	return holds, ""
}

func (r *run) duration(e evaluator) time.Duration {
	if e == nil {
		return 0
	}
	const century = 100 * 365 * 86400
	seconds, _ := e(r).Number()
	return time.Duration(min(max(seconds, 0), century) * float64(time.Second))
}

// rule adds one rule's intents, and returns its progress.
func (r *run) rule(rule *rule, p progress) progress {
	r.first = len(r.reads)
	now := r.snapshot.Time
	holds, doubt := r.condition(rule.when, true)
	switch {
	case p.phase == running: // an unknown value suspends it, but does not end it
	case !holds:
		p = progress{}
	case p.phase == resting:
		p = progress{waiting, now}
	}
	// Sub uses the monotonic clock, so a step of the wall clock does not count.
	if p.phase == waiting && now.Sub(p.since) >= r.duration(rule.hold) {
		p = progress{running, now}
	}
	blind := ""
	if p.phase == running {
		var over bool
		switch over, blind = r.condition(rule.until, true); {
		case holds:
		case blind != "":
			doubt = cmp.Or(doubt, blind)
		case !over:
			doubt = "" // it runs on, whatever `when` might say
		case doubt == "":
			p = progress{}
		}
	}
	if p.phase == running || doubt != "" {
		r.ask(rule, p.since, doubt, blind)
	} else {
		r.reads = r.reads[:r.first]
	}
	return p
}

// ask adds the intents of a rule that runs, or that might but for doubt. A rule
// that is blind to its `until` could not stop, so it starts nothing either.
func (r *run) ask(rule *rule, since time.Time, doubt, blind string) {
	first := len(r.intents)
	for i := range rule.effects {
		e := &rule.effects[i]
		intent := Intent{Rule: &rule.Rule, Kind: e.kind, Target: e.target, Unknown: cmp.Or(doubt, blind)}
		switch e.kind {
		case KindLimit:
			intent.Unknown, intent.Min, intent.Max = doubt, r.bound(e.min), r.bound(e.max)
		case KindDo:
			intent.Since, intent.Every = since, r.duration(rule.every)
		}
		if e.value != nil && intent.Unknown == "" {
			if intent.Value = e.value(r); !intent.Value.Known() {
				intent.Unknown = r.unknown
			}
		}
		r.intents = append(r.intents, intent)
	}
	for i := first; i < len(r.intents); i++ {
		r.intents[i].Reads = slices.Clip(r.reads[r.first:])
	}
}

func (r *run) bound(e evaluator) Bound {
	if e == nil {
		return Bound{}
	}
	x, known := e(r).Number()
	if !known {
		return Bound{Given: true, Unknown: r.unknown}
	}
	return Bound{Given: true, Value: x}
}
