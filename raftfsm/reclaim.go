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

const (
	// The database is tidied once so many bytes have been written, and then none for so long.
	tidyBytes = 32 << 20
	tidyAfter = 3 * time.Second
)

var tidyKey = []byte("tidy")

// reclaim frees the space of the entries that were too large to lie beside their keys.
func (d *disk) reclaim() {
	for err := error(nil); err == nil; {
		err = d.db.RunValueLogGC(0.5)
	}
}

// tidy frees the disk, and the mapped memory, of the entries that were trimmed after a burst of
// writes. Badger would get to them only when the next burst pushed their deletions out of its
// memtable. To drop a prefix is the one way to have it flush and compact now.
func (d *disk) tidy(quiet time.Duration) {
	d.writing.Lock()
	defer d.writing.Unlock()
	if d.err != nil || d.untidy < tidyBytes || time.Since(d.written) < quiet {
		return
	}
	if _, d.err = d.commit([]change{set(tidyKey, nil)}); d.err == nil {
		d.untidy, d.err = 0, d.db.DropPrefix(tidyKey)
	}
	if d.err != nil {
		d.err = fmt.Errorf("cannot compact the log: %w", d.err)
		d.failed(d.err)
	}
}

// removeHusks removes the empty files that Badger leaves if it is killed while it makes or
// deletes one, and then will not open. A folder that another process has locked is left alone.
func removeHusks(dir string) error {
	folder, err := os.Open(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer folder.Close()
	if syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) == nil {
		defer syscall.Flock(int(folder.Fd()), syscall.LOCK_UN) //nolint:errcheck // closing frees it too, unless a child is being started
		var files []fs.FileInfo
		files, err = folder.Readdir(0)
		for _, file := range files {
			if kind := filepath.Ext(file.Name()); file.Size() == 0 && (kind == ".mem" || kind == ".vlog") {
				err = errors.Join(err, os.Remove(filepath.Join(dir, file.Name())))
			}
		}
	}
	return err
}
