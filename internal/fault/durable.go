//go:build chaos

package fault

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// durable is how far Badger's newest log is known to be on the disk. A process has one.
var durable struct {
	log, record *os.File
	end         int64
}

// Committed notes the end of Badger's log, if that is really on the disk, so
// that a power cut can drop the rest.
func Committed(dir string, syncs bool) {
	logs, _ := filepath.Glob(filepath.Join(dir, "*.mem"))
	if len(logs) == 0 {
		return
	}
	d, newest := &durable, slices.Max(logs)
	if d.record == nil {
		d.record, _ = os.Create(filepath.Join(dir, "..", DurableFile))
	}
	if d.log == nil || d.log.Name() != newest {
		_ = d.log.Close()
		d.log, _ = os.Open(newest)
		d.end = 0
	}
	if d.end > 0 && (!syncs || Unsynced(d.log)) {
		return
	}
	// The log is mostly zeros that are yet to be written over.
	for block := make([]byte, 16<<10); ; {
		n, _ := d.log.ReadAt(block, d.end)
		written := len(bytes.TrimRight(block[:n], "\x00"))
		if d.end += int64(written); written == 0 {
			break
		}
	}
	_, _ = d.record.WriteAt(fmt.Appendf(nil, "%s %20d", filepath.Base(newest), d.end), 0)
}
