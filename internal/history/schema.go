package history

import (
	"context"
	"database/sql"
	"fmt"
	"math"
	"time"
)

// A tier holds every point's mean over each step of one length. All tiers are
// written at once, so to downsample is to delete from the finer ones.
type tier struct {
	step  int64         // in seconds
	keep  time.Duration // unless history.keep is shorter
	least time.Duration // what history.max_size leaves, as long as there is anything older
}

const (
	day     = 24 * time.Hour
	finest  = 10
	minute  = 60
	quarter = 900
)

var tiers = []tier{{finest, 2 * day, time.Hour}, {minute, 30 * day, day}, {step: quarter, keep: math.MaxInt64}}

// floor returns the start of the step that a Unix time is in.
func floor(t, step int64) int64 { return t - (t%step+step)%step }

// lasting is the `until` of what has not ended.
const lasting int64 = math.MaxInt64

// migrations[n] takes the schema from version n to n+1. One that has been released
// is never changed. Times are Unix seconds in samples and intervals, and otherwise milliseconds.
var migrations = []string{`
	CREATE TABLE recording (
		id   TEXT NOT NULL,    -- tells this file from any that replaces it
		seen INTEGER NOT NULL  -- the last decision
	);
	INSERT INTO recording VALUES (lower(hex(randomblob(4))), 0);

	CREATE TABLE series (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, unit TEXT NOT NULL);
	CREATE TABLE samples (
		step INTEGER, time INTEGER,
		block INTEGER,  -- series.id / 64, or -1 for the interval's first decision
		data BLOB NOT NULL,
		PRIMARY KEY (step, time, block)
	) WITHOUT ROWID;

	-- The order in which intervals were written, which a clock's step cannot upset.
	CREATE TABLE intervals (seq INTEGER PRIMARY KEY AUTOINCREMENT, step INTEGER NOT NULL, time INTEGER NOT NULL, UNIQUE (step, time));
	CREATE TABLE cursors (name TEXT, step INTEGER, seq INTEGER NOT NULL, PRIMARY KEY (name, step)) WITHOUT ROWID;

	CREATE TABLE decisions (
		id INTEGER PRIMARY KEY, control TEXT NOT NULL, since INTEGER NOT NULL, until INTEGER NOT NULL,
		folded INTEGER NOT NULL DEFAULT 0, shadow INTEGER NOT NULL, data BLOB NOT NULL
	);
	CREATE INDEX decisions_until ON decisions (until, control, since);

	CREATE TABLE alarms (
		id INTEGER PRIMARY KEY, source TEXT NOT NULL, name TEXT NOT NULL, message TEXT NOT NULL,
		since INTEGER NOT NULL, until INTEGER NOT NULL,
		folded INTEGER NOT NULL DEFAULT 0, interrupted INTEGER NOT NULL DEFAULT 0
	);
	CREATE INDEX alarms_until ON alarms (until, since);

	CREATE TABLE actions (
		id INTEGER PRIMARY KEY, time INTEGER NOT NULL,
		actor TEXT NOT NULL, kind TEXT NOT NULL, target TEXT NOT NULL, value TEXT NOT NULL, error TEXT NOT NULL
	);
	CREATE INDEX actions_time ON actions (time);
`, `
	ALTER TABLE alarms ADD COLUMN severity TEXT NOT NULL DEFAULT ''
`}

// A querier is a pool or a transaction.
type querier interface {
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

// versionOf refuses a schema that is newer than the known one.
func versionOf(ctx context.Context, q querier, known int) (version int, err error) {
	if err := q.QueryRowContext(ctx, "PRAGMA user_version").Scan(&version); err != nil {
		return 0, err
	}
	if version > known || version < 0 {
		return 0, fmt.Errorf("it has schema %d, and this release knows only up to %d; install the newer release again, or move the file away", version, known)
	}
	return version, nil
}

// migrate takes all the steps that are due, or none.
func migrate(ctx context.Context, pool *sql.DB, steps []string) error {
	if version, err := versionOf(ctx, pool, len(steps)); err != nil {
		return err
	} else if version == 0 {
		if _, err := pool.ExecContext(ctx, "PRAGMA auto_vacuum = incremental"); err != nil {
			return err
		}
	}
	if _, err := pool.ExecContext(ctx, "PRAGMA journal_mode = wal"); err != nil {
		return err
	}
	return transact(ctx, pool, func(tx *sql.Tx) error {
		version, err := versionOf(ctx, tx, len(steps)) // another process may have been quicker
		for ; err == nil && version < len(steps); version++ {
			if _, err = tx.ExecContext(ctx, fmt.Sprintf("%s; PRAGMA user_version = %d", steps[version], version+1)); err != nil {
				return fmt.Errorf("cannot migrate it to schema %d: %w", version+1, err)
			}
		}
		return err
	})
}
