package history

import (
	"context"
	"database/sql"
	"time"
)

// prune deletes some of what is too old, or does not fit, and reports whether it
// should be called again. Each call is short, so that commits can go between.
func (w *writer) prune(ctx context.Context, now time.Time) (more bool, err error) {
	err = transact(ctx, w.writer, func(tx *sql.Tx) error {
		s := newSession(ctx, tx)
		if more, err = w.pruneByAge(s, now.Unix()); err != nil || more {
			return err
		}
		more, err = w.pruneBySize(s, now.Unix())
		return err
	})
	return more, err
}

func (w *writer) pruneByAge(s *session, now int64) (more bool, err error) {
	for _, t := range tiers {
		keep := int64(min(t.keep, w.limits.Keep) / time.Second)
		// Age counts recorded time too, so that a clock set far ahead wipes nothing out.
		var kept sql.NullInt64
		if err := s.get(&kept, "SELECT time FROM intervals WHERE step = ? ORDER BY time DESC LIMIT 1 OFFSET ?", quarter, keep/quarter); err != nil {
			return false, err
		}
		if !kept.Valid {
			continue
		}
		if more, err = s.trim(t, min(kept.Int64, now-keep)); err != nil || more {
			return more, err
		}
	}
	return false, nil
}

// pruneBySize gives up detail first, and then the oldest of everything.
func (w *writer) pruneBySize(s *session, now int64) (more bool, err error) {
	var used, size int64
	const pages = " * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
	if err := s.get(&size, "SELECT page_count"+pages); err != nil {
		return false, err
	}
	if err := s.get(&used, "SELECT (page_count - freelist_count)"+pages); err != nil {
		return false, err
	}
	room := w.limits.MaxSize - w.limits.MaxSize/20 // what is written until the next pruning must fit too
	if used <= room {
		if size > w.limits.MaxSize {
			return true, s.shrink()
		}
		return false, nil
	}
	for _, t := range tiers {
		if more, err = s.trim(t, now-int64(t.least/time.Second)); err != nil || more {
			break
		}
	}
	return more, err
}

// shrink gives some free pages back to the disk: one for each row that is asked for.
func (s *session) shrink() error {
	rows, err := s.tx.QueryContext(s.ctx, "PRAGMA incremental_vacuum(1000)")
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		continue
	}
	return rows.Err()
}

// trim deletes the oldest part of a tier, up to a time, and reports whether there
// was any. With the coarsest tier goes everything else of that time.
func (s *session) trim(t tier, before int64) (found bool, err error) {
	var oldest sql.NullInt64
	if err := s.get(&oldest, "SELECT min(time) FROM samples WHERE step = ?", t.step); err != nil {
		return false, err
	}
	const stepsAtOnce = 180
	if before = floor(min(before, oldest.Int64+stepsAtOnce*t.step), quarter); !oldest.Valid || oldest.Int64 >= before {
		return false, nil
	}
	var statements []statement
	for _, other := range tiers {
		if other.step == t.step || t.step == quarter {
			statements = append(statements,
				statement{"DELETE FROM samples WHERE step = ? AND time < ?", []any{other.step, before}},
				statement{"DELETE FROM intervals WHERE step = ? AND time < ?", []any{other.step, before}})
		}
	}
	if t.step == quarter {
		statements = append(statements,
			statement{"DELETE FROM decisions WHERE until < ?", []any{before * 1000}},
			statement{"DELETE FROM alarms WHERE until < ?", []any{before * 1000}},
			statement{"DELETE FROM actions WHERE time < ?", []any{before * 1000}})
	}
	return true, s.run(statements)
}
