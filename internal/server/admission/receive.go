package admission

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/internal/limits"
)

const (
	// chargePerByte is the charge for each encoded byte of a request, which grows when it is decoded.
	chargePerByte = 32
	// maxConcurrentReads is how many requests are read at once. A request
	// cannot be charged until it has been read, so this bounds the uncharged memory.
	maxConcurrentReads = 16
	// readSlotTimeout is when a slow read gives up its slot, so that slow clients cannot block all others.
	readSlotTimeout = time.Second
)

// receiveRequest reads a request's bytes, charges for them, and only then decodes them into request.
func (r *Reservation) receiveRequest(ctx context.Context, receive func(any) error, request any) error {
	raw, err := r.controller.readRaw(ctx, receive)
	if err != nil {
		return err
	}
	defer raw.Free()
	if raw.Len() > limits.RequestBytes {
		return TooLarge(raw.Len())
	}
	if err := r.Charge(chargePerByte * raw.Len()); err != nil {
		return err
	}
	contiguous := raw.MaterializeToBuffer(mem.DefaultBufferPool())
	defer contiguous.Free()
	options := proto.UnmarshalOptions{RecursionLimit: limits.Nesting}
	if err := options.Unmarshal(contiguous.ReadOnlyData(), request.(proto.Message)); err != nil {
		return status.Errorf(codes.InvalidArgument, "the request cannot be read: %v", err)
	}
	return nil
}

// readRaw waits for a read slot, and reads a request without decoding it. The caller must free the result.
func (c *Controller) readRaw(ctx context.Context, receive func(any) error) (mem.BufferSlice, error) {
	select {
	case c.readSlots <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	// The slot is released exactly once: by the timer, or else after the read.
	timer := time.AfterFunc(readSlotTimeout, func() { <-c.readSlots })
	var raw mem.BufferSlice
	err := receive(&raw)
	stillHeld := timer.Stop()
	if stillHeld {
		<-c.readSlots
	}
	return raw, err
}

// TooLarge returns the error for a request whose size is over the limit.
func TooLarge(size int) error {
	return status.Errorf(codes.InvalidArgument,
		"the request has %d bytes; the limit is %d, so send it in parts", size, limits.RequestBytes)
}

// lazyCodec is the protobuf codec, except that it fills a *mem.BufferSlice with the undecoded bytes.
type lazyCodec struct{ encoding.CodecV2 }

func (c lazyCodec) Unmarshal(data mem.BufferSlice, v any) error {
	raw, ok := v.(*mem.BufferSlice)
	if !ok {
		return c.CodecV2.Unmarshal(data, v)
	}
	data.Ref() // gRPC frees its own reference when this returns
	*raw = data
	return nil
}
