package admission

import (
	"context"
	"runtime"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	protocodec "google.golang.org/grpc/encoding/proto"

	"github.com/catchment/catchment/internal/limits"
)

// What a call is charged on arrival, in bytes.
const (
	// unaryCharge allows a few thousand calls at once.
	unaryCharge = 128 << 10
	// streamCharge covers the few messages that a stream holds at a time.
	streamCharge = limits.RequestBytes
	// watchCharge is small because a watch mostly waits.
	watchCharge = 16 << 10
)

// streamWindowSize is gRPC's flow control window, and so the most of a request that is buffered before it is read.
const streamWindowSize = 64 << 10

// workersPerCore is how many goroutines are kept for calls, most of which wait for a batch or a commit. A call that
// finds none free gets a new one, and growing that one's stack costs more than a search does.
const workersPerCore = 64

// Server returns a gRPC server with one service, whose calls all pass admission control.
func (c *Controller) Server(desc *grpc.ServiceDesc, service any, options ...grpc.ServerOption) *grpc.Server {
	options = append(options,
		grpc.ForceServerCodecV2(lazyCodec{CodecV2: encoding.GetCodecV2(protocodec.Name)}),
		// This is above the limit, so that most requests that are too large get TooLarge and not gRPC's error.
		grpc.MaxRecvMsgSize(2*limits.RequestBytes),
		grpc.MaxConcurrentStreams(32<<10),
		grpc.MaxHeaderListSize(64<<10),
		grpc.StaticStreamWindowSize(streamWindowSize),
		grpc.StaticConnWindowSize(limits.RequestBytes),
		grpc.NumStreamWorkers(uint32(workersPerCore*runtime.GOMAXPROCS(0))),
	)
	server := grpc.NewServer(options...)

	// The handlers themselves are wrapped, because a unary interceptor runs only after the request is decoded.
	wrapped := *desc
	wrapped.Methods = slices.Clone(desc.Methods)
	wrapped.Streams = slices.Clone(desc.Streams)
	for i, method := range desc.Methods {
		wrapped.Methods[i].Handler = c.wrapUnary(method)
	}
	for i, stream := range desc.Streams {
		wrapped.Streams[i].Handler = c.wrapStream(stream)
	}
	server.RegisterService(&wrapped, service)
	return server
}

func (c *Controller) wrapUnary(desc grpc.MethodDesc) grpc.MethodHandler {
	return func(
		service any, ctx context.Context, receive func(any) error, interceptor grpc.UnaryServerInterceptor,
	) (reply any, err error) {
		// The request has not been read yet, so receiveRequest charges for its size.
		err = c.Call(ctx, desc.MethodName, 0, func(ctx context.Context) (err error) {
			r := ctx.Value(reservationKey{}).(*Reservation)
			decode := func(request any) error { return r.receiveRequest(ctx, receive, request) }
			reply, err = desc.Handler(service, ctx, decode, interceptor)
			return err
		})
		return reply, err
	}
}

func (c *Controller) wrapStream(desc grpc.StreamDesc) grpc.StreamHandler {
	charge := streamCharge
	if desc.StreamName == "Watch" {
		charge = watchCharge
	}
	return func(service any, stream grpc.ServerStream) (err error) {
		r := c.Reserve()
		defer r.endCall(desc.StreamName, time.Now(), &err)
		if err := r.Charge(charge); err != nil {
			return err
		}
		return desc.Handler(service, admittedStream{
			ServerStream:  stream,
			ctx:           WithReservation(stream.Context(), r),
			reservation:   r,
			clientStreams: desc.ClientStreams,
		})
	}
}

// endCall closes a call's reservation and reports the call. It is deferred, so it takes the error by pointer.
func (r *Reservation) endCall(method string, start time.Time, err *error) {
	r.Close()
	if r.controller.Ended != nil {
		r.controller.Ended(method, start, *err)
	}
}

// admittedStream is a stream that has a reservation.
type admittedStream struct {
	grpc.ServerStream
	ctx           context.Context
	reservation   *Reservation
	clientStreams bool
}

func (s admittedStream) Context() context.Context { return s.ctx }

func (s admittedStream) RecvMsg(request any) error {
	if s.clientStreams {
		// Charges for an endless series of messages would only add up. They are covered by streamCharge.
		return s.ServerStream.RecvMsg(request)
	}
	return s.reservation.receiveRequest(s.ctx, s.ServerStream.RecvMsg, request)
}
