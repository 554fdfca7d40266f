package resp

import (
	"errors"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/transport/tcp"
)

// backlogChunkBytes is how much of a backlog is sent under one deadline.
const backlogChunkBytes = 64 << 10

// socket is a TCP connection whose Write queues what the kernel has no room for. Many clients send a whole pipeline
// before they read a reply, so a server that stopped reading while a write blocked would deadlock with them.
// It lies beneath TLS, which cannot carry on after a partial write.
//
// Only one goroutine may call Write and awaitSent.
type socket struct {
	*tcp.Conn
	// memory is charged for the backlog.
	memory *admission.Reservation
	// Write waits rather than take the backlog over maxBacklog. The connection is closed if its peer takes
	// nothing for stallTimeout.
	maxBacklog   int
	stallTimeout time.Duration

	mu sync.Mutex
	// progress is signalled when backlog falls.
	progress sync.Cond
	queue    [][]byte
	// backlog counts the bytes in queue, and those that are being sent. While it is above 0, sendBacklog runs.
	backlog int
	err     error
}

func newSocket(plain *net.TCPConn, memory *admission.Reservation, config Config) *socket {
	s := &socket{
		Conn: tcp.Wrap(plain), memory: memory, maxBacklog: config.MaxBacklog, stallTimeout: config.StallTimeout,
	}
	s.progress.L = &s.mu
	return s
}

// Write sends or queues data. It waits only while the backlog is at its limit, or the server is short of memory.
func (s *socket) Write(data []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	rest := data
	for s.err == nil {
		if s.backlog == 0 {
			var written int
			written, s.err = s.TryWrite(rest)
			rest = rest[written:]
			if len(rest) == 0 || s.err != nil {
				break
			}
		}
		if s.backlog+len(rest) <= s.maxBacklog && s.memory.Charge(len(rest)) == nil {
			if s.backlog == 0 {
				go s.sendBacklog()
			}
			s.queue = append(s.queue, slices.Clone(rest))
			s.backlog += len(rest)
			return len(data), nil
		}
		if s.backlog == 0 {
			s.err = s.send(rest)
			break
		}
		s.progress.Wait()
	}
	if s.err != nil {
		return 0, s.err
	}
	return len(data), nil
}

// sendBacklog sends the queue until it is empty. After an error it discards the rest.
func (s *socket) sendBacklog() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.queue) > 0 {
		data := s.queue[0]
		s.queue[0] = nil
		s.queue = s.queue[1:]
		if s.err == nil {
			s.mu.Unlock()
			err := s.send(data)
			s.mu.Lock()
			s.err = err
		}
		s.backlog -= len(data)
		s.memory.Refund(len(data))
		s.progress.Broadcast()
	}
}

// send writes data, and waits for the peer. If that fails it aborts the connection, which also ends a read.
func (s *socket) send(data []byte) error {
	for chunk := range slices.Chunk(data, backlogChunkBytes) {
		_ = s.SetWriteDeadline(time.Now().Add(s.stallTimeout))
		if _, err := s.Conn.Write(chunk); err != nil {
			s.Abort()
			return err
		}
	}
	return s.SetWriteDeadline(time.Time{})
}

// awaitSent waits until the backlog has been sent or discarded. It reports whether the peer stalled.
func (s *socket) awaitSent() (stalled bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.backlog > 0 {
		s.progress.Wait()
	}
	return errors.Is(s.err, os.ErrDeadlineExceeded)
}
