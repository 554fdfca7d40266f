//go:build !linux || race

package tcp

// The race detector learns from package syscall that a read follows a write, so its builds use these calls too.

import (
	"errors"
	"syscall"
)

func read(fd uintptr, p []byte) (int, error) { return callUninterrupted(syscall.Read, fd, p) }

func write(fd uintptr, p []byte) (int, error) { return callUninterrupted(syscall.Write, fd, p) }

func callUninterrupted(call func(int, []byte) (int, error), fd uintptr, p []byte) (int, error) {
	for {
		n, err := call(int(fd), p)
		if !errors.Is(err, syscall.EINTR) {
			return n, err
		}
	}
}

// drainingReader never knows that a read was the last.
type drainingReader struct{}

func newDrainingReader(syscall.RawConn) drainingReader { return drainingReader{} }

func (*drainingReader) read(fd uintptr, p []byte) (n int, drained bool, err error) {
	n, err = read(fd, p)
	return n, false, err
}
