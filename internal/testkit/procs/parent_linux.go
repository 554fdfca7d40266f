package procs

import "syscall"

// dieWithParent has the kernel kill a child when its parent dies, so that a test that crashes leaves no process.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
