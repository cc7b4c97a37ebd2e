package forecast

import (
	"context"
	"errors"
	"net"
	"slices"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/config"
	"example.com/ems/internal/forecast/series"
	"example.com/ems/internal/forecast/source"
	"example.com/ems/internal/forecast/tariff"
	"example.com/ems/sdk"
)

// follow keeps one source's values fresh. After a failure the last values stay
// in force for the times that they cover.
func (r *Runner) follow(ctx context.Context, s site.Source, q series.Quantity, into *series.Series) {
	r.mu.Lock()
	cache, kept := source.NewCache(r.site.DataDir, s, q).After(r.caches[q]), *into // from before a reload
	r.caches[q] = cache
	r.mu.Unlock()
	saved, minGap := cache.Load(), config.SourceOf(&s).MinGap
	saved.Values = kept.Overlay(saved.Values)
	save := func() {
		if err := cache.Save(saved); err != nil {
			r.log.Warn("cannot cache "+string(q), "error", err)
		}
	}
	due, problem := saved.NotBefore, ""
	wait := min(time.Until(due), source.MaxRetryAfter)
	if _, covered := saved.Values.At(time.Now()); covered {
		due = slices.MaxFunc([]time.Time{due, saved.Fetched.Add(s.Refresh)}, time.Time.Compare)
		wait = max(wait, min(time.Until(saved.Fetched.Add(s.Refresh)), s.Refresh))
	} else if wait > 0 {
		problem = source.Name(s) + " will not be queried before " + time.Now().Add(wait).In(r.site.Location).Format(time.DateTime) + ", to keep to its rate limit"
	}
	r.publish(q, into, saved.Values, problem)
	// Between two readings, values can run out, and a gap in them can end.
	failed := problem != ""
	watch := func() {
		if lack := lackOf(s, q, saved.Values); !failed && lack != problem {
			if problem = lack; lack != "" {
				r.log.Warn(problem)
			}
			r.publish(q, into, saved.Values, problem)
		}
	}
	var logged []string
	for retry := time.Minute; waitFor(ctx, wait, due, time.Now, watch) == nil; due = time.Now().Add(wait) {
		// The request is on record before it is made, so that no crash can repeat it.
		now := time.Now().In(r.site.Location)
		if saved.NotBefore = now.Add(minGap); minGap > 0 {
			save()
		}
		fresh, notes, err := r.sources.Read(ctx, s, q, now, now.AddDate(0, 0, 2))
		if ctx.Err() != nil {
			return
		} else if err == nil || fresh != nil {
			saved.Values = saved.Values.Overlay(fresh).From(now.Add(-pricedDays * day))
		}
		if failed = err != nil; failed {
			r.log.Warn("cannot refresh "+string(q), "error", err)
			saved.NotBefore, problem = notBefore(err, saved.NotBefore), err.Error()
			wait, retry = max(min(retry, s.Refresh), time.Until(saved.NotBefore)), min(2*retry, s.Refresh)
		} else {
			for _, note := range notes {
				if !slices.Contains(logged, note) {
					r.log.Info(note)
				}
			}
			saved.Fetched, wait, retry, logged = now, s.Refresh, time.Minute, notes
			if problem = lackOf(s, q, saved.Values); problem != "" {
				r.log.Warn(problem)
			}
		}
		r.publish(q, into, saved.Values, problem)
		save()
	}
}

// lackOf says what a source's values lack at present, or "".
func lackOf(s site.Source, q series.Quantity, values series.Series) string {
	now := time.Now()
	if _, covered := values.At(now); len(values.From(now)) == 0 {
		return source.Name(s) + " has no " + string(q) + " from now on"
	} else if !covered && (q == series.Price || q == series.ExportPrice) {
		return source.Name(s) + " has no " + string(q) + " for now, only for later"
	}
	return ""
}

// waitFor waits, and calls watch each minute. It ends early once the clock shows
// due: one that was behind at boot makes a stored time seem far away.
func waitFor(ctx context.Context, wait time.Duration, due time.Time, clock func() time.Time, watch func()) error {
	for ; wait > 0 && clock().Round(0).Before(due); wait -= time.Minute {
		if err := sdk.Sleep(ctx, min(wait, time.Minute)); err != nil {
			return err
		}
		if wait > time.Minute {
			watch()
		}
	}
	return ctx.Err()
}

// notBefore returns when to ask again after a failure. A request that never reached the service has used nothing up.
func notBefore(err error, byRateLimit time.Time) time.Time {
	if busy, ok := errors.AsType[*source.BusyError](err); ok && busy.Until.After(byRateLimit) {
		return busy.Until
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok && failure.Op == "dial" || errors.Is(err, source.ErrNotSent) {
		return time.Time{}
	}
	return byRateLimit
}

func (r *Runner) publish(q series.Quantity, into *series.Series, values series.Series, problem string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	*into, r.problems[q] = values, problem
	r.board.today, r.stale = tariff.Day{}, true
}
