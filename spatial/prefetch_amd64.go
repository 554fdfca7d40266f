package spatial

import "unsafe"

// prefetch issues a prefetch instruction for each cache line of size bytes from start. It never faults.
//
//go:noescape
func prefetch(start unsafe.Pointer, size int)
