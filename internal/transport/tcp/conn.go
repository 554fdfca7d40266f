// Package tcp lowers the cost of short messages on a TCP connection, most of which is system calls and waking threads.
//
// Package net treats each read and write as a system call that may block. The runtime then wakes its monitor thread,
// and often hands the processor to another thread. A socket in non-blocking mode needs none of that, so on Linux this
// package makes raw system calls. It still waits in the runtime's poller, so deadlines and Close work as usual.
//
// In an idle process the monitor sleeps until the next timer is due. A long computation that a message starts there is
// therefore first preempted at that time, which in a member is at most a tick away.
package tcp

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
)

// maxRawBytes is the most that one system call copies. The garbage collector cannot interrupt a raw call.
const maxRawBytes = 256 << 10

// Conn is a TCP connection. Only one goroutine at a time may read it.
type Conn struct {
	net.Conn
	plain   *net.TCPConn
	raw     syscall.RawConn
	aborted atomic.Bool

	reading transfer
	// serving is set while Serve calls a step.
	serving *servingState

	writeMu sync.Mutex
	writing transfer
}

// transfer has the arguments and the results of a callback of a [syscall.RawConn]. The callback is made once, so that
// reads and writes do not allocate.
type transfer struct {
	callback func(fd uintptr) (done bool)
	data     []byte
	n        int
	err      error
	// mayWait is false for a write that sends only what the kernel has room for.
	mayWait bool
}

// Wrap takes over a connection.
func Wrap(plain *net.TCPConn) *Conn {
	raw, _ := plain.SyscallConn() // It fails only for a nil connection.
	c := &Conn{Conn: plain, plain: plain, raw: raw}
	c.reading.callback = c.reading.read
	c.writing.callback = c.writing.write
	return c
}

// WrapAny is Wrap for a connection that may not be TCP, which it returns as it is.
func WrapAny(conn net.Conn) net.Conn {
	if plain, ok := conn.(*net.TCPConn); ok {
		return Wrap(plain)
	}
	return conn
}

// Read waits for some input, except during [Conn.Serve].
func (c *Conn) Read(p []byte) (int, error) {
	if c.aborted.Load() {
		return 0, net.ErrClosed
	}
	if len(p) == 0 {
		return 0, nil
	}
	p = p[:min(len(p), maxRawBytes)]
	if c.serving != nil {
		return c.serving.read(p)
	}
	t := &c.reading
	t.data = p
	err := c.raw.Read(t.callback)
	t.data = nil
	if err != nil {
		return 0, err
	}
	return readResult(t.n, t.err)
}

func (t *transfer) read(fd uintptr) (done bool) {
	t.n, t.err = read(fd, t.data)
	return !errors.Is(t.err, syscall.EAGAIN)
}

// readResult converts the result of a system call to that of an [io.Reader].
func readResult(n int, err error) (int, error) {
	switch {
	case err != nil:
		return 0, os.NewSyscallError("read", err)
	case n == 0:
		return 0, io.EOF
	}
	return n, nil
}

// Write sends all of data, and waits for room if it must.
func (c *Conn) Write(data []byte) (int, error) { return c.send(data, true) }

// TryWrite sends as much of data as the kernel has room for, and returns how much that was.
func (c *Conn) TryWrite(data []byte) (int, error) { return c.send(data, false) }

func (c *Conn) send(data []byte, mayWait bool) (int, error) {
	c.writeMu.Lock()
	defer c.writeMu.Unlock()
	t := &c.writing
	*t = transfer{callback: t.callback, data: data, mayWait: mayWait}
	err := c.raw.Write(t.callback)
	t.data = nil
	if err == nil {
		err = os.NewSyscallError("write", t.err)
	}
	return t.n, err
}

func (t *transfer) write(fd uintptr) (done bool) {
	for t.n < len(t.data) {
		n, err := write(fd, t.data[t.n:min(len(t.data), t.n+maxRawBytes)])
		if errors.Is(err, syscall.EAGAIN) {
			return !t.mayWait
		}
		if err != nil {
			t.err = err
			return true
		}
		t.n += n
	}
	return true
}

// CloseWrite ends the output, and leaves the input open.
func (c *Conn) CloseWrite() error { return c.plain.CloseWrite() }

// Abort ends the reads and writes that are waiting, and makes later ones fail. The connection must still be closed.
// Unlike Close, it may be called during a step of [Conn.Serve].
func (c *Conn) Abort() {
	c.aborted.Store(true)
	_ = c.plain.CloseRead()
	_ = c.plain.CloseWrite()
}

// Listener returns a listener that wraps the connections which another accepts.
func Listener(inner net.Listener) net.Listener { return listener{inner} }

type listener struct{ net.Listener }

func (l listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return WrapAny(conn), err
}
