package rpc

import (
	"context"
	"slices"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// serverTimeoutTicks is how many ticks a server waits for a caller that sends nothing.
const serverTimeoutTicks = 20

// Server answers the calls to one node.
type Server struct {
	node     string
	cluster  func() string
	handlers [256]Handler // by Method.Number
}

// NewServer returns the server of a node. The function cluster returns
// the id of the node's cluster, or "" while it has none.
func NewServer(node string, cluster func() string) *Server {
	return &Server{node: node, cluster: cluster}
}

// Handle sets the handler of a method. It must be called before serving starts.
func (s *Server) Handle(m Method, h Handler) { s.handlers[m.Number] = h }

// GRPC returns a gRPC server that serves s.
func (s *Server) GRPC(options ...grpc.ServerOption) *grpc.Server {
	options = append(options, grpc.StaticStreamWindowSize(windowSize), grpc.StaticConnWindowSize(windowSize))
	server := grpc.NewServer(options...)
	stream := grpc.StreamDesc{StreamName: streamName, Handler: s.serve, ServerStreams: true, ClientStreams: true}
	server.RegisterService(&grpc.ServiceDesc{ServiceName: serviceName, Streams: []grpc.StreamDesc{stream}}, nil)
	return server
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
func (s *Server) checkDestination(ctx context.Context) error {
	matches := func(key, want string) bool {
		return want != "" && slices.Equal(metadata.ValueFromIncomingContext(ctx, key), []string{want})
	}
	if !matches(clusterKey, s.cluster()) {
		return status.Error(codes.FailedPrecondition, "its address belongs to another cluster")
	}
	if !matches(nodeKey, s.node) {
		return status.Error(codes.FailedPrecondition, "its address belongs to another node")
	}
	return nil
}

// serve handles one caller's stream, until that fails or times out. All of its calls are then cancelled.
func (s *Server) serve(_ any, stream grpc.ServerStream) error {
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	if err := s.checkDestination(ctx); err != nil {
		return err
	}
	session := &serverSession{framer: framer{stream: stream}, server: s, ctx: ctx}
	go func() {
		defer cancel()
		_ = session.receive(session.dispatch)
	}()
	session.send(frame{kind: kindHeartbeat}) // this tells the caller that it is accepted
	session.keepAlive(ctx, serverTimeoutTicks, echoHeartbeats)
	return nil
}

// serverSession is the server's end of one stream.
type serverSession struct {
	framer
	server  *Server
	ctx     context.Context
	running sync.Map // the context.CancelFunc of each running call, by the call's id
}

// dispatch starts or cancels a call. It never blocks, since it runs in the loop that reads the stream.
func (s *serverSession) dispatch(f frame) {
	if f.kind < kindCall {
		// The only other frame that a caller sends is kindCancel.
		if cancel, ok := s.running.Load(f.id); ok {
			cancel.(context.CancelFunc)()
		}
		return
	}
	// The call is registered before the next frame is read, which may be its cancellation.
	ctx, cancel := context.WithCancel(s.ctx)
	s.running.Store(f.id, cancel)
	go func() {
		defer cancel()
		defer s.running.Delete(f.id)
		reply, err := s.server.call(ctx, f.kind-kindCall, f.payload)
		if err != nil {
			s.send(frame{id: f.id, kind: kindError, payload: encodeError(err)})
			return
		}
		s.send(frame{id: f.id, kind: kindReply, payload: reply})
	}()
}
