package raftfsm

import (
	"cmp"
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

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/fault"
)

// disk is the host's database. Badger syncs once a transaction, so disk puts
// the changes of all who are waiting into one.
type disk struct {
	db         *badger.DB
	failed     func(error)
	complaints *complaints

	// Badger takes a damaged record in its own log for a torn write, and silently
	// drops all that follows. So each transaction is numbered, and the number is
	// copied to this file once it is synced. A database behind its file has lost data.
	tally *os.File
	count uint64

	mu      sync.Mutex
	next    *flush
	writing sync.Mutex
	// The rest is guarded by writing.
	err     error
	untidy  int // bytes written since the last tidying
	written time.Time
}

// change sets a key, or deletes it if value is nil.
type change struct{ key, value []byte }

type flush struct {
	changes []change
	done    chan struct{}
	err     error
}

var countKey = []byte("count")

var errClosed = errors.New("the log store is closed")

func openDisk(dir string, failed func(error)) (*disk, error) {
	if err := removeHusks(filepath.Join(dir, "log")); err != nil {
		return nil, err
	}
	complaints := new(complaints)
	// A log is written once, and read back only at a start or for a laggard. So
	// caches, compression and bloom filters would cost more than they save, and
	// values stay beside their keys, where one sync covers both.
	db, err := badger.Open(badger.DefaultOptions(filepath.Join(dir, "log")).WithLogger(complaints).
		WithSyncWrites(true).WithDetectConflicts(false).WithMetricsEnabled(false).
		WithMemTableSize(16 << 20).WithNumMemtables(2).WithValueLogFileSize(64 << 20).
		WithCompression(options.None).WithBlockCacheSize(0).WithBloomFalsePositive(0).
		WithNumCompactors(2).WithNumLevelZeroTables(4).WithBaseTableSize(8 << 20).WithBaseLevelSize(64 << 20).
		WithChecksumVerificationMode(options.OnTableRead))
	if err != nil {
		return nil, describeOpenError(dir, err)
	}
	d := &disk{db: db, failed: failed, complaints: complaints}
	if err := d.checkTally(filepath.Join(dir, "tally")); err != nil {
		return nil, errors.Join(fmt.Errorf("the log in %s: %w", dir, err), d.close())
	}
	return d, nil
}

func (d *disk) checkTally(path string) (err error) {
	if d.count, err = d.number(countKey); err != nil {
		return err
	}
	stored, _ := os.ReadFile(path) // it is not synced, so it may be missing or torn
	if value, err := unseal(countKey, stored); err == nil && len(value) == 8 && binary.BigEndian.Uint64(value) > d.count {
		return fmt.Errorf("%w: a checksum failed or a file is missing, and %d synced writes are lost", ErrDamaged, binary.BigEndian.Uint64(value)-d.count)
	}
	d.tally, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	return err
}

func (d *disk) close() error {
	d.writing.Lock()
	defer d.writing.Unlock()
	d.err = errClosed
	if d.tally == nil {
		return d.db.Close()
	}
	return errors.Join(d.tally.Close(), d.db.Close())
}

// seal appends a checksum of the key and the value to the value.
func seal(key, value []byte) []byte {
	return binary.BigEndian.AppendUint32(value, codec.Checksum(key)^codec.Checksum(value))
}

func unseal(key, sealed []byte) ([]byte, error) {
	end := len(sealed) - 4
	if end < 0 || binary.BigEndian.Uint32(sealed[end:]) != codec.Checksum(key)^codec.Checksum(sealed[:end]) {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, codec.ErrChecksum)
	}
	return sealed[:end:end], nil
}

func set(key, value []byte) change { return change{key, seal(key, value)} }

func setNumber(key []byte, n uint64) change { return set(key, binary.BigEndian.AppendUint64(nil, n)) }

// get returns nil for a key that is not there.
func (d *disk) get(key []byte) (value []byte, err error) {
	err = d.db.View(func(txn *badger.Txn) error {
		item, err := txn.Get(key)
		if err == nil {
			value, err = item.ValueCopy(nil)
		}
		return err
	})
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return unseal(key, value)
}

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

// write returns once the changes are synced. A crash leaves the first few of them.
func (d *disk) write(changes ...change) error {
	f, first := d.join(changes)
	if first {
		d.flush(f)
	}
	return f.wait()
}

// begin is write with no wait. Changes reach the disk in the order of the calls of both.
func (d *disk) begin(changes ...change) *flush {
	f, first := d.join(changes)
	if first {
		go d.flush(f)
	}
	return f
}

func (d *disk) join(changes []change) (f *flush, first bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if first = d.next == nil; first {
		d.next = &flush{done: make(chan struct{})}
	}
	d.next.changes = append(d.next.changes, changes...)
	return d.next, first
}

func (f *flush) succeeded() bool {
	select {
	case <-f.done:
		return f.err == nil
	default:
		return false
	}
}

func (f *flush) wait() error {
	<-f.done
	return f.err
}

// flush waits for the sync under way, while others add to f, and then writes f.
func (d *disk) flush(f *flush) {
	defer close(f.done)
	d.writing.Lock()
	defer d.writing.Unlock()
	d.mu.Lock()
	d.next = nil
	d.mu.Unlock()
	for rest := f.changes; d.err == nil && len(rest) > 0; {
		// The system may drop the pages that a sync failed on, so a retry proves nothing.
		if rest, d.err = d.commit(rest); d.err != nil {
			d.err = fmt.Errorf("cannot sync the log: %w", d.err)
			d.failed(d.err)
		}
	}
	for _, c := range f.changes {
		d.untidy += len(c.value)
	}
	f.changes, f.err, d.written = nil, d.err, time.Now()
}

// commit writes as many changes as fit in a transaction, and returns the rest.
func (d *disk) commit(changes []change) ([]change, error) {
	txn := d.db.NewTransaction(true)
	defer txn.Discard()
	d.count++
	count := setNumber(countKey, d.count)
	err, taken := txn.Set(count.key, count.value), 0
	for err == nil && taken < len(changes) {
		if c := changes[taken]; c.value == nil {
			err = txn.Delete(c.key)
		} else {
			err = txn.Set(c.key, c.value)
		}
		if err == nil {
			taken++
		}
	}
	if err != nil && (taken == 0 || !errors.Is(err, badger.ErrTxnTooBig)) {
		return nil, err
	}
	if err := fault.At(fault.Sync); err != nil {
		return nil, err
	}
	if err := cmp.Or(txn.Commit(), orNil(d.complaints.sync.Load())); err != nil {
		return nil, err
	}
	fault.Committed(d.db.Opts().Dir, d.db.Opts().SyncWrites)
	_, err = d.tally.WriteAt(count.value, 0)
	return changes[taken:], err
}

// complaints is Badger's logger. A failed sync of its value log is reported nowhere else.
type complaints struct{ sync atomic.Pointer[error] }

func (c *complaints) Errorf(format string, args ...any) {
	if strings.Contains(format, "sync") {
		c.sync.Store(new(errors.New(strings.TrimSpace(fmt.Sprintf(format, args...)))))
	}
}

func (*complaints) Warningf(string, ...any) {}
func (*complaints) Infof(string, ...any)    {}
func (*complaints) Debugf(string, ...any)   {}
