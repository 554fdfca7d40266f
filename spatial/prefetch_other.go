//go:build !amd64

package spatial

import "unsafe"

func prefetch(unsafe.Pointer, int) {}
