package spatial

import "unsafe"

//go:noescape
func prefetch(start unsafe.Pointer, size int)
