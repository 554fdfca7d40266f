package raftfsm

import (
	"errors"
	"fmt"
	"time"

	"github.com/dgraph-io/badger/v4"

	"github.com/catchment/catchment/internal/fault"
)

// Badger syncs once for each transaction, so the disk does a group commit. While one batch is being
// synced, new writes of all replicas join the next. The caller that creates a batch also commits it.
//
// Changes reach the disk in the order of the calls of write and writeAsync, because a batch stays
// open until its creator holds d.writing, and only then can the following batch be created.

// writeBatch holds the changes that share one group commit.
type writeBatch struct {
	changes []change
	done    chan struct{}
	err     error // valid once done is closed
}

// write returns once the changes are synced. It is not atomic: a crash leaves some prefix of them.
func (d *disk) write(changes ...change) error {
	batch, created := d.joinBatch(changes)
	if created {
		d.commitBatch(batch)
	}
	return batch.wait()
}

// writeAsync is like write, but returns at once with the batch to wait for.
func (d *disk) writeAsync(changes ...change) *writeBatch {
	batch, created := d.joinBatch(changes)
	if created {
		go d.commitBatch(batch)
	}
	return batch
}

// joinBatch adds changes to the open batch. If it had to create one, the caller must commit it.
func (d *disk) joinBatch(changes []change) (batch *writeBatch, created bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	created = d.next == nil
	if created {
		d.next = &writeBatch{done: make(chan struct{})}
		d.openBatches.Add(1)
	}
	d.next.changes = append(d.next.changes, changes...)
	return d.next, created
}

// synced reports, without waiting, whether the batch is safely on disk.
func (b *writeBatch) synced() bool {
	select {
	case <-b.done:
		return b.err == nil
	default:
		return false
	}
}

func (b *writeBatch) wait() error {
	<-b.done
	return b.err
}

// commitBatch writes and syncs a batch, and wakes all of its callers.
func (d *disk) commitBatch(batch *writeBatch) {
	defer close(batch.done)
	defer d.openBatches.Add(-1)

	// The batch grows for as long as this waits for the previous sync.
	d.writing.Lock()
	defer d.writing.Unlock()
	d.mu.Lock()
	d.next = nil
	d.mu.Unlock()

	rest := batch.changes
	for d.err == nil && len(rest) > 0 {
		var err error
		rest, err = d.commitTransaction(rest)
		if err != nil {
			// The kernel may drop the pages that a sync failed on, so a successful retry would prove nothing.
			d.stopWriting(fmt.Errorf("cannot sync the log: %w", err))
		}
	}

	for _, c := range batch.changes {
		d.bytesSinceCompact += len(c.value)
	}
	d.lastWrite = time.Now()
	batch.changes = nil // a log may retain the batch, but has no use for its data
	batch.err = d.err
}

// stopWriting makes every later write fail, and tells the host. The caller holds d.writing.
func (d *disk) stopWriting(err error) {
	d.err = err
	d.failed(err)
}

// commitTransaction syncs as many changes as fit in one transaction, and returns the rest.
// The caller holds d.writing.
func (d *disk) commitTransaction(changes []change) ([]change, error) {
	d.awaitSpace()
	txn := d.db.NewTransactionAt(d.timestamp, true)
	defer txn.Discard()
	d.count++
	count := setNumber(countKey, d.count)
	if err := count.addTo(txn); err != nil {
		return nil, err
	}
	taken := 0
	for _, c := range changes {
		err := c.addTo(txn)
		if errors.Is(err, badger.ErrTxnTooBig) && taken > 0 {
			break
		}
		if err != nil {
			return nil, err
		}
		taken++
	}

	if err := fault.At(fault.Sync); err != nil {
		return nil, err
	}
	d.timestamp++
	if err := txn.CommitAt(d.timestamp, nil); err != nil {
		return nil, err
	}
	// Every read is of the latest version, so a compaction may drop all that this transaction has replaced.
	d.db.SetDiscardTs(d.timestamp)
	if err := d.logger.syncError.load(); err != nil {
		return nil, err
	}
	d.transactions.Add(1)
	fault.Committed(d.db.Opts().Dir, d.db.Opts().SyncWrites)

	// The file is written only after the sync, so it is never ahead of an undamaged database.
	_, err := d.countFile.WriteAt(count.value, 0)
	return changes[taken:], err
}

func (c change) addTo(txn *badger.Txn) error {
	if c.value == nil {
		return txn.Delete(c.key)
	}
	return txn.Set(c.key, c.value)
}
