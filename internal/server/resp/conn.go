package resp

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"

	"google.golang.org/grpc/peer"
)

const (
	// flushBytes is the size at which replies are sent without waiting for the rest of the pipeline's.
	flushBytes = 128 << 10
	// lingerTimeout is how long a connection that the server ends waits for its client to close.
	lingerTimeout = time.Second
)

// conn is one client's connection. Only its own goroutine uses it.
type conn struct {
	server *Server
	ctx    context.Context
	socket *socket
	// stream is the socket, under TLS if there is any.
	stream net.Conn
	in     reader
	out    writer
	// closing is set once no more commands are to be run.
	closing bool

	id                            int
	name, library, libraryVersion string
	authenticated                 bool
	token                         string
	// stale is set by READONLY. A stale read must still reach written, the version of the connection's last write.
	stale   bool
	written uint64
	// inTransaction is set between a MULTI that was refused and its EXEC.
	inTransaction bool

	// The run that has not yet been executed has reads or writes, never both.
	reads  []*read
	writes writeRun
	// firstSearch is the memory for a search that starts a run, and batched is that for one that joins a batch.
	// Most runs have one command, and allocating these for each would take as long as parsing it.
	firstSearch searchParser
	batched     *batchedSearch
	// commandBytes is the size of the command that is being dispatched, and runBytes that of the run's commands.
	commandBytes, runBytes int
}

func newConn(s *Server, sock *socket, id int) *conn {
	c := &conn{server: s, socket: sock, stream: sock, id: id}
	c.ctx = peer.NewContext(s.ctx, &peer.Peer{Addr: sock.RemoteAddr()})
	if s.config.TLS != nil {
		c.stream = tls.Server(sock, s.config.TLS)
	}
	c.in = reader{source: c.stream, spare: s.spare.Reserve(), memory: s.buffers.Reserve()}
	c.setAuthenticated(!s.config.NeedsToken)
	return c
}

// setAuthenticated sets the limits that depend on it. A peer with no token can hold little memory, and not for long.
func (c *conn) setAuthenticated(authenticated bool) {
	c.authenticated = authenticated
	if authenticated {
		c.in.limit = maxCommandBytes
		_ = c.socket.SetReadDeadline(time.Time{})
	} else {
		c.in.limit = minBufferBytes
		_ = c.socket.SetReadDeadline(time.Now().Add(c.server.config.StallTimeout))
	}
}

// serve runs the connection's commands until it ends, and then closes it.
func (c *conn) serve() {
	var err error
	step := func() (replied, more bool) {
		// This tests draining after any change to the deadline, so it cannot undo the deadline that Drain sets.
		if !c.server.draining.Load() {
			replied, err = c.answerInput()
		}
		return replied, err == nil && !c.closing && !c.server.draining.Load()
	}
	if c.server.config.TLS == nil {
		_ = c.socket.Serve(step) // It fails only at a deadline, which needs no reply.
	} else {
		// TLS needs reads that wait, and may have input that the socket no longer has.
		for more := true; more; {
			_, more = step()
		}
	}
	c.in.spare.Close()
	c.in.memory.Close()

	logger := c.server.config.Logger
	if errors.Is(err, errHTTP) {
		logger.Debug("closed a connection that sent HTTP to --resp", "from", c.socket.RemoteAddr())
	}
	if stalled := c.socket.awaitSent(); stalled {
		logger.Warn("closed a connection that did not read its replies", "from", c.socket.RemoteAddr())
	}
	c.close()
}

// answerInput reads once, runs the commands that are then complete, and reports whether it has sent any reply.
// After an error the connection must end.
func (c *conn) answerInput() (replied bool, err error) {
	err = c.in.fill()
	if err == nil {
		err = c.runBuffered()
		c.firstSearch = searchParser{} // It may refer to a large command.
	}
	if reply, ok := errors.AsType[replyError](err); ok {
		c.out.fail(reply)
	}
	replied = len(c.out.buffer) > 0
	c.in.shrink()
	c.flush()
	return replied, err
}

// close ends the connection. Closing a socket that has unread input resets it, and the client may then lose replies
// that it has not read yet. So this ends the output first, and discards input until the client closes too.
func (c *conn) close() {
	if secured, ok := c.stream.(*tls.Conn); ok {
		_ = secured.CloseWrite()
	}
	_ = c.socket.CloseWrite()
	_ = c.socket.SetReadDeadline(time.Now().Add(lingerTimeout))
	_, _ = io.Copy(io.Discard, c.socket)
	_ = c.socket.Close()
}

// runBuffered runs every command that has fully arrived.
func (c *conn) runBuffered() error {
	defer c.finishRun()
	for !c.closing {
		args, size, err := c.in.next()
		if err != nil || len(args) == 0 {
			return err
		}
		c.commandBytes = size
		if err := c.dispatch(args); err != nil {
			c.finishRun()
			c.out.fail(err)
		}
		c.flushIfFull()
	}
	return nil
}

// finishRun executes the reads or the writes that are queued, and appends their replies.
func (c *conn) finishRun() {
	if len(c.reads) > 0 {
		c.answerReads(c.reads)
		clear(c.reads)
		c.reads = c.reads[:0]
		if c.batched != nil {
			c.batched.release()
		}
	}
	if len(c.writes.commands) > 0 {
		c.answerWrites(&c.writes)
		c.writes = writeRun{}
	}
	c.runBytes = 0
}

func (c *conn) mustFlush() bool { return len(c.out.buffer) >= flushBytes }

func (c *conn) flushIfFull() {
	if c.mustFlush() {
		c.flush()
	}
}

// flush sends the replies that have been appended.
func (c *conn) flush() {
	if len(c.out.buffer) == 0 {
		return
	}
	if _, err := c.stream.Write(c.out.buffer); err != nil {
		c.closing = true
	}
	c.out.buffer = c.out.buffer[:0]
	// What stays is covered by the reader's charge.
	if cap(c.out.buffer) > (bufferMemoryFactor-1)*c.in.usualSize() {
		c.out.buffer = nil
	}
}
