package raftfsm

import (
	"fmt"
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
