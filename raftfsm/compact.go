package raftfsm

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// The database is compacted once compactAfterBytes have been written, and then nothing for compactAfterIdle.
const (
	compactAfterBytes = 32 << 20
	compactAfterIdle  = 3 * time.Second
)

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
		err = d.db.DropPrefix(compactionKey)
	}
	if err != nil {
		d.stopWriting(fmt.Errorf("cannot compact the log: %w", err))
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
