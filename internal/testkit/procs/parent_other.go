//go:build !linux

package procs

import "syscall"

// dieWithParent does nothing: only Linux can tie the life of a child to that of its parent.
func dieWithParent() *syscall.SysProcAttr { return nil }
