//go:build !linux || race

package tcp

// Builds with the race detector use this file on Linux too. Package syscall tells the detector that a write to a socket
// happens before the read of it. Raw calls do not, and could cause false reports.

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
