package rpc

// A member of the first release sends and takes frames only on a gRPC stream. This file has both ends of that.

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/metadata"

	"github.com/catchment/catchment/internal/fault"
)

// The names of the stream, of its content subtype, and of the metadata in which a caller says whom it means to reach.
// They are sent between processes.
const (
	serviceName = "catchment.internal.v1.Link"
	streamName  = "Open"
	codecName   = "catchment-link"
	clusterKey  = "catchment-cluster"
	nodeKey     = "catchment-node"
)

// windowSize is the flow control window. Fixing it turns off the pings with which gRPC would tune it.
const windowSize = 4 << 20

// grpcStream is a stream over either end of a gRPC stream.
type grpcStream struct {
	messages interface {
		SendMsg(any) error
		RecvMsg(any) error
	}
	received []byte
}

func (s *grpcStream) write(data []byte) {
	for message := range slices.Chunk(data, maxMessageSize) {
		_ = s.messages.SendMsg(message)
	}
}

func (s *grpcStream) read() ([]byte, error) {
	if err := s.messages.RecvMsg(&s.received); err != nil {
		return nil, err
	}
	return s.received, nil
}

// dialGRPC opens a gRPC stream, which lasts until ctx ends.
func (p *peer) dialGRPC(ctx context.Context, name, address string) (stream, error) {
	conn, err := grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(p.pool.credentials),
		grpc.WithStaticStreamWindowSize(windowSize),
		grpc.WithStaticConnWindowSize(windowSize),
		grpc.WithContextDialer(func(ctx context.Context, address string) (net.Conn, error) {
			return fault.Dial(ctx, name, address)
		}),
	)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })

	ctx = metadata.AppendToOutgoingContext(ctx, clusterKey, p.pool.resolver.Cluster(), nodeKey, p.node)
	desc := &grpc.StreamDesc{ServerStreams: true, ClientStreams: true}
	messages, err := conn.NewStream(ctx, desc, "/"+serviceName+"/"+streamName, grpc.CallContentSubtype(codecName))
	return &grpcStream{messages: messages}, err
}

// GRPC returns a gRPC server that serves s. Give it a listener from Listener.
func (s *Server) GRPC() *grpc.Server {
	server := grpc.NewServer(grpc.StaticStreamWindowSize(windowSize), grpc.StaticConnWindowSize(windowSize))
	stream := grpc.StreamDesc{StreamName: streamName, Handler: s.serveGRPC, ServerStreams: true, ClientStreams: true}
	server.RegisterService(&grpc.ServiceDesc{ServiceName: serviceName, Streams: []grpc.StreamDesc{stream}}, nil)
	return server
}

func (s *Server) serveGRPC(_ any, messages grpc.ServerStream) error {
	ctx := messages.Context()
	header := func(key string) string { return strings.Join(metadata.ValueFromIncomingContext(ctx, key), ",") }
	if err := s.checkDestination(header(clusterKey), header(nodeKey)); err != nil {
		return err
	}
	s.serveStream(ctx, &grpcStream{messages: messages})
	return nil
}

// rawCodec makes a gRPC message of plain bytes. It copies in both directions, so a framer can reuse its buffers.
type rawCodec struct{}

func init() { encoding.RegisterCodecV2(rawCodec{}) }

func (rawCodec) Name() string { return codecName }

func (rawCodec) Marshal(v any) (mem.BufferSlice, error) {
	data, ok := v.([]byte)
	if !ok {
		return nil, fmt.Errorf("cannot send a %T as bytes", v)
	}
	return mem.BufferSlice{mem.Copy(data, mem.DefaultBufferPool())}, nil
}

func (rawCodec) Unmarshal(data mem.BufferSlice, v any) error {
	into, ok := v.(*[]byte)
	if !ok {
		return fmt.Errorf("cannot receive bytes as a %T", v)
	}
	size := data.Len()
	*into = slices.Grow((*into)[:0], size)[:size]
	data.CopyTo(*into)
	return nil
}
