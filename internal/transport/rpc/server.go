package rpc

import (
	"context"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	// serverTimeoutTicks is how many ticks a server waits for a caller that sends nothing.
	serverTimeoutTicks = 20
	// maxIdleWorkers is how many goroutines a stream keeps for its next calls.
	maxIdleWorkers = 64
)

// Server answers the calls to one node.
type Server struct {
	node     string
	cluster  func() string
	handlers [256]Handler // by Method.Number
	inline   [256]bool
}

// NewServer returns the server of a node. The function cluster returns
// the id of the node's cluster, or "" while it has none.
func NewServer(node string, cluster func() string) *Server {
	return &Server{node: node, cluster: cluster}
}

// Handle sets the handler of a method. It must be called before serving starts.
func (s *Server) Handle(m Method, h Handler) { s.handlers[m.Number] = h }

// HandleInline is like Handle, for a handler that never waits and has a short reply. It runs on the goroutine that
// reads the stream, which saves waking another.
func (s *Server) HandleInline(m Method, h Handler) {
	s.Handle(m, h)
	s.inline[m.Number] = true
}

// call runs a method's handler.
func (s *Server) call(ctx context.Context, number uint8, request []byte) ([]byte, error) {
	handle := s.handlers[number]
	if handle == nil {
		return nil, status.Errorf(codes.Unimplemented,
			"node %s does not know method %d; it may need upgrading", s.node, number)
	}
	reply, err := handle(ctx, request)
	if len(reply) > MaxPayload {
		return nil, status.Errorf(codes.OutOfRange, "a reply of %d bytes is too large", len(reply))
	}
	return reply, err
}

// checkDestination refuses a stream that is meant for another cluster or node. A caller can
// hold an address that has since been reused, as when containers restart.
func (s *Server) checkDestination(cluster, node string) error {
	if cluster == "" || cluster != s.cluster() {
		return status.Error(codes.FailedPrecondition, "its address belongs to another cluster")
	}
	if node != s.node {
		return status.Error(codes.FailedPrecondition, "its address belongs to another node")
	}
	return nil
}

// serveStream handles one caller's stream, until that fails or times out. All of its calls are then cancelled.
func (s *Server) serveStream(ctx context.Context, from stream) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	session := &serverSession{framer: framer{stream: from}, server: s, ctx: ctx, work: make(chan func())}
	go func() {
		defer cancel()
		defer close(session.work)
		_ = session.receive(session.dispatch)
	}()
	session.send(frame{kind: kindHeartbeat}) // this tells the caller that it is accepted
	session.keepAlive(ctx, serverTimeoutTicks, echoHeartbeats)
}

// serverSession is the server's end of one stream.
type serverSession struct {
	framer
	server  *Server
	ctx     context.Context
	running sync.Map // the context.CancelFunc of each running call, by the call's id

	// work hands a call to an idle worker. It is closed once the stream has no more calls.
	work        chan func()
	idleWorkers atomic.Int32
}

// dispatch starts or cancels a call. It runs in the loop that reads the stream, so it waits only for an inline handler
// and the write of its reply. That write cannot deadlock, because the loop that reads a caller's end never writes.
func (s *serverSession) dispatch(f frame) {
	if f.kind < kindCall {
		// The only other frame that a caller sends is kindCancel.
		if cancel, ok := s.running.Load(f.id); ok {
			cancel.(context.CancelFunc)()
		}
		return
	}
	s.inFlight.Add(1)
	if s.server.inline[f.kind-kindCall] {
		s.answer(s.ctx, f)
		return
	}
	// The call is registered before the next frame is read, which may be its cancellation.
	ctx, cancel := context.WithCancel(s.ctx)
	s.running.Store(f.id, cancel)
	call := func() {
		defer cancel()
		defer s.running.Delete(f.id)
		s.answer(ctx, f)
	}
	select {
	case s.work <- call:
	default:
		go s.runWorker(call)
	}
}

// runWorker runs a call, and then waits for others. A new goroutine would have to grow its stack for each call,
// which costs more than a short handler does.
func (s *serverSession) runWorker(call func()) {
	for call != nil {
		call()
		call = nil
		if s.idleWorkers.Add(1) <= maxIdleWorkers {
			call = <-s.work
		}
		s.idleWorkers.Add(-1)
	}
}

// answer runs a call's handler, and sends the result.
func (s *serverSession) answer(ctx context.Context, call frame) {
	reply, err := s.server.call(ctx, call.kind-kindCall, call.payload)
	s.inFlight.Add(-1)
	if s.ctx.Err() != nil {
		// The stream is ending, which may be why the handler failed. The caller must take that for a node that cannot be
		// reached, and try another. An error that said "canceled" would reach its client as final.
		return
	}
	if err != nil {
		s.send(frame{id: call.id, kind: kindError, payload: encodeError(err)})
		return
	}
	s.send(frame{id: call.id, kind: kindReply, payload: reply})
}
