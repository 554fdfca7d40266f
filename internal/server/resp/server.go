package resp

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru"

	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/syncx"
)

// acceptPause is the wait after a failed accept, as when the process is out of file descriptors.
const acceptPause = 50 * time.Millisecond

// Config describes a server. A limit that is 0 takes its default.
type Config struct {
	Backend Backend
	Logger  *slog.Logger
	// TLS, if set, secures every connection.
	TLS *tls.Config
	// NeedsToken says that a connection must send AUTH first.
	NeedsToken bool

	// BufferBytes is the memory that all connections share for pipelines, large commands and unread replies.
	BufferBytes int64
	// MaxConnections is how many connections may be open.
	MaxConnections int
	// MaxBacklog is how many bytes of replies a connection may leave unread before its commands wait.
	MaxBacklog int
	// StallTimeout is how long a connection may read none of those, or go without AUTH, before it is closed.
	StallTimeout time.Duration
	// SearchBatches and WriteBatches shape the batches of commands from separate connections.
	SearchBatches, WriteBatches syncx.BatchLimits
}

// Server serves connections.
type Server struct {
	config Config
	// buffers is for large commands and unread replies. spare is for the larger buffers that connections keep for
	// pipelines. They are apart so that idle connections cannot use up what a command needs.
	buffers, spare *admission.Controller
	started        time.Time
	// cursors maps a recent cursor of ZSCAN to the id at which its page ended.
	cursors  *lru.Cache
	searches *syncx.Batcher[searchKey, *batchedSearch]
	writes   *syncx.Batcher[writeKey, *batchedWrite]
	// ctx ends when the server is closed.
	ctx      context.Context
	cancel   context.CancelFunc
	draining atomic.Bool
	running  sync.WaitGroup

	mu       sync.Mutex
	listener net.Listener
	sockets  map[*socket]struct{}
	accepted int
}

// NewServer returns a server, which the caller must close.
func NewServer(config Config) *Server {
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	config.BufferBytes = cmp.Or(config.BufferBytes, 256<<20)
	config.MaxConnections = cmp.Or(config.MaxConnections, 10_000)
	config.MaxBacklog = cmp.Or(config.MaxBacklog, 64<<20)
	config.StallTimeout = cmp.Or(config.StallTimeout, 30*time.Second)
	s := &Server{
		config:  config,
		buffers: admission.New(config.BufferBytes - config.BufferBytes/4),
		spare:   admission.New(config.BufferBytes / 4),
		started: time.Now(),
		sockets: map[*socket]struct{}{},
	}
	s.searches = syncx.NewBatcher[searchKey, *batchedSearch](config.SearchBatches)
	s.writes = syncx.NewBatcher[writeKey, *batchedWrite](config.WriteBatches)
	s.cursors, _ = lru.New(cachedCursors) // It fails only for a size below 1.
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s
}

// Serve accepts connections from a TCP listener, until the server is drained or closed.
func (s *Server) Serve(listener net.Listener) {
	defer listener.Close()
	s.mu.Lock()
	s.listener = listener
	s.mu.Unlock()
	for !s.draining.Load() {
		accepted, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			syncx.Sleep(s.ctx, acceptPause)
			continue
		}
		if !s.start(accepted.(*net.TCPConn)) {
			_ = accepted.Close()
		}
	}
}

// start begins to serve a connection, and reports whether it did.
func (s *Server) start(plain *net.TCPConn) bool {
	sock := newSocket(plain, s.buffers.Reserve(), s.config)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.draining.Load() {
		return false
	}
	if len(s.sockets) >= s.config.MaxConnections {
		// A new socket has room for this, so it does not wait. With TLS there is no handshake to send it under.
		if s.config.TLS == nil {
			_, _ = plain.Write([]byte("-ERR max number of clients reached\r\n"))
		}
		return false
	}
	s.sockets[sock] = struct{}{}
	s.accepted++
	c := newConn(s, sock, s.accepted)
	s.running.Go(func() {
		c.serve()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.sockets, sock)
	})
	return true
}

// Connections returns how many connections are open.
func (s *Server) Connections() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.sockets)
}

// stop stops accepting connections, and calls end for each that is open.
func (s *Server) stop(end func(*socket)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.draining.Store(true)
	if s.listener != nil {
		_ = s.listener.Close()
	}
	for sock := range s.sockets {
		end(sock)
	}
}

// Drain answers the commands that have been read, and then closes each connection. It cuts them off if ctx ends first.
func (s *Server) Drain(ctx context.Context) {
	// A deadline in the past ends the read that an idle connection waits in.
	s.stop(func(sock *socket) { _ = sock.SetReadDeadline(time.Now()) })
	cancelCutoff := context.AfterFunc(ctx, s.Close)
	defer cancelCutoff()
	s.running.Wait()
}

// Close cuts off every connection. It does not wait for their goroutines, which close them.
func (s *Server) Close() {
	s.cancel()
	s.stop((*socket).Abort)
}
