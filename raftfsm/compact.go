package raftfsm

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
)

// The database is compacted once compactAfterBytes have been written, and then nothing for compactAfterIdle.
const (
	compactAfterBytes = 32 << 20
	compactAfterIdle  = 3 * time.Second
)

// maxCompactionTime is how long a compaction may hold up writes before the disk counts as stalled all the same.
const maxCompactionTime = 30 * time.Second

// collectValueLog frees the space of deleted entries that were too large to lie beside their keys.
func (d *disk) collectValueLog() {
	for {
		// Each call rewrites at most one file that is at least half garbage, and fails if it finds none.
		if err := d.db.RunValueLogGC(0.5); err != nil {
			return
		}
	}
}

// compact frees the disk space and mapped memory of the entries that were trimmed after a burst of writes.
// Left alone, Badger would free them only when the next burst pushed their deletions out of its memtable.
func (d *disk) compact(minIdle time.Duration) {
	d.writing.Lock()
	defer d.writing.Unlock()
	if d.err != nil || d.bytesSinceCompact < compactAfterBytes || time.Since(d.lastWrite) < minIdle {
		return
	}
	// Dropping a prefix is the only way to make Badger flush and compact at once.
	// It skips a prefix that has no keys, so one is written first.
	_, err := d.commitTransaction([]change{set(compactionKey, nil)})
	if err == nil {
		d.bytesSinceCompact = 0
		stop := d.probeWhileBusy()
		err = d.db.DropPrefix(compactionKey)
		stop()
	}
	if err != nil {
		d.stopWriting(fmt.Errorf("cannot compact the log: %w", err))
	}
}

// probeWhileBusy syncs a small write at every tick until stop is called, and counts each as a transaction.
//
// No write finishes during a compaction, which after a large load can take longer than a stalled disk is given. Every
// node compacts at the same moment, so all of them would leave their groups. The probes show that the disk works.
// The caller holds d.writing.
func (d *disk) probeWhileBusy() (stop func()) {
	ctx, cancel := context.WithTimeout(context.Background(), maxCompactionTime)
	count := setNumber(countKey, d.count)
	var probing sync.WaitGroup
	probing.Go(func() {
		for syncx.Tick(ctx, 1) {
			_, err := d.countFile.WriteAt(count.value, 0)
			if err == nil && fault.At(fault.Sync) == nil && d.countFile.Sync() == nil {
				d.transactions.Add(1)
			}
		}
	})
	return func() {
		cancel()
		probing.Wait()
	}
}

// removeEmptyLogFiles removes the empty files that Badger leaves if it is killed while it creates
// or deletes a memtable or a value log. They hold no data, but Badger would refuse to open.
func removeEmptyLogFiles(dir string) error {
	folder, err := os.Open(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	defer folder.Close()

	// This is the lock that Badger takes. If another process holds it, an empty file may be
	// one that is being created. It is left alone, and Badger goes on to report the conflict.
	fd := int(folder.Fd())
	if err := syscall.Flock(fd, syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return nil
	}
	// Closing would not release the lock while a child process that is being started shares the descriptor.
	defer func() { _ = syscall.Flock(fd, syscall.LOCK_UN) }()

	files, err := folder.Readdir(0)
	for _, file := range files {
		extension := filepath.Ext(file.Name())
		if file.Size() == 0 && (extension == ".mem" || extension == ".vlog") {
			err = errors.Join(err, os.Remove(filepath.Join(dir, file.Name())))
		}
	}
	return err
}
