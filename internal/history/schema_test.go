package history

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestMigrationsKeepTheDataAndAreAllOrNothing(t *testing.T) {
	p := newPlant(t, "")
	p.backfill(p.span("2026-01-05 10:00", "2026-01-05 11:00"), time.Minute, nil)
	pool := connect(p.path(), "")
	defer pool.Close()
	const rename, broken = "ALTER TABLE series RENAME COLUMN unit TO symbol", "DROP TABLE absent"
	for _, c := range []struct {
		steps          []string
		version        int
		column, refuse string
	}{
		{[]string{rename, broken}, len(migrations), "unit", "cannot migrate it to schema"},
		{[]string{rename}, len(migrations) + 1, "symbol", ""},
		{[]string{rename}, len(migrations) + 1, "symbol", ""}, // it would fail if it ran again
		{nil, len(migrations) + 1, "symbol", "install the newer release"},
	} {
		err := migrate(t.Context(), pool, slices.Concat(migrations, c.steps))
		if (err == nil) != (c.refuse == "") || err != nil && !strings.Contains(err.Error(), c.refuse) {
			t.Errorf("%v: %v", c.steps, err)
		}
		version, err := versionOf(t.Context(), pool, 99)
		check(t, err)
		var unit string
		check(t, pool.QueryRow("SELECT "+c.column+" FROM series WHERE name = 'site.soc'").Scan(&unit))
		if version != c.version || unit != "%" {
			t.Errorf("%v: version %d, unit %q", c.steps, version, unit)
		}
	}
}

func TestANewerFileIsRefusedAndLeftAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPlant(t, "")
		if _, err := Open(t.Context(), p.site); !errors.Is(err, ErrNotRecorded) {
			t.Errorf("without a file: %v", err)
		}
		check(t, touch(p.path()))
		pool := connect(p.path(), "")
		check(t, migrate(t.Context(), pool, slices.Concat(migrations, []string{"DROP TABLE cursors"})))
		check(t, pool.Close())
		before, err := os.ReadFile(p.path())
		check(t, err)

		if _, err := Open(t.Context(), p.site); err == nil || !strings.Contains(err.Error(), "install the newer release") {
			t.Errorf("Open: %v", err)
		}
		r := p.start()
		r.cycle(20 * time.Second)
		r.wantAlarm("install the newer release")
		if _, err := r.DB(t.Context()); !errors.Is(err, ErrUnreadable) {
			t.Errorf("DB: %v", err)
		}
		r.stop()
		if after, _ := os.ReadFile(p.path()); !bytes.Equal(before, after) {
			t.Error("the file was changed")
		}
	})
}
