package rpc

import (
	"context"
	"slices"
	"strings"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

const (
	serviceName = "catchment.internal.v1.Link"
	streamName  = "Open"
	clusterKey  = "catchment-cluster"
	nodeKey     = "catchment-node"
	// serverPatience is how many beats a server waits for a silent caller.
	serverPatience = 20
	// window is the flow control window. A fixed one spares gRPC's probing pings.
	window = 4 << 20
)

// Server answers the calls to one node.
type Server struct {
	node     string
	cluster  func() string
	handlers [256]Handler
}

// NewServer returns the server of a node. Cluster gives the id of its cluster,
// or "" while it has none.
func NewServer(node string, cluster func() string) *Server {
	return &Server{node: node, cluster: cluster}
}

// Handle sets the handler of a method. It must be called before serving starts.
func (s *Server) Handle(m Method, h Handler) { s.handlers[m.Number] = h }

// GRPC returns a gRPC server that serves s.
func (s *Server) GRPC(options ...grpc.ServerOption) *grpc.Server {
	server := grpc.NewServer(append(options, grpc.StaticStreamWindowSize(window), grpc.StaticConnWindowSize(window))...)
	server.RegisterService(&grpc.ServiceDesc{
		ServiceName: serviceName,
		Streams:     []grpc.StreamDesc{{StreamName: streamName, Handler: s.serve, ServerStreams: true, ClientStreams: true}},
	}, nil)
	return server
}

func (s *Server) call(ctx context.Context, number uint8, request []byte) ([]byte, error) {
	if s.handlers[number] == nil {
		return nil, status.Errorf(codes.Unimplemented, "node %s does not know method %d; it may need upgrading", s.node, number)
	}
	reply, err := s.handlers[number](ctx, request)
	if len(reply) > MaxPayload {
		return nil, status.Errorf(codes.OutOfRange, "a reply of %d bytes is too large", len(reply))
	}
	return reply, err
}

func (s *Server) serve(_ any, stream grpc.ServerStream) error {
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	for key, want := range map[string]string{clusterKey: s.cluster(), nodeKey: s.node} {
		if got := metadata.ValueFromIncomingContext(ctx, key); want == "" || !slices.Equal(got, []string{want}) {
			return status.Errorf(codes.FailedPrecondition, "its address belongs to another %s", strings.TrimPrefix(key, "catchment-"))
		}
	}
	w := &wire{stream: stream}
	var running sync.Map // the cancel function of each call, by id
	go func() {
		defer cancel()
		_ = w.receive(func(f frame) {
			if f.kind < kindCall {
				if stop, ok := running.Load(f.id); ok {
					stop.(context.CancelFunc)()
				}
				return
			}
			ctx, stop := context.WithCancel(ctx)
			running.Store(f.id, stop)
			go func() {
				defer stop()
				defer running.Delete(f.id)
				if reply, err := s.call(ctx, f.kind-kindCall, f.payload); err != nil {
					w.send(frame{f.id, kindError, encodeError(err)})
				} else {
					w.send(frame{f.id, kindReply, reply})
				}
			}()
		})
	}()
	w.send(frame{kind: kindPulse}) // tells the caller that it is accepted
	w.watch(ctx, serverPatience, true)
	return nil
}
