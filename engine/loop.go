package engine

import (
	"context"
	"time"

	"example.com/ems/engine/internal/host"
	"example.com/ems/engine/site"
)

// StartWait is the longest that the first decision waits for every device's
// first word. Meanwhile each storage has its fallback.
const StartWait = 3 * time.Second

// Stats counts the loop's work.
type Stats struct {
	Cycles   int           `json:"cycles"`
	Missed   int           `json:"missed_cycles"` // that passed with no decision
	Duration time.Duration `json:"-"`             // of the last decision
}

// Stats returns the counts so far.
func (e *Engine) Stats() Stats {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.stats
}

// Run controls the site until ctx ends; [Engine.Close] then applies the fallbacks.
// It decides once a cycle, and at once when a limit falls. publish is called with
// each decision, on the loop: it must not block, keep the snapshot or call e.
func (e *Engine) Run(ctx context.Context, publish func(*site.Snapshot, Decision)) {
	e.resume()
	e.start()
	timer := time.NewTimer(StartWait)
	defer timer.Stop()

	var due time.Time // the end of this cycle; zero before the first
	for {
		var cycle, urgent bool
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
			cycle = true
			e.absorb()
		case <-e.wake:
			urgent = true
			if cycle = time.Until(due) > 2*e.Site().Cycle; cycle { // a reload has shortened the cycle, and perhaps the lease
				due = time.Now()
			}
		case <-e.host.Ready():
			var complete bool
			complete, urgent = e.absorb()
			// Once every device has reported, there is nothing to wait for.
			cycle = complete && time.Until(due) <= e.Site().Cycle/2
		}
		if cycle || urgent && !due.IsZero() {
			e.step(publish)
		}
		if cycle {
			due = e.endCycle(due)
			timer.Reset(time.Until(due))
		}
	}
}

// step is the control loop's one job.
func (e *Engine) step(publish func(*site.Snapshot, Decision)) {
	e.mu.Lock()
	defer e.mu.Unlock()

	snapshot := e.model.Snapshot(time.Now())
	e.noteStall(snapshot.Time)
	e.state.storages = e.state.storages.Disposable()
	e.decision, e.state = e.decider.Decide(snapshot, e.operator, e.state)
	e.apply(e.decision)
	e.stats.Duration = time.Since(snapshot.Time)
	e.progress.note(e.decider.policies, e.state.policies, snapshot.Time)

	e.decision.Alarms = e.appendAlarms(e.decision.Alarms, snapshot)
	publish(snapshot.WithCurtailing(e.decision.Curtailing), e.decision)
}

func (e *Engine) apply(decision Decision) {
	if e.options.Shadow {
		return
	}
	setpoints := make([]host.Setpoint, 0, len(decision.Commands))
	for i := range decision.Commands {
		if c := &decision.Commands[i]; c.Action || c.Sent.Known() {
			setpoints = append(setpoints, host.Setpoint{Device: c.device, Point: c.Point, Value: c.Sent, Action: c.Action, Safety: c.safety, Reassert: c.again})
		}
	}
	e.host.Apply(setpoints)
}

// endCycle counts a cycle and returns when the next is due. Plugins poll on the
// wall clock's multiples of their period, so cycles end a little after those.
func (e *Engine) endCycle(due time.Time) time.Time {
	e.mu.Lock()
	defer e.mu.Unlock()
	now, cycle := time.Now(), e.Site().Cycle
	e.stats.Cycles++
	if !due.IsZero() && now.After(due) {
		e.stats.Missed += int(now.Sub(due) / cycle)
	}
	for i := range e.links {
		e.links[i].reported = false
	}
	// The sum keeps now's monotonic reading, which Truncate alone would drop.
	next := now.Add(now.Truncate(cycle).Sub(now.Round(0)) + min(cycle/4, 250*time.Millisecond))
	for !next.After(now) || next.Sub(due) < cycle/2 {
		next = next.Add(cycle)
	}
	return next
}
