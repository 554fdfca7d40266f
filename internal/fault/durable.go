//go:build chaos

package fault

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// durable tracks Badger's newest write-ahead log. It needs no lock, since
// a process has one database and commits to it one transaction at a time.
var durable struct {
	log    *os.File
	end    int64    // how much of log is known to be on the disk
	record *os.File // the DurableFile
}

// Committed is called when Badger, in dir, has committed a transaction. If the
// transaction has really reached the disk, it records the log's new end in the DurableFile.
func Committed(dir string, syncWrites bool) {
	logs, _ := filepath.Glob(filepath.Join(dir, "*.mem"))
	if len(logs) == 0 {
		return
	}
	newest := slices.Max(logs)
	if durable.record == nil {
		durable.record, _ = os.Create(filepath.Join(dir, "..", DurableFile))
	}
	if durable.log == nil || durable.log.Name() != newest {
		_ = durable.log.Close()
		durable.log, _ = os.Open(newest)
		durable.end = 0
	}
	// The first commit seen in a log is always recorded, so that a cut keeps the file's header.
	if durable.end > 0 && (!syncWrites || Unsynced(durable.log)) {
		return
	}
	durable.end = endOfData(durable.log, durable.end)
	// The offset has a fixed width, so that each record overwrites the whole of the last.
	_, _ = durable.record.WriteAt(fmt.Appendf(nil, "%s %20d", filepath.Base(newest), durable.end), 0)
}

// endOfData returns where the data in a log ends, searching from an offset.
// The file's size does not say, because Badger creates the file full of zeros.
func endOfData(log *os.File, offset int64) int64 {
	block := make([]byte, 16<<10)
	for {
		n, _ := log.ReadAt(block, offset)
		written := len(bytes.TrimRight(block[:n], "\x00"))
		if written == 0 {
			return offset
		}
		offset += int64(written)
	}
}
