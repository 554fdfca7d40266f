//go:build !linux

package fault

import "os"

// Unsynced reports whether some of a file is known not to have reached the disk.
func Unsynced(*os.File) bool { return false }
