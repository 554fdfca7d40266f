//go:build !amd64

package spatial

import "unsafe"

// prefetch does nothing on this architecture.
func prefetch(unsafe.Pointer, int) {}
