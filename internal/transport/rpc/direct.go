package rpc

// Frames need only a stream of bytes, so two members send them straight over TCP, or TLS on TCP. A gRPC stream would
// pass each frame through two more goroutines, and those hand-offs are most of the cost of a short call.
//
// A direct connection uses the node's gRPC port, and starts with a greeting from each side: the magic bytes, and then
// one block. The caller's block names the cluster and the node that it means to reach. The node's block is empty, or
// says why it refuses. A node of the first release answers as a gRPC server, and the caller then dials it by gRPC.

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/transport/tcp"
)

const (
	// magic has the length of HTTP/2's preface, which is how much a gRPC server reads before it refuses a connection.
	magic = "catchment direct link 1\n"
	// maxGreetingBytes bounds the block that follows the magic bytes.
	maxGreetingBytes = 4 << 10
	// greetingTimeout is how long a node waits for a new connection to say what it is.
	greetingTimeout = 10 * time.Second
)

var errNotDirect = errors.New("it does not take direct connections")

// directStream is a stream over a connection.
type directStream struct {
	conn   net.Conn
	buffer [64 << 10]byte
}

func (s *directStream) write(data []byte) {
	if _, err := s.conn.Write(data); err != nil {
		_ = s.conn.Close() // the receiving side reports the failure
	}
}

func (s *directStream) read() ([]byte, error) {
	n, err := s.conn.Read(s.buffer[:])
	return s.buffer[:n], err
}

func writeGreeting(conn net.Conn, block []byte) error {
	greeting := bytes.NewBufferString(magic)
	if err := codec.WriteBlock(greeting, block); err != nil {
		return err
	}
	_, err := conn.Write(greeting.Bytes())
	return err
}

// readMagic reads the start of a connection, and reports whether it is the magic bytes.
// It stops at the first read that rules that out.
func readMagic(conn net.Conn) (start []byte, direct bool, err error) {
	start = make([]byte, 0, len(magic))
	for len(start) < len(magic) {
		n, err := conn.Read(start[len(start):len(magic)])
		start = start[:len(start)+n]
		if string(start) != magic[:len(start)] {
			return start, false, nil
		}
		if err != nil {
			return nil, false, err
		}
	}
	return start, true, nil
}

// dialDirect opens a direct stream, which lasts until ctx ends. It returns errNotDirect if the node speaks only gRPC.
func (p *peer) dialDirect(ctx context.Context, name, address string) (stream, error) {
	plain, err := fault.Dial(ctx, name, address)
	if err != nil {
		return nil, err
	}
	// Closing the TCP connection under TLS never blocks, and it ends any read or write that is under way.
	context.AfterFunc(ctx, func() { _ = plain.Close() })
	conn, _, err := p.pool.credentials.ClientHandshake(ctx, address, tcp.WrapAny(plain))
	if err != nil {
		return nil, err
	}

	var destination codec.Encoder
	destination.Text(p.pool.resolver.Cluster())
	destination.Text(p.node)
	if err := writeGreeting(conn, destination); err != nil {
		return nil, err
	}
	_, direct, err := readMagic(conn)
	if err != nil || !direct {
		// A gRPC server may close the connection before its own first bytes have been read.
		_ = plain.Close()
		return nil, errNotDirect
	}
	refusal, err := codec.ReadBlock(io.LimitReader(conn, maxGreetingBytes))
	if err != nil {
		return nil, err
	}
	if len(refusal) > 0 {
		return nil, errors.New(string(refusal))
	}
	return &directStream{conn: conn}, nil
}

// serveDirect serves a connection whose magic bytes have been read, until it fails or ctx ends.
func (s *Server) serveDirect(ctx context.Context, conn net.Conn) {
	destination, err := codec.ReadBlock(io.LimitReader(conn, maxGreetingBytes))
	if err != nil {
		return
	}
	d := codec.NewDecoder(destination)
	cluster := d.Text()
	node := d.Text()
	if err := s.checkDestination(cluster, node); err != nil {
		_ = writeGreeting(conn, []byte(Status(err).Message()))
		return
	}
	if err := writeGreeting(conn, nil); err != nil {
		return
	}
	_ = conn.SetDeadline(time.Time{})
	s.serveStream(ctx, &directStream{conn: conn})
}

// Listener wraps the listener of the server's gRPC port. The result serves direct connections itself, and returns
// the others from Accept. Closing it ends the direct connections.
func (s *Server) Listener(inner net.Listener) net.Listener {
	l := &splitListener{Listener: inner, server: s, others: make(chan accepted)}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	return l
}

type splitListener struct {
	net.Listener
	server *Server
	ctx    context.Context // ends when the listener is closed
	cancel context.CancelFunc
	// start runs acceptAll at the first Accept, so that no call is served before the node is ready for it.
	start  sync.Once
	others chan accepted
}

// accepted is a result of Accept.
type accepted struct {
	conn net.Conn
	err  error
}

func (l *splitListener) Accept() (net.Conn, error) {
	l.start.Do(func() { go l.acceptAll() })
	select {
	case next := <-l.others:
		return next.conn, next.err
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (l *splitListener) Close() error {
	l.cancel()
	return l.Listener.Close()
}

func (l *splitListener) acceptAll() {
	for l.ctx.Err() == nil {
		conn, err := l.Listener.Accept()
		if err != nil {
			// The gRPC server decides whether to pause and go on, or to close the listener.
			l.handOver(accepted{err: err})
			continue
		}
		go l.route(conn)
	}
}

// route serves a direct connection, or hands any other to Accept.
func (l *splitListener) route(conn net.Conn) {
	closeConn := func() { _ = conn.Close() }
	stopWatching := context.AfterFunc(l.ctx, closeConn)
	defer stopWatching()

	_ = conn.SetDeadline(time.Now().Add(greetingTimeout))
	start, direct, err := readMagic(conn)
	switch {
	case err != nil:
	case direct:
		l.server.serveDirect(l.ctx, conn)
	default:
		_ = conn.SetDeadline(time.Time{})
		replayed := replayedConn{Conn: conn, reader: io.MultiReader(bytes.NewReader(start), conn)}
		taken := l.handOver(accepted{conn: replayed})
		if taken {
			return
		}
	}
	closeConn()
}

// handOver reports false if the listener was closed before Accept took the result.
func (l *splitListener) handOver(result accepted) bool {
	select {
	case l.others <- result:
		return true
	case <-l.ctx.Done():
		return false
	}
}

// replayedConn is a connection whose first bytes are read a second time.
type replayedConn struct {
	net.Conn
	reader io.Reader
}

func (c replayedConn) Read(p []byte) (int, error) { return c.reader.Read(p) }
