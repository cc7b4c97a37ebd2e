package history

import (
	"os"
	"testing"
	"time"

	"example.com/ems/engine"
)

// oldest returns the start of what is kept at a step.
func oldest(t *testing.T, db *DB, step int64) string {
	var start int64
	check(t, db.get(t.Context(), &start, "SELECT coalesce(min(time), 0) FROM samples WHERE step = ?", step))
	return db.time(start * 1000).Format("2006-01-02 15:04")
}

func TestWhatIsTooOldGoes(t *testing.T) {
	t.Parallel()
	p := newPlant(t, "history: {keep: 3d}\n")
	p.alarms = []engine.Alarm{{Source: "pcs", Name: "old"}}
	p.backfill(p.span("2026-01-01 00:00", "2026-01-01 01:00"), 10*time.Second, nil)
	p.alarms = nil
	p.backfill(p.span("2026-01-01 01:00", "2026-01-03 12:00"), 15*time.Minute, nil)
	db := p.open()
	if fine, coarse := oldest(t, db, finest), oldest(t, db, minute); fine != "1970-01-01 01:00" || coarse != "2026-01-01 00:00" {
		t.Errorf("after 2.5 days, seconds are kept from %s and minutes from %s", fine, coarse)
	}
	wantNear(t, "the first hour's load", p.chart(db, p.span("2026-01-01 00:00", "2026-01-01 01:00"), 0).Totals["load"], 2000)

	p.backfill(p.span("2026-01-03 12:00", "2026-01-05 00:15"), 15*time.Minute, nil)
	alarms, err := db.Alarms(t.Context(), p.span("2020-01-01", "2030-01-01"), NoLimit)
	check(t, err)
	if got := oldest(t, db, quarter); got != "2026-01-02 00:00" || len(alarms.Past) != 0 {
		t.Errorf("after 4 days, history starts at %s, with the alarms %v", got, alarms.Past)
	}

	// An hour on a clock that is years ahead costs an hour.
	p.backfill(p.span("2099-01-01 00:00", "2099-01-01 01:00"), 15*time.Minute, nil)
	if got := oldest(t, db, quarter); got != "2026-01-02 01:00" {
		t.Errorf("after a wrong clock, history starts at %s", got)
	}
}

func TestDetailGoesFirstWhenItDoesNotFit(t *testing.T) {
	t.Parallel()
	p := newPlant(t, "")
	size := func() int64 {
		info, err := os.Stat(p.path())
		check(t, err)
		return info.Size()
	}
	record := func(limit int64, from, to string, spacing time.Duration) (fine, coarse string) {
		p.site.History.MaxSize = limit
		p.backfill(p.span(from, to), spacing, nil)
		if size() > limit {
			t.Errorf("the file has %d bytes, over its %d", size(), limit)
		}
		db, err := Open(t.Context(), p.site)
		check(t, err)
		defer db.Close()
		return oldest(t, db, finest), oldest(t, db, quarter)
	}
	record(1e9, "2026-01-01", "2026-01-09", 15*time.Minute)
	record(1e9, "2026-01-09", "2026-01-09 06:00", 10*time.Second)
	if fine, coarse := record(size()*3/4, "2026-01-09 06:00", "2026-01-09 06:01", 10*time.Second); fine <= "2026-01-09 00:00" || coarse != "2026-01-01 00:00" {
		t.Errorf("a quarter less: seconds from %s, the rest from %s", fine, coarse)
	}
	if fine, coarse := record(400_000, "2026-01-09 06:01", "2026-01-09 06:02", 10*time.Second); fine != "2026-01-09 05:00" || coarse <= "2026-01-01 00:00" {
		t.Errorf("far less: seconds from %s, the rest from %s", fine, coarse)
	}
}
