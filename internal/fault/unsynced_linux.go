package fault

import (
	"os"

	"golang.org/x/sys/unix"
)

// Unsynced reports whether the kernel says that some of a file has yet to reach
// the disk. Before Linux 6.5, and on some file systems, it never does.
func Unsynced(file *os.File) bool {
	var stat unix.Cachestat_t
	return unix.Cachestat(uint(file.Fd()), new(unix.CachestatRange), &stat, 0) == nil && stat.Dirty > 0
}
