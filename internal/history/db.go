// Package history keeps a site's past in SQLite: points, energy, decisions, alarms
// and operators' actions. A [Recorder] writes it beside the control loop, and a
// [DB] answers questions about it, in the daemon or in another process.
package history

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"example.com/ems/engine/site"
)

const fileName = "history.db"

// Errors that say what kind of failure another is, to errors.Is.
var (
	ErrNotRecorded = errors.New("nothing is recorded")
	ErrUnreadable  = errors.New("history cannot be read")

	errNoDataDir = fmt.Errorf("%w, since the site file has no data_dir", ErrNotRecorded)
)

// A DB is an open history. It is safe for concurrent use.
type DB struct {
	path    string
	zone    *time.Location
	version int // of the schema, if it is opened only for reading
	// Each has one connection: however many ask, questions take one core, and
	// leave the gaps in which SQLite empties its log.
	reader, writer *sql.DB
	damaged        func(error) // told of damage that a question ran into; may be nil
}

// Open opens a site's history for reading, whether or not its daemon runs.
func Open(ctx context.Context, s *site.Site) (*DB, error) {
	if s.DataDir == "" {
		return nil, errNoDataDir
	}
	db := &DB{path: filepath.Join(s.DataDir, fileName), zone: s.Location}
	notYet := fmt.Errorf("%w in %s yet; `ems run` does that", ErrNotRecorded, s.DataDir)
	if _, err := os.Stat(db.path); errors.Is(err, fs.ErrNotExist) {
		return nil, notYet
	}
	const readable = 4
	if err := syscall.Access(db.path, readable); err != nil {
		return nil, fmt.Errorf("%w: %s: %w; run the command as the daemon's user", ErrUnreadable, db.path, err)
	}
	db.reader = connect(db.path, "mode=ro")
	var err error
	if db.version, err = versionOf(ctx, db.reader, len(migrations)); lacksIndex(err) {
		// Then no daemon can be writing either, so the log is read without locks, and indexed in memory.
		_ = db.reader.Close()
		options := "immutable=1"
		if info, err := os.Stat(db.path + "-wal"); err == nil && info.Size() > 0 {
			options = "mode=ro&vfs=unix-none&_pragma=locking_mode(exclusive)"
		}
		db.reader = connect(db.path, options)
		db.version, err = versionOf(ctx, db.reader, len(migrations))
	}
	if err = db.unreadable(err); err == nil && db.version == 0 {
		err = notYet
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// create opens a site's history for writing, and brings it to this release's schema.
func create(ctx context.Context, s *site.Site) (*DB, error) {
	db := &DB{path: filepath.Join(s.DataDir, fileName), zone: s.Location}
	if err := touch(db.path); err != nil {
		return nil, err
	}
	// With a write-ahead log, "normal" waits for the disk only when the log is
	// emptied, and a power cut still cannot corrupt the file.
	db.writer = connect(db.path, "_txlock=immediate&_pragma=synchronous(normal)&_pragma=journal_size_limit(4194304)")
	db.reader = connect(db.path, "mode=ro")
	if err := migrate(ctx, db.writer, migrations); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// touch gives a new file its folder's owner, so that a command run by root does not lock the daemon out.
func touch(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o640)
	if errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	if dir, err := os.Stat(filepath.Dir(path)); err == nil && os.Getuid() == 0 {
		owner := dir.Sys().(*syscall.Stat_t)
		_ = file.Chown(int(owner.Uid), int(owner.Gid)) // some file systems have no owners
	}
	return file.Close()
}

func connect(path, options string) *sql.DB {
	name := "file:" + url.PathEscape(path) + "?_pragma=busy_timeout(3000)&_pragma=temp_store(memory)&" + options
	pool, _ := sql.Open("sqlite", name) // it fails only for an unknown driver
	pool.SetMaxOpenConns(1)
	return pool
}

// Close closes the file.
func (db *DB) Close() error {
	err := db.reader.Close()
	if db.writer != nil { // last, so that it folds the log into the file
		err = errors.Join(err, db.writer.Close())
	}
	return err
}

// query calls each for every row.
func (db *DB) query(ctx context.Context, each func(*sql.Rows) error, query string, args ...any) error {
	rows, err := db.reader.QueryContext(ctx, query, args...)
	if err != nil {
		return db.unreadable(err)
	}
	defer rows.Close()
	for rows.Next() {
		if err := each(rows); err != nil {
			return db.unreadable(err)
		}
	}
	return db.unreadable(rows.Err())
}

// get scans the one row that a query may give, and leaves into as it is without one.
func (db *DB) get(ctx context.Context, into any, query string, args ...any) error {
	return db.query(ctx, func(rows *sql.Rows) error { return rows.Scan(into) }, query, args...)
}

func (db *DB) unreadable(err error) error {
	if err == nil {
		return nil
	}
	if isDamage(err) {
		err = fmt.Errorf("%w; stop the daemon, and restore a backup or move the file away", err)
		if db.damaged != nil {
			db.damaged(fmt.Errorf("part of %s is damaged: %w", db.path, err))
		}
	}
	return fmt.Errorf("%w: %s: %w", ErrUnreadable, db.path, err)
}

var errGarbled = errors.New("a record is corrupt")

// lacksIndex reports whether SQLite could not make its index of the log, as on a disk that is full or read-only.
func lacksIndex(err error) bool {
	e, ok := errors.AsType[*sqlite.Error](err)
	return ok && slices.Contains([]int{sqlite3.SQLITE_IOERR, sqlite3.SQLITE_FULL, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY}, e.Code()&0xff)
}

func isDamage(err error) bool {
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		code := e.Code() & 0xff
		return code == sqlite3.SQLITE_CORRUPT || code == sqlite3.SQLITE_NOTADB
	}
	return errors.Is(err, errGarbled)
}

// transact runs f in one transaction.
func transact(ctx context.Context, pool *sql.DB, f func(*sql.Tx) error) error {
	tx, err := pool.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	if err := f(tx); err != nil {
		_ = tx.Rollback() // SQLite may have done it already
		return err
	}
	return tx.Commit()
}
