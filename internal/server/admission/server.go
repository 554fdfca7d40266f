package admission

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	protocodec "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/internal/limits"
)

const (
	// callBytes is the charge for being there. It allows a few thousand calls at once.
	callBytes = 128 << 10
	// watchBytes is that for a stream that mostly waits.
	watchBytes = 16 << 10
	// decodedBytes is the charge for each byte of a request.
	decodedBytes = 32
	// receivers is how many requests are read at once. Their size is not known
	// until then. A slow one gives up its place after receiveLease.
	receivers    = 16
	receiveLease = time.Second
	// window is the most of a request that arrives before it is read.
	window = 64 << 10
)

// Server returns a gRPC server whose one service is behind the gate.
func (g *Controller) Server(desc *grpc.ServiceDesc, service any, options ...grpc.ServerOption) *grpc.Server {
	server := grpc.NewServer(append(options,
		grpc.ForceServerCodecV2(lazyCodec{encoding.GetCodecV2(protocodec.Name)}),
		grpc.MaxRecvMsgSize(2*limits.RequestBytes), grpc.MaxConcurrentStreams(32<<10), grpc.MaxHeaderListSize(64<<10),
		grpc.StaticStreamWindowSize(window), grpc.StaticConnWindowSize(limits.RequestBytes),
		grpc.NumStreamWorkers(uint32(4*runtime.GOMAXPROCS(0))))...)
	gated := *desc
	gated.Methods, gated.Streams = slices.Clone(desc.Methods), slices.Clone(desc.Streams)
	for i, method := range desc.Methods {
		gated.Methods[i].Handler = g.unary(method.MethodName, method.Handler)
	}
	for i, stream := range desc.Streams {
		gated.Streams[i].Handler = g.streaming(stream)
	}
	server.RegisterService(&gated, service)
	return server
}

func (g *Controller) unary(name string, handle grpc.MethodHandler) grpc.MethodHandler {
	return func(service any, ctx context.Context, receive func(any) error, interceptor grpc.UnaryServerInterceptor) (_ any, err error) {
		t := g.Reserve()
		defer t.end(name, time.Now(), &err)
		if err := t.Charge(callBytes); err != nil {
			return nil, err
		}
		return handle(service, context.WithValue(ctx, ticketKey{}, t), func(request any) error {
			return t.receive(ctx, receive, request)
		}, interceptor)
	}
}

func (g *Controller) streaming(desc grpc.StreamDesc) grpc.StreamHandler {
	handle, many, charge := desc.Handler, desc.ClientStreams, limits.RequestBytes // for the few messages that it holds at a time
	if desc.StreamName == "Watch" {
		charge = watchBytes
	}
	return func(service any, stream grpc.ServerStream) (err error) {
		t := g.Reserve()
		defer t.end(desc.StreamName, time.Now(), &err)
		if err := t.Charge(charge); err != nil {
			return err
		}
		return handle(service, gatedStream{stream, context.WithValue(stream.Context(), ticketKey{}, t), t, many})
	}
}

func (t *Reservation) end(method string, start time.Time, err *error) {
	if t.Close(); t.gate.Ended != nil {
		t.gate.Ended(method, start, *err)
	}
}

type gatedStream struct {
	grpc.ServerStream
	ctx    context.Context
	ticket *Reservation
	many   bool
}

func (s gatedStream) Context() context.Context { return s.ctx }

func (s gatedStream) RecvMsg(request any) error {
	if s.many {
		return s.ServerStream.RecvMsg(request)
	}
	return s.ticket.receive(s.ctx, s.ServerStream.RecvMsg, request)
}

func (t *Reservation) receive(ctx context.Context, receive func(any) error, request any) error {
	select {
	case t.gate.receiving <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	lease := time.AfterFunc(receiveLease, func() { <-t.gate.receiving })
	var raw mem.BufferSlice
	err := receive(&raw)
	if lease.Stop() {
		<-t.gate.receiving
	}
	if err != nil {
		return err
	}
	defer raw.Free()
	if raw.Len() > limits.RequestBytes {
		return TooLarge(raw.Len())
	}
	if err := t.Charge(decodedBytes * raw.Len()); err != nil {
		return err
	}
	whole := raw.MaterializeToBuffer(mem.DefaultBufferPool())
	defer whole.Free()
	if err := (proto.UnmarshalOptions{RecursionLimit: limits.Nesting}).Unmarshal(whole.ReadOnlyData(), request.(proto.Message)); err != nil {
		return status.Error(codes.InvalidArgument, fmt.Sprint("the request cannot be read: ", err))
	}
	return nil
}

// TooLarge is the refusal of a request of so many bytes.
func TooLarge(size int) error {
	return status.Errorf(codes.InvalidArgument, "the request has %d bytes; the limit is %d, so send it in parts", size, limits.RequestBytes)
}

// lazyCodec can hand over a message's bytes, so that they are charged for before they are decoded.
type lazyCodec struct{ encoding.CodecV2 }

func (c lazyCodec) Unmarshal(data mem.BufferSlice, v any) error {
	raw, ok := v.(*mem.BufferSlice)
	if !ok {
		return c.CodecV2.Unmarshal(data, v)
	}
	data.Ref()
	*raw = data
	return nil
}
