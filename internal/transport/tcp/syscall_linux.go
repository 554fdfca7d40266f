//go:build !race

package tcp

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// These calls never sleep, so no signal can interrupt them. They use recvfrom and sendto, which skip the checks of
// file permissions that the system calls read and write make.

func read(fd uintptr, p []byte) (int, error) {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), 0, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

func write(fd uintptr, p []byte) (int, error) {
	n, _, errno := unix.RawSyscall6(
		unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), unix.MSG_NOSIGNAL, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// drainingReader reads a socket, and learns in the same call whether more is to be read. With the option TCP_INQ, the
// kernel reports how many bytes are left, and counts the end of the stream as one.
type drainingReader struct {
	message unix.Msghdr
	buffer  unix.Iovec
	control struct {
		unix.Cmsghdr
		left int32
	}
}

func newDrainingReader(raw syscall.RawConn) drainingReader {
	// Without the option no read is reported as the last, which costs only speed.
	_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_INQ, 1) })
	return drainingReader{}
}

func (r *drainingReader) read(fd uintptr, p []byte) (n int, drained bool, err error) {
	r.buffer.Base = &p[0]
	r.buffer.SetLen(len(p))
	r.message = unix.Msghdr{Iov: &r.buffer, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&r.control))}
	r.message.SetControllen(int(unsafe.Sizeof(r.control)))
	size, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, fd, uintptr(unsafe.Pointer(&r.message)), 0)
	r.buffer.Base = nil
	if errno != 0 {
		return 0, false, errno
	}
	reported := r.message.Controllen > 0 && r.control.Level == unix.IPPROTO_TCP && r.control.Type == unix.TCP_CM_INQ
	return int(size), reported && r.control.left == 0, nil
}
