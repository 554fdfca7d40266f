package raftfsm

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
)

// disk is the host's Badger database. This file opens and reads it; group_commit.go writes it.
type disk struct {
	db         *badger.DB
	failed     func(error) // called with an error after which nothing more is written
	logger     *badgerLogger
	awaitSpace func() // returns once the disk has room for a transaction

	// The host detects a stall by these: batches are open, and no transaction is synced.
	openBatches  atomic.Int64
	transactions atomic.Uint64

	// Badger takes a damaged record in its write-ahead log for a torn write, and silently drops
	// all that follows. To detect that, each transaction stores its number under countKey, and the
	// number is copied to countFile after the sync. A database that is behind the file has lost data.
	countFile *os.File

	mu   sync.Mutex
	next *writeBatch // the batch that new writes join, or nil

	writing           sync.Mutex // held while a batch is committed; guards the fields below
	count             uint64     // the number of the last transaction
	timestamp         uint64     // Badger's version of the last transaction
	err               error      // once set, every write fails with it
	bytesSinceCompact int
	lastWrite         time.Time
}

var errClosed = errors.New("the log store is closed")

// openDisk opens or creates the database in a data folder.
func openDisk(dir string, failed func(error)) (*disk, error) {
	path := filepath.Join(dir, databaseFolder)
	if err := removeEmptyLogFiles(path); err != nil {
		return nil, err
	}
	logger := new(badgerLogger)
	// In managed mode the caller numbers the transactions. Badger would otherwise track each one's start and end through
	// two goroutines, which a log with a single writer has no need to wake.
	db, err := badger.OpenManaged(badgerOptions(path).WithLogger(logger))
	if err != nil {
		return nil, describeOpenError(dir, err)
	}
	d := &disk{db: db, failed: failed, logger: logger, awaitSpace: func() {}, timestamp: db.MaxVersion()}
	if err := d.openCountFile(filepath.Join(dir, countFileName)); err != nil {
		return nil, errors.Join(fmt.Errorf("the log in %s: %w", dir, err), d.close())
	}
	return d, nil
}

// badgerOptions suit a Raft log, which is written once and read back only at a start or for a lagging
// follower. Caches, compression and bloom filters would cost more than they save. The value threshold
// keeps its default, so that most values lie beside their keys, where one sync covers both. A flush copies
// a value twice into new memory if it is larger than a block, so blocks are as large as that threshold.
func badgerOptions(path string) badger.Options {
	return badger.DefaultOptions(path).
		WithSyncWrites(true).
		WithChecksumVerificationMode(options.OnTableRead).
		WithDetectConflicts(false).
		WithMetricsEnabled(false).
		WithCompression(options.None).
		WithBlockCacheSize(0).
		WithBloomFalsePositive(0).
		WithBlockSize(1 << 20).
		WithMemTableSize(16 << 20).
		WithNumMemtables(2).
		WithValueLogFileSize(64 << 20).
		WithNumCompactors(2).
		WithNumLevelZeroTables(4).
		WithBaseTableSize(8 << 20).
		WithBaseLevelSize(64 << 20)
}

func describeOpenError(dir string, err error) error {
	if strings.Contains(err.Error(), "Another process is using") {
		return fmt.Errorf("another process is using the data folder %s", dir)
	}
	return fmt.Errorf("the log in %s cannot be opened, and may be %w: %w", dir, ErrDamaged, err)
}

// openCountFile checks that the database has every transaction that the file records, and opens the file.
func (d *disk) openCountFile(path string) (err error) {
	d.count, err = d.number(countKey)
	if err != nil {
		return err
	}
	// The file is seldom synced, so a crash may leave it missing, torn or behind. None of those shows a loss.
	stored, _ := os.ReadFile(path)
	value, err := verifyChecksum(countKey, stored)
	if err == nil && len(value) == 8 {
		synced := binary.BigEndian.Uint64(value)
		if synced > d.count {
			return fmt.Errorf("%w: a checksum failed or a file is missing, and %d synced writes are lost",
				ErrDamaged, synced-d.count)
		}
	}
	d.countFile, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	return err
}

func (d *disk) close() error {
	d.writing.Lock()
	defer d.writing.Unlock()
	d.err = errClosed
	if d.countFile == nil {
		return d.db.Close()
	}
	return errors.Join(d.countFile.Close(), d.db.Close())
}

// get returns the verified value of a key, or nil if the key is absent.
func (d *disk) get(key []byte) ([]byte, error) {
	var stored []byte
	err := d.db.View(func(txn *badger.Txn) error {
		item, err := txn.Get(key)
		if err != nil {
			return err
		}
		stored, err = item.ValueCopy(nil)
		return err
	})
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return verifyChecksum(key, stored)
}

// number returns what setNumber stored, or 0 if the key is absent.
func (d *disk) number(key []byte) (uint64, error) {
	value, err := d.get(key)
	if len(value) != 8 {
		return 0, err
	}
	return binary.BigEndian.Uint64(value), nil
}

// keys returns the keys that have a prefix, in order.
func (d *disk) keys(prefix []byte) (keys [][]byte, err error) {
	err = d.db.View(func(txn *badger.Txn) error {
		it := txn.NewIterator(badger.IteratorOptions{Prefix: prefix})
		defer it.Close()
		for it.Rewind(); it.Valid(); it.Next() {
			keys = append(keys, it.Item().KeyCopy(nil))
		}
		return nil
	})
	return keys, err
}

// badgerLogger discards Badger's messages, except that it keeps a failure to sync.
// Badger reports a failed sync of its value log only to its logger, and lets the commit succeed.
type badgerLogger struct{ syncError atomicError }

func (l *badgerLogger) Errorf(format string, args ...any) {
	if strings.Contains(format, "sync") {
		l.syncError.store(errors.New(strings.TrimSpace(fmt.Sprintf(format, args...))))
	}
}

func (*badgerLogger) Warningf(string, ...any) {}
func (*badgerLogger) Infof(string, ...any)    {}
func (*badgerLogger) Debugf(string, ...any)   {}

// atomicError carries an error out of a library's callback, where the library would only log it.
type atomicError struct{ pointer atomic.Pointer[error] }

func (a *atomicError) store(err error) { a.pointer.Store(&err) }

func (a *atomicError) load() error {
	if err := a.pointer.Load(); err != nil {
		return *err
	}
	return nil
}
